"""Post-contingency limits, and the stability eigenvalue, as linear cuts in the base case's problem.

A copy of the grid for each contingency would not scale. A quantity after a contingency is instead its base-case value
plus a difference that is linear in the controls. That difference comes from the contingency's own AC power flow, with
PV-PQ switching, and is linearised again at each new candidate until the two agree.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.contingency.own_limits import bounds_after
from varsmith.engine.contingency.sweep import ContingencySweep
from varsmith.engine.network.contingency import Contingency, grid_after
from varsmith.engine.network.control import grid_at
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.powerflow.batch import BASE_CASE, Batch
from varsmith.engine.powerflow.equations import ReactiveLimits, Solution, is_holding
from varsmith.engine.powerflow.measurements import Bounds
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.minlp.constraints import Constraints, Iterate
from varsmith.engine.solvers.minlp.eigenvalue_gradient import eigenvalue_gradient
from varsmith.engine.solvers.minlp.model import OpfModel
from varsmith.engine.solvers.minlp.scaled_objective import ScaledObjective
from varsmith.engine.solvers.minlp.sensitivity import LinearisedPowerFlow, SingularError

EIGENVALUE_CLEARANCE = 3e-4  # relative: three times the error of the kernel's eigenvalue
CONTINGENCY_PENALTY = 0.1  # of the base case's, which is never to be given up for a contingency
NEARLY_ACTIVE_PU = 2e-3  # a limit this near gets a cut, as the next candidate may well reach it
# These keep the cuts few, as each is a dense row. The contingencies that strain a limit most stand for the others.
NEW_CUTS_PER_CONTINGENCY, NEW_CUTS_PER_ROW = 12, 2
MOST_IDLE_UPDATES = 10  # with no multiplier, after which a cut is dropped
NEGLIGIBLE_SLOPE = 1e-3  # of a cut's steepest
CUTS_PER_LIMIT = 3  # PV-PQ switching puts kinks in the function, and each side of one needs a cut
SAME_SLOPES = 0.05  # of the steepest: two cuts that differ by less are on the same side of every kink
BACK_OFF = 1e-4  # in units of the controls: room for the error of the linearisation
ACTIVE_MULTIPLIER = 1e-4  # an interior-point method leaves less than this on an inactive constraint


@dataclass(frozen=True)
class Cut:
    """sign × (the base case's row + slopes · change) ≤ bound."""

    key: int
    contingency: int
    row: int
    sign: float
    slopes: Floats
    bound: float
    back_off: float
    idle: int = 0  # updates since it last had a multiplier

    @property
    def subject(self) -> tuple[int, int, float]:
        return self.contingency, self.row, self.sign


class OperatingPoint:
    """A solved grid, in the base case or after a contingency."""

    def __init__(
        self, model: OpfModel, grid: Grid, bounds: Bounds, change: Floats, solution: Solution, eigenvalue: float
    ) -> None:
        self._model, self._grid, self._bounds, self._solution = model, grid, bounds, solution
        self._constants, self._eigenvalue = model.constants(grid, change), eigenvalue
        self._x = model.state(change, solution.voltage, self._constants)
        self.rows = model.function.values(self._x, self._constants)

    def excess(self, with_reactive_limits: bool) -> Floats:
        """(2, rows): over the upper and under the lower bound. PV-PQ switching keeps the reactive limits by itself."""
        model, grid, values = self._model, self._grid, self.rows.copy()
        low, high = model.bounds(self._bounds)
        saturates = ~grid.nodes.is_slack[grid.pv_groups.node] & (not with_reactive_limits)
        low[model.least_q_rows[saturates]], high[model.most_q_rows[saturates]] = -np.inf, np.inf
        floor = low[model.eigenvalue_rows]
        low[model.eigenvalue_rows] += EIGENVALUE_CLEARANCE * np.abs(np.nan_to_num(floor, neginf=0))
        values[model.eigenvalue_rows] = self._eigenvalue
        excess = np.array([values - high, low - values])
        return np.where(np.isnan(excess), -np.inf, excess)

    @cached_property
    def _power_flow(self) -> LinearisedPowerFlow:
        return LinearisedPowerFlow(self._model, self._grid, self._x, self._constants, self._solution.q_limit_state)

    def slopes(self, rows: Ints) -> Floats:
        """(rows, controls)."""
        jacobian = self._power_flow.jacobian
        gradients = jacobian[rows].toarray()
        if (is_eigenvalue := np.isin(rows, self._model.eigenvalue_rows)).any():
            holding = is_holding(self._grid, self._solution.q_limit_state)
            gradients[is_eigenvalue] = eigenvalue_gradient(
                self._model, self._grid, self._x, self._constants, jacobian, holding
            )
        return self._power_flow.sensitivities(gradients.T).T


@dataclass(frozen=True)
class _NearLimit:
    """A limit that is broken or nearly so at the present candidate, and may get a cut."""

    contingency: int
    row: int
    sign: float
    excess: float


class ContingencyCuts:
    def __init__(self, model: OpfModel, objective: ScaledObjective, run_control: RunControl) -> None:
        self._model, self._objective, self._run_control = model, objective, run_control
        self._cuts: list[Cut] = []
        self._eigenvalue_slopes: Floats | None = None  # where it is part of the objective
        self._keys = count(1)
        self.is_needed = bool(model.problem.contingencies) or model.problem.needs_eigenvalue
        self.back_off_factor = 1.0

    def constraints(self) -> Constraints:
        model, objective, cuts = self._model, self._objective, self._cuts
        weights = (1 if cut.contingency == BASE_CASE else CONTINGENCY_PENALTY for cut in cuts)
        table = [
            (cut.key, cut.row, cut.bound - self.back_off_factor * cut.back_off, cut.sign, weight)
            for cut, weight in zip(cuts, weights, strict=True)
        ]
        slopes = [cut.slopes for cut in cuts]
        if self._eigenvalue_slopes is not None:  # a penalty on a floor that is out of reach is a linear objective
            floor = 2 * np.abs(self._eigenvalue_slopes) @ np.maximum(model.variables.high, -model.variables.low)
            table.append((0, NONE, -floor, -1.0, model.eigenvalue_weight * objective.scale / objective.penalty))
            slopes.append(self._eigenvalue_slopes)
        key, row, bound, sign, weight = np.reshape(table, (-1, 5)).T
        row = np.where(np.isin(row, model.eigenvalue_rows), NONE, row).astype(int)
        linear = sparse.csr_array(np.reshape(slopes, (len(key), len(model.u))))
        low, high = np.where(sign < 0, -bound, -np.inf), np.where(sign > 0, bound, np.inf)
        return Constraints(key.astype(int), row, linear, low, high, weight * objective.penalty, key > 0)

    def update(self, settings: Floats, base_case: Batch, violations: Floats, iterate: Iterate) -> None:
        """At a candidate with this base case, and these violations by contingency. `iterate` has the multipliers."""
        model, problem = self._model, self._model.problem
        if not (solution := base_case.solution(0)):
            return
        change, grid = model.variables.change(settings), grid_at(problem.grid, problem.controls, settings)
        base = OperatingPoint(model, grid, problem.bounds, change, solution, base_case.min_eigenvalue[0])
        is_active = np.abs(iterate.multipliers_of(self.constraints())) > ACTIVE_MULTIPLIER
        cuts = [replace(cut, idle=0 if is_active[k] else cut.idle + 1) for k, cut in enumerate(self._cuts)]
        self._cuts = [cut for cut in cuts if cut.idle < MOST_IDLE_UPDATES]
        with suppress(SingularError):
            if model.eigenvalue_weight:
                (self._eigenvalue_slopes,) = base.slopes(model.eigenvalue_rows[:1])
            self._linearise(settings, change, base, violations)

    def _linearise(self, settings: Floats, change: Floats, base: OperatingPoint, violations: Floats) -> None:
        """Corrects the cuts that there are, and adds new ones for the limits that are nearest."""
        cuts_of: dict[int, list[Cut]] = {}
        for cut in self._cuts:
            cuts_of.setdefault(cut.contingency, []).append(cut)
        wanted = sorted({*np.flatnonzero(violations).tolist(), *cuts_of} - {BASE_CASE})
        # The base case's own rows are in the model already, but for the eigenvalue's.
        base_excess, rows = base.excess(with_reactive_limits=True), self._model.eigenvalue_rows
        own = cuts_of.get(BASE_CASE, ())
        cuts_of[BASE_CASE] = [_corrected(cut, base_excess[1, cut.row], base.rows, change) for cut in own]
        near = [_NearLimit(BASE_CASE, row, -1.0, base_excess[1, row]) for row in rows if base_excess[1, row] > -np.inf]
        base_excess[:, rows] = -np.inf

        points: dict[int, Callable[[], OperatingPoint]] = {BASE_CASE: lambda: base}
        for number, point, is_plain in self._operating_points(settings, change, wanted):
            if self._run_control.time_is_up():
                return
            points[number], excess = point, point().excess(with_reactive_limits=is_plain)
            pairs = ((cut, excess[int(cut.sign < 0), cut.row]) for cut in cuts_of.get(number, ()))
            cuts_of[number] = [_corrected(cut, true, base.rows, change) for cut, true in pairs if true > -np.inf]
            near += _near_limits(number, np.where(excess > base_excess, excess, -np.inf))
        self._cuts = [cut for cuts in cuts_of.values() for cut in cuts]

        active = {cut.subject for cut in self._cuts if cut.idle == 0}
        for number, limits in _worth_a_cut(near, active).items():
            if self._run_control.time_is_up():
                return
            with suppress(SingularError):
                self._add(limits, points[number](), base, change)

    def _operating_points(
        self, settings: Floats, change: Floats, wanted: list[int]
    ) -> Iterator[tuple[int, Callable[[], OperatingPoint], bool]]:
        """Where PV-PQ switching leaves no solution, the plain power flow stands in, with reactive limits to be kept."""
        problem = self._model.problem
        grid = grid_at(problem.contingency_grid, problem.controls, settings) if wanted else problem.contingency_grid

        def point(contingency: Contingency, solution: Solution, eigenvalue: float) -> OperatingPoint:
            """Made when it is needed, as it is too large to keep for every contingency."""
            after, bounds = grid_after(grid, contingency), bounds_after(problem, contingency)
            return OperatingPoint(self._model, after, bounds, change, solution, eigenvalue)

        for limits in (ReactiveLimits.SATURATE, ReactiveLimits.IGNORE):
            if not wanted:
                return
            sweep = ContingencySweep(problem, [problem.contingencies[k] for k in wanted])
            numbers, wanted, is_plain = iter(wanted), [], limits is ReactiveLimits.IGNORE
            for chunk, batch in sweep.sweep(settings, self._run_control, limits, with_voltages=True):
                for k, (contingency, number) in enumerate(zip(chunk, numbers, strict=False)):
                    if solution := batch.solution(k):
                        yield number, partial(point, contingency, solution, batch.min_eigenvalue[k]), is_plain
                    else:
                        wanted.append(number)

    def _add(self, limits: list[_NearLimit], point: OperatingPoint, base: OperatingPoint, change: Floats) -> None:
        unit, rows, number = self._model.variables.unit, np.array([each.row for each in limits]), limits[0].contingency
        whole, is_modelled = point.slopes(rows), ~np.isin(rows, self._model.eigenvalue_rows)
        differences = whole.copy()
        differences[is_modelled] -= base.slopes(rows[is_modelled])
        cuts = [cut for cut in self._cuts if cut.contingency == number]
        for limit, total, slopes in zip(limits, whole * unit, differences, strict=True):
            steepest = np.abs(total).max()
            slopes = np.where(np.abs(slopes) * unit > NEGLIGIBLE_SLOPE * steepest, slopes, 0)
            bound = limit.sign * (base.rows[limit.row] + slopes @ change) - limit.excess
            cut = Cut(next(self._keys), number, limit.row, limit.sign, slopes, bound, BACK_OFF * steepest)
            older = [other for other in cuts if other.subject == cut.subject]
            alike = [other for other in older if (np.abs(other.slopes - slopes) * unit).max() < SAME_SLOPES * steepest]
            replaced = {other.key for other in alike or older[: max(len(older) + 1 - CUTS_PER_LIMIT, 0)]}
            cuts = [other for other in cuts if other.key not in replaced]
            cuts.append(replace(cut, key=max(replaced)) if alike else cut)  # which inherits the multiplier
        self._cuts = [cut for cut in self._cuts if cut.contingency != number] + cuts


def _corrected(cut: Cut, true_excess: float, rows: Floats, change: Floats) -> Cut:
    """Relaxed so that it does not overstate the excess at this candidate."""
    return replace(cut, bound=max(cut.bound, cut.sign * (rows[cut.row] + cut.slopes @ change) - true_excess))


def _near_limits(contingency: int, excess: Floats) -> list[_NearLimit]:
    """Worst first."""
    is_lower, row = np.nonzero(excess > -NEARLY_ACTIVE_PU)
    found = zip(row.tolist(), (1.0 - 2 * is_lower).tolist(), excess[is_lower, row].tolist(), strict=True)
    return sorted((_NearLimit(contingency, *each) for each in found), key=lambda limit: -limit.excess)


def _worth_a_cut(limits: list[_NearLimit], active: set[tuple[int, int, float]]) -> dict[int, list[_NearLimit]]:
    """By contingency: those whose cuts are active, and the worst of the others."""
    chosen: dict[int, list[_NearLimit]] = {}
    per_row: dict[tuple[int, float], int] = {}
    for limit in sorted(limits, key=lambda limit: -limit.excess):
        own, others = chosen.get(limit.contingency, []), per_row.get((limit.row, limit.sign), 0)
        has_room = len(own) < NEW_CUTS_PER_CONTINGENCY and others < NEW_CUTS_PER_ROW
        if has_room or limit.contingency == BASE_CASE or (limit.contingency, limit.row, limit.sign) in active:
            chosen[limit.contingency], per_row[limit.row, limit.sign] = [*own, limit], others + 1
    return chosen
