"""What other programs make of a file, and the comparison with what we make of it."""

import io
import logging
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pytest

from tests.engine.grids import matpower_path, pypower_case, pypower_flow
from tests.formats.samples import empty_net
from varsmith.engine.errors import InvalidFileError
from varsmith.engine.results.state import assess_network, with_state
from varsmith.formats import GridFile, read

logging.getLogger("pandapower").setLevel(logging.ERROR)
_OPEN_LOAD_FLOW = {
    "newtonRaphsonConvEpsPerEq": "1e-9",
    "slackBusPMaxMismatch": "1e-6",
    "useLoadModel": "true",
    "voltagePerReactivePowerControl": "true",
}


@dataclass
class Flow:
    loss_mw: float
    vm_pu: dict


def matpower_case(name):
    return GridFile(f"{name}.m", matpower_path(name).read_bytes())


def runpf(file, directory):
    path = directory / "case.m"
    path.write_bytes(file.content)
    case = pypower_case(path)
    live = case["bus"][:, 1] != 4
    voltage, loss_mw = pypower_flow(case)
    return Flow(loss_mw, {f"{bus:.0f}": abs(v) for bus, v in zip(case["bus"][live, 0], voltage[live], strict=True)})


def text_file(text, name="grid"):
    return GridFile(name, text.encode())


def json_file(net):
    """Without the empty tables, which take most of the time to save and to load."""
    import pandapower

    used = {name: value for name, value in net.items() if not getattr(value, "empty", False)}
    return text_file(pandapower.to_json(type(net)(used)), "net.json")


def iidm_file(iidm, format="XIIDM"):
    if format == "CGMES":
        return GridFile("grid.zip", iidm.save_to_binary_buffer(format).getvalue())
    return text_file(iidm.save_to_string(format))


def loaded_net(file):
    import pandapower

    return pandapower.from_json_string(file.content.decode(), empty_dict_like_object=empty_net())


def runpp(net):
    import pandapower

    with warnings.catch_warnings(action="ignore"):
        pandapower.runpp(net, tolerance_mva=1e-9, max_iteration=50, numba=False, lightsim2grid=False)
    tables = ("line", "trafo", "trafo3w", "impedance")
    voltages = {str(bus): vm_pu for bus, vm_pu in net.res_bus.vm_pu.dropna().items()}
    return Flow(sum(net[f"res_{table}"].pl_mw.sum() for table in tables), voltages)


def loaded_iidm(file, suffix):
    import pypowsybl

    if suffix == ".zip":
        return pypowsybl.network.load_from_binary_buffer(io.BytesIO(file.content))
    return pypowsybl.network.load_from_string(f"grid{suffix}", file.content.decode())


def run_ac(iidm, *, distributed_slack=False, regulators=False, **options):
    """With no reactive limits, and with the file's load models and the slopes of its compensators."""
    from pypowsybl import loadflow

    parameters = loadflow.Parameters(
        distributed_slack=distributed_slack,
        transformer_voltage_control_on=regulators,
        shunt_compensator_voltage_control_on=regulators,
        use_reactive_limits=False,
        write_slack_bus=False,
        provider_parameters=_OPEN_LOAD_FLOW | options,
    )
    assert loadflow.run_ac(iidm, parameters)[0].status == loadflow.ComponentStatus.CONVERGED
    halves = iidm.get_boundary_lines().query("paired")
    tables = (iidm.get_lines(), iidm.get_2_windings_transformers(), iidm.get_3_windings_transformers(), halves)
    buses = iidm.get_bus_breaker_view_buses().query("connected_component == 0")
    vm_pu = buses.v_mag / buses.voltage_level_id.map(iidm.get_voltage_levels().nominal_v)
    loss_mw = sum(np.nansum(table.filter(regex=r"^p[123]?$")) for table in tables)
    return Flow(loss_mw, {bus.strip(): value for bus, value in vm_pu.dropna().items()})


def assert_agrees(network, peer, tolerance_pu=1e-7):
    state = assess_network(network)
    assert state.converged
    ours = {bus.id: bus.vm_pu for bus in state.buses if bus.energised}
    assert {bus: ours.get(bus) for bus in peer.vm_pu} == pytest.approx(peer.vm_pu, abs=tolerance_pu)
    assert state.loss_mw == pytest.approx(peer.loss_mw, rel=100 * tolerance_pu, abs=1e-6)
    return state


def network_of(file):
    return read(file).network


def refusal(file):
    with pytest.raises(InvalidFileError) as caught:
        read(file)
    return str(caught.value)


def edited(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def by_id(elements):
    return {element.id: element for element in elements}


def noticed(notices, reason):
    return {element for notice in notices if notice.reason == reason for element in notice.ids}


def with_controls_moved(network):
    """Every control a little off its start, and the power flow solved there, as in an answer."""

    def next_step(element, holder):
        index = (holder.position or 0) - holder.first_position
        index = index + 1 if 0 <= index < len(holder.steps) - 1 else max(min(index, len(holder.steps)) - 1, 0)
        return element.at_step(holder.steps[index], index + holder.first_position)

    def tapped(branch):
        changer = branch.tap_changer
        if changer and changer.position is None:
            index = min(range(len(changer.steps)), key=lambda k: abs(changer.steps[k].ratio - branch.tapped_ratio))
            return branch.at_step(changer.steps[index], index + changer.first_position)
        return next_step(branch, changer) if changer else branch

    def dispatched(generator):
        if not generator.is_control:
            return generator
        return (
            replace(generator, setpoint_pu=generator.setpoint_pu + 0.002)
            if generator.regulates
            else replace(generator, q_mvar=0.01)
        )

    moved = replace(
        network,
        branches=tuple(map(tapped, network.branches)),
        generators=tuple(map(dispatched, network.generators)),
        shunts=tuple(next_step(s, s) if s.steps and not s.locked else s for s in network.shunts),
    )
    assert moved != network
    return solved(moved)


def solved(network):
    return with_state(network, assess_network(network))


def changed(network, table, element_id, **values):
    elements = by_id(getattr(network, table))
    elements[element_id] = replace(elements[element_id], **values)
    return replace(network, **{table: tuple(elements.values())})
