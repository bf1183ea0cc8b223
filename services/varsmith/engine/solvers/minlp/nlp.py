"""The NLP: the OPF with taps and shunts relaxed to continuous variables, or fixed. Ipopt solves it.

minimise   loss + Σ weight × (over + under)
such that  P and Q balance at every node, every AVR regulates to its setpoint,
           low ≤ quantity − over + under ≤ high for every limit, and over, under ≥ 0.
"""

from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.minlp.constraints import WITHIN_PU, Constraints, Iterate
from varsmith.engine.solvers.minlp.formulas import POWER_UNIT_PU
from varsmith.engine.solvers.minlp.model import LOSS_ROW, OpfModel
from varsmith.engine.solvers.minlp.sparse_function import sparsity, times

SANE_VM_PU = (0.3, 2.0)  # keeps the iterates away from the equations' other solutions
BALANCED_PU = 1e-2  # enough to linearise at; the incumbent checks each candidate by its own power flow
# Taps in a loop can drive a current that costs next to nothing, and Ipopt crawls along such valleys. So a proximal term
# keeps taps near their start: this share of the objective per squared unit. Step selection has no such term.
TAP_PROXIMAL_WEIGHT = 1e-6
FULL_WEIGHT_NODES = 2000  # a smaller grid needs less
# For the same reason it ends early, once the nodes balance, after this many iterations × nodes with taps free.
WORK_WITH_FREE_TAPS = 3.5e5
FEWEST_ITERATIONS = 35
FIRST_BARRIER = 0.1  # Ipopt's default; the objective is scaled to one for each node
_OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "max_iter": 150,
    "tol": 1e-6,
    "compl_inf_tol": 1e-7,
    "constr_viol_tol": 1e-8,
    # Where a limit stays broken the multipliers are so large that rounding alone fails `tol`.
    "acceptable_tol": 1.0,
    "acceptable_obj_change_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_compl_inf_tol": 1e-5,
    "acceptable_iter": 3,
    "bound_relax_factor": 0.0,
    # The problem comes scaled, and the penalties' large multipliers must not loosen the tolerances.
    "nlp_scaling_method": "none",
    "s_max": 1e10,
    "barrier_tol_factor": 300.0,
    "mu_init": FIRST_BARRIER,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-12,
    "warm_start_slack_bound_push": 2e-4,
    "warm_start_mult_bound_push": 1.0,
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
}


class Nlp:
    """For one table of limits, whose bounds may change from solve to solve."""

    def __init__(self, model: OpfModel, loss_weight: float, limits: Constraints, run_control: RunControl) -> None:
        self._model, self._loss_weight = model, loss_weight
        grid, balances = model.problem.grid, len(model.balance_rows)
        regulation, setpoints = model.regulation(grid, grid.pv_groups.is_running)
        self._equal_to = np.r_[np.zeros(balances), setpoints]
        over, under = np.flatnonzero(np.isfinite(limits.high)), np.flatnonzero(np.isfinite(limits.low))
        self._slack_of, self._sign = np.r_[over, under], np.repeat([1.0, -1.0], [len(over), len(under)])

        count = len(self._slack_of)
        slacks = sparse.csr_array((-self._sign, (self._slack_of, np.arange(count))), shape=(len(limits), count))
        nothing = sparse.csr_array((balances, model.variable_count))
        linear = sparse.block_array(
            [[nothing, None], [regulation, None], [limits.linear_part(model.variable_count), slacks]]
        )
        balance = sparse.eye_array(model.rows, format="csr")[model.balance_rows]
        rows = sparse.vstack([balance, sparse.csr_array((len(setpoints), model.rows)), limits.selector(model.rows)])
        is_power = (limits.row >= 0) & ~np.isin(limits.row, model.voltage_rows)
        self._row_scale = np.r_[np.ones(len(self._equal_to)), np.where(is_power, 1 / POWER_UNIT_PU, 1)]
        scale = sparse.diags_array(self._row_scale)
        self._stopper = _Stopper(run_control, linear.shape[0], balances)
        self._solver = self._build((scale @ rows).tocsr(), (scale @ linear).tocoo(), limits.weight[self._slack_of])

    def solve(
        self, limits: Constraints, constants: Floats, low: Floats, high: Floats, start: Iterate, stiffness: float
    ) -> Iterate | None:
        """With each control's change between `low` and `high`. None unless it ends where the nodes balance.

        `stiffness` weighs a proximal term that draws every control toward the start, per squared unit.
        """
        model, variables, weight = self._model, self._model.variables, limits.weight[self._slack_of]
        nodes, x, multipliers = len(model.vm), start.x.copy(), start.multipliers_of(limits)
        lower, upper = np.full(model.variable_count, -np.inf), np.full(model.variable_count, np.inf)
        lower[model.u], upper[model.u] = low, high
        lower[model.vm], upper[model.vm] = SANE_VM_PU
        values = limits.values(model.function.values(x, constants), x[model.u])
        beyond = np.where(self._sign > 0, (values - limits.high)[self._slack_of], (limits.low - values)[self._slack_of])
        margin = np.minimum(1e-2 * variables.unit, (high - low) / 2)
        x[model.u] = np.clip(x[model.u], low + margin, high - margin)
        proximal = (
            stiffness + TAP_PROXIMAL_WEIGHT * nodes * min(nodes / FULL_WEIGHT_NODES, 1) * variables.is_tap
        ) / variables.unit**2
        has_free_taps = (variables.is_tap & (low < high)).any()
        self._stopper.iterations_left = max(WORK_WITH_FREE_TAPS / nodes, FEWEST_ITERATIONS) if has_free_taps else np.inf
        found = self._solver(
            x0=np.r_[x, np.maximum(beyond, 0) + np.minimum(FIRST_BARRIER / weight, 1e-2)],
            lam_x0=np.r_[np.zeros(len(x)), self._sign * multipliers[self._slack_of] - weight],
            lam_g0=np.r_[np.broadcast_to(start.balance_multipliers, len(self._equal_to)), multipliers]
            / self._row_scale,
            p=np.r_[start.x[model.u], proximal, constants],
            lbx=np.r_[lower, np.zeros(len(weight))],
            ubx=np.r_[upper, np.full(len(weight), np.inf)],
            lbg=np.r_[self._equal_to, limits.low] * self._row_scale,
            ubg=np.r_[self._equal_to, limits.high] * self._row_scale,
        )
        x = found["x"].full().ravel()[: model.variable_count]
        rows = model.function.values(x, constants)
        if not np.abs(rows[model.balance_rows]).max() <= BALANCED_PU:
            return None
        excess = limits.excess(limits.values(rows, x[model.u]))[limits.is_hard].max(initial=0)
        balance_multipliers, multipliers = np.split(
            found["lam_g"].full().ravel() * self._row_scale, [len(self._equal_to)]
        )
        return Iterate(x, limits.key, multipliers, balance_multipliers, is_feasible=bool(excess <= WITHIN_PU))

    def _build(self, rows: sparse.csr_array, linear: sparse.coo_array, weight: Floats) -> Any:
        """The constraints are `rows` times the model's rows, plus `linear` times the variables."""
        model, function = self._model, self._model.function
        (count, size), controls = linear.shape, len(model.u)
        z, given = ca.MX.sym("z", size), ca.MX.sym("p", 2 * controls + function.value.numel_in(1))
        centre, proximal, constants = ca.vertsplit(given, [0, controls, 2 * controls, given.numel()])
        of_objective, multipliers = ca.MX.sym("sigma"), ca.MX.sym("lambda", count)
        x, slacks, away = z[: model.variable_count], z[model.variable_count :], z[:controls] - centre
        values, slopes = function.value(x, constants), function.slopes(x, constants)
        loss = sparse.csr_array(([self._loss_weight], ([0], [LOSS_ROW])), shape=(1, model.rows))

        objective = times(loss, values) + ca.dot(ca.DM(weight), slacks) + ca.dot(proximal, away**2) / 2
        constraints = times(rows, values) + times(linear, z)
        loss_gradient = self._jacobian(loss, slopes, sparse.coo_array((1, size))).T
        gradient = ca.densify(loss_gradient) + ca.vertcat(
            proximal * away, np.zeros(model.variable_count - controls), weight
        )
        upper = function.hessian_pattern.copy()
        upper.resize(size, size)
        weights = times(rows.T, multipliers) + times(loss.T, of_objective)
        hessian = ca.MX(sparsity(upper), function.curvatures(x, constants, weights))
        hessian += of_objective * ca.diagcat(ca.diag(proximal), ca.MX(size - controls, size - controls))
        options = {
            "grad_f": ca.Function("grad_f", [z, given], [objective, gradient]),
            "jac_g": ca.Function("jac_g", [z, given], [constraints, self._jacobian(rows, slopes, linear)]),
            "hess_lag": ca.Function("hess_lag", [z, given, of_objective, multipliers], [hessian]),
            "iteration_callback": self._stopper,
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
            "ipopt": _OPTIONS,
        }
        return ca.nlpsol("nlp", "ipopt", {"x": z, "p": given, "f": objective, "g": constraints}, options)

    def _jacobian(self, rows: sparse.csr_array, slopes: Any, linear: sparse.coo_array) -> Any:
        """`rows`, which has at most one entry in a row, times the model's Jacobian; plus `linear`."""
        picked, count = ((rows != 0) @ self._model.function.jacobian_pattern).tocoo(), linear.shape[0]
        places = np.r_[picked.col, linear.col].astype(np.int64) * count + np.r_[picked.row, linear.row]
        places, entry = np.unique(places, return_inverse=True)
        pattern = sparse.csc_array((np.ones(len(places)), np.divmod(places, count)[::-1]), shape=linear.shape)
        factors, sources = rows.sum(axis=1)[picked.row], (entry[: picked.nnz], picked.data - 1)
        varying = times(sparse.csc_array((factors, sources), shape=(len(places), slopes.numel())), slopes)
        return ca.MX(
            sparsity(pattern), varying + ca.DM(np.bincount(entry[picked.nnz :], linear.data, len(places)) * 1.0)
        )


class _Stopper(ca.Callback):
    """Ipopt calls it after every iteration, and ends if it says so."""

    def __init__(self, run_control: RunControl, constraints: int, balances: int) -> None:
        super().__init__()
        self._run_control, self._constraints, self._balances = run_control, constraints, balances
        self.iterations_left = np.inf
        self.construct("stopper")

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, place: int) -> Any:
        return ca.Sparsity.dense(self._constraints) if ca.nlpsol_out(place) == "g" else ca.Sparsity(0, 0)

    def eval(self, iterate: list[Any]) -> list[float]:
        self.iterations_left -= 1
        balances = iterate[ca.nlpsol_out().index("g")][: self._balances]
        is_enough = self.iterations_left < 0 and float(ca.norm_inf(balances)) < BALANCED_PU / 4
        return [float(is_enough or self._run_control.must_stop())]
