"""Solves a problem's network at given setpoints from the elements up, as its user would."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.network.build import build_grid
from varsmith.engine.network.elements import Network
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import ReactiveLimits, Solution
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.engine.problem.problem import FEASIBLE_PU, Problem
from varsmith.engine.problem.setpoints import apply_setpoints, forbidden_moves, settings_of
from varsmith.engine.results.assessment import Assessment, OutageResult, Violation, ViolationKind
from varsmith.engine.results.dispatch import Figures
from varsmith.engine.results.state import assess, deviation_pu, loss_mw
from varsmith.engine.results.verification import confirm
from varsmith.engine.results.violations import excess_pu, find_violations, worst_first
from varsmith.engine.spec import Setpoint
from varsmith.engine.stability.modal import min_eigenvalue


@dataclass(frozen=True)
class Checked:
    """Every figure comes from pandapower's voltages."""

    problem: Problem
    grid: Grid  # with the stated limits
    solution: Solution | None

    @property
    def network(self) -> Network:
        return self.grid.network

    @cached_property
    def settings(self) -> Floats:
        return settings_of(self.problem, self.network)

    @cached_property
    def eigenvalue(self) -> float | None:
        return min_eigenvalue(self.grid, self.solution) if self.solution else None

    def figures(self, outages: Sequence[OutageResult] = (), *, with_eigenvalue: bool = False) -> Figures:
        problem, grid = self.problem, self.grid
        moves = int(problem.is_moved(self.settings).sum())
        if not self.solution:
            return Figures(moves=moves)
        voltage = self.solution.voltage
        violations = (*find_violations(self._eased, voltage), *self._other_violations)
        loss, deviation = loss_mw(grid, voltage), deviation_pu(grid, voltage)
        eigenvalue = self.eigenvalue if with_eigenvalue or problem.needs_eigenvalue else None
        return Figures(
            converged=True,
            feasible=not violations,
            objective=float(problem.objective_value(self.settings, *np.array([loss, deviation, eigenvalue or 0]))),
            loss_mw=loss,
            deviation_pu=deviation,
            min_eigenvalue=eigenvalue,
            violation_pu=sum(excess_pu(violation, grid.base_mva) for violation in violations),
            unsecured_outages=sum(outage.is_unsecured for outage in outages),
            moves=moves,
        )

    def assessment(self, outages: Sequence[OutageResult] = ()) -> Assessment:
        if not self.solution:
            return Assessment()
        state = assess(self.grid, self._eased, self.solution.voltage)
        violations = worst_first((*state.violations, *self._other_violations), self.grid.base_mva)
        feasible = not violations and not any(outage.is_unsecured for outage in outages)
        return replace(
            state, feasible=feasible, violations=violations, min_eigenvalue=self.eigenvalue, outages=tuple(outages)
        )

    @cached_property
    def _eased(self) -> Grid:
        """With the limits that must hold."""
        grid, limits = self.grid, self.problem.grid
        return replace(grid, nodes=limits.nodes, branches=replace(grid.branches, rating=limits.branches.rating))

    @cached_property
    def _other_violations(self) -> list[Violation]:
        found = [Violation(ViolationKind.CONTROL, *move) for move in forbidden_moves(self.problem, self.network)]
        max_moves, moves = self.problem.spec.moves.max_moves, int(self.problem.is_moved(self.settings).sum())
        if max_moves is not None and moves > max_moves:
            found.append(Violation(ViolationKind.MOVES, "", moves, max_moves))
        floor = self.problem.spec.security.min_eigenvalue
        if floor is not None and self.eigenvalue is not None and self.eigenvalue < floor - FEASIBLE_PU:
            found.append(Violation(ViolationKind.STABILITY, "", self.eigenvalue, floor))
        return found


def check(problem: Problem, setpoints: Sequence[Setpoint], limits: ReactiveLimits = ReactiveLimits.IGNORE) -> Checked:
    network = apply_setpoints(problem, setpoints)
    grid = problem.stated if network is problem.stated.network else build_grid(network)
    if grid is problem.stated and limits is ReactiveLimits.IGNORE:
        solution = problem.start
    else:
        solution = solve_power_flow(grid, limits, start=problem.first_guess, layout=problem.layout)
    return Checked(problem, grid, solution and Solution(confirm(grid, solution), solution.q_limit_state))
