"""Voltage-dependent loads as `runpp` solves them.

It averages the shares of a bus's loads, whatever their size, and applies the mean to all the fixed power at that
node, generation included. The network follows it, so that an answer holds in the tool that the net comes from.
"""

from collections import defaultdict
from dataclasses import replace
from statistics import fmean

from varsmith.engine.network.elements import Load, Network
from varsmith.formats.files import Remarks
from varsmith.formats.nodes import representatives
from varsmith.formats.pandapower.document import label

_SHARES = ("p_current_share", "p_impedance_share", "q_current_share", "q_impedance_share")
_MESSAGE = "As in runpp, the mean voltage dependence of a bus's loads applies to all the fixed power there"
_HELD = "runpp scales these generators' MVAr like the voltage-dependent loads at their bus, so they stay as they are"


def as_runpp_has_them(network: Network, remarks: Remarks) -> Network:
    if not any(any(_shares(load).values()) for load in network.loads):
        return network
    live = {bus.id for bus in network.buses if not bus.out_of_service}
    ties = [(s.from_bus, s.to_bus) for s in network.switches if not s.open and {s.from_bus, s.to_bus} <= live]
    node_of = representatives((bus.id for bus in network.buses), ties)
    shares = _node_shares(network, node_of)

    loads = []
    for load in network.loads:
        wanted = shares.get(node_of[load.bus], _shares(load))
        if not load.out_of_service and wanted != _shares(load):
            remarks.add("ZIP_AVERAGED", _MESSAGE, load.id)
            load = replace(load, **wanted)  # type: ignore[arg-type]
        loads.append(load)
    generators = []
    for generator in network.generators:
        wanted = shares.get(node_of[generator.bus], {})
        if any(wanted.values()) and not (generator.regulates or generator.out_of_service):
            # A pair of loads that cancel at 1 p.u. adds the part of the generator's output that varies.
            remarks.add("ZIP_AVERAGED", _MESSAGE, generator.id)
            fixed = Load(id=f"{generator.id}-fixed", bus=generator.bus, p_mw=generator.p_mw, q_mvar=generator.q_mvar)
            varying = replace(fixed, id=f"{generator.id}-varying", p_mw=-fixed.p_mw, q_mvar=-fixed.q_mvar)
            loads += [fixed, replace(varying, **wanted)]  # type: ignore[arg-type]
            # The pair holds for the present MVAr alone.
            if generator.is_control and (wanted["q_current_share"] or wanted["q_impedance_share"]):
                remarks.add("HELD_FIXED", _HELD, generator.id)
                generator = replace(generator, controllable=False)
        generators.append(generator)
    return replace(network, loads=tuple(loads), generators=tuple(generators))


def _shares(load: Load) -> dict[str, float]:
    return {name: getattr(load, name) for name in _SHARES}


def _node_shares(network: Network, node_of: dict[str, str]) -> dict[str, dict[str, float]]:
    """Of buses that are coupled one decides: the last in a Python set of their indices, as that is what runpp walks."""
    loads = [load for load in network.loads if load.id.startswith("load-")]
    at_bus = defaultdict(list)
    for load in loads:
        if not load.out_of_service:
            at_bus[load.bus].append(load)
    return {
        node_of[bus]: {name: fmean(getattr(load, name) for load in at_bus[bus]) for name in _SHARES}
        for bus in map(label, {float(load.bus) for load in loads})
        if bus in at_bus
    }
