"""Sensitivities after a contingency that is solved on a grid of its own, which the OPF model does not describe."""

import numpy as np

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.network.contingency import Contingency
from varsmith.engine.powerflow.batch import Batch
from varsmith.engine.powerflow.contingency_solver import RestructuredSolver
from varsmith.engine.powerflow.equations import ReactiveLimits, as_start
from varsmith.engine.powerflow.lanes import WIDTH
from varsmith.engine.solvers.minlp.model import OpfModel

NUDGE_PU = 1e-4  # of a continuous control: 10,000 times the kernel's tolerance, and too little for curvature to show
NUDGES_AT_ONCE = 8 * WIDTH  # which bounds the memory for the values of all limits


class RestructuredPoint:
    """By finite differences on the kernel: one power flow for each control, with the base case held."""

    def __init__(self, model: OpfModel, contingency: Contingency, settings: Floats, base_case: Batch) -> None:
        problem, self._model, self._settings, self._base_case = model.problem, model, settings, base_case
        start = base_case.solution(0) or as_start(problem.grid, problem.first_guess)
        monitor = problem.limits.monitor(problem.contingency_bounds)
        self._solver = RestructuredSolver(problem.contingency_grid, start, problem.controls, contingency, monitor, 0)

    def slopes(self, rows: Ints) -> Floats:
        """(rows, controls). Where PV-PQ switching leaves no solution, they are those of the plain power flow."""
        problem, settings, change = self._model.problem, self._settings, self._model.variables.change
        for limits in (problem.contingency_mode, ReactiveLimits.IGNORE):
            if not np.isnan(here := self._rows(settings[None], limits, rows)).all():
                break
        step = np.where(problem.is_stepped, 1, NUDGE_PU)
        nudged = np.where(settings + step <= problem.high, settings + step, np.maximum(settings - step, problem.low))
        distance, slopes = change(nudged) - change(settings), np.zeros((len(settings), len(rows)))
        movable = np.flatnonzero(distance)
        for first in range(0, len(movable), NUDGES_AT_ONCE):
            controls = movable[first : first + NUDGES_AT_ONCE]
            candidates = np.where(controls[:, None] == np.arange(len(settings)), nudged, settings)
            slopes[controls] = (self._rows(candidates, limits, rows) - here) / distance[controls, None]
        return np.nan_to_num(slopes.T)

    def _rows(self, candidates: Floats, limits: ReactiveLimits, rows: Ints) -> Floats:
        batch = self._solver.solve(candidates, limits, self._base_case, with_values=True)
        return np.where(batch.converged[:, None], [self._model.in_rows(each)[rows] for each in batch.values], np.nan)
