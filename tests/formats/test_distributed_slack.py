from dataclasses import replace

import pytest

from varsmith.engine.network.elements import Branch, Bus, Generator, Load, Network
from varsmith.formats.distributed_slack import share_imbalance
from varsmith.formats.files import Remarks


def lossless(load_mw, **second):
    return Network(
        buses=(Bus(id="a"), Bus(id="b")),
        branches=(Branch(id="line", from_bus="a", to_bus="b", x_pu=0.2),),
        generators=(
            Generator(id="slack", bus="a", p_mw=10, setpoint_pu=1, slack=True, participation_factor=1),
            Generator(id="other", bus="b", p_mw=10, setpoint_pu=1, participation_factor=3, **second),
        ),
        loads=(Load(id="load", bus="b", p_mw=load_mw),),
    )


@pytest.mark.parametrize(
    ("network", "options", "p_mw"),
    [
        (lossless(60), {}, [20, 40]),
        (lossless(60), {"weights": {"other": 1}}, [10, 50]),
        (lossless(60, max_p_mw=25), {}, [35, 25]),
        (lossless(60, max_p_mw=25), {"within_mw_limits": False}, [20, 40]),
        (lossless(12, min_p_mw=9), {}, [3, 9]),
        (lossless(820), {}, [210, 610]),  # which the line could not carry from the slack alone
    ],
)
def test_the_imbalance_is_shared_by_weight_within_the_limits(network, options, p_mw):
    remarks = Remarks()
    assert [g.p_mw for g in share_imbalance(network, remarks, **options).generators] == pytest.approx(p_mw)
    assert [notice.reason for notice in remarks.notices()] == ["IMBALANCE_SHARED"]


@pytest.mark.parametrize("network", [lossless(20), lossless(9000), replace(lossless(60), generators=())])
def test_a_balanced_divergent_or_faulty_network_is_left_alone(network):
    assert share_imbalance(network, Remarks()) is network
