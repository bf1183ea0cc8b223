"""`advise` with all N-1 contingencies, on grids with their own ratings and limits."""

from collections.abc import Iterator

import numpy as np

from benchmarks import cases
from benchmarks.speed import lightsim
from benchmarks.speed.report import Row, clock, cpu_clock, duration
from varsmith import formats
from varsmith.client import LocalService
from varsmith.engine.contingency.lists import plan_contingencies
from varsmith.engine.network.elements import Network
from varsmith.engine.powerflow.batch import BatchSolver
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.solve import optimise
from varsmith.engine.spec import Preset, ProblemSpec, Security
from varsmith.formats import benchmarks

GRIDS = ("case1354pegase", "case_ACTIVSg2000")
ADVICE = ProblemSpec(preset=Preset.OPERATIONS)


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
