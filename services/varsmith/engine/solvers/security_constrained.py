"""The security-constrained OPF (SCOPF) around any solver, by constraint generation.

Each round optimises against the binding contingencies, screens the answer against all of them, and restores
feasibility with the least change. The contingencies which that needed bind in the next round, which starts from the
secure answer. The first restoration also finds the contingencies that cannot be secured, and sets them aside.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from varsmith.engine.arrays import Bools, Floats
from varsmith.engine.contingency.lists import plan_contingencies
from varsmith.engine.contingency.screening import Screener
from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.solver_result import CurvePoint, SolverResult, StopReason
from varsmith.engine.run_control import ProgressUpdate, RunControl
from varsmith.engine.solvers.minlp import restore_feasibility
from varsmith.engine.solvers.minlp.incumbent import OutOfTime

Optimiser = Callable[[Problem, Floats | None, RunControl], SolverResult]

MOST_ROUNDS, MOST_ROUNDS_WHEN_HUGE = 10, 3  # after the first
TIME_SHARE = 0.4  # of what is left, for one round's search
WORTH_A_ROUND, ALWAYS_WORTH_A_ROUND = 5e-5, 3e-3  # of the objective
CHEAP_OUTAGE_NODES = 40_000  # contingencies × nodes, beyond which a round must promise more in proportion
HUGE = 25  # times that
FIRST_ADDED = 8  # contingencies at once, or one in so many; later as many as bind already
MUCH_MORE = 4  # on a large grid, restoration starts from the present settings if the answer breaks so many times more
SET_ASIDE_SHARE = 0.1  # of the worst violation that restoration leaves; the lesser ones may only be its victims
SECOND_CHANCE_NODES = 6_000  # summed over the contingencies that get one


@dataclass(frozen=True)
class Secured:
    found: SolverResult
    binding: tuple[str, ...]


def secure(problem: Problem, optimise: Optimiser, run_control: RunControl) -> Secured:
    """`optimise` gets the problem with its binding contingencies, a start, and a RunControl."""
    return _Securing(problem, run_control).run(optimise)


class _Securing:
    def __init__(self, problem: Problem, run_control: RunControl) -> None:
        self._problem, self._run_control = problem, run_control
        self._contingencies = plan_contingencies(problem, run_control=run_control).contingencies
        self._evaluator = Evaluator(problem)
        self._binds, self._is_aside = np.zeros((2, len(self._contingencies)), bool)
        self._best, self._is_secure = problem.present, False
        self._size = len(self._contingencies) * len(problem.grid.nodes) / CHEAP_OUTAGE_NODES
        self._evaluations = 0
        self._curve: list[CurvePoint] = []

    def run(self, optimise: Optimiser) -> Secured:
        if not self._contingencies:
            return Secured(optimise(self._problem, None, self._run_control), ())
        found, reason = self._optimised(optimise, None), StopReason.TIME_LIMIT
        self._best = found.settings
        with suppress(OutOfTime):
            for _ in range(MOST_ROUNDS if self._size < HUGE else MOST_ROUNDS_WHEN_HUGE):
                if not self._needs_another_round(found):
                    break
                found = self._optimised(optimise, self._best)
            else:
                self._needs_another_round(found)
            reason = found.stop_reason
        found = SolverResult(self._best, self._evaluations, reason, tuple(self._curve), found.by_max_moves)
        return Secured(found, tuple(outage.id for outage in self._with(self._binds).contingencies))

    def _optimised(self, optimise: Optimiser, start: Floats | None) -> SolverResult:
        run_control = self._muted().within(TIME_SHARE * self._run_control.seconds_left)
        found = optimise(self._with(self._binds), start, run_control)
        self._evaluations += found.evaluations
        return found

    def _needs_another_round(self, found: SolverResult) -> bool:
        self._run_control.report(ProgressUpdate("screening outages", self._evaluations, self._best))
        bound_before, is_first = self._binds.sum(), not self._is_secure
        restored = (
            self._sorted_out(found.settings)
            if is_first
            else self._restored(found.settings, self._binds, self._is_aside)
        )
        if restored is not None:
            self._keep(restored)
        if not self._is_secure:  # not even the base case holds
            return False
        for settings in found.by_max_moves:
            if not (violations := self._violations(settings, self._is_aside))[self._binds].any():
                self._binds |= self._worst(violations, self._binds)
        if found.stop_reason is StopReason.TIME_LIMIT:
            return True
        own, best = self._objective(found.settings), self._objective(self._best)
        worth = min(WORTH_A_ROUND * max(self._size, 1), ALWAYS_WORTH_A_ROUND)
        is_worthwhile = is_first or bool(found.by_max_moves) or best - own > worth * abs(best)
        return bool(is_worthwhile and self._binds.sum() > bound_before)

    def _sorted_out(self, start: Floats) -> Floats | None:
        """Settings that secure every contingency but those that this sets aside. None if the base case fails."""
        own, at_present = (self._violations(each, self._is_aside) for each in (start, self._problem.present))
        self._is_aside = np.isinf(own) & np.isinf(at_present)
        is_far = self._size > 1 and np.count_nonzero(own) > MUCH_MORE * np.count_nonzero(at_present)
        if is_far:
            start = self._problem.present
        for candidate in (start, self._best):
            start = restore_feasibility(self._problem, candidate, self._muted("securing outages")).settings
            if np.isfinite(self._objective(start)):
                break
        else:
            return None
        while True:
            # Always from the start, as a hopeless contingency drags the settings far away.
            settings, violations = self._restore(start, self._binds, self._is_aside)
            if not violations.any():
                self._best = settings
                settings = self._with_second_chances(settings)
                if is_far:  # then the restoration has not met the contingencies that bind near the optimum
                    self._binds |= self._worst(np.where(self._is_aside, 0, own), self._binds)
                return settings
            worst = violations[self._binds & np.isfinite(violations)].max(initial=0)
            self._is_aside |= self._binds & (violations > SET_ASIDE_SHARE * worst)
            self._binds &= ~self._is_aside

    def _with_second_chances(self, settings: Floats) -> Floats:
        """Tries each contingency that was set aside once more, without the hopeless ones pulling against it."""
        violations = self._violations(settings, ~self._is_aside)
        self._binds |= self._is_aside & (violations == 0)
        self._is_aside &= violations > 0
        mildest = [k for k in np.argsort(violations, kind="stable") if self._is_aside[k]]
        for outage in mildest[: max(SECOND_CHANCE_NODES // len(self._problem.grid.nodes), 1)]:
            is_it = np.arange(len(violations)) == outage
            if self._restored(settings, is_it.copy(), ~is_it) is None:
                continue
            binds, is_aside = self._binds | is_it, self._is_aside & ~is_it
            if (restored := self._restored(settings, binds, is_aside)) is not None:
                settings = self._best = restored
                self._binds, self._is_aside = binds, is_aside
        return settings

    def _restored(self, settings: Floats, binds: Bools, is_aside: Bools) -> Floats | None:
        settings, violations = self._restore(settings, binds, is_aside)
        return None if violations.any() or np.isinf(self._objective(settings)) else settings

    def _restore(self, settings: Floats, binds: Bools, is_aside: Bools) -> tuple[Floats, Floats]:
        """Adds to `binds` until none is broken, or a binding one stays so. Gives settings and violations."""
        violations = self._violations(settings, is_aside)
        while violations.any() or np.isinf(self._objective(settings)):
            binds |= self._worst(violations, binds)
            found = restore_feasibility(self._with(binds), settings, self._muted("securing outages"))
            self._evaluations += found.evaluations
            settings, violations = found.settings, self._violations(found.settings, is_aside)
            if violations[binds].any() or np.isinf(self._objective(settings)):
                break
        return settings, violations

    def _keep(self, settings: Floats) -> None:
        objective = self._objective(settings)
        if not self._is_secure or objective < self._objective(self._best):
            self._best, self._is_secure = settings, True
            self._curve.append(CurvePoint(self._evaluations, objective))
            self._run_control.report(ProgressUpdate("securing outages", self._evaluations, settings, is_answer=True))

    def _violations(self, settings: Floats, is_aside: Bools) -> Floats:
        """By contingency, and zero for these."""
        violations, wanted = np.zeros(len(is_aside)), self._with(~is_aside).contingencies
        if (found := Screener(self._problem, wanted).violations(settings, self._run_control)) is None:
            raise OutOfTime
        violations[~is_aside] = found
        return violations

    def _objective(self, settings: Floats) -> float:
        """Infinite unless the base case is feasible."""
        judged = self._evaluator.evaluate(settings)
        return float(judged.objective[0]) if judged.feasible[0] else np.inf

    def _with(self, is_included: Bools) -> Problem:
        return replace(self._problem, contingencies=tuple(self._contingencies[k] for k in np.flatnonzero(is_included)))

    def _muted(self, stage: str = "") -> RunControl:
        """What is feasible against the binding contingencies alone is no answer yet."""
        run_control, before = self._run_control, self._evaluations
        return replace(
            run_control,
            report=lambda update: run_control.report(
                ProgressUpdate(stage or update.stage, before + update.evaluations, update.best)
            ),
        )

    def _worst(self, violations: Floats, binds: Bools) -> Bools:
        """Of the broken contingencies that do not bind yet."""
        count = max(FIRST_ADDED, len(binds) // FIRST_ADDED, binds.sum())
        order = np.argsort(-np.where(binds, 0, violations), kind="stable")[:count]
        return np.isin(np.arange(len(binds)), order) & (violations > 0)
