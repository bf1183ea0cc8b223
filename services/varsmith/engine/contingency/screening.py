"""How a set of settings fares after each outage."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.contingency.gauges import MOST_LISTED, Gauges
from varsmith.engine.contingency.lists import Equipment, plan_contingencies
from varsmith.engine.contingency.rebuilding import rebuild
from varsmith.engine.contingency.sweep import ContingencySweep
from varsmith.engine.network.build import build_grid
from varsmith.engine.network.contingency import Contingency, grid_after
from varsmith.engine.network.control import grid_at
from varsmith.engine.network.elements import Network
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.batch import Batch
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.problem.evaluator import SEARCH_FEASIBLE_PU
from varsmith.engine.problem.problem import FEASIBLE_PU, Problem
from varsmith.engine.results.assessment import ModalOptions, OutageResult, OutageStatus, Violation, ViolationKind
from varsmith.engine.results.violations import worst_first
from varsmith.engine.run_control import RunControl
from varsmith.engine.stability.modal import min_eigenvalue, modal_analysis

# The kernel's eigenvalue is good to about four digits. This near to the floor, the exact one decides.
NEAR_THE_FLOOR = 1e-2


class Screener:
    """Made once for a plan's outages and used for any settings, by one thread at a time."""

    def __init__(self, problem: Problem, outages: Sequence[Contingency]) -> None:
        self.outages = outages
        self._problem, self._sweeper = problem, ContingencySweep(problem, outages)
        self._floor = problem.spec.security.min_eigenvalue

    def violations(self, settings: Floats, run_control: RunControl = RunControl()) -> Floats | None:
        """By outage, the sum of its excesses in p.u.: exactly 0 if it is secure, infinite if it diverges.

        None if the deadline came first.
        """
        totals = [np.empty(0)]
        for _, batch in self._sweeper.sweep(settings, run_control, with_eigenvalue=self._floor is not None):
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
        run_control: RunControl = RunControl(),
    ) -> tuple[OutageResult, ...]:
        """By outage. A cancel ends it; a deadline does not, as an answer is never checked in part."""
        run_control = RunControl(is_cancelled=run_control.is_cancelled)
        grid = grid_at(self._problem.contingency_grid, self._problem.controls, settings)
        gauges, results = Gauges(grid), []
        for outages, batch in self._sweeper.sweep(
            settings, run_control, with_eigenvalue=self._floor is not None, with_voltages=True
        ):
            found = list(_verdicts(grid, gauges, outages, batch))
            if self._floor is not None:
                found = [_against_floor(r, self._floor, grid, outages[k], batch, k) for k, r in enumerate(found)]
            results += found
        if modal:
            results = list(self._with_modes(results, grid, settings, modal, run_control))
        return tuple(results)

    def _with_modes(
        self, results: list[OutageResult], grid: Grid, settings: Floats, options: ModalOptions, run_control: RunControl
    ) -> Iterator[OutageResult]:
        """Modes are those of the plain power flow, as in the base case, so that the two can be compared."""
        remaining = iter(results)
        for outages, batch in self._sweeper.sweep(settings, run_control, ReactiveLimits.IGNORE, with_voltages=True):
            for k, outage in enumerate(outages):
                solution = batch.solution(k)
                modal = modal_analysis(grid_after(grid, outage), solution, options, run_control) if solution else None
                eigenvalue = modal.modes[0].eigenvalue if modal and modal.modes else None
                yield replace(next(remaining), modal=modal, min_eigenvalue=eigenvalue)


def screen(
    problem: Problem,
    network: Network,
    ids: Sequence[str] | None = None,
    *,
    modal: ModalOptions | None = None,
    run_control: RunControl = RunControl(),
) -> tuple[OutageResult, ...]:
    """These outages, or else the problem's, in their order, for a network that `apply_setpoints` has made."""
    plan = plan_contingencies(problem, ids, run_control)
    results = [*plan.settled, *_screen_fixed(problem, network, plan.contingencies, modal, run_control)]
    for equipment in plan.rebuilt:
        run_control.raise_if_cancelled()
        results.append(_screen_rebuilt(problem, network, equipment, modal, run_control))
    by_id = {result.id: result for result in results}
    return tuple(by_id[name] for name in plan.ids)


def _screen_fixed(
    problem: Problem,
    network: Network,
    outages: Sequence[Contingency],
    modal: ModalOptions | None,
    run_control: RunControl,
) -> tuple[OutageResult, ...]:
    """The network's values may lie between steps, so it becomes a problem without controls."""
    if not outages:
        return ()
    grid = problem.contingency_grid
    if network is not grid.network:
        moved = build_grid(network)
        grid = replace(moved, nodes=grid.nodes, branches=replace(moved.branches, rating=grid.branches.rating))
    fixed = replace(problem, contingency_grid=grid, controls=())
    return Screener(fixed, outages).results(np.empty(0), modal=modal, run_control=run_control)


def _screen_rebuilt(
    problem: Problem, network: Network, equipment: Equipment, modal: ModalOptions | None, run_control: RunControl
) -> OutageResult:
    rebuilt = rebuild(problem, network, equipment)
    if isinstance(rebuilt, OutageResult):
        return rebuilt
    own_problem, own_network, outage = rebuilt
    (result,) = _screen_fixed(own_problem, own_network, [outage], modal, run_control)
    note = "It changes the grid's nodes, slacks or regulators, so it is checked but the search does not secure it."
    return replace(result, detail=f"{result.detail} {note}".strip())


def _verdicts(grid: Grid, gauges: Gauges, outages: Sequence[Contingency], batch: Batch) -> Iterator[OutageResult]:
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
    result: OutageResult, floor: float, grid: Grid, outage: Contingency, batch: Batch, k: int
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
