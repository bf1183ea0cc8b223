"""The commands that run a job: solve, pareto and study."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from varsmith.cli import parameters
from varsmith.cli.cases import CaseWriter, WriteInfeasibleOption
from varsmith.cli.errors import BadInputError, ExitCode, Faults, choices
from varsmith.cli.files import read_network
from varsmith.cli.flags import comma_separated, output_flag, problem_flag, search_flag, service_flag, whole
from varsmith.cli.messages import to_json
from varsmith.cli.outputs import SHEETS, File, OutputOptions, job_answer, print_json
from varsmith.cli.problem import OBJECTIVES, NetworkArgument, ObjectiveOption, ProblemOptions
from varsmith.cli.session import ServerOptions, Session, open_session
from varsmith.client.local import cores
from varsmith.v1.job_pb2 import JobSpec, ParetoSpec

_PAPERS = "afp,isfl,hfpchs,eabc,akha"


AlgorithmOption = Annotated[str, search_flag("--algorithm NAME", "`varsmith algorithms` lists them.")]


@dataclass(frozen=True)
class JobOptions:
    assignments: Annotated[
        list[str] | None,
        search_flag("--param NAME=VALUE", "Set a parameter; afp.leaps=5 sets it for afp alone. Repeatable."),
    ] = None
    polish: Annotated[bool, search_flag("--polish", "Refine a population algorithm's answer as auto would.")] = False
    runs: Annotated[int | None, search_flag("--runs N", "Searches, each with the next seed: 1, or 30 in a study.")] = (
        None
    )
    seed: Annotated[int, search_flag("--seed N", "The first run's seed.")] = 0
    max_evaluations: Annotated[
        int | None,
        search_flag("--max-evaluations N", "Power flows in each run of a population algorithm: 50,000."),
    ] = None
    time_limit: Annotated[
        float | None,
        search_flag("--time-limit SECONDS", "Then take the best so far. In a study or a front, per run."),
    ] = None
    workers: Annotated[
        int | None, service_flag("--workers N", "Workers of the private service: as many as help, up to one a core.")
    ] = None
    detach: Annotated[bool, service_flag("--detach", "Submit the job to --server, print its id and leave.")] = False
    priority: Annotated[
        Literal["low", "normal", "high"] | None,
        service_flag("--priority low|normal|high", "normal, or low for a study or a front."),
    ] = None
    label: Annotated[str, service_flag("--label TEXT", "Your own note, shown in `jobs list`.", show_default=False)] = ""
    request_id: Annotated[
        str | None, service_flag("--request-id TEXT", "Makes a retry safe: the same id returns the same job.")
    ] = None


@dataclass(frozen=True)
class _Request:
    """What the three commands share."""

    kind: str  # a field of JobResult
    network: str
    problem: ProblemOptions
    job: JobOptions
    output: OutputOptions
    server: ServerOptions

    def workers(self, tasks: int) -> int:
        """For the private service. Each costs a start-up, so there are no more than have work."""
        if self.job.workers is not None:
            return whole(self.job.workers, "--workers", 1)
        return min(cores(), max(self.job.runs or 1, tasks, self.problem.screening_workers(self.network)))

    def spec(self, session: Session, names: list[str], objective: str | None, case: Path | None = None) -> JobSpec:
        """Raises every fault that shows without reading the grid."""
        job, faults = self.job, Faults()
        priority = job.priority and f"PRIORITY_{job.priority.upper()}"
        spec = JobSpec(polish=job.polish, time_limit_seconds=job.time_limit, priority=priority, label=job.label)
        for field, least in (("runs", 1), ("seed", 0), ("max_evaluations", 1)):
            with faults.gathered():
                if (value := getattr(job, field)) is not None:
                    setattr(spec, field, whole(value, f"--{field.replace('_', '-')}", least))
        with faults.gathered():
            spec.network.CopyFrom(read_network(self.network))
        with faults.gathered():
            spec.problem.CopyFrom(self.problem.read(objective))
        with faults.gathered():
            chosen = parameters.choose(
                names, job.assignments or (), lambda: session.client.list_algorithms().algorithms
            )
            if self.kind == "study":
                spec.study.algorithms.extend(chosen)
            else:
                spec.algorithm.CopyFrom(chosen[0])
        with faults.gathered():
            self.output.check(SHEETS[self.kind], [Path(self.network), self.problem.problem_file], case)
        if job.detach and not self.server.server:
            faults.add("--detach", "needs --server, since a private service ends with this command")
        if job.detach and (case or self.output.csv or self.output.report):
            faults.add("--detach", "leaves before there is a result to write; `varsmith jobs get` writes it later")
        faults.raise_any()
        return spec

    def run(
        self, session: Session, spec: JobSpec, case: Path | None = None, write_infeasible: bool = False
    ) -> ExitCode:
        if self.job.detach:
            job = session.client.submit(spec, self.job.request_id)
            if self.output.as_json:
                print_json(to_json(job))
            else:
                print(job.id)
            return ExitCode.DONE
        writers = [CaseWriter(session, spec.network, spec.problem, case)] if case else []
        for writer in writers:
            writer.rehearse()
        result = session.run(spec, self.job.request_id)
        files = [File(writer.path, partial(writer.content, result.dispatch), is_advice=True) for writer in writers]
        return self.output.deliver(job_answer(result), *files, write_infeasible=write_infeasible)


def solve(
    network: NetworkArgument,
    *,
    objective: ObjectiveOption = None,
    problem: ProblemOptions,
    algorithm: AlgorithmOption = "auto",
    job: JobOptions,
    bound: Annotated[
        bool | None, search_flag("--bound/--no-bound", "Add a lower bound on loss, and the gap. On with --report.")
    ] = None,
    switching_order: Annotated[
        bool | None,
        search_flag("--switching-order/--no-order", "Put the moves in a safe order. On with --report."),
    ] = None,
    move_curve: Annotated[bool, search_flag("--move-curve", "Add the least loss for each number of moves.")] = False,
    write_case: Annotated[
        Path | None, output_flag("--write-case FILE", "Write the network with the answer applied.")
    ] = None,
    write_infeasible: WriteInfeasibleOption = False,
    output: OutputOptions,
    server: ServerOptions,
) -> ExitCode:
    """Find the settings that cut losses and keep every limit."""
    request = _Request("dispatch", network, problem, job, output, server)
    bounded = bool(output.report) if bound is None else bound
    with open_session(server, request.workers((job.runs or 1) + bounded)) as session:
        spec = request.spec(session, [algorithm], objective, write_case)
        tables, weights = [name for name, _ in output.tables(SHEETS["dispatch"])], spec.problem.objective
        # The gap of an answer that was not after the least loss would mislead.
        spec.bound = bounded and (bool(bound) or not (weights.deviation or weights.stability))
        spec.switching_order = bool(output.report or "order" in tables) if switching_order is None else switching_order
        spec.move_curve = move_curve or "curve" in tables
        return request.run(session, spec, write_case, write_infeasible)


def pareto(
    network: NetworkArgument,
    *,
    objectives: Annotated[
        str, problem_flag("--objectives NAME,NAME", "Two of loss, deviation and stability.")
    ] = "loss,deviation",
    problem: ProblemOptions,
    algorithm: AlgorithmOption = "auto",
    points: Annotated[int, search_flag("--points N", "Weightings to solve, both ends included.")] = 11,
    job: JobOptions,
    output: OutputOptions,
    server: ServerOptions,
) -> ExitCode:
    """Trace the trade-off between two objectives."""
    names = comma_separated([objectives.lower()])
    if unknown := [name for name in names if name not in OBJECTIVES]:
        raise BadInputError(
            *(f"--objectives: {name!r} is no objective; {choices(name, OBJECTIVES)}" for name in unknown)
        )
    if len(names) != 2 or names[0] == names[1]:
        raise BadInputError(f"--objectives: {objectives!r} must be two different ones, such as loss,stability")
    first, second = (f"OBJECTIVE_KIND_{name.upper()}" for name in names)
    front = ParetoSpec(first=first, second=second, points=whole(points, "--points", 2))
    request = _Request("pareto_front", network, problem, job, output, server)
    with open_session(server, request.workers(points * (job.runs or 1))) as session:
        spec = request.spec(session, [algorithm], None)
        spec.pareto.CopyFrom(front)
        return request.run(session, spec)


def study(
    network: NetworkArgument,
    *,
    objective: ObjectiveOption = None,
    problem: ProblemOptions,
    algorithms: Annotated[
        list[str] | None,
        search_flag(
            "--algorithms --algorithm NAME,NAME|all",
            "all: every population algorithm. One that is named twice is also afp#2 in --param.",
            show_default=_PAPERS,
        ),
    ] = None,
    job: JobOptions,
    output: OutputOptions,
    server: ServerOptions,
) -> ExitCode:
    """Compare algorithms over many seeds, at an equal number of evaluations."""
    populations = [name for name in parameters.ALGORITHMS if name != "auto"]
    given = comma_separated(algorithms or [_PAPERS]) or [""]
    names = [name for each in given for name in (populations if each.lower() == "all" else [each])]
    request = _Request("study", network, problem, job, output, server)
    with open_session(server, request.workers(len(names) * (job.runs or cores()))) as session:
        return request.run(session, request.spec(session, names, objective))
