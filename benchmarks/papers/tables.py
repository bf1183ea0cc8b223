"""The tables of losses in docs/papers.md: claims, comparisons, and what each operator adds."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from benchmarks.bounds import rounded_down
from benchmarks.papers import printed
from benchmarks.papers.markdown import broken_limits, markdown, median_loss, spread
from benchmarks.papers.runs import Outcome, Runs, problem_of
from varsmith.engine.bounds import lower_bound
from varsmith.engine.results.evaluate import evaluate
from varsmith.engine.results.ranks import rank_tests
from varsmith.engine.solvers.metaheuristics import ALGORITHMS

PARENTS = {"afp": "fpa", "isfl": "sfl", "hfpchs": "hs", "eabc": "abc", "akha": "kh"}
COMPARED_ON = ("ieee30", "ieee57", "ieee118")
DISSECTED_ON = ("ieee57", "ieee118")  # on ieee30 nearly every variant reaches the same loss
SIGNIFICANT = 0.05

# The algorithm, one of its parts, and the parameters that leave that part out.
OMISSIONS: tuple[tuple[str, str, dict[str, Any]], ...] = (
    ("afp", "Circle-map start", {"chaotic_start": False}),
    ("afp", "Frog leaping", {"leaps": 0}),
    ("afp", "Inertia weight", {"first_inertia": 1.0, "last_inertia": 1.0}),
    ("afp", "Local step, which the paper does not list", {"local_step": False}),
    ("isfl", "Acceleration factor", {"first_acceleration": 1.0, "last_acceleration": 1.0}),
    ("hfpchs", "Logistic-map start", {"chaotic_start": False}),
    ("hfpchs", "Chaotic disturbance", {"stagnation_variance": 0.0}),
    ("hfpchs", "Harmony search", {"harmony_share": 0.0}),
    ("hfpchs", "Flower pollination", {"harmony_share": 1.0}),
    ("eabc", "Crossover", {"crossover_rate": 0.0}),
    ("eabc", "Scouts", {"limit": 1_000_000}),
    ("akha", "Crossover", {"crossover_factor": 0.0}),
    ("akha", "Mutation", {"mutation_factor": 0.0}),
)


def claims(algorithm: str, runs: Runs) -> str:
    header = ("Problem", "Claim", "Printed settings give", "Lower bound", "Our best", "Median", "Worst", "Feasible")
    rows = [
        (
            f"`{claim.problem}`" + " (stand-in)" * (claim.loss_mw is None),
            f"{claim.loss_mw:g}" if claim.loss_mw else "",
            what_settings_give(claim) if claim.settings else "not printed" * bool(claim.loss_mw),
            _bound(claim.problem),
            *spread(runs.of(claim.problem, algorithm)),
        )
        for claim in printed.CLAIMS
        if claim.algorithm == algorithm
    ]
    return markdown(header, rows)


def what_settings_give(claim: printed.Claim) -> str:
    state = evaluate(problem_of(claim.problem), claim.settings).assessment
    return f"{state.loss_mw:.2f}; {broken_limits(state)}" if state.converged else "no power flow"


def comparison(name: str, runs: Runs) -> str:
    """By median loss."""
    outcomes = {each: runs.of(name, each) for each in ALGORITHMS}
    tests = rank_tests(list(outcomes), [[run.score for run in own] for own in outcomes.values()])
    clear = [pair for pair in tests.pairs if pair.holm_p_value < SIGNIFICANT]
    ranked = {
        each: (
            f"{rank:.1f}",
            str(sum(pair.better == each for pair in clear)),
            str(sum(pair.worse == each for pair in clear)),
        )
        for each, rank in zip(outcomes, tests.mean_ranks, strict=True)
    }
    order = sorted(outcomes, key=lambda each: median_loss(outcomes[each]))
    rows = [(f"`{each}`", *spread(outcomes[each]), *ranked[each]) for each in order]
    table = markdown((f"`{name}`", "Best", "Median", "Worst", "Feasible", "Mean rank", "Beats", "Loses to"), rows)
    return table if tests.friedman_p_value is None else f"{table}\n\nFriedman's test: p = {tests.friedman_p_value:.1g}."


def as_printed(runs: Runs) -> str:
    """Each paper's algorithm and its parent, as printed and as tuned."""
    header = ("", *(f"`{name}`, {how}" for name in COMPARED_ON for how in ("as printed", "tuned")))
    rows = [
        (
            f"`{each}`",
            *(_median(runs.of(name, each, p)) for name in COMPARED_ON for p in (ALGORITHMS[each].as_printed, None)),
        )
        for pair in PARENTS.items()
        for each in pair
    ]
    return markdown(header, rows)


def operators(runs: Runs) -> str:
    """The mean over the seeds of how many candidates each operator shaped, and how many of them became the best."""
    header = ("", "Operator", *(f"`{name}`, {what}" for name in DISSECTED_ON for what in ("candidates", "new bests")))
    rows = []
    for algorithm in PARENTS:
        outcomes = [runs.of(name, algorithm) for name in DISSECTED_ON]
        for operator in dict.fromkeys(key for own in outcomes for run in own for key in run.candidates):
            cells = [f"`{algorithm}`", f"`{operator}`"]
            for own in outcomes:
                cells.append(f"{np.mean([run.candidates.get(operator, 0) for run in own]):,.0f}")
                cells.append(f"{np.mean([run.improvements.get(operator, 0) for run in own]):.1f}")
            rows += [cells] * (operator != "start")
    return markdown(header, rows)


def omissions(runs: Runs) -> str:
    """What the median loss gains without each part. Bold is significant, by Wilcoxon's test."""
    rows = []
    for algorithm, part, changes in OMISSIONS:
        parameters = replace(ALGORITHMS[algorithm].parameters(), **changes)
        cells = [f"`{algorithm}`", part, ", ".join(f"`{key}={str(value).lower()}`" for key, value in changes.items())]
        for name in DISSECTED_ON:
            whole, without = runs.of(name, algorithm), runs.of(name, algorithm, parameters)
            (test,) = rank_tests(("whole", "without"), [[run.score for run in own] for own in (whole, without)]).pairs
            rise = median_loss(without) - median_loss(whole)
            text = f"{rise:+.4f}" if np.isfinite(rise) else "infeasible"
            cells.append(f"**{text}**" if test.p_value < SIGNIFICANT else text)
        rows.append(cells)
    return markdown(("", "Left out", "By", *(f"`{name}`" for name in DISSECTED_ON)), rows)


def _median(outcomes: Sequence[Outcome]) -> str:
    _, median, _, feasible = spread(outcomes)
    return median if all(run.feasible for run in outcomes) else f"{median} ({feasible} feasible)".strip()


@cache
def _bound(name: str) -> str:
    return rounded_down(lower_bound(problem_of(name)).lower_bound_mw)
