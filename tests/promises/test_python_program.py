"""A program written against the Python names of commit 59650e7. It passes there too, so it must not be edited."""

import asyncio
import json
from pathlib import Path

import grpc
import pytest

from tests.promises import interface
from varsmith.client import AsyncClient, Client, LocalService, ServiceError, network_source
from varsmith.report import html_report
from varsmith.v1 import job_pb2, network_pb2, problem_pb2, result_pb2
from varsmith.v1.algorithm_pb2 import Algorithm
from varsmith.v1.job_pb2 import JobSpec
from varsmith.v1.problem_pb2 import Problem, Setpoint
from varsmith.v1.state_pb2 import ModalOptions

START_LOSS_MW = json.loads((Path(__file__).parent / "released/solve.json").read_text())["start_loss_mw"]


def test_every_name_takes_its_old_arguments_and_demands_no_new_one():
    now = interface.python_names()
    for name, parameters in json.loads(Path("interface.json").read_text())["python"].items():
        by_position = [each[:2] for each in parameters if each[1].startswith("POSITIONAL")]
        assert [each[:2] for each in now[name][: len(by_position)]] == by_position, name
        assert {each[0] for each in parameters} <= {each[0] for each in now[name]}, name
        assert {each[0] for each in now[name] if each[2]} <= {each[0] for each in parameters if each[2]}, name


def test_solving_evaluating_and_exporting(client):
    progress = []
    dispatch = client.solve(
        Path("grid.m"),
        algorithm=Algorithm(afp={"memeplexes": 4}),
        problem=Problem(moves={"max_moves": 2}),
        runs=2,
        seed=7,
        max_evaluations=400,
        time_limit_seconds=100,
        polish=True,
        bound=True,
        switching_order=True,
        priority=job_pb2.PRIORITY_HIGH,
        label="evening",
        request_id="promises/solve",
        on_progress=progress.append,
    )
    assert dispatch.feasible and dispatch.outcome == result_pb2.OUTCOME_FEASIBLE
    assert dispatch.lower_bound_mw - 1e-4 < dispatch.loss_mw < dispatch.start_loss_mw == pytest.approx(START_LOSS_MW)
    assert [run.seed for run in dispatch.runs] == [7, 8] and sum(each.finished for each in progress) == 2
    assert dispatch.switching_order.steps and len(client.solve("grid.m", move_curve=True).move_curve) > 1

    values = {control.id: control.value for control in dispatch.controls}
    for setpoints in (dispatch, values, [Setpoint(id=name, value=value) for name, value in values.items()]):
        assert client.evaluate("grid.m", setpoints=setpoints).assessment.loss_mw == pytest.approx(dispatch.loss_mw)
    for modal in (True, ModalOptions(modes=1, buses=2)):
        evaluated = client.evaluate("grid.m", problem=Problem(), modal=modal, enforce_reactive_limits=True)
        assert evaluated.assessment.modal.modes[0].eigenvalue > 0

    exported = client.export_network(
        "grid.m", dispatch, problem=Problem(), format=network_pb2.NETWORK_FORMAT_MATPOWER_MAT
    ).file
    network = client.import_network(exported).network
    assert client.evaluate(network).assessment.loss_mw == pytest.approx(dispatch.loss_mw)
    assert html_report(dispatch) == html_report(result=result_pb2.JobResult(dispatch=dispatch))


def test_pandapower_nets(client):
    import pandapower.networks

    net = pandapower.networks.case9()
    dispatch = client.solve(net)
    applied = client.apply_to_pandapower(net, dispatch, problem=None)
    assert client.evaluate(applied).assessment.loss_mw == pytest.approx(dispatch.loss_mw)


def test_studies_and_fronts(client):
    study = client.study("grid.m", algorithms=["afp", Algorithm(fpa={})], runs=2, max_evaluations=200)
    assert [(entry.label, entry.statistics.runs) for entry in study.entries] == [("afp", 2), ("fpa", 2)]
    front = client.pareto("grid.m", "loss", problem_pb2.OBJECTIVE_KIND_DEVIATION, points=2, algorithm="auto")
    assert front.points[0].figures.loss_mw < front.points[1].figures.loss_mw
    catalogue = client.list_algorithms()
    assert "eabc" in [each.name for each in catalogue.algorithms]
    assert "ieee30" in [each.name for each in catalogue.benchmarks]


def test_a_private_service_and_its_jobs(tmp_path):
    service = LocalService(
        1,
        private=True,
        listen=None,
        database=f"sqlite:///{tmp_path}/own.sqlite",
        show_logs=False,
        coordinator_environment={"VARSMITH_MAX_RUNS": "3"},
        worker_environment={"VARSMITH_LOG_LEVEL": "error"},
    )
    service.start()
    with service, service.client() as client:
        assert service.wait_until_warm(timeout=280)
        assert len({service.coordinator_pid, *service.worker_pids}) == 2
        events = list(client.stream(JobSpec(network=network_source("grid.m")), request_id="first"))
        assert [event.sequence for event in events] == list(range(1, len(events) + 1))
        assert list(client.watch(events[0].job.id, after_sequence=2)) == events[2:]
        assert client.get_job(events[0].job.id).result == events[-2].result

        endless = JobSpec(network=network_source("ieee30"), algorithm={"afp": {}}, max_evaluations=10_000_000)
        job = client.submit(endless, "second")
        assert refusal(client.delete_job, job.id) == (grpc.StatusCode.FAILED_PRECONDITION, "JOB_NOT_ENDED")
        assert client.cancel(job.id).state == job_pb2.JOB_STATE_CANCELLED
        assert [each.id for each in client.list_jobs(states=[job_pb2.JOB_STATE_CANCELLED])] == [job.id]
        assert refusal(client.submit, endless, "first") == (grpc.StatusCode.ALREADY_EXISTS, "REQUEST_ID_REUSED")
        assert client.delete_job(job.id) is None
        assert refusal(client.get_job, job.id) == (grpc.StatusCode.NOT_FOUND, "JOB_NOT_FOUND")
        assert refusal(client.solve, "grid.m", runs=4) == (grpc.StatusCode.INVALID_ARGUMENT, "INVALID_REQUEST")
        assert refusal(client.solve, "jobs.json") == (grpc.StatusCode.INVALID_ARGUMENT, "INVALID_FILE")

        options = {"tls": False, "ca_file": None, "cert_file": None, "key_file": None}
        stranger = Client(service.address, token=f"not-{service.token}", connect_seconds=5, retry_seconds=5, **options)
        assert refusal(stranger.list_algorithms) == (grpc.StatusCode.UNAUTHENTICATED, "UNAUTHENTICATED")
        stranger.close()
        service.stop()


def refusal(method, *arguments, **keywords):
    with pytest.raises(ServiceError) as raised:
        method(*arguments, **keywords)
    assert raised.value.message and all(fault.description for fault in raised.value.faults)
    return raised.value.code, raised.value.reason


def test_the_asyncio_client(service):
    async def program():
        async with AsyncClient(service.address) as client:
            dispatch = await client.solve("grid.m")
            job = await client.submit(JobSpec(network=network_source("grid.m")))
            events = [event async for event in client.watch(job.id)]
            assert events[-2].result.dispatch.controls == dispatch.controls
            assert job.id in [each.id async for each in client.list_jobs()]
            await client.delete_job(job.id)
            return dispatch.loss_mw, (await client.evaluate("grid.m", setpoints=dispatch)).assessment.loss_mw

    promised, found = asyncio.run(program())
    assert promised == pytest.approx(found)
