"""The sensitivities of a solved grid's limits to the controls, from which cuts are made."""

from functools import cached_property

import numpy as np

from varsmith.engine.arrays import Floats, Ints
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow.equations import Solution, is_holding
from varsmith.engine.solvers.minlp.eigenvalue_gradient import eigenvalue_gradient
from varsmith.engine.solvers.minlp.model import OpfModel
from varsmith.engine.solvers.minlp.sensitivity import LinearisedPowerFlow


class OperatingPoint:
    """A solved grid, in the base case or after a contingency, and its sensitivities."""

    def __init__(self, model: OpfModel, grid: Grid, change: Floats, solution: Solution) -> None:
        self._model, self._grid, self._solution = model, grid, solution
        self._constants = model.constants(grid, change, solution)
        self._x = model.state(change, solution.voltage, self._constants)

    @cached_property
    def rows(self) -> Floats:
        return self._model.function.values(self._x, self._constants)

    @cached_property
    def _power_flow(self) -> LinearisedPowerFlow:
        return LinearisedPowerFlow(self._model, self._grid, self._x, self._constants, self._solution.q_limit_state)

    def slopes(self, rows: Ints) -> Floats:
        """(rows, controls). Those of a change of voltage are the voltage's own."""
        model, jacobian = self._model, self._power_flow.jacobian
        row_of = np.arange(model.rows)
        row_of[model.change_rows] = model.vm_rows[model.change_nodes]
        gradients = jacobian[row_of[rows]].toarray()
        if (is_eigenvalue := np.isin(rows, model.eigenvalue_rows)).any():
            holding = is_holding(self._grid, self._solution.q_limit_state)
            gradients[is_eigenvalue] = eigenvalue_gradient(
                model, self._grid, self._x, self._constants, jacobian, holding
            )
        return self._power_flow.sensitivities(gradients.T).T
