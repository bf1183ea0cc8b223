"""An ORPD problem, ready to be solved: a grid, its controls, its limits and the objective."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varsmith.engine.arrays import Bools, Complexes, Floats
from varsmith.engine.errors import Fault, InvalidProblemError, Notice, nearest
from varsmith.engine.limits.table import LimitTable
from varsmith.engine.network.build import build_grid, node_bands
from varsmith.engine.network.contingency import Contingency
from varsmith.engine.network.control import Control
from varsmith.engine.network.elements import Network
from varsmith.engine.network.grid import Grid
from varsmith.engine.network.validate import validate
from varsmith.engine.objectives import OBJECTIVES
from varsmith.engine.objectives.objective import Objective
from varsmith.engine.objectives.stability import VoltageStability
from varsmith.engine.powerflow.equations import ReactiveLimits, Solution
from varsmith.engine.powerflow.layout import Layout, lay_out
from varsmith.engine.powerflow.measurements import Bounds, Monitor, Quantity
from varsmith.engine.powerflow.pivoting import cold_start
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.engine.problem.adapt import SAME_VALUE, adapt, with_bands
from varsmith.engine.problem.controls import find_controls
from varsmith.engine.problem.presets import resolved
from varsmith.engine.problem.validate import validate_spec
from varsmith.engine.spec import ObjectiveWeights, ProblemSpec, ReactiveLimitMode


@dataclass(frozen=True)
class Problem:
    """Settings are arrays with one number for each control; see `Control`."""

    spec: ProblemSpec  # with its preset resolved
    grid: Grid
    contingency_grid: Grid  # the same, with the voltage bands and ratings that apply after a contingency
    layout: Layout
    controls: tuple[Control, ...]
    limits: LimitTable
    bounds: Bounds  # that must hold in the base case: as stated, but for inherited limits
    objectives: dict[str, Objective]  # all that it defines, by name
    weights: ObjectiveWeights  # of those that are minimised
    start: Solution | None  # None if the snapshot's power flow diverges
    notices: tuple[Notice, ...]
    contingencies: tuple[Contingency, ...] = ()  # that a search must secure: the binding ones, not all that are listed

    @cached_property
    def cost(self) -> Monitor:
        """The weighted objectives."""
        return sum((self.objectives[name].cost(weight) for name, weight in self.weights.items()), Monitor())

    @cached_property
    def monitor(self) -> Monitor:
        """All that a search judges the base case by. The limits' rows come first."""
        return self.limits.monitor(self.bounds) + self.cost

    @cached_property
    def contingency_bounds(self) -> Bounds:
        """As stated, before a contingency's own changes."""
        return self.limits.bounds(self.contingency_grid)

    @cached_property
    def present(self) -> Floats:
        return self._each("present")

    @cached_property
    def low(self) -> Floats:
        return self._each("low")

    @cached_property
    def high(self) -> Floats:
        return self._each("high")

    @cached_property
    def is_stepped(self) -> Bools:
        return np.array([control.steps is not None for control in self.controls], bool)

    @cached_property
    def first_guess(self) -> Complexes:
        return self.start.voltage if self.start else cold_start(self.grid)

    def is_moved(self, settings: Floats) -> Bools:
        return np.abs(settings - self.present) > SAME_VALUE

    @cached_property
    def has_move_costs(self) -> bool:
        return any(control.move_cost or control.step_cost for control in self.controls)

    def with_move_costs(self, cost: Floats, settings: Floats) -> Floats:
        """The objective, for one candidate or many."""
        if not self.has_move_costs:
            return cost
        per_move, per_step = self._costs
        return cost + self.is_moved(settings) @ per_move + np.abs(settings - self.present) @ per_step

    @property
    def has_contingencies(self) -> bool:
        """Whether the spec lists any."""
        return self.spec.security.lists_contingencies

    @property
    def mode(self) -> ReactiveLimits:
        """What generators do at their reactive limits in the base case."""
        return reactive_limit_mode(self.spec)

    @property
    def contingency_mode(self) -> ReactiveLimits:
        return self.mode or ReactiveLimits.SATURATE

    @cached_property
    def needs_eigenvalue(self) -> bool:
        return Quantity.EIGENVALUE in self.monitor.sums.quantity

    @cached_property
    def _costs(self) -> tuple[Floats, Floats]:
        return self._each("move_cost"), self._each("step_cost")

    def _each(self, field: str) -> Floats:
        values = np.array([getattr(control, field) for control in self.controls], float)
        values.flags.writeable = False
        return values


def build_problem(network: Network, spec: ProblemSpec = ProblemSpec()) -> Problem:
    """Raises an InputError that names every fault of the network, or else of the spec."""
    validate(network)
    validate_spec(spec, network)
    spec = resolved(spec)
    grid = build_grid(adapt(network, spec))
    controls, notices = find_controls(grid, spec)
    limits, (objectives, weights) = LimitTable(grid, spec), _objectives(grid, spec)
    bounds = limits.bounds(grid)
    layout = lay_out(grid, sum((objectives[name].cost(1.0) for name in weights), limits.monitor(bounds)))
    start = solve_power_flow(grid, layout=layout)
    problem = Problem(
        spec=spec,
        grid=grid,
        contingency_grid=_with_contingency_limits(grid, spec),
        layout=layout,
        controls=controls,
        limits=limits,
        bounds=limits.relax_inherited(bounds, limits.sums.values(grid, start.voltage)) if start else bounds,
        objectives=objectives,
        weights=weights,
        start=start,
        notices=(*grid.notices, *notices),
    )
    if problem.needs_eigenvalue and (cause := VoltageStability(grid, spec).lacks()):
        raise InvalidProblemError(Fault("problem", cause))
    return problem


def reactive_limit_mode(spec: ProblemSpec) -> ReactiveLimits:
    return ReactiveLimits["ENFORCE" if spec.reactive_limits is ReactiveLimitMode.ENFORCED else "IGNORE"]


def _objectives(grid: Grid, spec: ProblemSpec) -> tuple[dict[str, Objective], ObjectiveWeights]:
    """Those that the problem defines, and their weights. With none given it minimises the loss."""
    known = {objective.name: objective(grid, spec) for objective in OBJECTIVES}
    weights = {name: weight for name, weight in spec.objective.items() if weight} or {"loss": 1.0}
    causes = (
        known[name].lacks() if name in known else f"no objective is {name}{nearest(name, known)}" for name in weights
    )
    InvalidProblemError.raise_any(Fault("problem", cause) for cause in causes if cause)
    return {name: objective for name, objective in known.items() if not objective.lacks()}, weights


def _with_contingency_limits(grid: Grid, spec: ProblemSpec) -> Grid:
    nodes, security = grid.nodes, spec.security
    if security.voltage_bands:
        min_vm, max_vm = node_bands(with_bands(grid.network.buses, security.voltage_bands), grid.node_of_bus)
        nodes = replace(nodes, min_vm=min_vm, max_vm=max_vm)
    return replace(
        grid, nodes=nodes, branches=replace(grid.branches, rating=grid.branches.rating * security.rating_factor)
    )
