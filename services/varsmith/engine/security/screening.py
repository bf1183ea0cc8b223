"""How a set of settings fares after each outage."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from varsmith.engine.analysis.limits import worst_first
from varsmith.engine.analysis.modal import min_eigenvalue, modal_analysis
from varsmith.engine.analysis.results import ModalOptions, OutageResult, OutageStatus, Violation, ViolationKind
from varsmith.engine.arrays import Floats
from varsmith.engine.network.build import build_grid
from varsmith.engine.network.control import grid_at
from varsmith.engine.network.elements import Network
from varsmith.engine.network.grid import Grid
from varsmith.engine.network.outage import Outage, grid_after
from varsmith.engine.powerflow.batch import Batch
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.problem.evaluator import SEARCH_FEASIBLE_PU
from varsmith.engine.problem.problem import FEASIBLE_PU, Problem
from varsmith.engine.security.contingencies import Equipment, plan_outages
from varsmith.engine.security.gauges import MOST_LISTED, Gauges
from varsmith.engine.security.rebuilding import rebuild
from varsmith.engine.security.sweep import Sweeper
from varsmith.engine.watch import Watch

# The kernel's eigenvalue is good to about four digits. This near to the floor, the exact one decides.
NEAR_THE_FLOOR = 1e-2


class Screener:
    """Made once for a plan's outages and used for any settings, by one thread at a time."""

    def __init__(self, problem: Problem, outages: Sequence[Outage]) -> None:
        self.outages = outages
        self._problem, self._sweeper = problem, Sweeper(problem, outages)
        self._floor = problem.spec.security.min_eigenvalue

    def violations(self, settings: Floats, watch: Watch = Watch()) -> Floats | None:
        """By outage, the sum of its excesses in p.u.: exactly 0 if it is secure, infinite if it diverges.

        None if the deadline came first.
        """
        totals = [np.empty(0)]
        for _, batch in self._sweeper.sweep(settings, watch, with_eigenvalue=self._floor is not None):
            shortfall = 0.0 if self._floor is None else np.fmax(self._floor - batch.min_eigenvalue, 0)
            is_secure = np.maximum(batch.worst_violation_pu, shortfall) <= SEARCH_FEASIBLE_PU
            totals.append(np.where(batch.converged, np.where(is_secure, 0, batch.violation_pu + shortfall), np.inf))
        found = np.concatenate(totals)
        return found if len(found) == len(self.outages) else None

    def results(
        self,
        settings: Floats,
        *,
        modal: ModalOptions | None = None,
        watch: Watch = Watch(),
    ) -> tuple[OutageResult, ...]:
        """By outage. A cancel ends it; a deadline does not, as an answer is never checked in part."""
        watch = Watch(is_cancelled=watch.is_cancelled)
        grid = grid_at(self._problem.outage_grid, self._problem.controls, settings)
        gauges, results = Gauges(grid), []
        for outages, batch in self._sweeper.sweep(
            settings, watch, with_eigenvalue=self._floor is not None, with_voltages=True
        ):
            found = list(_verdicts(grid, gauges, outages, batch))
            if self._floor is not None:
                found = [_against_floor(r, self._floor, grid, outages[k], batch, k) for k, r in enumerate(found)]
            results += found
        if modal:
            results = list(self._with_modes(results, grid, settings, modal, watch))
        return tuple(results)

    def _with_modes(
        self, results: list[OutageResult], grid: Grid, settings: Floats, options: ModalOptions, watch: Watch
    ) -> Iterator[OutageResult]:
        """Modes are those of the plain power flow, as in the base case, so that the two can be compared."""
        remaining = iter(results)
        for outages, batch in self._sweeper.sweep(settings, watch, ReactiveLimits.IGNORE, with_voltages=True):
            for k, outage in enumerate(outages):
                solution = batch.solution(k)
                modal = modal_analysis(grid_after(grid, outage), solution, options, watch) if solution else None
                eigenvalue = modal.modes[0].eigenvalue if modal and modal.modes else None
                yield replace(next(remaining), modal=modal, min_eigenvalue=eigenvalue)


def screen(
    problem: Problem,
    network: Network,
    ids: Sequence[str] | None = None,
    *,
    modal: ModalOptions | None = None,
    watch: Watch = Watch(),
) -> tuple[OutageResult, ...]:
    """These outages, or else the problem's, in their order, for a network that `apply_setpoints` has made."""
    plan = plan_outages(problem, ids, watch)
    results = [*plan.settled, *_screen_fixed(problem, network, plan.outages, modal, watch)]
    for equipment in plan.rebuilt:
        watch.time_is_up()
        results.append(_screen_rebuilt(problem, network, equipment, modal, watch))
    by_id = {result.id: result for result in results}
    return tuple(by_id[name] for name in plan.ids)


def _screen_fixed(
    problem: Problem, network: Network, outages: Sequence[Outage], modal: ModalOptions | None, watch: Watch
) -> tuple[OutageResult, ...]:
    """The network's values may lie between steps, so it becomes a problem without controls."""
    if not outages:
        return ()
    grid = problem.outage_grid
    if network is not grid.network:
        moved = build_grid(network)
        grid = replace(moved, nodes=grid.nodes, branches=replace(moved.branches, rating=grid.branches.rating))
    fixed = replace(problem, outage_grid=grid, controls=())
    return Screener(fixed, outages).results(np.empty(0), modal=modal, watch=watch)


def _screen_rebuilt(
    problem: Problem, network: Network, equipment: Equipment, modal: ModalOptions | None, watch: Watch
) -> OutageResult:
    rebuilt = rebuild(problem, network, equipment)
    if isinstance(rebuilt, OutageResult):
        return rebuilt
    own_problem, own_network, outage = rebuilt
    (result,) = _screen_fixed(own_problem, own_network, [outage], modal, watch)
    note = "It changes the grid's nodes, slacks or regulators, so it is checked but the search does not secure it."
    return replace(result, detail=f"{result.detail} {note}".strip())


def _verdicts(grid: Grid, gauges: Gauges, outages: Sequence[Outage], batch: Batch) -> Iterator[OutageResult]:
    reading = gauges.read(outages, batch.voltages)
    real = reading.vm[:, ~grid.nodes.is_auxiliary] if grid.nodes.is_auxiliary.any() else reading.vm
    lowest, highest = (extreme.reduce(real, axis=1, initial=np.nan).tolist() for extreme in (np.fmin, np.fmax))
    columns = zip(outages, batch.converged.tolist(), gauges.findings(outages, reading), lowest, highest, strict=True)
    for outage, converged, found, low, high in columns:
        if not converged:
            yield OutageResult(id=outage.id, status=OutageStatus.DIVERGED, detail="The power flow has no solution.")
            continue
        yield OutageResult(
            id=outage.id,
            status=OutageStatus.VIOLATED if found.violations else OutageStatus.SECURE,
            violations=found.violations,
            inherited_violations=found.inherited,
            min_vm_pu=low,
            max_vm_pu=high,
            detail=f"Only the {MOST_LISTED} worst violations are listed." if found.is_cut_short else "",
        )


def _against_floor(
    result: OutageResult, floor: float, grid: Grid, outage: Outage, batch: Batch, k: int
) -> OutageResult:
    eigenvalue: float | None = float(batch.min_eigenvalue[k])
    if (solution := batch.solution(k)) is None:
        return result
    if not abs(batch.min_eigenvalue[k] - floor) > NEAR_THE_FLOOR * abs(floor):
        eigenvalue = min_eigenvalue(grid_after(grid, outage), solution)
    if eigenvalue is None or eigenvalue >= floor - FEASIBLE_PU:
        return replace(result, min_eigenvalue=eigenvalue)
    violations = (*result.violations, Violation(ViolationKind.STABILITY, "", eigenvalue, floor))
    return replace(
        result,
        status=OutageStatus.VIOLATED,
        min_eigenvalue=eigenvalue,
        violations=worst_first(violations, grid.base_mva),
    )
