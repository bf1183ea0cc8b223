"""The saved options of `runpp` that change what generators do."""

from dataclasses import replace

from varsmith.engine.network.elements import CapabilityPoint, Generator, Network
from varsmith.engine.network.regulation import reactive_limits
from varsmith.engine.network.topology import DEAD, find_topology
from varsmith.formats.distributed_slack import share_imbalance
from varsmith.formats.pandapower.context import NetContext
from varsmith.formats.pandapower.document import Row


def with_limits_enforced(generator: Generator, row: Row, options: Row) -> Generator:
    """A gen or sgen under `enforce_p_lims` and `enforce_q_lims`, which apply before its scaling."""
    scaling = row.number("scaling", 1)
    if options.flag("enforce_p_lims"):
        p_mw = row.number("p_mw")
        p_mw = min(max(p_mw, row.number("min_p_mw", p_mw)), row.number("max_p_mw", float("inf")))
        generator = replace(generator, p_mw=p_mw * scaling)
    if not options.flag("enforce_q_lims"):
        return generator
    low, high = reactive_limits(replace(generator, p_mw=row.number("p_mw")))
    if row.table == "sgen":
        q_mvar = min(max(row.number("q_mvar"), low), high)
        generator = replace(generator, q_mvar=q_mvar * scaling)
        low, high = sorted((low * scaling, high * scaling)) if scaling else (0.0, 0.0)
    if scaling == 1 and generator.p_mw == row.number("p_mw"):
        return generator
    point = CapabilityPoint(p_mw=generator.p_mw, min_q_mvar=low, max_q_mvar=high)
    if generator.capability_curve:
        return replace(generator, capability_curve=(point,))
    return replace(
        generator,
        min_q_mvar=None if low == -float("inf") else low,
        max_q_mvar=None if high == float("inf") else high,
    )


def with_distributed_slack(network: Network, context: NetContext) -> Network:
    """As in `runpp`, the first slack bus of an island keeps its angle and the others become PV buses."""
    topology = find_topology(network)
    slack_nodes = {topology.node_of[g.bus] for g in network.generators if g.slack and not g.out_of_service} - {DEAD}
    references = set({topology.island[node]: node for node in sorted(slack_nodes, reverse=True)}.values())
    generators = (replace(g, slack=g.slack and topology.node_of[g.bus] in references) for g in network.generators)
    return share_imbalance(
        replace(network, generators=tuple(generators)),
        context.remarks,
        within_mw_limits=False,
        enforce_reactive_limits=network.enforce_reactive_limits,
    )
