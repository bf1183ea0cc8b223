"""The state of a grid at the present settings, or at those that someone proposes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from varsmith.engine.analysis.modal import modal_analysis
from varsmith.engine.analysis.results import Assessment, ModalOptions, OutageResult
from varsmith.engine.answer.check import check
from varsmith.engine.powerflow.equations import ReactiveLimits
from varsmith.engine.problem.problem import Problem
from varsmith.engine.problem.setpoints import ControlSetting, describe_controls
from varsmith.engine.problem.spec import Setpoint
from varsmith.engine.security.screening import screen
from varsmith.engine.watch import Watch


@dataclass(frozen=True)
class Evaluated:
    assessment: Assessment
    controls: tuple[ControlSetting, ...]


def evaluate(
    problem: Problem,
    setpoints: Sequence[Setpoint] = (),
    *,
    modal: ModalOptions | None = None,
    enforce_reactive_limits: bool = False,
    screened: Sequence[OutageResult] | None = None,
    watch: Watch = Watch(),
) -> Evaluated:
    checked = check(problem, setpoints, ReactiveLimits.SATURATE if enforce_reactive_limits else ReactiveLimits.IGNORE)
    if screened is None and checked.solution and problem.has_outages:
        screened = screen(problem, checked.network, modal=modal, watch=watch)
    assessment = checked.assessment(screened or ())
    if modal and checked.solution:
        assessment = replace(assessment, modal=modal_analysis(checked.grid, checked.solution, modal))
    return Evaluated(replace(assessment, notices=problem.notices), describe_controls(problem, checked.network))
