"""Each call that has one answer, described apart from how it is sent."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from google.protobuf.message import Message

from varsmith.client.errors import ServiceError
from varsmith.client.sources import network_source, pandapower_net
from varsmith.v1 import optimize_service_pb2 as api
from varsmith.v1.job_pb2 import Job, JobSpec, JobState
from varsmith.v1.network_pb2 import NETWORK_FORMAT_UNSPECIFIED, NetworkFormat
from varsmith.v1.problem_pb2 import Problem, Setpoint
from varsmith.v1.result_pb2 import OUTCOME_FEASIBLE, OUTCOME_PARTLY_SECURED, Dispatch, Outcome
from varsmith.v1.state_pb2 import ModalOptions

T = TypeVar("T")
Setpoints = Dispatch | Iterable[Setpoint] | Mapping[str, float]


@dataclass(frozen=True)
class Call(Generic[T]):
    method: str
    request: Message
    pick: Callable[[Any], T] = lambda response: response
    # An error that, on a second attempt, means that the first one took effect.
    done_reason: str | None = None


def submit(spec: JobSpec, request_id: str | None = None) -> Call[Job]:
    """Store a job and return at once. The same `request_id` returns the same job."""
    request = api.SubmitJobRequest(spec=spec, request_id=request_id or uuid.uuid4().hex)
    return Call("SubmitJob", request, lambda response: response.job)


def get_job(job_id: str) -> Call[api.GetJobResponse]:
    """A job, with its result once it has one."""
    return Call("GetJob", api.GetJobRequest(job_id=job_id))


def cancel(job_id: str) -> Call[Job]:
    """Stop a job. One that has ended stays as it is."""
    return Call("CancelJob", api.CancelJobRequest(job_id=job_id), lambda response: response.job)


def delete_job(job_id: str) -> Call[None]:
    """Forget a job that has ended."""
    return Call("DeleteJob", api.DeleteJobRequest(job_id=job_id), lambda _: None, done_reason="JOB_NOT_FOUND")


def jobs_page(states: Iterable[JobState], page_token: str) -> Call[api.ListJobsResponse]:
    return Call("ListJobs", api.ListJobsRequest(states=states, page_token=page_token))


def evaluate(
    network: Any,
    *,
    problem: Problem | None = None,
    setpoints: Setpoints = (),
    modal: ModalOptions | bool | None = None,
    enforce_reactive_limits: bool = False,
) -> Call[api.EvaluateResponse]:
    """Power flow, limits, stability and outages at the present or the given settings."""
    request = api.EvaluateRequest(
        network=network_source(network),
        problem=problem,
        setpoints=_setpoints(setpoints),
        modal=modal if isinstance(modal, ModalOptions) else ModalOptions() if modal else None,
        enforce_reactive_limits=enforce_reactive_limits,
    )
    return Call("Evaluate", request)


def import_network(network: Any) -> Call[api.ImportNetworkResponse]:
    """A file or a benchmark as a typed Network."""
    return Call("ImportNetwork", api.ImportNetworkRequest(network=network_source(network)))


def export_network(
    network: Any,
    setpoints: Setpoints = (),
    *,
    problem: Problem | None = None,
    format: NetworkFormat | None = NETWORK_FORMAT_UNSPECIFIED,
) -> Call[api.ExportNetworkResponse]:
    """The network with these settings, as a file."""
    request = api.ExportNetworkRequest(
        network=network_source(network), problem=problem, setpoints=_setpoints(setpoints), format=format
    )
    return Call("ExportNetwork", request)


def apply_to_pandapower(net: Any, dispatch: Setpoints, *, problem: Problem | None = None) -> Call[Any]:
    """A copy of a pandapower net with the answer applied. A dispatch that breaks base-case limits is refused."""
    if isinstance(dispatch, Dispatch) and dispatch.outcome not in (OUTCOME_FEASIBLE, OUTCOME_PARTLY_SECURED):
        cause = f"is {Outcome.Name(dispatch.outcome)}: its settings are a diagnosis, not advice"
        raise ServiceError.invalid("INVALID_REQUEST", "dispatch", cause)
    export = export_network(net, dispatch, problem=problem)
    return Call(export.method, export.request, lambda response: pandapower_net(response.file))


def list_algorithms() -> Call[api.ListAlgorithmsResponse]:
    """The algorithms with their parameters, and the built-in benchmarks."""
    return Call("ListAlgorithms", api.ListAlgorithmsRequest())


def _setpoints(given: Setpoints) -> list[Setpoint]:
    if isinstance(given, Dispatch):
        return [
            Setpoint(id=control.id, position=control.position)
            if control.HasField("position")
            else Setpoint(id=control.id, value=control.value)
            for control in given.controls
            if control.moved
        ]
    if isinstance(given, Mapping):
        return [Setpoint(id=element, value=value) for element, value in given.items()]
    return list(given)
