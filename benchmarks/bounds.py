"""Lower bounds on the loss of the benchmark problems, and how far branching on taps raises them.

python -m benchmarks.bounds [NAME ...] [--branch RELAXATIONS] [--tap-step STEP]
"""

import argparse
import heapq
import math
import time
from dataclasses import replace

from benchmarks.cases import NAMES, load_problem
from varsmith.engine.bounds import lower_bound
from varsmith.engine.network.control import ControlKind
from varsmith.engine.problem.problem import Problem, build_problem
from varsmith.engine.spec import ControlRule


def branched_bound(problem: Problem, root_mw: float, relaxations: int) -> float:
    """Halves the widest tap range of the part with the lowest bound, again and again.

    The parts always cover every setting, so the lowest of their bounds holds for the whole.
    """
    taps = [k for k, control in enumerate(problem.controls) if control.kind is ControlKind.TAP]
    parts = [(root_mw, 0, problem.controls)]
    for solved in range(0, relaxations - 1, 2):
        bound_mw, _, controls = parts[0]
        widest = max(taps, key=lambda k: controls[k].high - controls[k].low, default=None)
        if widest is None or (tap := controls[widest]).low == tap.high:
            break
        heapq.heappop(parts)
        middle = (tap.low + tap.high) // 2
        for side, half in enumerate((replace(tap, high=middle), replace(tap, low=middle + 1))):
            narrowed = (*controls[:widest], half, *controls[widest + 1 :])
            found = lower_bound(replace(problem, controls=narrowed))
            own_mw = math.inf if found.proven_infeasible else found.lower_bound_mw or bound_mw
            heapq.heappush(parts, (max(own_mw, bound_mw), solved + side + 1, narrowed))
    return parts[0][0]


def with_tap_step(problem: Problem, step: float) -> Problem:
    taps = (control for control in problem.controls if control.kind is ControlKind.TAP)
    rules = tuple(ControlRule(id=tap.id, min=0.9, max=1.1, step=step) for tap in taps)
    return build_problem(problem.grid.network, replace(problem.spec, controls=rules))


def rounded_down(bound_mw: float | None) -> str:
    return "none" if bound_mw is None else f"{math.floor(bound_mw * 1000) / 1000:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", default=NAMES, help=f"of {', '.join(NAMES)}; all by default"
    )
    parser.add_argument("--branch", type=int, default=0, metavar="RELAXATIONS", help="how many more to solve")
    parser.add_argument("--tap-step", type=float, metavar="STEP", help="instead of the problem's, from 0.9 to 1.1")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"unknown problem: {', '.join(sorted(unknown))}")

    print("| Problem | Relaxation | Bound, MW | CPU s |" + " Branched, MW |" * bool(arguments.branch))
    print("|---|---|---:|---:|" + "---:|" * bool(arguments.branch))
    for name in arguments.names:
        problem = load_problem(name)
        if arguments.tap_step:
            problem = with_tap_step(problem, arguments.tap_step)
        started = time.process_time()
        bound = lower_bound(problem)
        seconds, bound_mw = time.process_time() - started, bound.lower_bound_mw
        cells = [f"`{name}`", bound.relaxation.name.lower(), rounded_down(bound_mw), f"{seconds:.1f}"]
        if arguments.branch:
            cells.append(rounded_down(bound_mw and branched_bound(problem, bound_mw, arguments.branch)))
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
