"""The tables of docs/papers.md, in Markdown."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.papers import printed
from benchmarks.papers.runs import Outcome, Runs, problem_of
from varsmith.engine.bounds import lower_bound
from varsmith.engine.problem.problem import build_problem
from varsmith.engine.results.assessment import Assessment
from varsmith.engine.results.evaluate import evaluate
from varsmith.engine.results.ranks import rank_tests
from varsmith.engine.solvers.metaheuristics import ALGORITHMS
from varsmith.engine.spec import Security, Setpoint
from varsmith.engine.stability.modes import ModalOptions

PAPERS = ("afp", "isfl", "hfpchs", "eabc", "akha")
COMPARED_ON = ("ieee30", "ieee57", "ieee118")
STABILITY_WEIGHT = 10.0  # MW for each unit of the smallest eigenvalue
SIGNIFICANT = 0.05

Cells = Sequence[str]


def markdown(header: Cells, rows: Iterable[Cells]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows))


def claims(algorithm: str, runs: Runs, seeds: int) -> str:
    header = ("Problem", "Claim", "Printed settings give", "Lower bound", "Our best", "Median", "Worst", "Feasible")
    rows = [
        (
            f"`{claim.problem}`" + " (stand-in)" * (claim.loss_mw is None),
            f"{claim.loss_mw:g}" if claim.loss_mw else "",
            what_settings_give(claim) if claim.settings else "not printed" * bool(claim.loss_mw),
            _bound(claim.problem),
            *_spread(runs.of(claim.problem, algorithm, seeds)),
        )
        for claim in printed.CLAIMS
        if claim.algorithm == algorithm
    ]
    return markdown(header, rows)


def what_settings_give(claim: printed.Claim) -> str:
    state = evaluate(problem_of(claim.problem), claim.settings).assessment
    return f"{state.loss_mw:.2f}; {_broken_limits(state)}" if state.converged else "no power flow"


def comparison(name: str, runs: Runs, seeds: int) -> str:
    """By median loss."""
    outcomes = {each: runs.of(name, each, seeds) for each in ALGORITHMS}
    scores = {
        each: [(0 if run.feasible else run.violation_pu, run.objective) for run in own]
        for each, own in outcomes.items()
    }
    tests = rank_tests(list(scores), list(scores.values()))
    clear = [pair for pair in tests.pairs if pair.holm_p_value < SIGNIFICANT]
    ranked = {
        each: (
            f"{rank:.1f}",
            str(sum(pair.better == each for pair in clear)),
            str(sum(pair.worse == each for pair in clear)),
        )
        for each, rank in zip(scores, tests.mean_ranks, strict=True)
    }
    order = sorted(outcomes, key=lambda each: np.median([r.loss_mw if r.feasible else np.inf for r in outcomes[each]]))
    rows = [(f"`{each}`", *_spread(outcomes[each]), *ranked[each]) for each in order]
    table = markdown((f"`{name}`", "Best", "Median", "Worst", "Feasible", "Mean rank", "Beats", "Loses to"), rows)
    return table if tests.friedman_p_value is None else f"{table}\n\nFriedman's test: p = {tests.friedman_p_value:.1g}."


def stability(runs: Runs, seeds: int) -> str:
    """AKHA's tables 1 to 4, for its printed settings and for our best run of each objective."""
    ours = [
        min(runs.of("ieee30", "akha", seeds, weight), key=lambda run: (not run.feasible, run.objective)).setpoints
        for weight in (0.0, STABILITY_WEIGHT)
    ]
    states = [_with_outages(settings) for settings in (printed.AKHA_TABLE_1, ours[0], printed.AKHA_TABLE_2, ours[1])]

    def row(label: str, claimed: Sequence[float], values: Sequence[float | None]) -> Cells:
        first, second = claimed
        return label, *(f"{value:.4f}" for value in (first, *values[:2], second, *values[2:]))

    figures = [
        row("Loss, MW", printed.AKHA_LOSS_MW, [state.loss_mw for state in states]),
        row("λ_min", printed.AKHA_EIGENVALUE, [state.min_eigenvalue for state in states]),
        *(
            row(f"λ_min without {branch}", claimed, [state.outages[k].min_eigenvalue for state in states])
            for k, (branch, claimed) in enumerate(printed.AKHA_EIGENVALUE_WITHOUT.items())
        ),
    ]
    header = ("", "Loss only: claim", "Table 1 gives", "Ours", "With stability: claim", "Table 2 gives", "Ours")
    return f"{markdown(header, figures)}\n\n{_limit_check(states)}"


def _with_outages(settings: Sequence[Setpoint]) -> Assessment:
    problem = problem_of("ieee30")
    spec = replace(problem.spec, security=Security(outages=tuple(printed.AKHA_EIGENVALUE_WITHOUT)))
    return evaluate(build_problem(problem.grid.network, spec), settings, modal=ModalOptions(modes=1)).assessment


def _limit_check(states: Sequence[Assessment]) -> str:
    rows = [
        (
            f"Generator at bus {generator.bus}, MVAr",
            f"{generator.min_q_mvar:g} to {generator.max_q_mvar:g}",
            *(f"{s.generators[k].q_mvar:.1f}" for s in states),
        )
        for k, generator in enumerate(states[0].generators)
    ]
    held = {generator.bus for generator in states[0].generators}
    loads = [[bus for bus in state.buses if bus.id not in held] for state in states]
    band = f"{loads[0][0].min_vm_pu:g} to {loads[0][0].max_vm_pu:g}"
    for label, pick in ("Lowest", min), ("Highest", max):
        rows.append((f"{label} load bus, p.u.", band, *(f"{pick(bus.vm_pu for bus in buses):.4f}" for buses in loads)))
    rows.append(("Limits", "", *map(_broken_limits, states)))
    return markdown(("", "Limit", "Table 1 gives", "Ours, loss only", "Table 2 gives", "Ours, with stability"), rows)


def _broken_limits(state: Assessment) -> str:
    def of(kind: str) -> list[float]:
        return [violation.excess for violation in state.violations if violation.kind is kind]

    found = []
    if buses := of("VOLTAGE"):
        found.append(f"{len(buses)} {'bus' if len(buses) == 1 else 'buses'} out of limits")
    if generators := of("REACTIVE"):
        found.append(f"a generator {max(generators):.1f} MVAr past its limit")
    if slack := of("SLACK"):
        found.append(f"the slack {max(slack):.1f} MW past its limit")
    return ", ".join(found) or "all kept"


def _spread(outcomes: Sequence[Outcome]) -> Cells:
    """The best, median and worst loss of the feasible runs, and their number."""
    losses = [outcome.loss_mw for outcome in outcomes if outcome.feasible]
    figures = [f"{value:.4f}" for value in np.percentile(losses, [0, 50, 100])] if losses else [""] * 3
    return *figures, f"{len(losses)}/{len(outcomes)}"


@cache
def _bound(name: str) -> str:
    bound_mw = lower_bound(problem_of(name)).lower_bound_mw
    return "none" if bound_mw is None else f"{math.floor(bound_mw * 1000) / 1000:.3f}"
