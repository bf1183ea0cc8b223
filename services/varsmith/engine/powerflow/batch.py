"""Solves many variants of one grid: settings of its controls, each in the base case or after a contingency."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numba import typeof
from numpy.typing import ArrayLike, NDArray

from varsmith.engine.arrays import Bools, Complexes, Floats, Ints
from varsmith.engine.network.contingency import Contingency, grid_after
from varsmith.engine.network.control import Control, ControlKind, grid_at
from varsmith.engine.network.grid import Grid
from varsmith.engine.powerflow import kernel
from varsmith.engine.powerflow.equations import ReactiveLimits, Solution, is_holding, unscheduled_power
from varsmith.engine.powerflow.factors import index
from varsmith.engine.powerflow.lanes import lane_array
from varsmith.engine.powerflow.layout import KernelGrid, Layout, by_rank, lay_out, shared_node_data, table_column
from varsmith.engine.powerflow.measurements import Bounds, Monitor, Quantity
from varsmith.engine.powerflow.measures import plan_monitor
from varsmith.engine.powerflow.pivoting import solve_with_pivoting
from varsmith.engine.powerflow.ranges import farthest_outside
from varsmith.engine.powerflow.state import new_state
from varsmith.engine.powerflow.tally import TALLY
from varsmith.engine.powerflow.variations import plan_devices, plan_edits

BASE_CASE = -1
TOLERANCE_PU = 1e-8


@dataclass(frozen=True)
class Batch:
    """By candidate. Every figure of one that diverged is NaN."""

    settings: Floats  # as given, or as repaired
    converged: Bools
    loss_mw: Floats
    cost: Floats  # of the monitored rows that are not hard
    violation_pu: Floats  # the sum of the excesses over the hard rows' bounds
    worst_violation_pu: Floats
    min_eigenvalue: Floats  # NaN unless it is monitored or asked for
    voltages: Complexes  # (candidates, nodes); no rows unless asked for
    q_limit_states: NDArray[np.int8]  # (candidates, PV groups), likewise
    values: Floats  # (candidates, monitored rows), likewise

    def solution(self, candidate: int) -> Solution | None:
        return Solution(self.voltages[candidate], self.q_limit_states[candidate]) if self.converged[candidate] else None


class BatchSolver:
    """Holds working memory, so one thread uses it at a time.

    A candidate that the kernel cannot solve goes to the pivoting solver, which is a thousand times
    slower. A search, which can afford to lose a candidate, may give a `patience`: after that many
    such attempts in a row have failed too, the kernel's word is taken.
    """

    def __init__(
        self,
        grid: Grid,
        start: Complexes,
        controls: Sequence[Control] = (),
        contingencies: Sequence[Contingency] = (),
        *,
        monitor: Monitor = Monitor(),
        layout: Layout | None = None,
        tolerance: float = TOLERANCE_PU,
        patience: float = np.inf,
    ) -> None:
        self._grid, self._controls, self._contingencies = grid, controls, contingencies
        self._layout = layout or lay_out(grid, monitor)
        self._tolerance = tolerance
        self._patience, self._failed_rescues = patience, 0
        self._workspace = _workspace(self._layout, grid, controls, contingencies, monitor, tolerance)
        self._monitors_eigenvalue = Quantity.EIGENVALUE in monitor.sums.quantity
        self._entry: Callable[..., int] | None = None
        self._may_saturate = _switchable_groups(grid, self._workspace.repairs[:, 0])
        last_step = np.array([len(c.steps.values) - 1 if c.steps else np.inf for c in controls], float)
        self._steps = np.array([np.where(np.isfinite(last_step), 0, -np.inf), last_step])
        self.start_from(Solution(start, np.zeros(len(grid.pv_groups.node), np.int8)))

    def start_from(self, solution: Solution, settings: Floats | None = None) -> None:
        """Where every candidate begins from now on: the solution at these settings, or else at the present ones.

        The nearer it is, the fewer iterations they take.
        """
        self._start_voltage = solution.voltage
        self._start = self._kernel_start(self._grid, solution)
        if self._controls and not self._contingencies:  # a contingency changes the Jacobian too much
            J = self._workspace.state.J
            at = self._checked([control.present for control in self._controls] if settings is None else settings)
            self._start = self._start._replace(settings=at, factors=np.full(len(J), np.nan, J.dtype))

    def solve(
        self,
        settings: Floats,
        limits: ReactiveLimits = ReactiveLimits.IGNORE,
        contingencies: Ints | None = None,
        *,
        with_eigenvalue: bool = False,
        with_voltages: bool = False,
        with_values: bool = False,
    ) -> Batch:
        """`settings` has a row for each candidate, and `contingencies` an index into this solver's, or BASE_CASE."""
        settings = self._checked(settings)
        count = len(settings)
        if contingencies is not None and np.shape(contingencies) != (count,):
            raise ValueError("each candidate needs one contingency")
        edits = np.empty(count, np.int64)
        edits[:] = (
            len(self._contingencies)
            if contingencies is None
            else np.asarray(contingencies) % (len(self._contingencies) + 1)
        )

        kept = count if with_voltages else 0
        voltages = np.empty((kept, len(self._layout.rank)), complex)
        q_limit_states = np.empty((kept, len(self._start.q_limit_state)), np.int8)
        values = np.empty((count if with_values else 0, len(self._workspace.values)))
        outputs: list[np.ndarray] = [voltages, q_limit_states, values]
        with_eigenvalue |= self._monitors_eigenvalue
        figures = self._run(self._start, settings, edits, limits, with_eigenvalue, *outputs)

        def retry(start: kernel.Start, which: Ints, limits: ReactiveLimits) -> None:
            found = [output[which[: len(output)]] for output in outputs]
            figures[:, which] = self._run(start, settings[which], edits[which], limits, with_eigenvalue, *found)
            for output, rows in zip(outputs, found, strict=True):
                output[which[: len(output)]] = rows

        if np.count_nonzero(figures[kernel.CONVERGED]) < count:
            if limits is ReactiveLimits.REPAIR:  # What cannot be repaired may still be judged as it stands.
                limits = ReactiveLimits.IGNORE
                retry(self._start, np.flatnonzero(figures[kernel.CONVERGED] == 0), limits)
            for k in np.flatnonzero(figures[kernel.CONVERGED] == 0):
                if start := self._rescue(settings[k], edits[k], limits):
                    retry(start, np.array([k]), limits)
        converged = figures[kernel.CONVERGED] > 0
        TALLY.add(count, count - int(np.count_nonzero(converged)))
        return Batch(
            settings=settings,
            converged=converged,
            loss_mw=figures[kernel.LOSS] * self._grid.base_mva,
            cost=figures[kernel.COST],
            violation_pu=figures[kernel.VIOLATION],
            worst_violation_pu=figures[kernel.WORST_VIOLATION],
            min_eigenvalue=figures[kernel.EIGENVALUE],
            voltages=voltages,
            q_limit_states=q_limit_states,
            values=values,
        )

    def _checked(self, settings: ArrayLike) -> Floats:
        """A copy that is safe for the kernel, which checks no index."""
        rows = np.array(settings, float, order="C", ndmin=2)
        if rows.shape[1:] != (len(self._controls),):
            raise ValueError(f"each candidate needs {len(self._controls)} settings")
        if np.count_nonzero(farthest_outside(rows, self._steps)):
            raise ValueError("a setting is NaN, or is not one of its control's steps")
        return rows

    def _run(
        self,
        start: kernel.Start,
        settings: Floats,
        edits: Ints,
        limits: ReactiveLimits,
        with_eigenvalue: bool,
        *outputs: np.ndarray,
    ) -> Floats:
        figures = np.empty((kernel.FIGURES, len(settings)))
        how = (int(limits), self._may_saturate[limits], self._tolerance, with_eigenvalue)
        arguments = (self._workspace, start, settings, edits, *how, figures, *outputs)
        # Their types stay the same. numba would look at every array in every call, for the time of ten power flows.
        self._entry = self._entry or kernel.solve_candidates.compile(tuple(map(typeof, arguments)))
        self._entry(*arguments)
        return figures

    def _rescue(self, settings: Floats, edit: int, limits: ReactiveLimits) -> kernel.Start | None:
        """The pivoting solver's answer, as a start from which the kernel has only to measure."""
        if self._failed_rescues >= self._patience:
            return None
        grid = grid_at(self._grid, self._controls, settings)
        if edit < len(self._contingencies):
            grid = grid_after(grid, self._contingencies[edit])
        solution = solve_with_pivoting(grid, self._start_voltage, self._may_saturate[limits])
        self._failed_rescues = 0 if solution else self._failed_rescues + 1
        return self._kernel_start(grid, solution) if solution else None

    def _kernel_start(self, grid: Grid, solution: Solution) -> kernel.Start:
        voltage = np.ones(self._layout.size, complex)
        voltage[self._layout.rank] = solution.voltage
        pv_groups, q_total = grid.pv_groups, np.zeros(len(grid.avrs.node))
        if grid.avrs.is_remote.any():
            holding = is_holding(grid, solution.q_limit_state)
            q_gen = unscheduled_power(grid, solution.voltage).imag[pv_groups.node]
            shares = np.bincount(pv_groups.avr, pv_groups.share * holding, len(q_total))
            np.divide(np.bincount(pv_groups.avr, q_gen * holding, len(q_total)), shares, out=q_total, where=shares > 0)
        vm, no_factors = by_rank(self._layout, solution.vm, 1.0), np.empty(0, self._workspace.state.J.dtype)
        return kernel.Start(voltage, vm, solution.q_limit_state.astype(float), q_total, np.empty((0, 0)), no_factors)


def _switchable_groups(grid: Grid, repairable: NDArray[np.uint32]) -> dict[ReactiveLimits, Bools]:
    every = np.arange(len(grid.pv_groups.node))
    return {
        ReactiveLimits.IGNORE: every < 0,
        ReactiveLimits.SATURATE: ~grid.nodes.is_slack[grid.pv_groups.node],
        ReactiveLimits.REPAIR: np.isin(every, repairable),
    }


def _repairs(grid: Grid, controls: Sequence[Control]) -> Ints:
    """Pairs of a PV group and its voltage control. Only an AVR's sole group can be repaired: with
    several, no setpoint makes a plain power flow divide their power as saturation does."""
    control_of = {c.targets[0]: number for number, c in enumerate(controls) if c.kind is ControlKind.VOLTAGE}
    group_count = np.bincount(grid.pv_groups.avr)
    pairs = [
        (pv_group, control_of[avr])
        for pv_group, avr in enumerate(grid.pv_groups.avr.tolist())
        if avr in control_of and group_count[avr] == 1
    ]
    return np.array(pairs, np.int64).reshape(-1, 2)


def _workspace(
    layout: Layout,
    grid: Grid,
    controls: Sequence[Control],
    contingencies: Sequence[Contingency],
    monitor: Monitor,
    tolerance: float,
) -> kernel.Workspace:
    planned = plan_monitor(layout, monitor)
    rows, base = table_column(layout, grid, Bounds(*(bound[planned.source] for bound in monitor.bounds)))
    table = lane_array(len(base))
    table[:] = base[:, None]
    nodes = shared_node_data(layout, grid, tolerance)
    return kernel.Workspace(
        model=KernelGrid(table, rows, layout.admittance, nodes, layout.pv_groups, layout.remotes, layout.meters),
        state=new_state(layout, grid),
        plan=layout.elimination,
        base=base,
        devices=plan_devices(layout, rows, grid, controls),
        edits=plan_edits(layout, rows, grid, base, np.argsort(planned.source), controls, contingencies),
        monitor=planned,
        repairs=index(_repairs(grid, controls)),
        rank=index(layout.rank),
        mode_shape=lane_array(layout.size),
        figures=lane_array(kernel.FIGURES),
        values=lane_array(monitor.sums.count),
    )
