"""Real grids through the coordinator and real workers."""

from itertools import pairwise

import grpc
import pytest

from tests.servers import until_progress
from varsmith.client import ServiceError, network_source
from varsmith.v1.job_pb2 import JobSpec

SPEC = JobSpec(network=network_source("ieee30"), algorithm={"afp": {}}, runs=6, seed=7, max_evaluations=30_000)


def answer(events):
    """The dispatch, less its times and its workers."""
    dispatch = next(event.result.dispatch for event in events if event.HasField("result"))
    dispatch.ClearField("elapsed_seconds")
    for run in dispatch.runs:
        run.ClearField("elapsed_seconds")
        run.ClearField("worker")
    return dispatch


@pytest.fixture(scope="module")
def lone_worker(shared_cluster):
    return shared_cluster.worker(real=True)


@pytest.fixture(scope="module")
def lone_coordinator(shared_cluster, lone_worker):
    return shared_cluster.coordinator([lone_worker])


@pytest.fixture(scope="module")
def undisturbed(lone_coordinator):
    with lone_coordinator.client() as client:
        return answer(client.stream(SPEC))


def test_the_answer_is_the_best_of_its_runs(undisturbed, lone_worker):
    losses = {run.seed: run.figures.loss_mw for run in undisturbed.runs}
    assert list(losses) == list(range(7, 13))
    assert undisturbed.feasible and undisturbed.loss_mw == pytest.approx(min(losses.values()))
    assert losses[undisturbed.seed] == undisturbed.statistics.best < undisturbed.statistics.worst
    assert undisturbed.evaluations == sum(run.evaluations for run in undisturbed.runs)
    assert lone_worker.metric("varsmith_power_flows_total") >= undisturbed.evaluations


def test_two_worker_processes_share_a_job_and_give_the_answer_of_one(undisturbed, service, client):
    events = list(client.stream(SPEC))
    assert {int(run.worker.rpartition(":")[2]) for run in events[-2].result.dispatch.runs} == set(service.worker_pids)
    assert answer(events) == undisturbed


def test_killing_a_worker_and_then_the_coordinator_changes_nothing(undisturbed, lone_coordinator, lone_worker):
    with lone_coordinator.client() as client:
        events = client.stream(SPEC)
        seen = until_progress(events)
        lone_worker.kill()
        lone_worker.start()
        while not seen[-1].progress.finished:
            seen.append(next(events))
        assert lone_coordinator.metric("varsmith_task_retries_total", cause="lost") == 1
        lone_coordinator.kill()
        lone_coordinator.start()
        seen += events
        assert seen == list(client.watch(seen[0].job.id))
    assert answer(seen) == undisturbed


def test_a_study_pairs_its_runs_by_seed_and_ranks_its_entries(client):
    study = client.study("ieee30", algorithms=["afp", "de", "afp"], runs=3, max_evaluations=2_000)
    assert [entry.label for entry in study.entries] == ["afp", "de", "afp#2"]
    assert all([run.seed for run in entry.runs] == [0, 1, 2] for entry in study.entries)
    assert study.entries[0].statistics == study.entries[2].statistics != study.entries[1].statistics
    assert study.entries[0].median_curve[-1].objective == pytest.approx(study.entries[0].statistics.median)
    assert sum(study.rank_tests.mean_ranks) == pytest.approx(6)


def test_a_front_trades_one_objective_for_the_other(client):
    front = client.pareto("ieee30", "loss", "deviation", points=4, algorithm="afp", max_evaluations=10_000)
    assert len(front.points) >= 3
    for one, other in pairwise(point.figures for point in front.points):
        assert one.loss_mw < other.loss_mw and one.deviation_pu > other.deviation_pu


def test_a_bound_gives_the_gap(client):
    dispatch = client.solve("ieee30", algorithm="afp", max_evaluations=5_000, bound=True)
    assert 0 < dispatch.lower_bound_mw < dispatch.loss_mw
    assert dispatch.gap_percent == pytest.approx(100 * (1 - dispatch.lower_bound_mw / dispatch.loss_mw))


def test_every_fault_of_a_grid_is_named_and_the_servers_carry_on(client):
    network = client.import_network("ieee30").network
    network.branches[0].to_bus = "nowhere"
    network.buses[4].min_vm_pu = 1.5
    network.loads[0].p_mw = float("nan")
    for call in (client.solve, client.evaluate):
        with pytest.raises(ServiceError) as raised:
            call(network)
        assert (raised.value.code, raised.value.reason) == (grpc.StatusCode.INVALID_ARGUMENT, "INVALID_NETWORK")
        assert len(raised.value.faults) == 3 and "nowhere" in raised.value.message
    assert client.evaluate("ieee30").assessment.converged
