"""What commit 59650e7 stored opens whole: its job database, and its problem, setpoints and result files."""

import json
from pathlib import Path

import pytest
from google.protobuf.json_format import ParseDict

from varsmith.client import ServiceError
from varsmith.report import html_report
from varsmith.v1 import job_pb2
from varsmith.v1.job_pb2 import JobEvent, JobSpec
from varsmith.v1.result_pb2 import Dispatch, ParetoFront, Study


def stored(name):
    return json.loads(Path(name).read_text())


def test_its_database_keeps_the_ended_jobs_and_the_unfinished_one_goes_on(service, cluster):
    jobs = stored("jobs.json")
    events = {name: [ParseDict(event, JobEvent()) for event in job["events"]] for name, job in jobs.items()}
    ids = {name: found[0].job.id for name, found in events.items()}
    coordinator = cluster.coordinator(
        [cluster.worker(real=True)],
        *("--retention-days", 365_000, "--tokens", "control-centre:released"),
        database=f"sqlite:///{Path('jobs.db').absolute()}",
    )
    with coordinator.client(token="released") as client:
        assert [job.request_id for job in client.list_jobs()] == ["unfinished", "failed", "finished"]
        assert list(client.watch(ids["finished"])) == events["finished"]
        finished = client.get_job(ids["finished"])
        assert (finished.job, finished.result) == (events["finished"][-1].job, events["finished"][-2].result)
        assert client.get_job(ids["failed"]).job == events["failed"][-1].job
        with pytest.raises(ServiceError, match="absent"):
            list(client.watch(ids["failed"]))

        resumed = list(client.watch(ids["unfinished"]))
        assert resumed[: len(events["unfinished"])] == events["unfinished"]
        assert resumed[-1].job.state == job_pb2.JOB_STATE_SUCCEEDED
        first, second = resumed[-2].result.dispatch.runs
        assert first.figures == events["unfinished"][-1].progress.best
        # The stored run is not searched again: it keeps the name of the release's worker.
        assert first.worker == events["unfinished"][-1].progress.worker != second.worker
        assert second.figures.loss_mw == pytest.approx(first.figures.loss_mw, rel=1e-3)

        for name, job in jobs.items():
            assert client.submit(ParseDict(job["spec"], JobSpec()), request_id=name).id == ids[name]
            client.delete_job(ids[name])
        assert list(client.list_jobs()) == []


@pytest.mark.parametrize("problem", ["problem.toml", "problem.json"])
def test_its_problem_files_give_as_good_an_answer_on_the_same_controls(varsmith, problem):
    then, ran = stored("solve.json"), varsmith(f"solve grid.m --problem {problem} --json")
    assert ran.code == 0, ran.err

    def ranges(answer):
        return [[each[key] for key in ("id", "kind", "present", "min", "max")] for each in answer["controls"]]

    assert ranges(ran.json) == ranges(then)
    assert ran.json["objective"] <= then["objective"] + 1e-5
    assert [each["id"] for each in ran.json["after"]["outages"]] == ["1-3", "gen-2"]


@pytest.mark.parametrize(
    ("command", "result"),
    [
        ("check grid.m --problem problem.toml --setpoints setpoints.csv", "solve.json"),
        ("check grid.m --problem problem.toml --setpoints solve.json", "solve.json"),
        ("powerflow solved.m", "solve.json"),
        ("check grid.m --setpoints proposal.csv", "check.json"),
        ("check grid.m --setpoints check.json", "check.json"),
    ],
)
def test_its_setpoints_and_cases_give_the_loss_that_it_found(varsmith, command, result):
    ran = varsmith(f"{command} --json")
    assert ran.code == 0, ran.err
    assert ran.json["loss_mw"] == pytest.approx(stored(result)["loss_mw"], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "kind", "says"),
    [("solve.json", Dispatch, "Loss saved"), ("study.json", Study, "afp"), ("pareto.json", ParetoFront, "Pareto")],
)
def test_its_results_parse_with_no_unknown_field_and_make_a_report(name, kind, says):
    assert says in html_report(ParseDict(stored(name), kind()))
