"""The limits that cost most: their Lagrange multipliers at an answer, and what easing each would save."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.limits.limit import LimitingElement
from varsmith.engine.limits.voltage import VoltageLimit
from varsmith.engine.network.control import Control, ControlKind
from varsmith.engine.problem.problem import Problem
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.minlp.constraints import Constraints, Iterate
from varsmith.engine.solvers.minlp.contingency_cuts import ACTIVE_MULTIPLIER
from varsmith.engine.solvers.minlp.incumbent import Incumbent, OutOfTime
from varsmith.engine.solvers.minlp.model import LOSS_ROW
from varsmith.engine.solvers.minlp.search import MinlpSearch
from varsmith.engine.spec import MovePolicy

MOST_LISTED = 10
RESOLVING_WORK = 6000  # limits × nodes that are eased and solved again; the others' saving is their multiplier's
LEAST_SAVING = 1e-5  # of the objective; less is within the accuracy of the solves
LEAST_FURTHER_SAVING = 5e-3  # of the objective; less than this is partly owed to the steps that it ignores
OPEN_SETPOINTS_PU = 0.05  # beyond its band, a setpoint's range is opened, so that the band has the multiplier
MARGIN_HINT = "lower --voltage-margin or --reactive-margin, at the cost of room for drift"
CONTINGENCY_HINT = "give emergency limits in the problem file's [security], or leave this contingency out"


@dataclass(frozen=True)
class _Active:
    """An active constraint. Figures are in p.u., and in the objective's own unit."""

    key: int
    row: int  # of the limits
    contingency: int | None
    is_upper: bool
    is_margin: bool
    price: float
    easing: float
    rise: float  # of the model's row, for each p.u. of the limit's


def find_limiting(problem: Problem, settings: Floats, run_control: RunControl) -> tuple[LimitingElement, ...]:
    """Dearest first, with taps and shunts at these settings. The problem has the contingencies that bind."""
    found: list[LimitingElement] = []
    is_free = ~problem.is_stepped
    if _restricts_moves(problem) and problem.is_moved(settings).any():
        is_free = is_free & problem.is_moved(settings)
    with suppress(OutOfTime):
        if problem.controls:
            found.extend(_limiting(problem, settings, is_free, run_control))
    worthwhile = (each for each in found if each.saving > LEAST_SAVING * problem.typical_objective)
    return tuple(sorted(worthwhile, key=lambda each: -each.saving))


def _restricts_moves(problem: Problem) -> bool:
    return problem.has_move_costs or problem.spec.moves.max_moves is not None


def _limiting(stated: Problem, settings: Floats, is_free: Bools, run_control: RunControl) -> Iterator[LimitingElement]:
    problem = _with_open_ranges(stated)
    incumbent = Incumbent(problem, replace(run_control, report=lambda update: None), settings)
    incumbent.raise_if_out_of_time()
    search = MinlpSearch(incumbent, incumbent.evaluate(settings), 0, settings)
    if _restricts_moves(stated):
        yield from _further_moves(stated, search)
    if not is_free.any() or (_restricts_moves(stated) and not stated.is_moved(settings).any() and stated.mode):
        return
    trial = search.optimise_setpoints(search.start.change, is_free, search.start.point)
    if not (trial and (point := search.solve_relaxed(trial.change, is_free, trial.point)) and point.is_feasible):
        return
    limits, values = search.limits(point.q_limit_state), trial.candidate.base_case.values[0]
    optimum, resolved = _cost(search, limits, point), RESOLVING_WORK // len(problem.grid.nodes)
    active = sorted(_active(search, limits, point), key=lambda each: -each.price * each.easing)[:MOST_LISTED]
    for place, each in enumerate(active):
        easing, saving = each.easing, each.price * each.easing
        if place < resolved or np.isinf(easing):
            search.easing = each.key, each.rise * min(easing, problem.grid.base_mva)
            if not (eased := search.solve_relaxed(trial.change, is_free, point)):
                continue
            saving = optimum - _cost(search, search.limits(eased.q_limit_state), eased)
            saving = min(saving, each.price * easing)  # any more is owed to other generators switching
            if np.isinf(easing):
                own = limits[limits.key == each.key]
                easing = float(own.excess(_values(search, own, eased))[0]) / each.rise
            search.easing = None
        yield _described(search, each, values, easing, saving)


def _further_moves(stated: Problem, search: MinlpSearch) -> Iterator[LimitingElement]:
    """What every control would save, with no cap, cost or steps."""
    start, problem = search.start, search.problem
    point = search.solve_relaxed(start.change, np.ones(len(start.change), bool), start.point)
    moves = int(stated.is_moved(start.candidate.settings).sum())
    if point and point.is_feasible and (further := len(start.change) - moves):
        costs = (_cost(search, search.limits(), each, with_soft_bounds=False) for each in (start.point, point))
        saving, cap = next(costs) - next(costs), stated.spec.moves.max_moves
        if saving > LEAST_FURTHER_SAVING * problem.typical_objective:
            hint = "raise --max-moves" if moves == cap or not stated.has_move_costs else "lower --move-cost"
            hint += "; contingencies that do not bind now may allow less" * stated.has_contingencies
            figures: dict[str, Any] = {"price": saving / further, "easing": further, "saving": saving}
            yield LimitingElement(kind="MOVES", id="", limit=moves, upper=True, hint=hint, **figures)


def _active(search: MinlpSearch, limits: Constraints, point: Iterate) -> Iterator[_Active]:
    model, problem, multipliers = search.model, search.problem, point.multipliers_of(limits)
    values, subjects = _values(search, limits, point), search.cuts.subjects()
    for k in np.flatnonzero(np.abs(multipliers) > ACTIVE_MULTIPLIER).tolist():
        contingency, model_row = subjects.get(int(limits.key[k]), (None, int(limits.row[k])))
        row = model_row - int(model.monitor_rows[0])
        if not 0 <= row < problem.limits.sums.count or abs(multipliers[k]) > 0.99 * limits.weight[k]:
            continue  # a cost, or a soft bound that is given up already
        rise, is_margin = model.row_slope(model_row, float(values[k])), not limits.is_hard[k]
        easing = problem.margins.width[row] if is_margin else problem.limits.limit_of(row).easing_pu
        price = abs(multipliers[k]) * rise / search.objective.scale
        yield _Active(int(limits.key[k]), row, contingency, multipliers[k] > 0, is_margin, price, easing, rise)


def _described(search: MinlpSearch, active: _Active, values: Floats, easing: float, saving: float) -> LimitingElement:
    problem, limit = search.problem, search.problem.limits.limit_of(active.row)
    is_base_case = active.contingency is None
    low, high = problem.limits.bounds(problem.grid) if is_base_case else problem.contingency_bounds
    at = problem.limits.describe(problem.grid, values, active.row, (high if active.is_upper else low)[active.row])
    unit = problem.grid.base_mva if limit.is_power else 1.0
    return LimitingElement(
        kind=at.kind,
        id=at.id,
        outage="" if active.contingency is None else search.incumbent.contingencies[active.contingency].id,
        limit=at.limit,
        upper=active.is_upper,
        margin=active.is_margin,
        price=active.price / unit,
        easing=easing * unit,
        saving=saving,
        hint=MARGIN_HINT if active.is_margin else limit.hint if is_base_case else CONTINGENCY_HINT,
    )


def _values(search: MinlpSearch, limits: Constraints, point: Iterate) -> Floats:
    change = point.x[search.model.u]
    return limits.values(search.model.function.values(point.x, search.constants(change)), change)


def _cost(search: MinlpSearch, limits: Constraints, point: Iterate, with_soft_bounds: bool = True) -> float:
    """What the continuous problem minimises, in the objective's own unit."""
    rows = search.model.function.values(point.x, search.constants(point.x[search.model.u]))
    distances = np.maximum(limits.excess(_values(search, limits, point)), 0) * ~limits.is_hard
    distances *= with_soft_bounds | np.isin(limits.row, search.model.monitor_rows[search.problem.limits.sums.count :])
    return float(search.objective.loss_weight * rows[LOSS_ROW] + limits.weight @ distances) / search.objective.scale


def _with_open_ranges(problem: Problem) -> Problem:
    """And with no cap, cost or resolution, which have no multipliers."""
    low, high = np.array(problem.bounds)[:, problem.limits.find(VoltageLimit)[1]]

    def opened(control: Control) -> Control:
        if control.kind is not ControlKind.VOLTAGE:
            return replace(control, move_cost=0.0)
        node = problem.grid.avrs.node[control.targets[0]]
        below, above = OPEN_SETPOINTS_PU * (control.low <= low[node]), OPEN_SETPOINTS_PU * (control.high >= high[node])
        return replace(control, low=control.low - below, high=control.high + above, move_cost=0.0)

    spec = replace(problem.spec, moves=MovePolicy(), setpoint_resolution_pu=0.0)
    return replace(problem, spec=spec, controls=tuple(map(opened, problem.controls)))
