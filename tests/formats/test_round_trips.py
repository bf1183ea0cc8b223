"""Optimise through the service, write back, and let the format's own power flow judge the file."""

import re
from pathlib import Path

import pandapower.networks
import pypowsybl.network
import pytest

from tests.formats.peers import iidm_file, loaded_iidm, run_ac, runpp, text_file
from tests.formats.samples import PSSE, substation
from varsmith.v1.network_pb2 import NetworkFile
from varsmith.v1.result_pb2 import OUTCOME_FEASIBLE


def assert_as_reported(dispatch, peer):
    assert dispatch.outcome == OUTCOME_FEASIBLE
    assert dispatch.moves
    assert peer.loss_mw == pytest.approx(dispatch.loss_mw, rel=1e-6)
    reported = {bus.id: bus for bus in dispatch.after.buses}
    for bus, vm_pu in peer.vm_pu.items():
        assert vm_pu == pytest.approx(reported[bus].vm_pu, abs=1e-6)
        assert reported[bus].min_vm_pu - 1e-6 <= vm_pu <= reported[bus].max_vm_pu + 1e-6


@pytest.mark.parametrize(
    ("create", "suffix"),
    [
        (lambda: text_file(PSSE), ".raw"),
        (lambda: iidm_file(pypowsybl.network.create_micro_grid_be_network()), ".xiidm"),
        (lambda: iidm_file(pypowsybl.network.create_ieee9(), "CGMES"), ".zip"),
    ],
    ids=["PSS/E", "XIIDM", "CGMES"],
)
def test_pypowsybl_finds_the_reported_state_in_the_written_file(client, create, suffix):
    original = NetworkFile(name=f"grid{suffix}", content=create().content)
    dispatch = client.solve(original)
    iidm = loaded_iidm(client.export_network(original, dispatch).file, suffix)

    assert_as_reported(dispatch, run_ac(iidm))
    made_mvar = {generator.strip(): -q for generator, q in iidm.get_generators().q.items()}
    for generator in dispatch.after.generators:
        assert made_mvar.get(generator.id, generator.q_mvar) == pytest.approx(generator.q_mvar, abs=1e-3)


def test_runpp_finds_the_reported_state_in_a_copy_of_mv_oberrhein(client):
    net = pandapower.networks.mv_oberrhein()
    positions = net.trafo.tap_pos.tolist()
    dispatch = client.solve(net)

    assert_as_reported(dispatch, runpp(client.apply_to_pandapower(net, dispatch)))
    assert net.trafo.tap_pos.tolist() == positions


def test_runpp_finds_the_reported_state_in_a_simbench_high_voltage_grid(client, simbench_net):
    net = simbench_net("1-HV-urban--0-sw")
    net.trafo["tap_changer_type"] = "Ratio"
    net.sgen = net.sgen.assign(controllable=True, min_q_mvar=-0.3 * net.sgen.sn_mva, max_q_mvar=0.3 * net.sgen.sn_mva)
    dispatch = client.solve(net)
    answer = client.apply_to_pandapower(net, dispatch)

    assert_as_reported(dispatch, runpp(answer))
    assert answer.res_line.loading_percent.max() <= 100
    assert (answer.res_sgen.q_mvar.abs() <= answer.sgen.max_q_mvar + 1e-6).all()


def test_the_example_in_the_manual_runs(client, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    Path("grid.raw").write_text(PSSE)
    names = {"client": client, "net": substation()}
    exec(example, names)

    assert Path("optimised.raw").read_text() != PSSE
    assert runpp(names["optimised"]).loss_mw < runpp(names["net"]).loss_mw
