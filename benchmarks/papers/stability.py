"""The AKHA paper's tables 1 to 4, for its printed settings and for our best run of each objective."""

from collections.abc import Sequence
from dataclasses import replace

from benchmarks.papers import printed
from benchmarks.papers.markdown import Cells, broken_limits, markdown
from benchmarks.papers.runs import Runs, problem_of
from varsmith.engine.network.build import build_grid
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.powerflow.single import solve_power_flow
from varsmith.engine.problem.setpoints import apply_setpoints
from varsmith.engine.results.assessment import Assessment
from varsmith.engine.results.evaluate import evaluate
from varsmith.engine.spec import Setpoint
from varsmith.engine.stability.modal import min_eigenvalue

STABILITY_WEIGHT = 10.0  # MW for each unit of the smallest eigenvalue


def stability(runs: Runs) -> str:
    ours = [
        min(runs.of("ieee30", "akha", stability=weight), key=lambda run: run.score).setpoints
        for weight in (0.0, STABILITY_WEIGHT)
    ]
    columns = printed.AKHA_TABLE_1, ours[0], printed.AKHA_TABLE_2, ours[1]
    states = [evaluate(problem_of("ieee30"), settings).assessment for settings in columns]

    def row(label: str, claimed: Sequence[float], values: Sequence[float | None]) -> Cells:
        first, second = claimed
        return label, *(f"{value:.4f}" for value in (first, *values[:2], second, *values[2:]))

    figures = [
        row("Loss, MW", printed.AKHA_LOSS_MW, [state.loss_mw for state in states]),
        row("λ_min", printed.AKHA_EIGENVALUE, [eigenvalue(settings) for settings in columns]),
        *(
            row(f"Without {branch}, limits {label}", claimed, [eigenvalue(each, branch, limits) for each in columns])
            for label, limits in (("ignored", ReactiveLimits.IGNORE), ("enforced", ReactiveLimits.SATURATE))
            for branch, claimed in printed.AKHA_EIGENVALUE_WITHOUT.items()
        ),
    ]
    header = ("", "Loss only: claim", "Table 1 gives", "Ours", "With stability: claim", "Table 2 gives", "Ours")
    return f"{markdown(header, figures)}\n\n{_limit_check(states)}"


def eigenvalue(
    settings: Sequence[Setpoint], without: str = "", limits: ReactiveLimits = ReactiveLimits.IGNORE
) -> float | None:
    """The smallest of ieee30 at these settings, with one branch out of service."""
    network = apply_setpoints(problem_of("ieee30"), settings)
    grid = build_grid(replace(network, branches=tuple(branch for branch in network.branches if branch.id != without)))
    solution = solve_power_flow(grid, limits)
    return min_eigenvalue(grid, solution) if solution else None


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
    rows.append(("Limits", "", *map(broken_limits, states)))
    return markdown(("", "Limit", "Table 1 gives", "Ours, loss only", "Table 2 gives", "Ours, with stability"), rows)
