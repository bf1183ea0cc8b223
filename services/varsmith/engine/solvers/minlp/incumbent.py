"""Evaluates the candidates of `auto` by full power flows, and keeps the best one: the incumbent."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from varsmith.engine.arrays import Floats
from varsmith.engine.contingency.screening import Screener
from varsmith.engine.powerflow.batch import Batch
from varsmith.engine.powerflow.equations import Solution
from varsmith.engine.problem.evaluator import DIVERGED_CONTINGENCY_PU, Evaluator
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.solver_result import CurvePoint, SolverResult, StopReason
from varsmith.engine.run_control import ProgressUpdate, RunControl

NEGLIGIBLE_GAIN = 1e-8  # relative: a gain this small is no reason to move


class OutOfTime(Exception):
    """Ends the search wherever it stands."""


class FeasibleFound(Exception):
    """Ends a search that wants any feasible settings."""


class Rank(NamedTuple):
    """Less is better. The base case is never given up for a contingency."""

    violation_pu: float
    contingency_violation_pu: float
    objective: float

    @property
    def is_feasible(self) -> bool:
        return self.violation_pu == self.contingency_violation_pu == 0

    def beats(self, other: "Rank", by: float = NEGLIGIBLE_GAIN) -> bool:
        """By this share of the first figure in which they differ so much, and with no worse violation before it."""
        for own, theirs in zip(self, other, strict=True):
            if own < theirs and (np.isinf(theirs) or theirs - own > by * abs(theirs)):
                return True
            if own > theirs:
                return False
        return False


@dataclass(frozen=True)
class EvaluatedCandidate:
    settings: Floats
    rank: Rank
    base_case: Batch
    by_contingency: Floats  # each one's violation


class Incumbent:
    def __init__(self, problem: Problem, run_control: RunControl, seeks_feasibility: bool = False) -> None:
        """The cap on moves is no violation here: settings with more just never become the incumbent."""
        self.problem, self.run_control, self.stage = problem, run_control, "starting"
        self.evaluations, self.seeks_feasibility = 0, seeks_feasibility
        self._curve: list[CurvePoint] = []
        self.best: EvaluatedCandidate | None = None
        self._by_moves: dict[int, tuple[Rank, Floats]] = {}
        self.start_from(problem)

    def start_from(self, problem: Problem) -> None:
        """Later power flows begin at this problem's first guess."""
        uncapped = replace(problem.spec, moves=replace(problem.spec.moves, max_moves=None))
        self._evaluator = Evaluator(replace(problem, spec=uncapped, contingencies=()))
        self._screener = Screener(problem, problem.contingencies) if problem.contingencies else None

    def raise_if_out_of_time(self) -> None:
        if self.run_control.time_is_up():
            raise OutOfTime

    def begin(self, stage: str) -> None:
        self.stage = stage
        self._report(is_answer=False)
        self.raise_if_out_of_time()

    def power_flow(self, settings: Floats) -> Solution | None:
        self.evaluations += 1
        return self._evaluator.evaluate(settings, with_voltages=True).base_case.solution(0)

    def evaluate(self, settings: Floats, *alternatives: Floats, tolerance: float = 0.0) -> EvaluatedCandidate:
        """The first alternative whose base case is feasible and within `tolerance` of theirs replaces the settings."""
        problem, evaluator = self.problem, self._evaluator
        if alternatives:
            evaluated = evaluator.evaluate(np.array([*alternatives, settings]))
            serves = evaluated.feasible & (evaluated.objective <= evaluated.objective[-1] + tolerance)
            settings = evaluated.settings[serves.argmax()] if serves.any() else settings
        evaluated = evaluator.evaluate(settings, with_voltages=True)
        self.evaluations += 1 + len(alternatives)
        by_contingency: Floats | None = np.zeros(len(problem.contingencies))
        if self._screener and evaluated.base_case.converged[0]:
            by_contingency = self._screener.violations(settings, self.run_control)
        if by_contingency is None:
            raise OutOfTime
        violation, objective = evaluated.rank_key(0)
        rank = Rank(violation, float(np.minimum(by_contingency, DIVERGED_CONTINGENCY_PU).sum()), objective)
        candidate = EvaluatedCandidate(settings, rank, evaluated.base_case, by_contingency)
        self._keep(candidate)
        if self.seeks_feasibility and self.best and self.best.rank.is_feasible:
            raise FeasibleFound
        return candidate

    def result(self, fallback: Floats, reason: StopReason, move_curve: bool) -> SolverResult:
        """The `fallback` is for when there was no time to evaluate anything."""
        settings = self.best.settings if self.best else fallback
        by_max_moves = self._move_curve(self.best) if move_curve and self.best else ()
        return SolverResult(settings, self.evaluations, reason, tuple(self._curve), by_max_moves)

    def _move_curve(self, best: EvaluatedCandidate) -> tuple[Floats, ...]:
        """It ends with the answer: more moves than that gain nothing."""
        curve, rank, settings = [], Rank(np.inf, np.inf, np.inf), self.problem.present
        for moves in range(self.problem.is_moved(best.settings).sum()):
            if moves in self._by_moves and best.rank <= self._by_moves[moves][0] < rank:
                rank, settings = self._by_moves[moves]
            curve.append(settings)
        return (*curve, best.settings)

    def _keep(self, candidate: EvaluatedCandidate) -> None:
        moves, cap = int(self.problem.is_moved(candidate.settings).sum()), self.problem.spec.moves.max_moves
        if moves not in self._by_moves or candidate.rank < self._by_moves[moves][0]:
            self._by_moves[moves] = candidate.rank, candidate.settings
        if (cap is None or moves <= cap) and (not self.best or candidate.rank.beats(self.best.rank)):
            self.best = candidate
            if candidate.rank.is_feasible:
                self._curve.append(CurvePoint(self.evaluations, candidate.rank.objective))
            self._report(is_answer=candidate.rank.is_feasible)

    def _report(self, is_answer: bool) -> None:
        self.run_control.report(
            ProgressUpdate(self.stage, self.evaluations, self.best.settings if self.best else None, is_answer)
        )
