"""Limits after outages, and the stability eigenvalue, as rows of the base case's problem.

A copy of the grid for each outage would not scale. A quantity after an outage is instead its base-case value
plus a difference that is linear in the controls. That difference comes from the outage's own AC power flow, with
its units saturated, and is taken again at each new candidate until the two agree.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import count

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.contingency.sweep import ContingencySweep
from varsmith.engine.network.contingency import Contingency, grid_after
from varsmith.engine.network.control import grid_at
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.powerflow.batch import BASE_CASE, Batch
from varsmith.engine.powerflow.equations import ReactiveLimits, Solution, is_holding
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.minlp.constraints import Constraints, Iterate
from varsmith.engine.solvers.minlp.eigenvalue_gradient import eigenvalue_gradient
from varsmith.engine.solvers.minlp.model import OpfModel
from varsmith.engine.solvers.minlp.scaled_objective import ScaledObjective
from varsmith.engine.solvers.minlp.sensitivity import LinearisedPowerFlow, SingularError

EIGENVALUE = NONE  # in place of a row
FLOOR_MARGIN = 3e-4  # relative: the kernel's eigenvalue is good to about four digits
OUTAGE_PENALTY = 0.1  # of the base case's, which is never to be given up for an outage
NEAR_PU = 2e-3
NEW_PER_OUTAGE = 12
NEW_PER_ROW = 2  # the outages that strain one limit most stand for the others
VERSIONS = 3  # a unit that saturates puts a kink in the function, and each side of it needs a cut
IDLE_UPDATES = 10  # after which a cut that has not mattered is dropped
NEGLIGIBLE = 1e-3  # of a cut's steepest slope
MARGIN = 1e-4  # in units of the controls
ACTIVE_MULTIPLIER = 1e-4


@dataclass(frozen=True)
class Cut:
    """sign × (the base case's row + slopes · change) ≤ bound."""

    key: int
    outage: int
    row: int
    sign: float
    slopes: Floats
    bound: float
    margin: float
    idle: int = 0

    @property
    def subject(self) -> tuple[int, int, float]:
        return self.outage, self.row, self.sign


class OperatingPoint:
    """A solved grid, in the base case or after an outage."""

    def __init__(self, model: OpfModel, grid: Grid, change: Floats, solution: Solution, eigenvalue: float) -> None:
        self._model, self._grid, self._solution = model, grid, solution
        self._constants = model.constants(grid, change)
        self._x = model.state(change, solution.voltage, self._constants)
        self.values = np.append(model.function.values(self._x, self._constants), eigenvalue)

    def excess(self, with_feeds: bool) -> Floats:
        """(2, rows): over the upper and under the lower limit. The last row is the eigenvalue."""
        model, grid = self._model, self._grid
        low, high = model.bounds(grid)
        saturates = ~grid.nodes.is_slack[grid.pv_groups.node] & (not with_feeds)
        low[model.least_q_rows[saturates]], high[model.most_q_rows[saturates]] = -np.inf, np.inf
        floor = model.problem.spec.security.min_eigenvalue
        least = -np.inf if floor is None else floor + FLOOR_MARGIN * abs(floor)
        excess = np.array([self.values - np.append(high, np.inf), np.append(low, least) - self.values])
        return np.where(np.isnan(excess), -np.inf, excess)

    @cached_property
    def _power_flow(self) -> LinearisedPowerFlow:
        return LinearisedPowerFlow(self._model, self._grid, self._x, self._constants, self._solution.q_limit_state)

    def slopes(self, rows: Ints) -> Floats:
        """(rows, controls)."""
        jacobian = self._power_flow.jacobian
        gradients = jacobian[np.maximum(rows, 0)].toarray()
        if EIGENVALUE in rows:
            holding = is_holding(self._grid, self._solution.q_limit_state)
            gradients[rows == EIGENVALUE] = eigenvalue_gradient(
                self._model, self._grid, self._x, self._constants, jacobian, holding
            )
        return self._power_flow.sensitivities(gradients.T).T


@dataclass(frozen=True)
class _CutRequest:
    """A cut that is to be made at the present candidate."""

    outage: int
    row: int
    sign: float
    excess: float


class ContingencyCuts:
    def __init__(self, model: OpfModel, objective: ScaledObjective, run_control: RunControl) -> None:
        self._model, self._objective, self._run_control = model, objective, run_control
        self._cuts: list[Cut] = []
        self._reward: Floats | None = None  # the eigenvalue's slopes, where it is part of the objective
        self._keys = count(1)
        self.is_needed = bool(model.problem.contingencies) or model.problem.needs_eigenvalue
        self.caution = 1.0  # multiplies the margins

    def limits(self) -> Constraints:
        objective, cuts, stability = self._objective, self._cuts, self._model.problem.objective.stability
        table = [
            (c.key, c.row, c.bound - self.caution * c.margin, c.sign, 1 if c.outage == BASE_CASE else OUTAGE_PENALTY)
            for c in cuts
        ]
        slopes = [cut.slopes for cut in cuts]
        if self._reward is not None:  # a floor that is out of reach makes a linear objective
            out_of_reach = 2 * np.abs(self._reward) @ np.maximum(self._model.variables.high, -self._model.variables.low)
            table.append((0, EIGENVALUE, -out_of_reach, -1.0, stability * objective.scale / objective.penalty))
            slopes.append(self._reward)
        key, row, bound, sign, weight = np.reshape(table, (-1, 5)).T
        linear = sparse.csr_array(np.reshape(slopes, (len(key), len(self._model.u))))
        low, high = np.where(sign < 0, -bound, -np.inf), np.where(sign > 0, bound, np.inf)
        return Constraints(key.astype(int), row.astype(int), linear, low, high, weight * objective.penalty, key > 0)

    def update(self, settings: Floats, base: Batch, broken: Floats, point: Iterate) -> None:
        """At a candidate with this base case, and these violations by outage. `point` has the cuts' last prices."""
        model, problem = self._model, self._model.problem
        if not (solution := base.solution(0)):
            return
        change = model.variables.change(settings)
        scene = OperatingPoint(
            model, grid_at(problem.grid, problem.controls, settings), change, solution, base.min_eigenvalue[0]
        )
        multipliers = np.abs(point.multipliers_of(self.limits()))
        cuts = [
            replace(c, idle=0 if multiplier > ACTIVE_MULTIPLIER else c.idle + 1)
            for c, multiplier in zip(self._cuts, multipliers, strict=False)
        ]
        self._cuts = [cut for cut in cuts if cut.idle < IDLE_UPDATES]
        with suppress(SingularError):
            if problem.objective.stability:
                (self._reward,) = scene.slopes(np.array([EIGENVALUE]))
            self._recut(settings, change, scene, broken)

    def _recut(self, settings: Floats, change: Floats, base: OperatingPoint, broken: Floats) -> None:
        by_contingency: dict[int, list[Cut]] = {}
        for cut in self._cuts:
            by_contingency.setdefault(cut.outage, []).append(cut)
        wanted = sorted({*np.flatnonzero(broken).tolist(), *by_contingency} - {BASE_CASE})
        base_excess, rows = base.excess(with_feeds=True), np.append(base.values[:-1], 0)
        base_excess[:, EIGENVALUE], floor_excess = -np.inf, base_excess[1, EIGENVALUE]

        scenes: dict[int, Callable[[], OperatingPoint]] = {BASE_CASE: lambda: base}
        wishes = []
        by_contingency[BASE_CASE] = [_shifted(c, floor_excess, rows, change) for c in by_contingency.get(BASE_CASE, ())]
        if floor_excess > -np.inf:
            wishes.append(_CutRequest(BASE_CASE, EIGENVALUE, -1.0, floor_excess))
        for outage, scene, is_stand_in in self._scenes(settings, change, wanted):
            if self._run_control.time_is_up():
                return
            scenes[outage], excess = scene, scene().excess(with_feeds=is_stand_in)
            own = ((cut, excess[int(cut.sign < 0), cut.row]) for cut in by_contingency.get(outage, ()))
            by_contingency[outage] = [_shifted(cut, true, rows, change) for cut, true in own if true > -np.inf]
            wishes += _strained(outage, np.where(excess > base_excess, excess, -np.inf))
        self._cuts = [cut for cuts in by_contingency.values() for cut in cuts]

        priced = {cut.subject for cut in self._cuts if cut.idle == 0}
        for outage, own_wishes in _granted(wishes, priced).items():
            if self._run_control.time_is_up():
                return
            with suppress(SingularError):
                self._add(own_wishes, scenes[outage](), base, rows, change)

    def _scenes(
        self, settings: Floats, change: Floats, wanted: list[int]
    ) -> Iterator[tuple[int, Callable[[], OperatingPoint], bool]]:
        """Where saturation leaves no solution, the plain power flow stands in, with the units' limits to be kept."""
        problem = self._model.problem
        grid = grid_at(problem.contingency_grid, problem.controls, settings) if wanted else problem.contingency_grid
        how = {"with_voltages": True, "with_eigenvalue": problem.spec.security.min_eigenvalue is not None}

        def scene(outage: Contingency, solution: Solution, eigenvalue: float) -> OperatingPoint:
            """Made when it is needed, as it is too large to keep for every outage."""
            return OperatingPoint(self._model, grid_after(grid, outage), change, solution, eigenvalue)

        for limits in (ReactiveLimits.SATURATE, ReactiveLimits.IGNORE):
            if not wanted:
                return
            sweeper, numbers, wanted = (
                ContingencySweep(problem, [problem.contingencies[k] for k in wanted]),
                iter(wanted),
                [],
            )
            for outages, batch in sweeper.sweep(settings, self._run_control, limits, **how):
                for k, (outage, number) in enumerate(zip(outages, numbers, strict=False)):
                    if solution := batch.solution(k):
                        yield (
                            number,
                            partial(scene, outage, solution, batch.min_eigenvalue[k]),
                            limits is ReactiveLimits.IGNORE,
                        )
                    else:
                        wanted.append(number)

    def _add(
        self, wishes: list[_CutRequest], scene: OperatingPoint, base: OperatingPoint, rows: Floats, change: Floats
    ) -> None:
        unit, own = self._model.variables.unit, np.array([wish.row for wish in wishes])
        whole = scene.slopes(own)
        differences = whole.copy()
        differences[own != EIGENVALUE] -= base.slopes(own[own != EIGENVALUE])
        cuts = [cut for cut in self._cuts if cut.outage == wishes[0].outage]
        for wish, total, slopes in zip(wishes, whole * unit, differences, strict=True):
            steepest = np.abs(total).max()
            slopes = np.where(np.abs(slopes) * unit > NEGLIGIBLE * steepest, slopes, 0)
            bound = wish.sign * (rows[wish.row] + slopes @ change) - wish.excess
            cut = Cut(next(self._keys), wish.outage, wish.row, wish.sign, slopes, bound, MARGIN * steepest)
            older = [other for other in cuts if other.subject == cut.subject]
            alike = [other for other in older if (np.abs(other.slopes - slopes) * unit).max() < 0.05 * steepest]
            replaced = {other.key for other in alike or older[: max(len(older) + 1 - VERSIONS, 0)]}
            cuts = [other for other in cuts if other.key not in replaced]
            cuts.append(replace(cut, key=max(replaced)) if alike else cut)  # which inherits the price
        self._cuts = [cut for cut in self._cuts if cut.outage != wishes[0].outage] + cuts


def _shifted(cut: Cut, true_excess: float, rows: Floats, change: Floats) -> Cut:
    """Eased so that it does not overstate the excess at this candidate."""
    return replace(cut, bound=max(cut.bound, cut.sign * (rows[cut.row] + cut.slopes @ change) - true_excess))


def _strained(outage: int, excess: Floats) -> list[_CutRequest]:
    """Worst first."""
    way, row = np.nonzero(excess > -NEAR_PU)
    order = np.argsort(-excess[way, row], kind="stable")
    row = np.where(row == excess.shape[1] - 1, EIGENVALUE, row)
    return [_CutRequest(outage, int(row[k]), 1.0 - 2 * way[k], float(excess[way[k], row[k]])) for k in order]


def _granted(wishes: list[_CutRequest], priced: set[tuple[int, int, float]]) -> dict[int, list[_CutRequest]]:
    granted: dict[int, list[_CutRequest]] = {}
    per_row: dict[tuple[int, float], int] = {}
    for wish in sorted(wishes, key=lambda wish: -wish.excess):
        own, others = granted.get(wish.outage, []), per_row.get((wish.row, wish.sign), 0)
        if (
            (wish.outage, wish.row, wish.sign) in priced
            or wish.outage == BASE_CASE
            or (len(own) < NEW_PER_OUTAGE and others < NEW_PER_ROW)
        ):
            granted[wish.outage], per_row[wish.row, wish.sign] = [*own, wish], others + 1
    return granted
