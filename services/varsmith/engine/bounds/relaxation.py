"""The ORPD problem as a conic program (SOCP or SDP) that every feasible state satisfies.

Its variables are the products W_ij = V_i conj(V_j) and the pieces' own. Each limit is widened by the
tolerance that an answer has. What cannot be written so is left out, which can only lower the bound: contingencies,
the floor on stability, the cap on moves, gangs, the angles between several slacks, and the rule of PV-PQ switching.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy import sparse

from varsmith.engine.arrays import Complexes, Floats, Ints
from varsmith.engine.bounds.conic import Affine, Program, times
from varsmith.engine.bounds.pieces import Pieces, split_into_pieces
from varsmith.engine.bounds.sharing import SharingRange, node_changes
from varsmith.engine.limits.limit import FEASIBLE_PU
from varsmith.engine.limits.rating import RatingLimit
from varsmith.engine.limits.reactive import ReactiveLimit
from varsmith.engine.limits.slack import SlackLimit
from varsmith.engine.network.control import Control, ControlKind
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.powerflow.measurements import Quantity
from varsmith.engine.problem.problem import Problem

# The proof needs a ceiling on every voltage. This is that of a node without one, such as a star point.
HIGHEST_VM_PU = 3.0


def relax(
    problem: Problem, cliques: Sequence[Ints] = (), sharing: SharingRange | None = None
) -> tuple[Program, Floats]:
    """The program, and its loss in p.u. Without cliques it is the SOCP relaxation."""
    model = _RelaxedModel(problem, cliques, sharing)
    model.join_pieces()
    model.share_steps()
    unscheduled = model.unscheduled_power()
    model.balance_active_power(unscheduled.real)
    model.balance_reactive_power(unscheduled.imag)
    model.limit_ratings()
    model.limit_sums(unscheduled.imag)
    for size, group in groupby(sorted(cliques, key=len), len):
        model.make_semidefinite(np.reshape(list(group), (-1, size)))
    return model.program, model.loss()


class _RelaxedModel:
    def __init__(self, problem: Problem, cliques: Sequence[Ints], sharing: SharingRange | None) -> None:
        self.problem, self.sharing, self.grid, self.pieces = problem, sharing, problem.grid, split_into_pieces(problem)
        grid, pieces, size = self.grid, self.pieces, len(problem.grid.nodes)
        rating, rows = problem.limits.find(RatingLimit)
        self.ratings = np.full(grid.branches.ends.shape, np.inf)
        self.ratings[rating.branches] = problem.bounds.high[rows].reshape(-1, 2)
        self.min_vm, self.max_vm = _voltage_ranges(problem)
        self.pairs = _pairs(pieces, cliques, size)
        self.reactive = [control for control in problem.controls if control.kind is ControlKind.REACTIVE]
        self.with_magnitude = np.flatnonzero(grid.nodes.demand[1])
        self.stepped = np.flatnonzero(pieces.has_current & (np.bincount(pieces.element)[pieces.element] > 1))

        at_from, largest_j = self.max_vm[pieces.piece_ends[:, 0]], pieces.largest_j(self.max_vm)
        largest_s = at_from[pieces.has_current] * largest_j
        largest_product = self.max_vm[self.pairs // size] * self.max_vm[self.pairs % size]
        reactive_range = np.reshape([_range(control) for control in self.reactive], (-1, 2)).T
        self.program = program = Program(
            square=(self.min_vm**2, self.max_vm**2),
            magnitude=(self.min_vm[self.with_magnitude], self.max_vm[self.with_magnitude]),
            product_real=(-largest_product, largest_product),
            product_imag=(-largest_product, largest_product),
            reactive=(reactive_range[0], reactive_range[1]),
            w=(0 * at_from, at_from**2),
            s_real=(-largest_s, largest_s),
            s_imag=(-largest_s, largest_s),
            l=(0 * largest_j, largest_j**2),
            weight=(np.zeros(len(self.stepped)), np.ones(len(self.stepped))),
            shared=(np.array(sharing.size[:1] if sharing else []), np.array(sharing.size[1:] if sharing else [])),
        )
        program.between(self.min_vm**2, program["square"], self.max_vm**2)
        program.between(reactive_range[0], program["reactive"], reactive_range[1])
        self.of_element = _summing(pieces.element, len(pieces.ends))
        self.power = [self.of_element @ self.product(pieces.voltage[:, k], pieces.current[:, k]) for k in (0, 1)]

    def product(self, x: Complexes, y: Complexes) -> Affine:
        """By piece: x conj(y), for two phasors that are given as multiples of its V and J."""
        program = self.program
        by_piece = _summing(np.flatnonzero(self.pieces.has_current), len(x))
        s, (x_v, x_j), (y_v, y_j) = by_piece @ (program["s_real"] + 1j * program["s_imag"]), x.T, y.conj().T
        along = times(x_v * y_v, program["w"]) + times(x_j * y_j, by_piece @ program["l"])
        return along + times(x_v * y_j, s) + times(x_j * y_v, s.conj())

    def entries(self, row: Ints, column: Ints) -> Affine:
        """Of W, which is Hermitian."""
        program, size = self.program, len(self.grid.nodes)
        pair = np.searchsorted(self.pairs, _pair_keys(row, column, size))
        upper = program["product_real"] + 1j * program["product_imag"]
        every = sparse.vstack([program["square"], upper, upper.conj()], format="csr")
        return every[np.where(row == column, row, size + pair + len(self.pairs) * (row > column))]

    def join_pieces(self) -> None:
        """The pieces of an element add up to the voltages of its nodes."""
        program, pieces, (start, end) = self.program, self.pieces, self.pieces.ends.T
        at_from, at_to = pieces.voltage[:, 0], pieces.voltage[:, 1]
        w, l = program["w"][pieces.has_current], program["l"]  # noqa: E741
        program.norm_at_most(w + l, w - l, 2 * program["s_real"], 2 * program["s_imag"])
        is_shared = np.bincount(pieces.element)[pieces.element] > 1
        program.nonnegative(program["w"][is_shared & ~pieces.has_current])
        program.zero(self.of_element @ program["w"] - program["square"][start])
        program.zero((self.of_element @ self.product(at_to, at_to).real - program["square"][end])[start != end])
        paired = np.isin(_pair_keys(start, end, len(self.grid.nodes)), self.pairs)
        gap = (self.of_element @ self.product(at_from, at_to))[paired] - self.entries(start[paired], end[paired])
        program.zero(sparse.vstack([gap.real, gap.imag], format="csr"))

    def share_steps(self) -> None:
        """Each step of a tap has a weight, and keeps both voltage bands in proportion to it."""
        program, pieces, weight = self.program, self.pieces, self.program["weight"]
        taps, tap = np.unique(pieces.element[self.stepped], return_inverse=True)
        program.zero(_summing(tap, len(taps)) @ weight - program.constant(np.ones(len(taps))))
        for side, node in enumerate(pieces.piece_ends[self.stepped].T):
            square = self.product(pieces.voltage[:, side], pieces.voltage[:, side]).real[self.stepped]
            program.nonnegative(square - times(self.min_vm[node] ** 2, weight))
            program.nonnegative(times(self.max_vm[node] ** 2, weight) - square)

    def unscheduled_power(self) -> Affine:
        """By node: what it has to generate beyond its schedule."""
        program, grid, size = self.program, self.grid, len(self.grid.nodes)
        constant, linear, square = grid.nodes.demand
        generator_nodes = grid.generators.node[[control.targets[0] for control in self.reactive]]
        present = program.constant(np.array([control.present for control in self.reactive], float))
        return (
            sum(_summing(node, size) @ power for node, power in zip(self.pieces.ends.T, self.power, strict=True))
            + program.constant(constant - grid.generation)
            + times(linear, _summing(self.with_magnitude, size) @ self.magnitudes())
            + times(square, program["square"])
            - 1j * _summing(generator_nodes, size) @ (program["reactive"] - present)
        ).tocsr()

    def balance_active_power(self, p: Affine) -> None:
        program, problem, is_slack = self.program, self.problem, self.grid.nodes.is_slack
        low, high = node_changes(self.grid)
        low[is_slack], high[is_slack] = np.array(problem.bounds)[:, problem.limits.find(SlackLimit)[1]]
        tolerance = FEASIBLE_PU * (is_slack | (low < high))
        program.between(low - tolerance, p, high + tolerance)
        if sharing := self.sharing:
            takers, total = np.flatnonzero(sharing.is_inside & (tolerance > 0)), program["shared"]
            least, most = (sparse.csr_array(part[takers, None]) @ total for part in sharing.parts)
            taken, leeway = sharing.sign * p[takers], program.constant(tolerance[takers])
            program.between(np.array(sharing.size[:1]), total, np.array(sharing.size[1:]))
            program.nonnegative(sparse.vstack([taken - least + leeway, most - taken + leeway], format="csr"))
            program.zero(_summing(0 * takers, 1) @ taken - total)

    def balance_reactive_power(self, q: Affine) -> None:
        program, grid, groups = self.program, self.grid, self.grid.pv_groups
        program.zero(q[np.setdiff1d(np.arange(len(grid.nodes)), groups.node)])
        q_gen, square, unlimited = q[groups.node], program["square"][groups.node], np.full(len(groups.node), np.inf)
        program.between(groups.min_q - FEASIBLE_PU, q_gen - times(groups.min_b, square), unlimited)
        program.between(-unlimited, q_gen - times(groups.max_b, square), groups.max_q + FEASIBLE_PU)
        if self.problem.mode is not ReactiveLimits.ENFORCE:  # there, a group at a limit no longer takes its share
            pooled = (_summing(groups.avr, len(grid.avrs.node)) @ q_gen)[groups.avr]
            followers = np.setdiff1d(np.arange(len(groups.node)), np.unique(groups.avr, return_index=True)[1])
            program.zero((q_gen - times(groups.share, pooled))[followers])

    def limit_sums(self, q: Affine) -> None:
        """Each further limit that is linear in generators' MVAr and in flows, such as a reserve or an exchange."""
        limits, groups = self.problem.limits, self.grid.pv_groups
        q_gen, square, branches = q[groups.node], self.program["square"][groups.node], len(self.grid.branches.row)
        by_end = sparse.vstack([power[:branches] for power in self.power], format="csr")
        by_end = by_end[np.arange(2 * branches).reshape(2, -1).T.ravel()]
        linear = {
            Quantity.Q_GEN: q_gen,
            Quantity.Q_LESS_MAX_B: q_gen - times(groups.max_b, square),
            Quantity.Q_LESS_MIN_B: q_gen - times(groups.min_b, square),
            Quantity.P_FLOW: by_end.real,
            Quantity.Q_FLOW: by_end.imag,
        }
        left_out = np.r_[limits.sums.rows_with(*set(Quantity) - set(linear)), limits.find(ReactiveLimit)[1]]
        rows = np.setdiff1d(np.arange(limits.sums.count), left_out)
        sums, (low, high) = limits.sums.select(rows), np.array(self.problem.bounds)[:, rows]
        values = self.program.constant(np.zeros(len(rows)))
        for quantity, measured in linear.items():
            own = sums.quantity == quantity
            values += _summing(sums.row[own], len(rows)) @ times(sums.factor[own], measured[sums.element[own]])
        self.program.between(low - FEASIBLE_PU, values, high + FEASIBLE_PU)

    def magnitudes(self) -> Affine:
        """|V| where a load goes with it: below the root of W_ii, and above that root's chord."""
        program, node = self.program, self.with_magnitude
        vm, square, one = program["magnitude"], program["square"][node], program.constant(np.ones(len(node)))
        low, high = self.min_vm[node], self.max_vm[node]
        program.norm_at_most(square + one, square - one, 2 * vm)
        program.nonnegative(times(low + high, vm) - square - program.constant(low * high))
        return vm

    def limit_ratings(self) -> None:
        """A limit on power limits the current too, and only that keeps l from growing beyond |s|² / w."""
        program, pieces, branches = self.program, self.pieces, self.grid.branches
        at_dead_end = np.where(branches.ends != branches.ends[:, ::-1], self.dead_end_power()[branches.ends], np.inf)
        for side in (0, 1):
            rating, least_vm = self.ratings[:, side] + FEASIBLE_PU, self.min_vm[branches.ends[:, side]]
            rated = np.flatnonzero(np.isfinite(rating) & ~branches.rates_current)
            power = self.power[side][rated]
            program.norm_at_most(program.constant(rating[rated]), power.real, power.imag)
            with np.errstate(divide="ignore"):
                most = np.minimum(
                    rating / np.where(branches.rates_current, 1, least_vm), at_dead_end[:, side] / least_vm
                )
            rated = np.flatnonzero(np.isfinite(most))
            square = (self.of_element @ self.product(pieces.current[:, side], pieces.current[:, side]).real)[rated]
            program.nonnegative(program.constant(most[rated] ** 2) - square)

    def dead_end_power(self) -> Floats:
        """By node: the most apparent power that it can exchange, if it has a single branch; else infinite.

        Without this, a step-up transformer with a negative resistance would pass for a power station.
        """
        grid, pieces, size = self.grid, self.pieces, len(self.grid.nodes)
        pv_groups, (constant, linear, square), vm = grid.pv_groups, grid.nodes.demand, self.max_vm
        is_link = pieces.ends[:, 0] != pieces.ends[:, 1]
        largest_shunt = np.zeros(len(is_link))
        np.maximum.at(largest_shunt, pieces.element, np.abs(pieces.current[:, :, 0].sum(axis=1)))
        shunts = np.bincount(pieces.ends[~is_link, 0], largest_shunt[~is_link], size)
        scheduled = grid.generation - constant
        q = np.abs(scheduled.imag)
        own = np.maximum(
            *(np.abs(scheduled.imag[pv_groups.node] + limit) for limit in (pv_groups.min_q, pv_groups.max_q))
        )
        q[pv_groups.node] = own + np.maximum(np.abs(pv_groups.min_b), np.abs(pv_groups.max_b)) * vm[pv_groups.node] ** 2
        for control in self.reactive:
            q[grid.generators.node[control.targets[0]]] += np.ptp(_range(control))
        most = np.hypot(np.abs(scheduled.real) + np.abs(node_changes(grid)).max(axis=0), q + FEASIBLE_PU) + vm * (
            np.abs(linear) + vm * (np.abs(square) + shunts)
        )
        is_dead_end = (np.bincount(pieces.ends[is_link].ravel(), minlength=size) == 1) & ~grid.nodes.is_slack
        return np.where(is_dead_end, most, np.inf)

    def make_semidefinite(self, members: Ints) -> None:
        """A row of nodes for each clique. W = A + jB is semidefinite if [[A, −B], [B, A]] is."""
        size = members.shape[1]
        column, row = np.tril_indices(2 * size)
        entries = self.entries(members[:, row % size].ravel(), members[:, column % size].ravel())
        is_corner = np.tile((row < size) & (column >= size), len(members))
        self.program.semidefinite(2 * size, times(np.where(is_corner, 1j, 1), entries).real)

    def loss(self) -> Floats:
        return (self.power[0] + self.power[1]).real[np.flatnonzero(~self.grid.branches.is_external)].sum(axis=0)


def _range(control: Control) -> tuple[float, float]:
    """Of a continuous control, which may also stay where it is."""
    return min(control.low, control.present) - FEASIBLE_PU, max(control.high, control.present) + FEASIBLE_PU


def _voltage_ranges(problem: Problem) -> tuple[Floats, Floats]:
    avrs, (min_vm, max_vm) = problem.grid.avrs, problem.limits.voltages(np.array(problem.bounds))
    low = np.maximum(min_vm - FEASIBLE_PU, 0)
    high = np.where(np.isfinite(max_vm), max_vm + FEASIBLE_PU, HIGHEST_VM_PU)
    held = np.c_[avrs.setpoint, avrs.setpoint]
    for control in problem.controls:
        if control.kind is ControlKind.VOLTAGE:
            held[list(control.targets)] = _range(control)
    if problem.mode is ReactiveLimits.ENFORCE:  # a voltage leaves its setpoint once all its generators are at a limit
        groups = problem.grid.pv_groups
        for side, (limit, beyond) in enumerate(((groups.max_q, -np.inf), (groups.min_q, np.inf))):
            held[np.bincount(groups.avr, np.isinf(limit), len(held)) == 0, side] = beyond
    low[avrs.node] = np.maximum(low[avrs.node], held[:, 0])
    high[avrs.node] = np.minimum(high[avrs.node], held[:, 1])
    return low, high


def _pairs(pieces: Pieces, cliques: Sequence[Ints], size: int) -> Ints:
    """The keys of the entries of W that need a variable: those of cliques, and those that parallel branches share."""
    start, end = pieces.ends.T
    keys, uses = np.unique(_pair_keys(start, end, size)[start != end], return_counts=True)
    within = (np.add.outer(nodes * size, nodes)[np.triu_indices(len(nodes), 1)] for nodes in cliques)
    return np.unique(np.concatenate([keys[uses > 1], *within]))


def _pair_keys(a: Ints, b: Ints, size: int) -> Ints:
    return np.minimum(a, b) * size + np.maximum(a, b)


def _summing(into: Ints, size: int) -> Affine:
    """The matrix that adds row k to row into[k]."""
    return sparse.csr_array((np.ones(len(into)), (into, np.arange(len(into)))), shape=(size, len(into)))
