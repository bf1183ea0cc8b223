"""Post-contingency limits, and the stability eigenvalue, as linear cuts in the base case's problem.

A copy of the grid for each contingency would not scale. A quantity after a contingency is instead its base-case value
plus a difference that is linear in the controls. That difference comes from the contingency's own AC power flow, with
PV-PQ switching, and is linearised again at each new candidate until the two agree.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.contingency.own_limits import bounds_after
from varsmith.engine.limits.limit import FEASIBLE_PU
from varsmith.engine.limits.margins import inside
from varsmith.engine.network.contingency import grid_after
from varsmith.engine.network.control import grid_at
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.powerflow.batch import BASE_CASE
from varsmith.engine.powerflow.equations import ReactiveLimits, Solution, switching_groups
from varsmith.engine.powerflow.measurements import Bounds
from varsmith.engine.solvers.minlp.constraints import Constraints, Iterate
from varsmith.engine.solvers.minlp.incumbent import EvaluatedCandidate, Incumbent
from varsmith.engine.solvers.minlp.model import OpfModel
from varsmith.engine.solvers.minlp.operating_point import OperatingPoint
from varsmith.engine.solvers.minlp.restructured_point import RestructuredPoint
from varsmith.engine.solvers.minlp.scaled_objective import ScaledObjective
from varsmith.engine.solvers.minlp.sensitivity import SingularError

EIGENVALUE_CLEARANCE = 3e-4  # relative: three times the error of the kernel's eigenvalue
CONTINGENCY_PENALTY = 0.1  # of the base case's, which is never to be given up for a contingency
NEARLY_ACTIVE_PU = 2e-3  # a limit this near gets a cut, as the next candidate may well reach it
# These keep the cuts few, as each is a dense row. The contingencies that strain a limit most stand for the others.
NEW_CUTS_PER_CONTINGENCY, NEW_CUTS_PER_ROW, NEW_CUTS_PER_UPDATE = 12, 2, 100
MOST_IDLE_UPDATES = 10  # with no multiplier, after which a cut is dropped
MOST_IDLE_CUTS = 200  # beyond, the longest idle are dropped sooner; the NLP's work grows with the cube of the cuts
NEGLIGIBLE_SLOPE = 1e-3  # of a cut's steepest
CUTS_PER_LIMIT = 3  # PV-PQ switching puts kinks in the function, and each side of one needs a cut
SAME_SLOPES = 0.05  # of the steepest: two cuts that differ by less are on the same side of every kink
BACK_OFF = 1e-4  # in units of the controls: room for the error of the linearisation
RELINEARISE_FROM = 0.5  # in units of the controls; after a shorter step a cut keeps its slopes, and is only shifted
# Where the problem has margins or rounds its setpoints, cuts aim this far inside a limit that has the room, so that
# neither rounding nor a little drift breaks it: a share of the base case's voltage margin, and of a bound on power.
MARGIN_SHARE, LEAST_CLEARANCE_PU, POWER_CLEARANCE = 0.5, 2e-4, 1e-3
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
    change: Floats  # at which it was linearised,
    switching: int  # and a hash of the PV-PQ states there
    room: float = np.inf  # that it leaves at the search's start, if that is secure; the back-off never takes more
    idle: int = 0  # updates since it last had a multiplier

    @property
    def subject(self) -> tuple[int, int, float]:
        return self.contingency, self.row, self.sign


@dataclass(frozen=True)
class _NearLimit:
    """A limit that is broken or nearly so at the present candidate, and may get a cut."""

    contingency: int
    row: int
    sign: float
    excess: float


class ContingencyCuts:
    def __init__(self, model: OpfModel, objective: ScaledObjective, incumbent: Incumbent) -> None:
        self._model, self._objective, self._incumbent = model, objective, incumbent
        self._cuts: list[Cut] = list(incumbent.cuts)
        self._eigenvalue_slopes: Floats | None = None  # where it is part of the objective
        self._keys = count(1 + max((cut.key for cut in self._cuts), default=0))
        self._aims: dict[int, Bounds] = {}
        self._start_excess: dict[int, Floats] = {}  # by contingency: over those aims, at the search's start
        self.back_off_factor = 1.0

    @property
    def is_needed(self) -> bool:
        return bool(self._incumbent.is_binding.any()) or self._model.problem.needs_eigenvalue

    def constraints(self) -> Constraints:
        model, objective, cuts = self._model, self._objective, self._cuts
        priorities = [CONTINGENCY_PENALTY * contingency.priority for contingency in self._incumbent.contingencies]
        weights = (1 if cut.contingency == BASE_CASE else priorities[cut.contingency] for cut in cuts)
        table = [
            (cut.key, cut.row, cut.bound - min(self.back_off_factor * cut.back_off, cut.room), cut.sign, weight)
            for cut, weight in zip(cuts, weights, strict=True)
        ]
        slopes = [cut.slopes for cut in cuts]
        if self._eigenvalue_slopes is not None:  # a penalty on a floor that is out of reach is a linear objective
            floor = 2 * np.abs(self._eigenvalue_slopes) @ np.maximum(model.variables.high, -model.variables.low)
            table.append((0, NONE, -floor, -1.0, model.eigenvalue_weight * objective.scale / objective.penalty))
            slopes.append(self._eigenvalue_slopes)
        key, row, bound, sign, weight = np.reshape(table, (-1, 5)).T
        row = np.where(np.isin(row, np.r_[model.eigenvalue_rows, model.change_rows]), NONE, row).astype(int)
        linear = sparse.csr_array(np.reshape(slopes, (len(key), len(model.u))))
        low, high = np.where(sign < 0, -bound, -np.inf), np.where(sign > 0, bound, np.inf)
        return Constraints(key.astype(int), row, linear, low, high, weight * objective.penalty, key > 0)

    def most_binding(self, count: int) -> list[int]:
        """The contingencies whose cuts have most recently had multipliers."""
        numbers = (cut.contingency for cut in sorted(self._cuts, key=lambda cut: cut.idle))
        return [number for number in dict.fromkeys(numbers) if number != BASE_CASE][:count]

    def subjects(self) -> dict[int, tuple[int | None, int]]:
        """By key: each cut's contingency, and its row of the model."""
        return {cut.key: (None if cut.contingency == BASE_CASE else cut.contingency, cut.row) for cut in self._cuts}

    def update(self, candidate: EvaluatedCandidate, iterate: Iterate) -> None:
        """`iterate` has the cuts' multipliers, and the PV-PQ states that the next solve will assume."""
        model, problem = self._model, self._model.problem
        if not (solution := candidate.base_case.solution(0)):
            return
        change, grid = (
            model.variables.change(candidate.settings),
            grid_at(problem.grid, problem.controls, candidate.settings),
        )
        if iterate.q_limit_state is not None:
            solution = replace(solution, q_limit_state=iterate.q_limit_state)
        base = OperatingPoint(model, grid, change, solution)
        is_active = np.abs(iterate.multipliers_of(self.constraints())) > ACTIVE_MULTIPLIER
        cuts = [replace(cut, idle=0 if is_active[k] else cut.idle + 1) for k, cut in enumerate(self._cuts)]
        idle = sorted(cut.idle for cut in cuts if cut.idle)
        too_idle = min([MOST_IDLE_UPDATES, *idle[MOST_IDLE_CUTS : MOST_IDLE_CUTS + 1]])
        self._cuts = [cut for cut in cuts if cut.idle < too_idle]
        with suppress(SingularError):
            if model.eigenvalue_weight:
                (self._eigenvalue_slopes,) = base.slopes(model.eigenvalue_rows[:1])
            self._linearise(candidate, change, grid, base)
        self._incumbent.cuts = [cut for cut in self._cuts if cut.contingency != BASE_CASE]

    def _linearise(self, candidate: EvaluatedCandidate, change: Floats, grid: Grid, base: OperatingPoint) -> None:
        """Corrects the cuts that there are, and adds new ones for the limits that are nearest."""
        model, incumbent = self._model, self._incumbent
        cuts_of: dict[int, list[Cut]] = {}
        for cut in self._cuts:
            cuts_of.setdefault(cut.contingency, []).append(cut)
        broken = np.flatnonzero((candidate.by_contingency > 0) & incumbent.is_binding)
        wanted = np.array(sorted({*broken.tolist(), *cuts_of} - {BASE_CASE}), np.int64)
        # The base case's own rows are in the model already, but for the eigenvalue's.
        base_excess, rows = self._excess(candidate.base_case.values[0], model.problem.bounds), model.eigenvalue_rows
        own = cuts_of.get(BASE_CASE, ())
        cuts_of[BASE_CASE] = [_corrected(cut, base_excess[1, cut.row], base.rows, change) for cut in own]
        near = [_NearLimit(BASE_CASE, row, -1.0, base_excess[1, row]) for row in rows if base_excess[1, row] > -np.inf]
        base_excess[:, np.r_[rows, model.change_rows]] = -np.inf

        solutions: dict[int, Solution] = {}
        for number, solution, excess in self._after_contingencies(candidate.settings, wanted):
            pairs = ((cut, excess[int(cut.sign < 0), cut.row]) for cut in cuts_of.get(number, ()))
            cuts_of[number] = [_corrected(cut, true, base.rows, change) for cut, true in pairs if true > -np.inf]
            near += _near_limits(number, np.where(excess > base_excess, excess, -np.inf))
            solutions[number] = solution
        self._cuts = [cut for cuts in cuts_of.values() for cut in cuts]

        active = {cut.subject for cut in self._cuts if cut.idle == 0}
        for number, limits in _worth_a_cut(near, active).items():
            if incumbent.run_control.time_is_up():
                return
            switching = 0 if number == BASE_CASE else hash(solutions[number].q_limit_state.tobytes())
            if limits := [each for each in limits if not self._shift(each, switching, base.rows, change)]:
                with suppress(SingularError):
                    point: OperatingPoint | RestructuredPoint = base
                    if number != BASE_CASE and (contingency := incumbent.contingencies[number]).restructures:
                        point = RestructuredPoint(model, contingency, candidate.settings, candidate.base_case)
                    elif number != BASE_CASE:
                        point = OperatingPoint(model, grid_after(grid, contingency), change, solutions[number])
                    self._add(limits, point, base, change, switching)

    def _excess(self, values: Floats, bounds: Bounds) -> Floats:
        """(2, rows of the model): over the upper and under the lower bound."""
        model = self._model
        rows, (low, high) = model.in_rows(values), model.bounds(bounds)
        low[model.eigenvalue_rows] += EIGENVALUE_CLEARANCE * np.abs(np.nan_to_num(low[model.eigenvalue_rows], neginf=0))
        excess = np.array([rows - high, low - rows])
        return np.where(np.isnan(excess), -np.inf, excess)

    def _after_contingencies(self, settings: Floats, wanted: Ints) -> Iterator[tuple[int, Solution, Floats]]:
        """Where PV-PQ switching leaves no solution, the plain power flow stands in, with reactive limits to be kept."""
        model, incumbent = self._model, self._incumbent
        problem, screener = model.problem, incumbent.screener
        self._set_aims(wanted)
        switches = switching_groups(problem.grid, problem.contingency_mode)
        for limits in (problem.contingency_mode, ReactiveLimits.IGNORE):
            if not (screener and len(wanted)):
                return
            numbers, diverged = iter(wanted.tolist()), []
            how = {"with_voltages": True, "with_values": True}
            for chunk, batch in screener.sweep(settings, incumbent.run_control, limits, among=wanted, **how):
                for k, number in zip(range(len(chunk)), numbers, strict=False):
                    if not (solution := batch.solution(k)):
                        diverged.append(number)
                        continue
                    excess = self._excess(batch.values[k], self._aims.get(number) or bounds_after(problem, chunk[k]))
                    if problem.mode is limits is ReactiveLimits.ENFORCE or (limits and not chunk[k].event.new_slacks):
                        # Switching keeps these by itself.
                        excess[:, np.r_[model.least_q_rows[switches], model.most_q_rows[switches]]] = -np.inf
                    yield number, solution, excess
            wanted = np.array(diverged, np.int64)

    def _set_aims(self, wanted: Ints) -> None:
        """Bounds a little inside the contingencies' own, but never beyond where the search's start has them."""
        incumbent, problem = self._incumbent, self._model.problem
        new = np.array([number for number in wanted.tolist() if number not in self._aims], np.int64)
        if not (
            incumbent.screener and len(new) and (problem.margins.width.any() or problem.spec.setpoint_resolution_pu)
        ):
            return
        numbers, is_power = iter(new.tolist()), problem.limits.by_row("is_power")
        for chunk, batch in incumbent.screener.sweep(
            incumbent.start, incumbent.run_control, with_values=True, among=new
        ):
            for contingency, values, number in zip(chunk, batch.values, numbers, strict=False):
                bounds = bounds_after(problem, contingency)
                size = np.abs(np.nan_to_num(bounds, posinf=0, neginf=0)).max(axis=0)
                voltage = np.maximum(MARGIN_SHARE * problem.margins.width, LEAST_CLEARANCE_PU)
                self._aims[number] = inside(bounds, np.where(is_power, POWER_CLEARANCE * size, voltage), values)
                self._start_excess[number] = self._excess(values, self._aims[number])

    def _shift(self, limit: _NearLimit, switching: int, base_rows: Floats, change: Floats) -> bool:
        """Makes a cut that was linearised nearby exact at this candidate. False if there is none."""
        subject, unit = (limit.contingency, limit.row, limit.sign), self._model.variables.unit
        for place, cut in enumerate(self._cuts if limit.row not in self._model.eigenvalue_rows else ()):
            if (
                cut.subject == subject
                and cut.switching == switching
                and (np.abs(change - cut.change) / unit).max() < RELINEARISE_FROM
            ):
                self._cuts[place] = self._exact_at(cut, limit.excess, base_rows, change)
                return True
        return False

    def _exact_at(self, cut: Cut, excess: float, base_rows: Floats, change: Floats) -> Cut:
        """The cut, shifted to have this excess here.

        Beyond a kink, a tangent may rule out the search's start although that is secure, and leave no way back.
        It is then tilted into the secant through the start.
        """
        cut = _corrected(replace(cut, bound=-np.inf), excess, base_rows, change)
        if cut.contingency not in self._start_excess or not self._start:
            return cut
        (start, start_rows), unit = self._start, self._model.variables.unit
        true = self._start_excess[cut.contingency][int(cut.sign < 0), cut.row]
        modelled, step = cut.sign * (start_rows[cut.row] + cut.slopes @ start) - cut.bound, (change - start) / unit
        if not -np.inf < true <= FEASIBLE_PU:
            return cut
        if modelled > 0 and step.any():
            tilted = cut.slopes + cut.sign * (modelled - true) * step / unit / (step @ step)
            cut, modelled = _corrected(replace(cut, slopes=tilted, bound=-np.inf), excess, base_rows, change), true
        return replace(cut, room=max(-modelled, 0.0))

    @cached_property
    def _start(self) -> tuple[Floats, Floats] | None:
        """The change at the search's start, and the base case's rows there."""
        model, problem, settings = self._model, self._model.problem, self._incumbent.start
        change, solution = model.variables.change(settings), self._incumbent.power_flow(settings)
        grid = grid_at(problem.grid, problem.controls, settings)
        return (change, OperatingPoint(model, grid, change, solution).rows) if solution else None

    def _add(
        self,
        limits: list[_NearLimit],
        point: OperatingPoint | RestructuredPoint,
        base: OperatingPoint,
        change: Floats,
        switching: int,
    ) -> None:
        unit, rows, number = self._model.variables.unit, np.array([each.row for each in limits]), limits[0].contingency
        whole, is_smooth = point.slopes(rows), ~np.isin(rows, self._model.eigenvalue_rows)
        differences = whole.copy()
        differences[is_smooth] -= base.slopes(rows[is_smooth])
        cuts = [cut for cut in self._cuts if cut.contingency == number]
        for limit, total, slopes in zip(limits, whole * unit, differences, strict=True):
            steepest = np.abs(total).max()
            slopes = np.where(np.abs(slopes) * unit > NEGLIGIBLE_SLOPE * steepest, slopes, 0)
            cut = Cut(
                next(self._keys), number, limit.row, limit.sign, slopes, 0.0, BACK_OFF * steepest, change, switching
            )
            cut = self._exact_at(cut, limit.excess, base.rows, change)
            older = [other for other in cuts if other.subject == cut.subject]
            alike = [
                other for other in older if (np.abs(other.slopes - cut.slopes) * unit).max() < SAME_SLOPES * steepest
            ]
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
    room = NEW_CUTS_PER_UPDATE
    for limit in sorted(limits, key=lambda limit: -limit.excess):
        own, others = chosen.get(limit.contingency, []), per_row.get((limit.row, limit.sign), 0)
        has_room = room > 0 and len(own) < NEW_CUTS_PER_CONTINGENCY and others < NEW_CUTS_PER_ROW
        is_due = limit.contingency == BASE_CASE or (limit.contingency, limit.row, limit.sign) in active
        if has_room or is_due:
            room -= 0 if is_due else 1
            chosen[limit.contingency], per_row[limit.row, limit.sign] = [*own, limit], others + 1
    return chosen
