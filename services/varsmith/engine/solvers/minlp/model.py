"""A problem's grid as smooth equations in its controls and its state.

The variables are each control's change, the angles, the magnitudes, each feed's Q and each slack's P.
The rows are the loss, the P and Q balance of every node, and every quantity that may have a limit.
Whatever an outage changes is a constant, so one model serves the base case and every outage.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.network.control import ControlKind
from varsmith.engine.network.grid import NONE, Grid
from varsmith.engine.problem.problem import Problem
from varsmith.engine.solvers.minlp import formulas
from varsmith.engine.solvers.minlp.control_variables import AdmittanceCurves, ControlVariables
from varsmith.engine.solvers.minlp.sparse_function import Formula, SparseFunction, Terms

_Kind = tuple[Formula, Ints, Ints, Floats]  # with the variables, rows and constants of each term

LOSS_ROW = 0
SMALLEST_RATING_PU = 1e-4  # of those that a row is divided by
_BRANCH_FORMULAS = {
    (False, False): formulas.branch,
    (False, True): formulas.rated_branch,
    (True, False): formulas.transformer,
    (True, True): formulas.rated_transformer,
}


class OpfModel:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.variables = problem, ControlVariables(problem)
        grid = problem.grid
        size, pv_groups = len(grid.nodes), grid.pv_groups
        self._slacks = np.flatnonzero(grid.nodes.is_slack)
        self._rated = np.flatnonzero(np.isfinite(grid.branches.rating).any(axis=1))
        self._compensated = np.flatnonzero((pv_groups.min_b != 0) | (pv_groups.max_b != 0))

        self.u, self.va, self.vm, self.q, self.p = _ranges(
            0, len(self.variables), size, size, len(pv_groups.node), len(self._slacks)
        )
        self.p_rows, self.q_rows, self.vm_rows, self.slack_rows, self.most_q_rows, own_rows, rating_rows = _ranges(
            LOSS_ROW + 1,
            size,
            size,
            size,
            len(self._slacks),
            len(pv_groups.node),
            len(self._compensated),
            2 * len(self._rated),
        )
        self.least_q_rows = self.most_q_rows.copy()  # one row serves both limits, unless they scale with V²
        self.least_q_rows[self._compensated] = own_rows
        self.rating_rows = rating_rows.reshape(-1, 2)
        self.balance_rows = np.r_[self.p_rows, self.q_rows]
        self.variable_count = int(self.p[-1]) + 1
        self.rows = int(self.slack_rows[-1]) + 1 + len(pv_groups.node) + len(own_rows) + len(rating_rows)

        self.setpoint_control = self._control_of(ControlKind.VOLTAGE, len(grid.avrs.node))
        self._unit_control = self._control_of(ControlKind.REACTIVE, len(grid.generators.node))
        self._tap_control = self._control_of(ControlKind.TAP, len(grid.branches.ends))
        self._shunt_control = self._control_of(ControlKind.SHUNT, len(grid.shunts.node))
        self._tap_slopes = AdmittanceCurves(problem, self.variables, ControlKind.TAP, grid.branches.admittance.shape)
        self._shunt_slopes = AdmittanceCurves(problem, self.variables, ControlKind.SHUNT, grid.shunts.admittance.shape)
        self._rating_scale = 0.5 / np.maximum(np.nan_to_num(grid.branches.rating, posinf=1), SMALLEST_RATING_PU)
        self.function = SparseFunction(
            [terms for terms, _ in self._terms(grid, np.zeros(len(self.u)))], self.variable_count, self.rows
        )

    def constants(self, grid: Grid, change: Floats) -> Floats:
        """For a grid whose controls stand at this change, on whole steps. The model is exact at those steps."""
        return np.concatenate([constants.ravel() for _, constants in self._terms(grid, change)])

    def state(self, change: Floats, voltage: Complexes, constants: Floats) -> Floats:
        """The variables at these voltages, with the feeds and slacks making what their nodes lack."""
        x = np.zeros(self.variable_count)
        x[self.u], x[self.va], x[self.vm] = change, np.angle(voltage), np.abs(voltage)
        lacking = self.function.values(x, constants) / formulas.POWER_UNIT_PU
        x[self.q], x[self.p] = (
            lacking[self.q_rows[self.problem.grid.pv_groups.node]],
            lacking[self.p_rows[self._slacks]],
        )
        return x

    def voltage(self, x: Floats) -> Complexes:
        return x[self.vm] * np.exp(1j * x[self.va])

    def bounds(self, grid: Grid) -> tuple[Floats, Floats]:
        """The least and the most that this grid's limits allow, by row."""
        low, high = np.full(self.rows, -np.inf), np.full(self.rows, np.inf)
        nodes, pv_groups, slacks = grid.nodes, grid.pv_groups, self._slacks
        low[self.vm_rows], high[self.vm_rows] = nodes.min_vm, nodes.max_vm
        scheduled = grid.generation[slacks].real
        low[self.slack_rows], high[self.slack_rows] = nodes.min_p[slacks] - scheduled, nodes.max_p[slacks] - scheduled
        low[self.least_q_rows] = np.where(pv_groups.is_running, pv_groups.min_q, -np.inf)
        high[self.most_q_rows] = np.where(pv_groups.is_running, pv_groups.max_q, np.inf)
        high[self.rating_rows] = (self._rating_scale * grid.branches.rating**2)[self._rated]
        return low, high

    def regulation(self, grid: Grid, is_holding: Bools) -> tuple[sparse.csr_array, Floats]:
        """A x = b, with a row for each slack's angle and then one for each feed that holds a voltage.

        A regulator's leading feed holds the setpoint, and its others make their share beside it.
        """
        pv_groups, holding = grid.pv_groups, np.flatnonzero(is_holding)
        by_share = holding[np.argsort(pv_groups.share[holding], kind="stable")]
        leader = np.zeros(len(grid.avrs.node), int)
        leader[pv_groups.avr[by_share]] = by_share
        avr = pv_groups.avr[holding]
        lead, control = leader[avr], self.setpoint_control[avr]
        leads = lead == holding
        first = np.where(leads, self.vm[grid.avrs.node[avr]], self.q[holding])
        second = np.where(leads, np.maximum(control, 0), self.q[lead])
        share = pv_groups.share[holding] / np.maximum(pv_groups.share[lead], np.finfo(float).tiny)
        rows = np.arange(len(self._slacks) + len(holding))
        entries = np.r_[np.ones(len(rows)), -np.where(leads, control != NONE, share)]
        places = np.r_[rows, rows[len(self._slacks) :]], np.r_[self.va[self._slacks], first, second]
        matrix = sparse.csr_array((entries, places), shape=(len(rows), self.variable_count))
        matrix.eliminate_zeros()
        setpoint = np.where(leads, self.problem.grid.avrs.setpoint[avr], 0)
        return matrix, np.r_[np.angle(self.problem.first_guess[self._slacks]), setpoint]

    def saturated_rows(self, q_limit_state: NDArray[np.int8]) -> Ints:
        """The rows that stay at their limit."""
        return np.where(q_limit_state > 0, self.most_q_rows, self.least_q_rows)[q_limit_state != 0]

    def _control_of(self, kind: ControlKind, targets: int) -> Ints:
        control_of = np.full(targets, NONE)
        for number, control in enumerate(self.problem.controls):
            if control.kind is kind:
                control_of[list(control.targets)] = number
        return control_of

    def _terms(self, grid: Grid, change: Floats) -> list[tuple[Terms, Floats]]:
        change = np.append(change, 0)  # for what has no control
        kinds = [*self._branch_terms(grid, change), *self._node_terms(grid, change), *self._output_terms(grid)]
        return [(Terms(formula, x, rows, constants.shape[1]), constants) for formula, x, rows, constants in kinds]

    def _branch_terms(self, grid: Grid, change: Floats) -> list[_Kind]:
        branches, slopes, kinds = grid.branches, self._tap_slopes.at(change), list[_Kind]()
        rating_rows = np.full(branches.ends.shape, NONE)
        rating_rows[self._rated] = self.rating_rows
        for (is_tapped, is_rated), formula in _BRANCH_FORMULAS.items():
            own = np.flatnonzero(((self._tap_control != NONE) == is_tapped) & ((rating_rows[:, 0] != NONE) == is_rated))
            (start, end), y = branches.ends[own].T, branches.admittance[own]
            x = [self.vm[start], self.vm[end], self.va[start], self.va[end]]
            rows = [self.p_rows[start], self.q_rows[start], self.p_rows[end], self.q_rows[end], 0 * own + LOSS_ROW]
            rest: list[np.ndarray] = [~branches.is_external[own]]
            if is_rated:
                rows.append(rating_rows[own])
                rest += [self._rating_scale[own], branches.rates_current[own]]
            if is_tapped:
                x.append(self._tap_control[own])
                linear, square = slopes[:, own] * np.any(y, axis=1, keepdims=True)  # a lost branch stays lost
                u = change[self._tap_control[own], None]
                y = y - u * (linear + u * square)
                rest += [_parts(linear), _parts(square)]
            kinds.append((formula, np.column_stack(x), np.column_stack(rows), np.column_stack([_parts(y), *rest])))
        return kinds

    def _node_terms(self, grid: Grid, change: Floats) -> list[_Kind]:
        shunts, generators = grid.shunts, grid.generators
        slopes, u = self._shunt_slopes.at(change), change[self._shunt_control]
        demand = grid.nodes.demand.copy()
        demand[0] += (
            grid.per_node(generators.node, 1j * change[self._unit_control] * generators.is_running) - grid.generation
        )
        demand[2] += grid.per_node(shunts.node, shunts.admittance - u * (slopes[0] + u * slopes[1])).conj()
        balance, switched = np.c_[self.p_rows, self.q_rows], self._shunt_control != NONE
        at, own = shunts.node[switched], _parts(slopes[:, switched].T)
        return [
            (formulas.demand, self.vm[:, None], balance, _parts(demand.T)),
            (formulas.switched_shunt, np.c_[self.vm[at], self._shunt_control[switched]], balance[at], own),
        ]

    def _output_terms(self, grid: Grid) -> list[_Kind]:
        pv_groups, generators, movable = grid.pv_groups, grid.generators, self._unit_control != NONE
        links = (  # variable, row, factor
            (self.q, self.q_rows[pv_groups.node], -formulas.POWER_UNIT_PU),
            (self.p, self.p_rows[self._slacks], -formulas.POWER_UNIT_PU),
            (self._unit_control[movable], self.q_rows[generators.node[movable]], -1.0 * generators.is_running[movable]),
            (self.vm, self.vm_rows, 1.0),
            (self.p, self.slack_rows, formulas.POWER_UNIT_PU),
        )
        x, rows, factors = map(np.concatenate, zip(*(np.broadcast_arrays(*link) for link in links), strict=True))
        pv_group = np.r_[np.arange(len(self.q)), self._compensated]
        q_rows = np.r_[self.most_q_rows, self.least_q_rows[self._compensated]]
        susceptance = np.r_[pv_groups.max_b, pv_groups.min_b[self._compensated]]
        return [
            (formulas.proportional, x[:, None], rows[:, None], factors[:, None]),
            (
                formulas.reactive_output,
                np.c_[self.q[pv_group], self.vm[pv_groups.node[pv_group]]],
                q_rows[:, None],
                susceptance[:, None],
            ),
        ]


def _ranges(first: int, *sizes: int) -> list[Ints]:
    return np.split(np.arange(first, first + sum(sizes)), np.cumsum(sizes)[:-1])


def _parts(values: Complexes) -> Floats:
    """Each column as two: its real and its imaginary part."""
    return np.ascontiguousarray(values).view(float)
