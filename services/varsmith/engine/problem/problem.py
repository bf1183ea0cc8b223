"""A dispatch problem, ready to be solved."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varsmith.engine.arrays import Bools, Complexes, Floats
from varsmith.engine.errors import Fault, InvalidProblemError, Notice
from varsmith.engine.network.build import build_grid, node_bands
from varsmith.engine.network.contingency import Contingency
from varsmith.engine.network.control import Control
from varsmith.engine.network.elements import Network
from varsmith.engine.network.grid import Grid
from varsmith.engine.network.validate import validate
from varsmith.engine.powerflow.equations import Solution, branch_loading, unscheduled_power
from varsmith.engine.powerflow.layout import Layout, lay_out
from varsmith.engine.powerflow.pivoting import cold_start
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.engine.problem.adapt import SAME_VALUE, adapt, with_bands
from varsmith.engine.problem.controls import find_controls
from varsmith.engine.problem.validate import validate_spec
from varsmith.engine.spec import ObjectiveWeights, ProblemSpec

FEASIBLE_PU = 1e-6  # by how much an answer may pass a limit


@dataclass(frozen=True)
class Problem:
    """Settings are arrays with one number for each control; see `Control`."""

    spec: ProblemSpec
    objective: ObjectiveWeights
    stated: Grid  # with the limits that the user gave
    grid: Grid  # with those that must hold: a rating or slack limit broken at the start is eased to the start's value
    contingency_grid: Grid  # with the limits that must hold after an outage, before that outage's own easing
    layout: Layout
    controls: tuple[Control, ...]
    start: Solution | None  # None if the snapshot's power flow diverges
    notices: tuple[Notice, ...]
    contingencies: tuple[
        Contingency, ...
    ] = ()  # those that a search must secure: the binding ones, not all that were asked for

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

    def objective_value(self, settings: Floats, loss_mw: Floats, deviation_pu: Floats, eigenvalue: Floats) -> Floats:
        """For one candidate or many."""
        weights = self.objective
        value = weights.loss * loss_mw + weights.deviation * deviation_pu
        if weights.stability:
            value = value - weights.stability * eigenvalue
        if self.has_move_costs:
            per_move, per_step = self._costs
            value = value + self.is_moved(settings) @ per_move + np.abs(settings - self.present) @ per_step
        return value

    @property
    def has_contingencies(self) -> bool:
        """Whether the spec asks for any."""
        return self.spec.security.all_outages or bool(self.spec.security.outages)

    @property
    def needs_eigenvalue(self) -> bool:
        return bool(self.objective.stability) or self.spec.security.min_eigenvalue is not None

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
    stated = build_grid(adapt(network, spec))
    controls, notices = find_controls(stated, spec)
    layout = lay_out(stated)
    start = solve_power_flow(stated, layout=layout)
    contingency_grid = _with_outage_limits(stated, spec)
    problem = Problem(
        spec=spec,
        objective=ObjectiveWeights(loss=1.0) if spec.objective == ObjectiveWeights() else spec.objective,
        stated=stated,
        grid=eased(stated, start) if start and not spec.strict_limits else stated,
        contingency_grid=contingency_grid,
        layout=layout,
        controls=controls,
        start=start,
        notices=(*stated.notices, *notices),
    )
    if problem.needs_eigenvalue and not stated.is_load_node.any():
        raise InvalidProblemError(Fault("problem", "stability is measured at load buses, and this network has none"))
    return problem


def eased(grid: Grid, state: Solution) -> Grid:
    """Ratings and slack limits that this state breaks, moved to where it stands."""
    made = (unscheduled_power(grid, state.voltage) + grid.generation).real
    nodes, branches = grid.nodes, grid.branches
    return replace(
        grid,
        nodes=replace(nodes, min_p=np.minimum(nodes.min_p, made), max_p=np.maximum(nodes.max_p, made)),
        branches=replace(branches, rating=np.maximum(branches.rating, branch_loading(grid, state.voltage))),
    )


def _with_outage_limits(grid: Grid, spec: ProblemSpec) -> Grid:
    nodes, security = grid.nodes, spec.security
    if security.voltage_bands:
        min_vm, max_vm = node_bands(with_bands(grid.network.buses, security.voltage_bands), grid.node_of_bus)
        nodes = replace(nodes, min_vm=min_vm, max_vm=max_vm)
    return replace(
        grid, nodes=nodes, branches=replace(grid.branches, rating=grid.branches.rating * security.rating_factor)
    )
