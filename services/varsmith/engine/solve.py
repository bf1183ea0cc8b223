"""One seeded run from a problem to checked setpoints, and the whole job for callers without a service."""

import time
from dataclasses import dataclass, replace
from typing import Any

from varsmith.engine.arrays import Floats
from varsmith.engine.contingency.screening import screen
from varsmith.engine.deadbands import search_within_deadbands
from varsmith.engine.network.elements import Network
from varsmith.engine.problem.problem import Problem, build_problem
from varsmith.engine.problem.setpoints import setpoints_of
from varsmith.engine.problem.solver_result import SolverResult, StopReason
from varsmith.engine.reachable import within_reach
from varsmith.engine.results.check import check
from varsmith.engine.results.conclude import conclude
from varsmith.engine.results.deadline import for_the_search
from varsmith.engine.results.dispatch import Dispatch, Figures, MovePoint, Run, SearchResult
from varsmith.engine.run_control import RunControl
from varsmith.engine.solvers.metaheuristics.driver import run_population
from varsmith.engine.solvers.minlp import polish, solve_auto
from varsmith.engine.solvers.security_constrained import Optimiser, secure
from varsmith.engine.spec import ProblemSpec

AUTO = "auto"
SEARCH_SHARE = 0.7  # of the time limit, where a polish follows


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    algorithm: str = AUTO
    parameters: Any = None  # the algorithm's own dataclass; None: its defaults
    seed: int = 0
    max_evaluations: int = 50_000
    polish: bool = False
    move_curve: bool = False
    with_eigenvalue: bool = False


def optimise(
    network: Network, spec: ProblemSpec = ProblemSpec(), run_control: RunControl = RunControl(), **options: Any
) -> Dispatch:
    """`options` are the fields of SearchOptions."""
    problem = build_problem(network, spec)
    return conclude(problem, search(problem, SearchOptions(**options), run_control), run_control=run_control)


def search(problem: Problem, how: SearchOptions, run_control: RunControl = RunControl()) -> SearchResult:
    began = time.monotonic()
    polishes = how.polish and how.algorithm != AUTO
    searching, too_short = for_the_search(problem, run_control)

    def explore(problem: Problem, start: Floats | None, run_control: RunControl) -> SolverResult:
        common: dict[str, Any] = {
            "seed": how.seed,
            "max_evaluations": how.max_evaluations,
            "run_control": run_control,
            "start": start,
        }
        if how.algorithm == AUTO:
            return solve_auto(problem, move_curve=how.move_curve, **common)
        return run_population(problem, how.algorithm, how.parameters, **common)

    def figures(settings: Floats) -> Figures:
        checked = check(problem, setpoints_of(problem, settings))
        screens = checked.solution and problem.has_contingencies
        outages = (
            screen(problem, checked.network, run_control=replace(run_control, deadline=float("inf"))) if screens else ()
        )
        return checked.figures(outages, with_eigenvalue=how.with_eigenvalue)

    def run_with(optimiser: Optimiser, is_lazy: bool, run_control: RunControl) -> SolverResult:
        def secured(problem: Problem, run_control: RunControl) -> SolverResult:
            return secure(problem, optimiser, run_control, is_lazy=is_lazy)

        return search_within_deadbands(problem, secured, figures, run_control)

    exploring = searching.within(SEARCH_SHARE * searching.seconds_left) if polishes else searching
    found = run_with(explore, how.algorithm == AUTO, exploring)
    unpolished = None
    if polishes:
        own, unpolished = found, figures(found.settings)

        def refine(problem: Problem, start: Floats | None, run_control: RunControl) -> SolverResult:
            return polish(problem, own.settings, seed=how.seed, run_control=run_control, fallback=start)

        found = run_with(refine, True, searching)
        timed_out = found.stop_reason is StopReason.TIME_LIMIT
        reason = found.stop_reason if timed_out else own.stop_reason
        found = replace(own, settings=found.settings, stop_reason=reason, binding=found.binding)
    reached, notices = within_reach(problem, found.settings, run_control)
    run = Run(
        algorithm=how.algorithm,
        seed=how.seed,
        figures=figures(reached),
        unpolished=unpolished,
        evaluations=found.evaluations,
        stop_reason=found.stop_reason,
        curve=found.curve,
        operators=found.operators,
        elapsed_seconds=time.monotonic() - began,
    )
    curve = tuple(
        MovePoint(max_moves=cap, figures=figures(settings), setpoints=setpoints_of(problem, settings))
        for cap, settings in enumerate(found.by_max_moves)
    )
    return SearchResult(
        run=run,
        setpoints=setpoints_of(problem, reached),
        binding_outages=tuple(sorted(found.binding)),
        move_curve=curve,
        notices=(*too_short, *notices),
    )
