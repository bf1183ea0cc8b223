"""lightsim2grid on our problems, in each of its ways to run KLU. Only its solver's own clock is read."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from lightsim2grid.lightsim2grid_cpp import AlgorithmType, ContingencyAnalysisCPP, RefactorPolicyType
from lightsim2grid.network import init_from_matpower

from benchmarks.speed.report import cpu_clock, in_turns
from varsmith.engine.arrays import Complexes, Floats
from varsmith.engine.network.control import ControlKind
from varsmith.engine.network.elements import Network
from varsmith.engine.powerflow.batch import TOLERANCE_PU
from varsmith.engine.problem.problem import Problem

MAX_ITERATIONS = 100
WAYS = {
    "Newton": (AlgorithmType.NRSing_KLU, RefactorPolicyType.AlwaysRefactor),
    "Newton, refactoring less": (AlgorithmType.NRSing_KLU, RefactorPolicyType.EveryN),
    "chord": (AlgorithmType.NRSing_KLU, RefactorPolicyType.Chord),
    "decoupled XB": (AlgorithmType.FDPF_XB_KLU, None),
    "decoupled BX": (AlgorithmType.FDPF_BX_KLU, None),
}


@dataclass(frozen=True)
class Timed:
    way: str
    seconds: float  # for them all
    voltages: Complexes
    again: Callable[[], "Timed"]

    def clock(self) -> float:
        return self.again().seconds


def fastest(tries: Iterable[Timed]) -> Timed:
    ways = list(tries)
    times = in_turns(*(way.clock for way in ways))
    return ways[times.index(min(times))]


def matpower_tables(network: Network) -> dict[str, object]:
    """A network that came from MATPOWER. A switched shunt at 0 gets a trace, or the peer would have none to set."""
    number = {bus.id: row + 1 for row, bus in enumerate(network.buses)}
    bus = np.array([[number[b.id], 1, 0, 0, 0, 0, 1, 1, 0, b.nominal_kv or 100, 1, 1.1, 0.9] for b in network.buses])
    for load in network.loads:
        bus[number[load.bus] - 1, 2:4] += load.p_mw, load.q_mvar
    for shunt in network.shunts:
        bus[number[shunt.bus] - 1, 4:6] += shunt.g_mw, shunt.b_mvar or 1e-30
    for gen in network.generators:
        if gen.regulates and not gen.out_of_service:
            bus[number[gen.bus] - 1, 1] = 3 if gen.slack else 2
    gen = [
        [number[g.bus], g.p_mw, g.q_mvar, 9999, -9999, g.setpoint_pu or 1, 100, not g.out_of_service, 9999, 0]
        for g in network.generators
    ]
    branch = [
        [
            *(number[b.from_bus], number[b.to_bus], b.r_pu, b.x_pu, 2 * b.to_b_pu, 0, 0, 0),
            *(b.ratio if b.transformer or b.shift_deg else 0, b.shift_deg, not b.out_of_service, -360, 360),
        ]
        for b in network.branches
    ]
    return {"baseMVA": network.base_mva, "bus": bus, "gen": np.array(gen, float), "branch": np.array(branch, float)}


def _configured(solver: object, way: str, prefix: str = "") -> None:
    algorithm, refactoring = WAYS[way]
    solver.change_algorithm(algorithm)
    if refactoring is not None:
        config = getattr(solver, f"get_{prefix}algo_config")()
        config.int_params = [config.int_params[0], int(refactoring), config.int_params[2], 2]
        getattr(solver, f"set_{prefix}algo_config")(config)


def _setters(model: object, problem: Problem) -> Iterator[object]:
    """For each control, the function that gives the peer its setting."""
    network = problem.grid.network
    generators = {gen.id: k for k, gen in enumerate(network.generators)}
    transformers = {b.id: k for k, b in enumerate(b for b in network.branches if b.transformer or b.shift_deg)}
    shunts = {shunt.id: k for k, shunt in enumerate(network.shunts)}
    for c in problem.controls:
        if c.kind is ControlKind.VOLTAGE:
            yield lambda x, c=c: [model.change_v_gen(generators[name], x) for name in c.elements]
        elif c.kind is ControlKind.TAP:
            yield lambda x, c=c: model.change_ratio_trafo(transformers[c.id], c.steps.values[int(x)])
        else:
            yield lambda x, c=c: model.change_q_shunt(shunts[c.id], -c.steps.values[int(x)])


def _solve_each(problem: Problem, candidates: Floats, way: str) -> Timed | None:
    model = init_from_matpower(matpower_tables(problem.grid.network))
    _configured(model, way, "ac_")
    model.deactivate_result_computation()
    setters, seconds, voltages = list(_setters(model, problem)), [], []
    for settings in (candidates[0], *candidates):  # the first call also analyses the pattern
        for setter, setting in zip(setters, settings.tolist(), strict=True):
            setter(setting)
        began = time.process_time()
        voltages.append(model.ac_pf(problem.first_guess.copy(), MAX_ITERATIONS, TOLERANCE_PU * problem.grid.base_mva))
        seconds.append(min(model.get_computation_time(), time.process_time() - began))  # if it was interrupted
        if not len(voltages[-1]):
            return None
    return Timed(way, sum(seconds[1:]), np.array(voltages[1:]), partial(_solve_each, problem, candidates, way))


def solve_candidates(problem: Problem, candidates: Floats) -> Timed:
    """The fastest of the ways that solve every candidate."""
    return fastest(filter(None, (_solve_each(problem, candidates, way) for way in WAYS)))


def _screen(problem: Problem, rows: list[int], way: str) -> Timed | None:
    network = problem.grid.network
    lines_first = np.argsort([bool(b.transformer or b.shift_deg) for b in network.branches], kind="stable")
    numbers = np.argsort(lines_first)[rows]
    model = init_from_matpower(matpower_tables(network))
    _configured(model, way, "ac_")
    analysis = ContingencyAnalysisCPP(model)
    _configured(analysis, way)
    analysis.add_multiple_n1(numbers.tolist())
    seconds = cpu_clock(analysis.compute, problem.first_guess.copy(), MAX_ITERATIONS, TOLERANCE_PU * network.base_mva)()
    voltages = np.array(analysis.get_voltages())[np.argsort(np.argsort(numbers))]
    return Timed(way, seconds, voltages, partial(_screen, problem, rows, way))


def screen_branches(problem: Problem, rows: list[int], expected: Complexes) -> Timed:
    """The fastest of the ways that reach the expected voltages; a row of NaN is a contingency without any."""
    solved = np.isfinite(expected[:, 0])
    tries = (_screen(problem, rows, way) for way in WAYS)
    return fastest(timed for timed in tries if np.abs(np.abs(timed.voltages) - np.abs(expected))[solved].max() < 1e-6)
