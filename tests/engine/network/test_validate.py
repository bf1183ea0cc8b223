import math
from dataclasses import replace

import pytest

from tests.engine.grids import changed, everything, two_buses
from varsmith.engine.errors import InvalidNetworkError
from varsmith.engine.network.elements import Network, TapChanger, TapStep
from varsmith.engine.results.state import assess_network


def faults(network):
    with pytest.raises(InvalidNetworkError) as raised:
        assess_network(network)
    return [str(fault) for fault in raised.value.faults]


@pytest.mark.parametrize(
    ("table", "id", "fields", "expected"),
    [
        ("branches", "a-b", {"to_bus": "z"}, "branch a-b: to_bus names the unknown bus 'z'"),
        ("branches", "a-b", {"x_pu": math.nan}, "branch a-b: x_pu is nan"),
        ("branches", "a-b", {"ratio": 0}, "branch a-b: ratio is 0"),
        ("branches", "a-b", {"rating_mva": -1}, "branch a-b: rating_mva is -1"),
        ("branches", "b2-b3", {"ratio": 1.1}, "branch b2-b3: has r = x = 0"),
        (
            "branches",
            "a-b",
            {"tap_changer": TapChanger(steps=(TapStep(ratio=-1),))},
            "branch a-b: position 0: ratio is -1",
        ),
        ("branches", "a-b", {"id": "big"}, "generator big: 2 elements have this id"),
        ("buses", "c", {"min_vm_pu": 1.2}, "bus c: min_vm_pu 1.2 is above max_vm_pu 1.08"),
        ("buses", "b2", {"min_vm_pu": 1.1, "max_vm_pu": 1.2}, "bus b, b2, b3: no voltage is both"),
        ("generators", "small", {"min_q_mvar": 7}, "generator small: min_q_mvar 7 is above max_q_mvar 6"),
        ("generators", "small", {"min_q_mvar": math.inf, "max_q_mvar": None}, "generator small: min_q_mvar is inf"),
        ("generators", "slack", {"setpoint_pu": None}, "generator slack: is a slack, so it needs a voltage setpoint"),
        ("generators", "far-1", {"regulated_bus": "z"}, "generator far-1: regulated_bus names the unknown bus"),
        ("loads", "d", {"p_mw": math.inf}, "load d: p_mw is inf"),
        ("loads", "d", {"id": ""}, "load: has no id"),
        ("shunts", "bank", {"position": 4}, "shunt bank: stands at position 4, outside its positions 0 to 3"),
    ],
)
def test_a_fault_names_its_element_and_cause(table, id, fields, expected):
    (fault,) = faults(changed(everything(), table, id, **fields))
    assert fault.startswith(expected)


def test_all_faults_come_at_once():
    network = changed(changed(two_buses(), "generators", "slack", slack=False), "loads", "load", bus="z")
    assert [fault.split(":")[0] for fault in faults(replace(network, base_mva=0))] == [
        "base_mva",
        "load load",
        "generators",
    ]


def test_an_empty_network_is_refused():
    assert faults(Network()) == ["buses: the network has none"]


def test_an_infinite_limit_is_no_limit():
    network = changed(two_buses(), "generators", "slack", min_q_mvar=-math.inf, max_q_mvar=math.inf)
    state = assess_network(changed(network, "branches", "a-b", rating_mva=math.inf))
    assert state.feasible
    assert (state.generators[0].max_q_mvar, state.branches[0].loading_percent) == (None, None)


@pytest.mark.parametrize(
    ("table", "id", "fields", "reason", "ids"),
    [
        ("generators", "big", {"setpoint_pu": 1.0}, "CONFLICTING_SETPOINTS", ("big", "small")),
        ("generators", "small", {"regulated_bus": "c"}, "CONFLICTING_REGULATION", ("small",)),
        ("generators", "svc", {"regulated_bus": "y"}, "REGULATED_BUS_UNREACHABLE", ("svc",)),
        ("buses", "c", {"max_vm_pu": None}, "DEFAULT_VOLTAGE_LIMITS", ("c",)),
        ("branches", "b2-b3", {"rating_mva": 10}, "RATING_NOT_CHECKED", ("b2-b3",)),
    ],
)
def test_an_assumption_is_said_and_changes_nothing_else(table, id, fields, reason, ids):
    state = assess_network(changed(everything(), table, id, **fields))
    assert (reason, ids) in [(notice.reason, notice.ids) for notice in state.notices]
    assert state.loss_mw == pytest.approx(assess_network(everything()).loss_mw)
