"""The voltage of a swing unit whose two MVAr limits are equal.

PSS/E holds it at VS. pypowsybl gives it the recorded QG and lets the voltage follow. In a solved case the two
differ by little, and the network takes pypowsybl's, so that both start from the same state.
"""

from dataclasses import replace

from varsmith.engine.network.elements import Generator, Network
from varsmith.formats.confirming import SETPOINT_DERIVED
from varsmith.formats.files import Remarks
from varsmith.formats.powsybl.library import Iidm, calling, run_power_flow

# Beyond this the case was not solved, and its QG means nothing.
_SOLVED_PU = 0.01


def with_swing_voltage(network: Network, iidm: Iidm, rigid: set[str], remarks: Remarks) -> Network:
    units = [unit.id for unit in network.generators if unit.id in rigid and unit.slack]
    if not units:
        return network
    with calling("read it"):
        iidm.update_generators(id=units, voltage_regulator_on=[False] * len(units))
        solved = {result.connected_component_num for result in run_power_flow(iidm)}
        buses = iidm.get_bus_breaker_view_buses()
    kv = buses[buses.connected_component.isin(solved)].v_mag.to_dict()
    vm_pu = {bus.id: kv[bus.id] / bus.nominal_kv for bus in network.buses if bus.id in kv}

    def settled(unit: Generator) -> Generator:
        found = vm_pu.get(unit.regulated_bus or unit.bus)
        if unit.id not in units or found is None or not abs(found - (unit.setpoint_pu or 0)) < _SOLVED_PU:
            return unit
        message = (
            f"As in pypowsybl, it starts at {found:.6f} p.u., where it gives its QG, not at VS = {unit.setpoint_pu:g}"
        )
        remarks.add(SETPOINT_DERIVED, message, unit.id)
        return replace(unit, setpoint_pu=found)

    return replace(network, generators=tuple(map(settled, network.generators)))
