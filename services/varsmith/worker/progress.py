"""Turns a search's many updates into a few Progress messages."""

import time
from collections.abc import Callable
from functools import cached_property

from varsmith.engine.arrays import Floats
from varsmith.engine.problem.evaluator import Evaluator
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.setpoints import setpoints_of
from varsmith.engine.results.check import check
from varsmith.engine.results.dispatch import Figures
from varsmith.engine.results.state import deviation_pu
from varsmith.engine.run_control import ProgressUpdate
from varsmith.v1 import problem_pb2, result_pb2
from varsmith.worker.wire import to_message

INTERVAL_SECONDS = 0.2
SHARE_OF_TIME = 0.02  # that may go into reporting


class Reporter:
    """An answer is sent only once pandapower has confirmed it. One that is overtaken before its turn is skipped."""

    def __init__(
        self, problem: Problem, template: result_pb2.Progress, emit: Callable[[result_pb2.Progress], None]
    ) -> None:
        self._problem, self._template, self._emit = problem, template, emit
        self._due = 0.0
        self._best: Floats | None = None
        self._unsent_answer: Floats | None = None
        self._has_answered = False

    def __call__(self, update: ProgressUpdate) -> None:
        if update.best is not None:
            self._best = update.best.copy()
            if update.is_answer:
                self._unsent_answer = self._best
        began = time.monotonic()
        if began >= self._due or (update.is_answer and not self._has_answered):
            self._emit(self._message(update))
            now = time.monotonic()
            self._due = now + max(INTERVAL_SECONDS, (now - began) / SHARE_OF_TIME)

    def _message(self, update: ProgressUpdate) -> result_pb2.Progress:
        progress = result_pb2.Progress(stage=update.stage, evaluations=update.evaluations)
        progress.MergeFrom(self._template)
        if self._unsent_answer is not None:
            setpoints = setpoints_of(self._problem, self._unsent_answer)
            self._unsent_answer, self._has_answered = None, True
            figures = check(self._problem, setpoints).figures()
            if figures.feasible:
                progress.setpoints.extend(to_message(problem_pb2.Setpoint, setpoint) for setpoint in setpoints)
        elif self._best is not None:
            figures = self._estimate(self._best)
        else:
            return progress
        progress.best.CopyFrom(to_message(result_pb2.Figures, figures))
        return progress

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._problem)

    def _estimate(self, settings: Floats) -> Figures:
        """By the kernel alone."""
        judged = self._evaluator.evaluate(settings, with_voltages=True)
        batch = judged.base_case
        if not batch.converged[0]:
            return Figures()
        return Figures(
            converged=True,
            feasible=judged.feasible[0],
            objective=judged.objective[0],
            loss_mw=batch.loss_mw[0],
            deviation_pu=deviation_pu(self._problem.grid, batch.voltages[0]),
            min_eigenvalue=batch.min_eigenvalue[0] if self._problem.needs_eigenvalue else None,
            violation_pu=judged.violation_pu[0],
            moves=self._problem.is_moved(settings).sum(),
        )
