"""`advise` on grids with their own ratings and limits: with all N-1 contingencies, and from cycle to cycle."""

import copy
from collections.abc import Iterator
from itertools import count

import numpy as np

from benchmarks import cases
from benchmarks.speed import lightsim
from benchmarks.speed.report import Row, clock, cpu_clock, duration, in_turns
from varsmith import formats
from varsmith.client import LocalService
from varsmith.engine.contingency.lists import plan_contingencies
from varsmith.engine.network.elements import Network
from varsmith.engine.powerflow.batch import BatchSolver
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.solve import optimise
from varsmith.engine.spec import Preset, ProblemSpec, Security
from varsmith.formats import benchmarks
from varsmith.v1 import network_pb2
from varsmith.v1.problem_pb2 import Problem

GRIDS = ("case1354pegase", "case_ACTIVSg2000")
ADVICE = ProblemSpec(preset=Preset.OPERATIONS)
DRIFT = 0.005  # of all load and generation


def peers_analysis(network: Network) -> lightsim.Timed:
    """Of the branch contingencies that leave the grid whole."""
    problem = build_problem(network, ProblemSpec(strict_limits=True, security=Security(all_outages=True)))
    lost = [each for each in plan_contingencies(problem).contingencies if each.branches]
    solver = BatchSolver(problem.grid, problem.first_guess, (), lost, layout=problem.layout, patience=0)
    batch = solver.solve(np.empty((len(lost), 0)), contingencies=np.arange(len(lost)), with_voltages=True)
    rows = [int(problem.grid.branches.row[each.branches[0]]) for each in lost]
    return lightsim.screen_branches(problem, rows, np.where(batch.converged[:, None], batch.voltages, np.nan))


def advice() -> Iterator[Row]:
    optimise(benchmarks.load("ieee30"), ADVICE)  # which loads and compiles all that it needs
    for name in GRIDS:
        network = formats.read(cases.matpower_file(name)).network
        peer, ours = peers_analysis(network), cpu_clock(optimise, network, ADVICE)()
        against = f"{duration(peer.seconds)} (lightsim2grid, {peer.way})"
        what = f"`advise` on `{name}`, against one contingency analysis"
        yield Row(what, duration(ours), against, ours / peer.seconds, 20, at_most=True)


def advice_on_two_workers() -> Iterator[Row]:
    for name in GRIDS:
        seconds = []
        for workers in (1, 2):
            with LocalService(workers) as service, service.client() as client:
                client.advise("ieee30")
                seconds.append(clock(client.advise, cases.matpower_path(name))())
        one, two = seconds
        yield Row(f"`advise` on `{name}` on two workers, against one", duration(two), duration(one), one / two, 1.5)


def advice_after_drift() -> Iterator[Row]:
    """Each snapshot is new to the worker, as in a control loop."""
    path, problem = (
        cases.matpower_path("case_ACTIVSg2000"),
        Problem(preset="PRESET_OPERATIONS", security={"no_outages": True}),
    )
    with LocalService(1) as service, service.client() as client:
        advised = client.export_network(path, client.advise(path, problem=problem), problem=problem).file
        before, after = (client.import_network(each).network for each in (path, advised))
        turns = count()

        def seconds(network: network_pb2.Network, factor: float) -> float:
            snapshot = copy.deepcopy(network)
            snapshot.name += f" {next(turns)}"
            for load in snapshot.loads:
                load.p_mw, load.q_mvar = factor * load.p_mw, factor * load.q_mvar
            for generator in snapshot.generators:
                generator.p_mw *= factor
            return clock(client.advise, snapshot, problem=problem)()

        first, later = in_turns(lambda: seconds(before, 1), lambda: seconds(after, 1 + DRIFT), rounds=3)
    what = "`advise --outages none` on 2,000 buses after 0.5% of drift, against the first advice"
    yield Row(what, duration(later), duration(first), first / later, 3)
