"""The slack units. IIDM names a slack bus or none at all, and the bus need have no unit."""

from collections import defaultdict
from dataclasses import replace

from varsmith.engine.network.elements import Generator, GeneratorKind, Load, Network
from varsmith.formats.powsybl.library import run_power_flow
from varsmith.formats.powsybl.model import Model, id_of

Island = tuple[int, int]
_BALANCED_MW = 1e-6


def with_slacks(network: Network, model: Model, in_every_island: bool) -> Network:
    """`in_every_island` is for formats that need not name a slack. In the others an island without one is dead."""
    records = [record for record in model.table("bus_breaker_view_buses") if record["bus_id"]]
    island_of = {
        record["bus_id"]: (record["connected_component"], record["synchronous_component"]) for record in records
    }
    candidates: dict[Island, list[Generator]] = defaultdict(list)
    for unit in network.generators:
        can_balance = unit.regulates and unit.kind is not GeneratorKind.STATIC_VAR_COMPENSATOR
        if can_balance and not unit.out_of_service and model.node_of.get(unit.bus):
            candidates[island_of[model.node_of[unit.bus]]].append(unit)

    named = {record["bus_id"] for record in model.extension("slackTerminal").values()} & island_of.keys()
    slacks = {unit.id for units in candidates.values() for unit in units if model.node_of[unit.bus] in named}
    lacking = {
        island: units
        for island, units in candidates.items()
        if not any(unit.id in slacks for unit in units)
        and (in_every_island or not named or island in map(island_of.get, named))
    }
    balances = _balances(model, island_of) if lacking else {}
    bus_of = {record["bus_id"]: id_of(record) for record in records}
    loads = list(network.loads)
    for island, units in lacking.items():
        node, lacking_mw = balances.get(island, ("", 0.0))
        if not (chosen := [unit for unit in units if model.node_of[unit.bus] == node]):
            chosen = [_preferred(units, model)]
            if abs(lacking_mw) > _BALANCED_MW:
                loads.append(Load(id=f"{bus_of[node]} imbalance", bus=bus_of[node], p_mw=-lacking_mw))
                message = (
                    f"The schedule lacks {lacking_mw:.3f} MW, which as in pypowsybl's power flow enter at this bus"
                )
                model.remarks.add("SLACK_CHOSEN", message, bus_of[node])
        slacks.update(unit.id for unit in chosen)
        message = "The file names no slack unit, so these take the change in loss"
        model.remarks.add("SLACK_CHOSEN", message, *(unit.id for unit in chosen))
    generators = (_as_slack(unit, model) if unit.id in slacks else unit for unit in network.generators)
    return replace(network, generators=tuple(generators), loads=tuple(loads))


def _balances(model: Model, island_of: dict[str, Island]) -> dict[Island, tuple[str, float]]:
    """The bus at which the library's power flow balances each island, and the MW that it feeds in there."""
    slacks = (slack for result in run_power_flow(model.iidm) for slack in result.slack_bus_results)
    return {island_of[slack.id]: (slack.id, slack.active_power_mismatch) for slack in slacks if slack.id in island_of}


def _preferred(units: list[Generator], model: Model) -> Generator:
    """The first by the file's priorities, else an external grid, else the largest that holds its own bus."""
    priorities = {element.strip(): row["priority"] for element, row in model.extension("referencePriorities").items()}

    def rank(unit: Generator) -> tuple[float, bool, bool, bool, float]:
        is_grid, is_converter = unit.kind is GeneratorKind.EXTERNAL_GRID, unit.kind is GeneratorKind.CONVERTER
        return priorities.get(unit.id) or float("inf"), not is_grid, is_converter, bool(unit.regulated_bus), -unit.p_mw

    return min(units, key=rank)


def _as_slack(unit: Generator, model: Model) -> Generator:
    if unit.min_q_mvar == unit.max_q_mvar == 0:
        model.remarks.add("NO_LIMIT", "A slack with 0 for both MVAr limits is taken to have none", unit.id)
        unit = replace(unit, min_q_mvar=None, max_q_mvar=None)
    return replace(unit, slack=True)
