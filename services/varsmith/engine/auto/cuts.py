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
from varsmith.engine.auto.aim import Aim
from varsmith.engine.auto.limits import Limits, Point
from varsmith.engine.auto.model import Model
from varsmith.engine.auto.stability import eigenvalue_gradient
from varsmith.engine.auto.tangent import SingularError, Tangent
from varsmith.engine.network.control import grid_at
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.network.outage import Outage, grid_after
from varsmith.engine.powerflow.batch import BASE_CASE, Batch
from varsmith.engine.powerflow.equations import ReactiveLimits, Solution, is_holding
from varsmith.engine.security.sweep import Sweeper
from varsmith.engine.watch import Watch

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
PRICED = 1e-4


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


class _Scene:
    """A solved grid, in the base case or after an outage."""

    def __init__(self, model: Model, grid: Grid, change: Floats, solution: Solution, eigenvalue: float) -> None:
        self._model, self._grid, self._solution = model, grid, solution
        self._constants = model.constants(grid, change)
        self._x = model.state(change, solution.voltage, self._constants)
        self.values = np.append(model.program.values(self._x, self._constants), eigenvalue)

    def excess(self, with_feeds: bool) -> Floats:
        """(2, rows): over the upper and under the lower limit. The last row is the eigenvalue."""
        model, grid = self._model, self._grid
        low, high = model.bounds(grid)
        saturates = ~grid.nodes.is_slack[grid.feeds.node] & (not with_feeds)
        low[model.least_q_rows[saturates]], high[model.most_q_rows[saturates]] = -np.inf, np.inf
        floor = model.problem.spec.security.min_eigenvalue
        least = -np.inf if floor is None else floor + FLOOR_MARGIN * abs(floor)
        excess = np.array([self.values - np.append(high, np.inf), np.append(low, least) - self.values])
        return np.where(np.isnan(excess), -np.inf, excess)

    @cached_property
    def _tangent(self) -> Tangent:
        return Tangent(self._model, self._grid, self._x, self._constants, self._solution.side)

    def slopes(self, rows: Ints) -> Floats:
        """(rows, controls)."""
        jacobian = self._tangent.jacobian
        gradients = jacobian[np.maximum(rows, 0)].toarray()
        if EIGENVALUE in rows:
            holding = is_holding(self._grid, self._solution.side)
            gradients[rows == EIGENVALUE] = eigenvalue_gradient(
                self._model, self._grid, self._x, self._constants, jacobian, holding
            )
        return self._tangent.sensitivities(gradients.T).T


@dataclass(frozen=True)
class _Wish:
    """A cut that is to be made at the present candidate."""

    outage: int
    row: int
    sign: float
    excess: float


class Cuts:
    def __init__(self, model: Model, aim: Aim, watch: Watch) -> None:
        self._model, self._aim, self._watch = model, aim, watch
        self._cuts: list[Cut] = []
        self._reward: Floats | None = None  # the eigenvalue's slopes, where it is part of the objective
        self._keys = count(1)
        self.is_needed = bool(model.problem.outages) or model.problem.needs_eigenvalue
        self.caution = 1.0  # multiplies the margins

    def limits(self) -> Limits:
        aim, cuts, stability = self._aim, self._cuts, self._model.problem.objective.stability
        table = [
            (c.key, c.row, c.bound - self.caution * c.margin, c.sign, 1 if c.outage == BASE_CASE else OUTAGE_PENALTY)
            for c in cuts
        ]
        slopes = [cut.slopes for cut in cuts]
        if self._reward is not None:  # a floor that is out of reach makes a linear objective
            out_of_reach = 2 * np.abs(self._reward) @ np.maximum(self._model.axes.high, -self._model.axes.low)
            table.append((0, EIGENVALUE, -out_of_reach, -1.0, stability * aim.scale / aim.penalty))
            slopes.append(self._reward)
        key, row, bound, sign, weight = np.reshape(table, (-1, 5)).T
        linear = sparse.csr_array(np.reshape(slopes, (len(key), len(self._model.u))))
        low, high = np.where(sign < 0, -bound, -np.inf), np.where(sign > 0, bound, np.inf)
        return Limits(key.astype(int), row.astype(int), linear, low, high, weight * aim.penalty, key > 0)

    def update(self, settings: Floats, base: Batch, broken: Floats, point: Point) -> None:
        """At a candidate with this base case, and these violations by outage. `point` has the cuts' last prices."""
        model, problem = self._model, self._model.problem
        if not (solution := base.solution(0)):
            return
        change = model.axes.change(settings)
        scene = _Scene(
            model, grid_at(problem.grid, problem.controls, settings), change, solution, base.min_eigenvalue[0]
        )
        prices = np.abs(point.prices_of(self.limits()))
        cuts = [
            replace(c, idle=0 if price > PRICED else c.idle + 1) for c, price in zip(self._cuts, prices, strict=False)
        ]
        self._cuts = [cut for cut in cuts if cut.idle < IDLE_UPDATES]
        with suppress(SingularError):
            if problem.objective.stability:
                (self._reward,) = scene.slopes(np.array([EIGENVALUE]))
            self._recut(settings, change, scene, broken)

    def _recut(self, settings: Floats, change: Floats, base: _Scene, broken: Floats) -> None:
        by_outage: dict[int, list[Cut]] = {}
        for cut in self._cuts:
            by_outage.setdefault(cut.outage, []).append(cut)
        wanted = sorted({*np.flatnonzero(broken).tolist(), *by_outage} - {BASE_CASE})
        base_excess, rows = base.excess(with_feeds=True), np.append(base.values[:-1], 0)
        base_excess[:, EIGENVALUE], floor_excess = -np.inf, base_excess[1, EIGENVALUE]

        scenes: dict[int, Callable[[], _Scene]] = {BASE_CASE: lambda: base}
        wishes = []
        by_outage[BASE_CASE] = [_shifted(c, floor_excess, rows, change) for c in by_outage.get(BASE_CASE, ())]
        if floor_excess > -np.inf:
            wishes.append(_Wish(BASE_CASE, EIGENVALUE, -1.0, floor_excess))
        for outage, scene, is_stand_in in self._scenes(settings, change, wanted):
            if self._watch.time_is_up():
                return
            scenes[outage], excess = scene, scene().excess(with_feeds=is_stand_in)
            own = ((cut, excess[int(cut.sign < 0), cut.row]) for cut in by_outage.get(outage, ()))
            by_outage[outage] = [_shifted(cut, true, rows, change) for cut, true in own if true > -np.inf]
            wishes += _strained(outage, np.where(excess > base_excess, excess, -np.inf))
        self._cuts = [cut for cuts in by_outage.values() for cut in cuts]

        priced = {cut.subject for cut in self._cuts if cut.idle == 0}
        for outage, own_wishes in _granted(wishes, priced).items():
            if self._watch.time_is_up():
                return
            with suppress(SingularError):
                self._add(own_wishes, scenes[outage](), base, rows, change)

    def _scenes(
        self, settings: Floats, change: Floats, wanted: list[int]
    ) -> Iterator[tuple[int, Callable[[], _Scene], bool]]:
        """Where saturation leaves no solution, the plain power flow stands in, with the units' limits to be kept."""
        problem = self._model.problem
        grid = grid_at(problem.outage_grid, problem.controls, settings) if wanted else problem.outage_grid
        how = {"with_voltages": True, "with_eigenvalue": problem.spec.security.min_eigenvalue is not None}

        def scene(outage: Outage, solution: Solution, eigenvalue: float) -> _Scene:
            """Made when it is needed, as it is too large to keep for every outage."""
            return _Scene(self._model, grid_after(grid, outage), change, solution, eigenvalue)

        for limits in (ReactiveLimits.SATURATE, ReactiveLimits.IGNORE):
            if not wanted:
                return
            sweeper, numbers, wanted = Sweeper(problem, [problem.outages[k] for k in wanted]), iter(wanted), []
            for outages, batch in sweeper.sweep(settings, self._watch, limits, **how):
                for k, (outage, number) in enumerate(zip(outages, numbers, strict=False)):
                    if solution := batch.solution(k):
                        yield (
                            number,
                            partial(scene, outage, solution, batch.min_eigenvalue[k]),
                            limits is ReactiveLimits.IGNORE,
                        )
                    else:
                        wanted.append(number)

    def _add(self, wishes: list[_Wish], scene: _Scene, base: _Scene, rows: Floats, change: Floats) -> None:
        unit, own = self._model.axes.unit, np.array([wish.row for wish in wishes])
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


def _strained(outage: int, excess: Floats) -> list[_Wish]:
    """Worst first."""
    way, row = np.nonzero(excess > -NEAR_PU)
    order = np.argsort(-excess[way, row], kind="stable")
    row = np.where(row == excess.shape[1] - 1, EIGENVALUE, row)
    return [_Wish(outage, int(row[k]), 1.0 - 2 * way[k], float(excess[way[k], row[k]])) for k in order]


def _granted(wishes: list[_Wish], priced: set[tuple[int, int, float]]) -> dict[int, list[_Wish]]:
    granted: dict[int, list[_Wish]] = {}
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
