"""An ended job's result: its document, the views of its diagram, and its downloads."""

import io
import json
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import PurePath

from varsmith.cli.commands.schedule import period_cases
from varsmith.cli.outputs import Answer, csv_bytes, job_answer
from varsmith.client import Client, ServiceError
from varsmith.report import diagram, moves
from varsmith.report.document import Diagram, Panel, Table
from varsmith.report.page import render
from varsmith.report.schedule import is_advice
from varsmith.v1.job_pb2 import JobSpec
from varsmith.v1.network_pb2 import NetworkFile
from varsmith.v1.problem_pb2 import Problem, Setpoint
from varsmith.v1.result_pb2 import JobResult
from varsmith.v1.state_pb2 import Assessment

# A stage's voltages take a free worker. Without one the stage is shown all the same, with its moves alone.
_STAGE_SECONDS = 10.0


@dataclass(frozen=True)
class View:
    panel: Panel
    caption: str = ""
    moves: Table | None = None


class Result:
    """`spec` reads the job's request, which is at hand only if this console submitted it."""

    def __init__(self, client: Client, result: JobResult, spec: Callable[[], JobSpec] | None) -> None:
        self._client, self._spec = client, spec
        self._dispatch, self._schedule = result.dispatch, result.schedule
        self.answer: Answer = job_answer(result)
        self.lacks_its_grid = spec is None and result.HasField("dispatch") and not self.answer.is_diagnosis

    @cached_property
    def diagram(self) -> Diagram | None:
        return next((section.diagram for section in self.answer.document.sections if section.diagram), None)

    @cached_property
    def views(self) -> list[tuple[str, Callable[[], View]]]:
        """Each with its title, in the order in which the grid passes through them."""
        panels = self.diagram.panels if self.diagram else ()
        views: list[tuple[str, Callable[[], View]]] = [(panel.title, partial(View, panel)) for panel in panels]
        count = 0 if self.answer.is_diagnosis else len(self._dispatch.stages.steps)
        stages = [(f"Stage {k} of {count}", partial(self._stage, k)) for k in range(1, count + 1)]
        return [*views[:-1], *stages, *views[-1:]] if views else []

    def _stage(self, number: int) -> View:
        stage, state = self._dispatch.stages.steps[number - 1], self._state_after(number)
        caption = moves.stage_summary(stage) + ("" if state else " Each bus's voltage at this stage is not at hand.")
        panel = diagram.stage_panel(self._dispatch, stage, f"Stage {number}", state)
        return View(panel, caption, moves.stage_table(self._dispatch, stage))

    def _state_after(self, number: int) -> Assessment | None:
        if not self._spec:
            return None
        spec, setpoints = self._spec(), {}
        for move in (move for stage in self._dispatch.stages.steps[:number] for move in stage.moves):
            position = move.to_position if move.HasField("to_position") else None
            setpoints[move.id] = Setpoint(id=move.id, value=move.to_value, position=position)
        with suppress(ServiceError):
            state = self._client.evaluate(
                spec.network,
                problem=_base_case_only(spec.problem),
                setpoints=setpoints.values(),
                enforce_reactive_limits=True,  # as the stages were solved
                timeout=_STAGE_SECONDS,
            ).assessment
            return state if state.converged else None
        return None

    @cached_property
    def downloads(self) -> dict[str, Callable[[], tuple[str, bytes]]]:
        """By name: what gives the file's name and its content. A diagnosis offers no settings."""
        answer, stem = self.answer, PurePath(getattr(self.answer.result, "network", "")).stem or "result"
        found: dict[str, Callable[[], tuple[str, bytes]]] = {}
        if self._spec and self._dispatch.outcome and not answer.is_diagnosis:
            found["case"] = partial(self._case, self._spec)
        if self._spec and any(map(is_advice, self._schedule.periods)):
            found["cases"] = partial(self._period_cases, self._spec, stem)
        found["report"] = lambda: (f"{stem}-report.html", render(answer.document).encode())
        found["json"] = lambda: (f"{stem}.json", json.dumps(answer.as_json(), indent=2).encode())
        for name, sheet in answer.sheets.items():
            if not (sheet.is_advice and answer.is_diagnosis) and any(True for _ in sheet.rows(answer.result)):
                found[f"{name}.csv"] = partial(self._table, name, stem)
        return found

    def _table(self, name: str, stem: str) -> tuple[str, bytes]:
        return f"{stem}-{name}.csv", csv_bytes(self.answer.sheets[name], self.answer.result, marked=True)

    def _case(self, read_spec: Callable[[], JobSpec]) -> tuple[str, bytes]:
        spec = read_spec()
        file: NetworkFile = self._client.export_network(spec.network, self._dispatch, problem=spec.problem).file
        return f"solved-{PurePath(file.name).name}", file.content

    def _period_cases(self, read_spec: Callable[[], JobSpec], stem: str) -> tuple[str, bytes]:
        spec, plan = read_spec(), self._schedule
        with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for number, (name, source) in enumerate(period_cases(spec, plan)):
                if is_advice(plan.periods[number]):
                    exported = self._client.export_period(source, plan, number, problem=spec.problem)
                    archive.writestr(name, exported.file.content)
        return f"{stem}-cases.zip", content.getvalue()


def _base_case_only(problem: Problem) -> Problem:
    problem.ClearField("security")
    problem.security.no_outages = True
    return problem
