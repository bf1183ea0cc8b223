"""Where added reactive power would cure what the controls cannot."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace

import numpy as np

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.auto.record import OutOfTime, Record
from varsmith.engine.network.control import Control, ControlKind, grid_at
from varsmith.engine.network.grid import NONE, Grid, Units
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.spec import MovePolicy, Objective
from varsmith.engine.watch import Watch

COST_PER_PU = 1e-2  # light beside the penalty, as on a strong grid much reactive power moves a voltage little
NEGLIGIBLE = 1e-4  # of the largest injection
WORTH_A_BUS = 1.25  # one bus fewer may take this many times the MVAr
MOST_TRIED = 12  # buses, to do without
ROUNDINGS_MVAR = (0.1, 0.01, 0.001)


@dataclass(frozen=True)
class Remedy:
    """As in result.proto."""

    bus: str
    q_mvar: float


def find_remedies(problem: Problem, settings: Floats, watch: Watch = Watch()) -> tuple[Remedy, ...]:  # noqa: B008
    """Injections at few buses with which these settings keep every limit, largest first. None if none are found."""
    nodes = np.flatnonzero(~problem.grid.nodes.is_auxiliary)
    record, cure = Record(_with_sources(problem, settings, nodes), watch), None
    with suppress(OutOfTime):
        for cure in _ever_fewer(record):  # noqa: B007 (the last is wanted)
            pass
    if cure is None:
        return ()
    q_mvar = cure * problem.grid.base_mva
    largest = np.argsort(-np.abs(cure), kind="stable")[: np.count_nonzero(cure)]
    return tuple(Remedy(problem.grid.bus_id(nodes[k]), round(float(q_mvar[k]), 9)) for k in largest)


def _ever_fewer(record: Record) -> Iterator[Floats]:
    """The least total of MVAr, which few buses share; then without each of the smallest, if that costs little."""
    from varsmith.engine.auto.search import Search

    nothing = record.problem.present
    if (start := record.judge(nothing)).rank.is_feasible:
        return
    search = Search(record, start, seed=0, anchor=nothing)
    if not (spread := search.relax(nothing, nothing == 0, search.start.point)):
        return
    size = np.abs(spread.x[search.model.u])
    is_used, most = size > NEGLIGIBLE * size.max(), np.inf
    smallest = [k for k in np.argsort(size, kind="stable").tolist() if is_used[k]][:MOST_TRIED]
    for dropped in [NONE, *smallest]:
        is_kept = is_used & (np.arange(len(size)) != dropped)
        trial = search.settle(np.where(is_kept, spread.x[search.model.u], 0), is_kept, spread)
        if trial and trial.verdict.rank.is_feasible and np.abs(trial.change).sum() <= most:
            is_used, most = is_kept, min(most, WORTH_A_BUS * np.abs(trial.change).sum())
            yield _rounded(record, trial.change)
        elif dropped == NONE:
            return


def _rounded(record: Record, cure: Floats) -> Floats:
    """Away from zero, as coarsely as still cures."""
    for step in np.array(ROUNDINGS_MVAR) / record.problem.grid.base_mva:
        rounded = np.sign(cure) * np.ceil(np.abs(cure) / step) * step
        if record.judge(rounded).rank.is_feasible:
            return rounded
    return cure


def _with_sources(problem: Problem, settings: Floats, nodes: Ints) -> Problem:
    """The grid at these settings, whose only controls are a new reactive source at each of these nodes."""
    first, most = len(problem.grid.units.node), max(float(np.abs(problem.grid.nodes.demand.sum(axis=0)).sum()), 1.0)
    controls = tuple(
        Control(
            kind=ControlKind.REACTIVE,
            elements=("",),
            targets=(first + k,),
            present=0.0,
            low=-most,
            high=most,
            step_cost=COST_PER_PU,
        )
        for k in range(len(nodes))
    )
    source = {"node": nodes, "feed": NONE, "is_running": True}

    def extended(grid: Grid) -> Grid:
        columns = ((getattr(grid.units, f.name), source.get(f.name, 0)) for f in fields(Units))
        units = Units(*(np.r_[own, np.full(len(nodes), new, own.dtype)] for own, new in columns))
        return replace(grid_at(grid, problem.controls, settings), units=units)

    return replace(
        problem,
        spec=replace(problem.spec, moves=MovePolicy()),
        objective=Objective(),
        grid=extended(problem.grid),
        outage_grid=extended(problem.outage_grid),
        controls=controls,
    )
