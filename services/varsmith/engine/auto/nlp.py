"""The continuous problem, solved by Ipopt.

    minimise   loss + Σ weight × (over + under)
    such that  every node balances, every regulator holds its setpoint,
               low ≤ quantity − over + under ≤ high for every limit, and over, under ≥ 0.
"""

from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Floats
from varsmith.engine.auto import formulas
from varsmith.engine.auto.limits import Limits, Point
from varsmith.engine.auto.model import LOSS_ROW, Model
from varsmith.engine.auto.program import sparsity, times
from varsmith.engine.watch import Watch

# They keep the iterates away from the equations' other solutions.
SANE_VM_PU = (0.3, 2.0)
BALANCED_PU = 1e-2  # enough to linearise at; the judge of candidates solves its own power flow
WITHIN_PU = 1e-6
# Taps in a loop can drive a current that costs next to nothing, and Ipopt crawls along such valleys. So stepped
# controls are held near their start, by this share of the objective per squared unit. The sweeps know no such pull.
PULL = 1e-6
import os
FIRST_BARRIER = float(os.environ.get("MU", 1e-1))
_OPTIONS = {
    "sb": "yes",
    "print_level": int(os.environ.get("PL", 0)),
    "max_iter": 80,
    "s_max": 1e10,
    "barrier_tol_factor": 300.0,
    "tol": 1e-6,
    "compl_inf_tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "acceptable_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_compl_inf_tol": 1e-5,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "mu_init": FIRST_BARRIER,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-12,
    "warm_start_slack_bound_push": 2e-4,
    "warm_start_mult_bound_push": 1.0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 100,
    **eval(os.environ.get("IP", "{}")),
}


class Nlp:
    """For one table of limits, whose bounds may change from solve to solve."""

    def __init__(self, model: Model, loss_weight: float, limits: Limits, watch: Watch) -> None:
        self._model, self._loss_weight = model, loss_weight
        grid, balances = model.problem.grid, len(model.balance_rows)
        regulation, setpoints = model.regulation(grid, grid.feeds.is_running)
        self._equal_to = np.r_[np.zeros(balances), setpoints]
        over, under = np.flatnonzero(np.isfinite(limits.high)), np.flatnonzero(np.isfinite(limits.low))
        self._slack_of, self._sign = np.r_[over, under], np.repeat([1.0, -1.0], [len(over), len(under)])

        count = len(self._slack_of)
        slacks = sparse.csr_array((-self._sign, (self._slack_of, np.arange(count))), shape=(len(limits), count))
        nothing = sparse.csr_array((balances, model.variables))
        linear = sparse.block_array([[nothing, None], [regulation, None], [limits.linear_part(model.variables), slacks]])
        balance = sparse.eye_array(model.rows, format="csr")[model.balance_rows]
        rows = sparse.vstack([balance, sparse.csr_array((len(setpoints), model.rows)), limits.selector(model.rows)])
        is_power = (limits.row >= 0) & ~np.isin(limits.row, model.vm_rows)
        self._row_scale = np.r_[np.ones(len(self._equal_to)), np.where(is_power, 1 / formulas.POWER_UNIT_PU, 1)]
        scale = sparse.diags_array(self._row_scale)
        self._stopper = _Stopper(watch)
        self._solver = self._build((scale @ rows).tocsr(), (scale @ linear).tocoo(), limits.weight[self._slack_of])

    def solve(self, limits: Limits, constants: Floats, low: Floats, high: Floats, start: Point) -> Point | None:
        """With each control's change between `low` and `high`. None unless it ends where the nodes balance."""
        model, weight = self._model, limits.weight[self._slack_of]
        lower, upper = np.full((2, model.variables), [[-np.inf], [np.inf]])
        lower[model.u], upper[model.u] = low, high
        lower[model.vm], upper[model.vm] = SANE_VM_PU
        x, prices = start.x.copy(), start.prices_of(limits)
        margin = np.minimum(1e-2 * model.axes.unit, (high - low) / 2)
        x[model.u] = np.clip(x[model.u], low + margin, high - margin)
        slack_prices = weight - self._sign * prices[self._slack_of]
        centred = np.minimum(FIRST_BARRIER / weight, 1e-2)
        pull = PULL * len(model.vm) / model.axes.unit**2 * model.axes.is_stepped
        found = self._solver(
            x0=np.r_[x, centred],
            lam_x0=np.r_[np.zeros(len(x)), -slack_prices],
            lam_g0=np.r_[np.broadcast_to(start.multipliers, len(self._equal_to)), prices] / self._row_scale,
            p=np.r_[start.x[model.u], pull, constants],
            lbx=np.r_[lower, np.zeros(len(weight))],
            ubx=np.r_[upper, np.full(len(weight), np.inf)],
            lbg=np.r_[self._equal_to, limits.low] * self._row_scale,
            ubg=np.r_[self._equal_to, limits.high] * self._row_scale,
        )
        st = self._solver.stats()
        x = found["x"].full().ravel()[: model.variables]
        rows = model.program.values(x, constants)
        excess = np.maximum(limits.excess(limits.values(rows, x[model.u])), 0)
        if os.environ.get("V"): print("   nlp", st["return_status"], st["iter_count"], len(limits), rows[0]*model.problem.grid.base_mva, excess[limits.is_hard].max(initial=0), __import__("time").process_time())
        if not np.abs(rows[model.balance_rows]).max() <= BALANCED_PU:
            return None
        multipliers, prices = np.split(found["lam_g"].full().ravel() * self._row_scale, [len(self._equal_to)])
        return Point(x, limits.key, prices, multipliers, bool(excess[limits.is_hard].max(initial=0) <= WITHIN_PU))

    def _build(self, rows: sparse.csr_array, linear: sparse.coo_array, weight: Floats) -> Any:
        """The constraints are `rows` times the model's rows, plus `linear` times the variables."""
        model, program = self._model, self._model.program
        (count, size), pattern = linear.shape, program.jacobian_pattern
        controls = len(model.u)
        z, given = ca.MX.sym("z", size), ca.MX.sym("p", 2 * controls + program.value.numel_in(1))
        centre, pull, constants = ca.vertsplit(given, [0, controls, 2 * controls, given.numel()])
        of_objective, prices = ca.MX.sym("sigma"), ca.MX.sym("lambda", count)
        x, slacks = z[: model.variables], z[model.variables :]
        values, slopes = program.value(x, constants), program.slopes(x, constants)
        loss = sparse.csr_array(([self._loss_weight], ([0], [LOSS_ROW])), shape=(1, model.rows))

        objective = times(loss, values) + ca.dot(ca.DM(weight), slacks)
        away = z[:controls] - centre
        objective += ca.dot(pull, away**2) / 2
        constraints = times(rows, values) + times(linear, z)
        own = pattern[[LOSS_ROW]].tocoo()
        to_gradient = sparse.csc_array((np.full(own.nnz, self._loss_weight), (own.col, own.data - 1)), shape=(size, pattern.nnz))
        gradient = times(to_gradient, slopes) + ca.vertcat(pull * away, np.zeros(model.variables - controls), weight)
        jacobian = _jacobian(((rows != 0) @ pattern).tocoo(), rows.sum(axis=1), slopes, linear)
        upper = program.hessian_pattern.copy()
        upper.resize(size, size)
        weights = times(rows.T, prices) + times(loss.T, of_objective)
        hessian = ca.MX(sparsity(upper), program.curvatures(x, constants, weights))
        hessian += of_objective * ca.diagcat(ca.diag(pull), ca.MX(size - controls, size - controls))
        options = {
            "grad_f": ca.Function("grad_f", [z, given], [objective, gradient]),
            "jac_g": ca.Function("jac_g", [z, given], [constraints, jacobian]),
            "hess_lag": ca.Function("hess_lag", [z, given, of_objective, prices], [hessian]),
            "iteration_callback": self._stopper,
            "no_nlp_grad": True,
            "calc_lam_p": False,
            "print_time": bool(os.environ.get("PL")),
            "show_eval_warnings": False,
            "ipopt": _OPTIONS,
        }
        return ca.nlpsol("nlp", "ipopt", {"x": z, "p": given, "f": objective, "g": constraints}, options)


def _jacobian(picked: sparse.coo_array, scale: Floats, slopes: Any, linear: sparse.coo_array) -> Any:
    """The entries of `slopes` that `picked` numbers from 1, plus a constant matrix."""
    count = linear.shape[0]
    places = np.r_[picked.col, linear.col].astype(np.int64) * count + np.r_[picked.row, linear.row]
    places, entry = np.unique(places, return_inverse=True)
    pattern = sparse.csc_array((np.ones(len(places)), np.divmod(places, count)[::-1]), shape=linear.shape)
    sources = entry[: picked.nnz], picked.data.astype(int) - 1
    varying = times(sparse.csc_array((scale[picked.row], sources), shape=(len(places), slopes.numel())), slopes)
    return ca.MX(sparsity(pattern), varying + np.bincount(entry[picked.nnz :], linear.data, len(places)))


class _Stopper(ca.Callback):
    """Ipopt calls it after every iteration, and ends if it says so."""

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch = watch
        self.construct("stopper")

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[float]:
        return [float(self._watch.must_stop())]
