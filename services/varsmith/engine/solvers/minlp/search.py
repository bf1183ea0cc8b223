"""What every phase of `auto` works with: the continuous OPF at given steps, and the evaluation of its solutions."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from varsmith.engine.arrays import Bools, Complexes, Floats
from varsmith.engine.network.control import grid_at
from varsmith.engine.powerflow.equations import Solution
from varsmith.engine.problem.evaluator import SEARCH_FEASIBLE_PU
from varsmith.engine.problem.problem import Problem
from varsmith.engine.solvers.minlp import pv_pq
from varsmith.engine.solvers.minlp.constraints import Constraints, Iterate, joined
from varsmith.engine.solvers.minlp.contingency_cuts import ContingencyCuts
from varsmith.engine.solvers.minlp.incumbent import EvaluatedCandidate, Incumbent, Rank
from varsmith.engine.solvers.minlp.model import OpfModel
from varsmith.engine.solvers.minlp.neighbourhoods import Neighbourhoods
from varsmith.engine.solvers.minlp.nlp import Nlp
from varsmith.engine.solvers.minlp.scaled_objective import TIE_BREAK, scale_objective

LAZY_RATING_SHARE = 0.7  # a rating is a lazy constraint, added once its branch carries this share of it
BARELY_MOVED = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)  # in units: an interior-point method never quite writes zero
# While contingencies stay broken, each round quadruples the cuts' back-off and a proximal term, which shortens the step
# to where the cuts are truer. Both reach their ends in five rounds, and as many again are left to converge.
CUT_ROUNDS, MOST_BACK_OFF = 10, 256.0
FIRST_PROXIMAL_WEIGHT, MOST_PROXIMAL_WEIGHT = 0.02, 3.0  # per squared unit of a control
# The eigenvalue objective is only linearised, so it is optimised by successive linear programs in a trust region.
STABILITY_ROUNDS, FIRST_TRUST_RADIUS = 20, 4.0  # in units
PIECEWISE_SETBACKS = 4  # rounds without a gain that a model with kinks is forgiven
ROUND_SHARE_OF_A_MOVE = 0.1  # where moves have a cost, a gain this far below it is not worth a round either
WORTH_A_ROUND, WORTH_A_ROUND_OF_VIOLATION = 1e-5, 0.05  # relative gains, below which a further solve is wasted


@dataclass(frozen=True)
class Trial:
    """An evaluated candidate, with the iterate that it came from."""

    candidate: EvaluatedCandidate
    point: Iterate
    change: Floats

    @property
    def rank(self) -> Rank:
        return self.candidate.rank

    @property
    def moves(self) -> int:
        return int(np.count_nonzero(self.change))

    def order(self) -> Rank:
        return self.rank


class MinlpSearch:
    def __init__(
        self, incumbent: Incumbent, start: EvaluatedCandidate, seed: int, anchor: Floats, aim: Problem | None = None
    ) -> None:
        """Of two equally good answers it prefers the one nearer to the `anchor`'s settings.

        It solves the incumbent's problem, or else the `aim`, which differs in its soft bounds.
        """
        self.incumbent, self.problem, self.rng = incumbent, aim or incumbent.problem, np.random.default_rng(seed)
        self.model = model = OpfModel(self.problem)
        self.variables, self.anchor = model.variables, model.variables.change(anchor)
        self.objective = scale_objective(model, start.base_case, self.anchor)
        self.cuts = ContingencyCuts(model, self.objective, incumbent)
        self.neighbourhoods = Neighbourhoods(self.problem)
        self._is_lazy = np.isin(self.objective.limits.row, model.rating_rows) & self.objective.limits.is_hard
        self.easing: tuple[int, float] | None = None  # the key of one constraint, and how far it is eased
        self._nlp: tuple[bytes, Nlp] | None = None
        self._snapshot_diverges = not start.base_case.converged[0]
        move_cost = np.median(self.objective.move_costs) / self.objective.size
        self.worth_a_round = max(WORTH_A_ROUND, ROUND_SHARE_OF_A_MOVE * float(move_cost))
        self.start = self.resume(start)
        # The last point that kept the limits. Elsewhere multipliers tell of the penalty, not of the grid.
        self.reference: Iterate | None = None

    def resume(self, candidate: EvaluatedCandidate) -> Trial:
        change, solution = self.variables.change(candidate.settings), candidate.base_case.solution(0)
        point = self._at_solution(change, solution, Iterate(np.empty(0)), self.problem.first_guess)
        self._add_lazy_ratings(point.x, self.constants(change))
        return self._update_cuts(Trial(candidate, point, change))

    def constants(self, change: Floats, solution: Solution | None = None) -> Floats:
        problem, settings = self.problem, self.variables.settings(change)
        grid = grid_at(problem.grid, problem.controls, settings)
        return self.model.constants(grid, self.variables.change(settings), solution)

    def point_at(self, change: Floats, near: Iterate) -> Iterate:
        """The power flow at this change, on whole steps, with the multipliers that are known to be best."""
        solution = self.incumbent.power_flow(self.variables.settings(change))
        return self._at_solution(change, solution, self._best_known(near), self.model.voltage(near.x))

    def limits(self, q_limit_state: NDArray[np.int8] | None = None, may_switch: Bools | None = None) -> Constraints:
        limits = self.objective.limits[~self._is_lazy]
        if q_limit_state is not None:
            may_switch = np.zeros(len(q_limit_state), bool) if may_switch is None else may_switch
            limits = pv_pq.without_implied(self.model, limits, q_limit_state, may_switch)
        limits = joined([limits, self.cuts.constraints()])
        if self.easing:
            by = np.where(limits.key == self.easing[0], self.easing[1], 0)
            limits = replace(limits, low=limits.low - by, high=limits.high + by)
        return limits

    def solve_relaxed(
        self,
        change: Floats,
        is_free: Bools,
        near: Iterate,
        trust_radius: float = np.inf,
        proximal_weight: float = 0.0,
        at_kink: Bools | None = None,
    ) -> Iterate | None:
        """The continuous optimum, with the controls that are not free at this change.

        The PV groups that are `at_kink` hold their voltage within their reactive limits, even if those are enforced.
        """
        model, variables = self.model, self.variables
        reach = (
            np.clip(change + way * trust_radius * variables.unit, variables.low, variables.high) for way in (-1, 1)
        )
        low, high = (np.where(is_free, end, change) for end in reach)
        solution = self.incumbent.power_flow(variables.settings(change))
        constants = self.constants(change, solution)
        holds = pv_pq.groups_of(model, is_free) | (False if at_kink is None else at_kink)
        start = self._at_solution(change, solution, self._best_known(near), model.voltage(near.x), constants)
        start = pv_pq.released(model, start, holds)
        while True:
            limits = self.limits(start.q_limit_state, ~holds)
            limits = limits[(limits.row >= 0) | (abs(limits.linear) @ is_free > 0)]
            solver = self._solver(limits, start)
            self.incumbent.raise_if_out_of_time()
            point = solver.solve(
                limits,
                constants,
                low,
                high,
                start,
                max(proximal_weight, MOST_PROXIMAL_WEIGHT * self.incumbent.seeks_feasibility),
            )
            if point and self.incumbent.run_control.time_is_up():  # an unfinished solution may still be the best so far
                self.incumbent.evaluate(variables.settings(point.x[self.model.u]))
            self.incumbent.raise_if_out_of_time()
            if not point or self._add_lazy_ratings(point.x, constants) <= SEARCH_FEASIBLE_PU:
                break
        point = point and replace(point, q_limit_state=start.q_limit_state)
        if point and point.is_feasible:
            self.reference = point
        if point and self._snapshot_diverges:
            self._start_power_flows_at(point)
        return point

    def optimise_setpoints(self, change: Floats, is_free: Bools, near: Iterate, cutoff: float = np.inf) -> Trial | None:
        """The best candidate with the controls that are not free at this change. Those include all stepped ones.

        Securing a candidate only raises its objective, so one that is above the `cutoff` already is left as it is.
        """
        is_linearised = bool(self.model.eigenvalue_weight)
        trust_radius, self.cuts.back_off_factor = FIRST_TRUST_RADIUS if is_linearised else np.inf, 1.0
        best, proximal_weight, setbacks, switches = None, 0.0, 0, np.zeros(len(self.model.q), int)
        for _ in range(STABILITY_ROUNDS if is_linearised else CUT_ROUNDS):
            if not (point := self.solve_relaxed(change, is_free, near, trust_radius, proximal_weight, switches > 1)):
                break
            trial = self._update_cuts(self._evaluate(point, is_free))
            rank, near, change = trial.rank, point, trial.change
            is_gain = not best or rank.beats(
                best.rank, self.worth_a_round if rank.is_feasible else WORTH_A_ROUND_OF_VIOLATION
            )
            best = trial if not best or rank < best.rank else best
            if is_linearised:
                trust_radius /= 1 if is_gain else 4
            has_switched, is_free = self._switched_groups(trial, is_free)
            switches += has_switched * (1 if is_gain else 2)
            is_inexact = (has_switched.any() and is_gain) or (
                self._is_piecewise and rank.violation_pu and point.is_feasible
            )
            setbacks += not is_gain
            is_inexact = is_inexact or (
                self.reference is not None
                and self._is_piecewise
                and not rank.is_feasible
                and setbacks < PIECEWISE_SETBACKS
            )
            is_worthwhile = is_linearised or is_inexact or self._is_worth_another_round(trial, is_gain)
            if trust_radius < BARELY_MOVED[0] or not is_worthwhile or rank.objective > cutoff:
                break
            if not rank.is_feasible:
                proximal_weight = min(max(4 * proximal_weight, FIRST_PROXIMAL_WEIGHT), MOST_PROXIMAL_WEIGHT)
                self.cuts.back_off_factor = min(4 * self.cuts.back_off_factor, MOST_BACK_OFF)
        return best

    @property
    def _is_piecewise(self) -> bool:
        """The model is then exact only while no generator switches from PV to PQ or reaches a MW limit."""
        return bool(self.problem.mode or self.problem.grid.shares_balance)

    def _switched_groups(self, trial: Trial, is_free: Bools) -> tuple[Bools, Bools]:
        """Those whose state in the power flow is not the model's; and the free controls that still need a move."""
        modelled, solution = trial.point.q_limit_state, trial.candidate.base_case.solution(0)
        if modelled is None or not solution:
            return np.zeros(len(self.model.q), bool), is_free
        stays_saturated = pv_pq.controls_of(self.model, solution.q_limit_state != 0) & (trial.change == self.anchor)
        has_switched = (solution.q_limit_state != modelled) & ~pv_pq.groups_of(self.model, is_free)
        return has_switched, is_free & ~stays_saturated

    def _best_known(self, near: Iterate) -> Iterate:
        return near if near.is_feasible else self.reference or near

    def _at_solution(
        self,
        change: Floats,
        solution: Solution | None,
        near: Iterate,
        guess: Complexes,
        constants: Floats | None = None,
    ) -> Iterate:
        """With the multipliers of `near`. The `guess` stands in where the power flow diverges."""
        constants = self.constants(change, solution) if constants is None else constants
        x = self.model.state(change, solution.voltage if solution else guess, constants)
        return replace(near, x=x, q_limit_state=solution.q_limit_state if solution and self.problem.mode else None)

    def _is_worth_another_round(self, trial: Trial, is_gain: bool) -> bool:
        """While the cuts promise what the contingencies do not keep, or leave slack that is worth something."""
        if not self.cuts.is_needed:
            return False
        if not trial.point.is_feasible:
            return is_gain and not self.incumbent.seeks_feasibility
        if not trial.rank.is_feasible:
            return is_gain or bool(np.isfinite(trial.candidate.by_contingency).all())
        cuts, point = self.cuts.constraints(), trial.point
        rows = self.model.function.values(point.x, self.constants(trial.change))
        slack = np.maximum(-cuts.excess(cuts.values(rows, trial.change)), 0)
        return bool(np.abs(point.multipliers_of(cuts)) @ slack > self.worth_a_round * self.objective.size)

    def _evaluate(self, point: Iterate, is_free: Bools) -> Trial:
        variables, change = self.variables, point.x[self.model.u]
        distance = np.where(is_free, np.abs(change - self.anchor) / variables.unit, np.inf)
        stays = {np.flatnonzero(distance < most).tobytes(): distance < most for most in BARELY_MOVED}
        staying = [stay for stay in stays.values() if stay.any()]
        if self.problem.mode and (saturated := is_free & pv_pq.need_no_move(self.model, point.x, self.anchor)).any():
            staying = [*(stay | saturated for stay in stays.values()), *staying]
        tidier = [variables.settings(np.where(stay, self.anchor, change)) for stay in staying]
        tolerance = TIE_BREAK * self.objective.size / self.objective.scale
        candidate = self.incumbent.evaluate(variables.settings(change), *tidier, tolerance=tolerance)
        change = variables.change(candidate.settings)
        return Trial(candidate, point, change)

    def _update_cuts(self, trial: Trial) -> Trial:
        if self.cuts.is_needed:
            self.cuts.update(trial.candidate, trial.point)
        return trial

    def _solver(self, limits: Constraints, start: Iterate) -> Nlp:
        state = np.zeros(len(self.model.q), np.int8) if start.q_limit_state is None else start.q_limit_state
        equations = self.model.linear_equations(state, start.x)
        parts = (
            limits.row,
            limits.weight,
            limits.linear.data,
            limits.linear.indices,
            np.isfinite([limits.low, limits.high]),
            state,
            equations[1],
        )
        signature = b"".join(part.tobytes() for part in parts)
        if not self._nlp or self._nlp[0] != signature:
            self._nlp = (
                signature,
                Nlp(self.model, self.objective.loss_weight, limits, equations, self.incumbent.run_control),
            )
        return self._nlp[1]

    def _add_lazy_ratings(self, x: Floats, constants: Floats) -> float:
        """Returns the largest excess over those that were left out so far."""
        if not self._is_lazy.any():
            return 0.0
        ratings = self.objective.limits[self._is_lazy]
        values = self.model.function.values(x, constants)[ratings.row]
        self._is_lazy[self._is_lazy] = values < LAZY_RATING_SHARE**2 * ratings.high
        return float((values - ratings.high).max())

    def _start_power_flows_at(self, point: Iterate) -> None:
        """The snapshot has no solution, so its voltages are a poor first guess."""
        solution = Solution(self.model.voltage(point.x), np.zeros(len(self.model.q), np.int8))
        self.incumbent.start_from(replace(self.problem, start=solution))
        self._snapshot_diverges = False
