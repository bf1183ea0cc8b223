"""Evaluates the candidates of `auto` by full power flows, and keeps the best one: the incumbent."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.contingency.screening import Screener
from varsmith.engine.contingency.sweep import chunk_size
from varsmith.engine.limits.margins import MOST_WEIGHT
from varsmith.engine.powerflow.batch import Batch
from varsmith.engine.powerflow.equations import Solution
from varsmith.engine.powerflow.lanes import WIDTH
from varsmith.engine.problem.adapt import SAME_VALUE
from varsmith.engine.problem.evaluator import DIVERGED_CONTINGENCY_PU, Evaluator
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.solver_result import CurvePoint, SolverResult, StopReason
from varsmith.engine.run_control import ProgressUpdate, RunControl

VIOLATION_WEIGHT = 100 * MOST_WEIGHT  # in a merit: far above any soft bound's, so that a repair comes first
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
    by_contingency: Floats  # each one's violation; 0 where it was not screened


class Incumbent:
    """Lazy contingencies are screened only for a candidate that would otherwise win, and those that it breaks bind
    from then on. Only a candidate whose setpoints are on the resolution can be the `answer`, so for any other the
    watched contingencies are enough."""

    def __init__(
        self,
        problem: Problem,
        run_control: RunControl,
        start: Floats | None = None,
        *,
        seeks_feasibility: bool = False,
        keeps_move_curve: bool = False,
    ) -> None:
        """The cap on moves is no violation here: settings with more just never become the incumbent."""
        self.problem, self.run_control, self.stage = problem, run_control, "starting"
        self.start = problem.present if start is None else start
        self.evaluations, self.seeks_feasibility, self.keeps_move_curve = 0, seeks_feasibility, keeps_move_curve
        self.best: EvaluatedCandidate | None = None
        self.answer: EvaluatedCandidate | None = None
        self.is_finishing = False
        self.contingencies = (*problem.contingencies, *problem.lazy_contingencies)
        self.is_binding = np.arange(len(self.contingencies)) < len(problem.contingencies)
        self._is_watched = np.array(
            [problem.watched is None or each.id in problem.watched for each in self.contingencies], bool
        )
        self.cuts: list[Any] = []  # of the last search, with which the next one begins
        self.by_moves: dict[tuple[int, bool], EvaluatedCandidate] = {}  # and by whether it is on the resolution
        self._ranking: tuple[Problem, list[int], Evaluator] | None = None  # what `merits` last used
        self._curve: list[CurvePoint] = []
        self.start_from(problem)

    def start_from(self, problem: Problem) -> None:
        """Later power flows begin at this problem's first guess."""
        uncapped = replace(problem.spec, moves=replace(problem.spec.moves, max_moves=None))
        self._evaluator = Evaluator(replace(problem, spec=uncapped, contingencies=()))
        self.screener = Screener(problem, self.contingencies) if self.contingencies else None

    def raise_if_out_of_time(self) -> None:
        if self.run_control.time_is_up():
            raise OutOfTime

    def begin(self, stage: str) -> None:
        self.stage = stage
        self._report(self.best)
        self.raise_if_out_of_time()

    def power_flow(self, settings: Floats) -> Solution | None:
        self.evaluations += 1
        return self._evaluator.evaluate(settings, with_voltages=True).base_case.solution(0)

    def base_case_rank(self, settings: Floats) -> Rank:
        violation, objective = self._evaluator.evaluate(settings).rank_key(0)
        return Rank(violation, 0.0, objective)

    def prefer(self, settings: Floats) -> bool:
        """Takes these settings in place of the answer, whatever their objective, if they are feasible."""
        best, answer, self.best, self.answer = self.best, self.answer, None, None
        if not (is_feasible := self.evaluate(settings).rank.is_feasible):
            self.best, self.answer = best, answer
        return is_feasible

    def merits(self, candidates: Floats, contingencies: Iterable[int] = (), problem: Problem | None = None) -> Floats:
        """To rank candidates that may yet be repaired: the objective, with a penalty on violations in the base case
        and after these contingencies. Their power flows start from the last candidate's.
        """
        problem, numbers = problem or self.problem, sorted(contingencies)
        if not (self._ranking and self._ranking[0] is problem and self._ranking[1] == numbers):
            binding = tuple(self.contingencies[number] for number in numbers)
            evaluator = Evaluator(replace(problem, spec=self._evaluator.problem.spec, contingencies=binding))
            self._ranking = problem, numbers, evaluator
        evaluator, merits = self._ranking[2], []
        evaluator.start_near(candidates[-1])
        size = max(chunk_size(problem.grid) // (1 + len(numbers)), WIDTH)
        for first in range(0, len(candidates), size):
            self.raise_if_out_of_time()
            evaluated = evaluator.evaluate(candidates[first : first + size])
            merits.append(evaluated.objective + VIOLATION_WEIGHT * problem.typical_objective * evaluated.violation_pu)
        self.evaluations += len(candidates)
        return np.concatenate(merits)

    def evaluate(
        self, settings: Floats, *alternatives: Floats, tolerance: float = 0.0, is_final: bool = True
    ) -> EvaluatedCandidate:
        """The first alternative whose base case is feasible and within `tolerance` of theirs replaces the settings.

        Unless it `is_final`, it is only tried against the binding contingencies, and not kept.
        """
        evaluator = self._evaluator
        if alternatives:
            evaluated = evaluator.evaluate(np.array([*alternatives, settings]))
            serves = evaluated.feasible & (evaluated.objective <= evaluated.objective[-1] + tolerance)
            settings = evaluated.settings[serves.argmax()] if serves.any() else settings
        evaluated = evaluator.evaluate(settings, with_voltages=True)
        self.evaluations += 1 + len(alternatives)
        violation, objective = evaluated.rank_key(0)
        by_contingency = np.zeros(len(self.contingencies))

        def screened(among: Bools) -> EvaluatedCandidate:
            if self.screener and among.any() and evaluated.base_case.converged[0]:
                if not (found := self.screener.screen(settings, self.run_control, np.flatnonzero(among))):
                    raise OutOfTime
                by_contingency[among] = found.violations
                self.is_binding[among] |= found.is_critical
            total = np.minimum(by_contingency, DIVERGED_CONTINGENCY_PU) @ self._priorities
            return EvaluatedCandidate(
                settings, Rank(violation, float(total), objective), evaluated.base_case, by_contingency
            )

        is_lazy = ~self.is_binding & (not np.array_equal(settings, self.problem.known_secure))  # type: ignore[arg-type]
        candidate = screened(self.is_binding.copy())
        if is_final and self._would_win(candidate):
            candidate = screened(is_lazy & self._is_watched)
            if candidate.rank.is_feasible and self._key(candidate)[1] and self._would_win(candidate):
                candidate = screened(is_lazy & ~self._is_watched)
            self._keep(candidate)
        goal = self.answer if self.is_finishing else self.best
        if self.seeks_feasibility and goal and goal.rank.is_feasible:
            raise FeasibleFound
        return candidate

    def result(self, fallback: Floats, reason: StopReason) -> SolverResult:
        """The `fallback` is for when there was no time to evaluate anything."""
        answer, binding = self.answer, frozenset(each.id for each in compress(self.contingencies, self.is_binding))
        by_max_moves = self._move_curve(answer) if self.keeps_move_curve and answer else ()
        settings, is_feasible = (answer.settings, answer.rank.is_feasible) if answer else (fallback, False)
        return SolverResult(settings, self.evaluations, reason, tuple(self._curve), by_max_moves, binding, is_feasible)

    @cached_property
    def _priorities(self) -> Floats:
        return np.array([contingency.priority for contingency in self.contingencies])

    def _move_curve(self, best: EvaluatedCandidate) -> tuple[Floats, ...]:
        """It ends with the answer: more moves than that gain nothing."""
        curve, rank, settings = [], Rank(np.inf, np.inf, np.inf), self.problem.present
        for moves in range(self.problem.is_moved(best.settings).sum()):
            if (own := self.by_moves.get((moves, True))) and best.rank <= own.rank < rank:
                rank, settings = own.rank, own.settings
            curve.append(settings)
        return (*curve, best.settings)

    def _key(self, candidate: EvaluatedCandidate) -> tuple[int, bool]:
        settings = candidate.settings
        is_on_resolution = np.abs(self.problem.on_resolution(settings) - settings).max(initial=0) <= SAME_VALUE
        return int(self.problem.is_moved(settings).sum()), bool(is_on_resolution)

    def _beats(self, candidate: EvaluatedCandidate, other: EvaluatedCandidate | None) -> bool:
        cap = self.problem.spec.moves.max_moves
        return (cap is None or self._key(candidate)[0] <= cap) and (not other or candidate.rank.beats(other.rank))

    def _is_best_of_its_size(self, candidate: EvaluatedCandidate) -> bool:
        other = self.by_moves.get(self._key(candidate))
        return self.keeps_move_curve and (not other or candidate.rank < other.rank)

    def _would_win(self, candidate: EvaluatedCandidate) -> bool:
        rival = self.answer if self._key(candidate)[1] else self.best
        return self._beats(candidate, rival) or self._is_best_of_its_size(candidate)

    def _keep(self, candidate: EvaluatedCandidate) -> None:
        if self._is_best_of_its_size(candidate):
            self.by_moves[self._key(candidate)] = candidate
        if is_best := self._beats(candidate, self.best):
            self.best = candidate
        if self._key(candidate)[1] and self._beats(candidate, self.answer):
            self.answer = candidate
            if candidate.rank.is_feasible:
                self._curve.append(CurvePoint(self.evaluations, candidate.rank.objective))
            self._report(candidate, is_answer=candidate.rank.is_feasible)
        elif is_best:
            self._report(candidate)

    def _report(self, candidate: EvaluatedCandidate | None, is_answer: bool = False) -> None:
        settings = candidate.settings if candidate else None
        self.run_control.report(ProgressUpdate(self.stage, self.evaluations, settings, is_answer))
