"""The slope of a static var compensator (SVC), by the textbook model.

The SVC holds its setpoint at an auxiliary bus behind a reactance equal to the slope, so that the real bus is at
V = setpoint − slope · I, with I the capacitive current.
"""

from dataclasses import replace

from varsmith.engine.network.elements import Branch, Generator, Network
from varsmith.formats.powsybl.library import DIFFERS
from varsmith.formats.powsybl.model import BASE_MVA, Model


def with_svc_slopes(network: Network, model: Model) -> Network:
    slopes = {id: row["slope"] for id, row in model.extension("voltagePerReactivePowerControl").items()}
    generators, reactances = [], []
    for generator in network.generators:
        if (kv_per_mvar := slopes.get(generator.id)) and generator.regulates and not generator.out_of_service:
            if generator.regulated_bus:
                message = "These static var compensators regulate a remote bus, and do so without their slope"
                model.remarks.add("NOT_MODELLED", message, generator.id)
            else:
                generator, reactance = _behind_reactance(generator, kv_per_mvar, model)
                reactances.append(reactance)
        generators.append(generator)
    branches = (*network.branches, *reactances)
    return replace(network, buses=tuple(model.buses.values()), branches=branches, generators=tuple(generators))


def _behind_reactance(svc: Generator, kv_per_mvar: float, model: Model) -> tuple[Generator, Branch]:
    bus = model.buses[svc.bus]
    x_pu = kv_per_mvar * BASE_MVA / bus.nominal_kv
    inner = model.auxiliary_bus(f"{svc.id} setpoint", bus, bus.nominal_kv)
    message = "These compensators have a slope, which in pypowsybl takes the option voltagePerReactivePowerControl"
    model.remarks.add(DIFFERS, message, svc.id)
    low, high = (_inner_limit_mvar(limit, x_pu) for limit in (svc.min_q_mvar, svc.max_q_mvar))
    reactance = Branch(id=f"{svc.id} slope", from_bus=bus.id, to_bus=inner.id, x_pu=x_pu)
    return replace(svc, bus=inner.id, min_q_mvar=low, max_q_mvar=high), reactance


def _inner_limit_mvar(limit_mvar: float | None, x_pu: float) -> float | None:
    """The susceptance which, in series with the reactance, gives the real bus the file's limit B: B / (1 + X B)."""
    if limit_mvar is None or (divisor := 1 + x_pu * limit_mvar / BASE_MVA) <= 0:
        return None
    return limit_mvar / divisor
