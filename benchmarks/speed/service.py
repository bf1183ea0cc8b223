"""The whole path, from request to answer, with real servers."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks import cases
from benchmarks.speed import naive
from benchmarks.speed.kernel import peer_on
from benchmarks.speed.report import Clock, Row, clock, duration, in_turns
from varsmith.client import Client, LocalService
from varsmith.engine.solve import optimise
from varsmith.formats import benchmarks
from varsmith.v1.problem_pb2 import MovePolicy, Problem, Setpoint

PAPERS = ("afp", "isfl", "hfpchs", "eabc", "akha")
EVALUATIONS = 200_000


@contextmanager
def warm_service(workers: int) -> Iterator[tuple[Client, LocalService]]:
    with LocalService(workers) as service, service.client() as client:
        client.solve("ieee30", runs=4 * workers)
        yield client, service


def searches() -> Iterator[Row]:
    with warm_service(1) as (client, _):
        for buses in (57, 118):
            name = f"ieee{buses}"
            (candidates, peer), slowest = peer_on(name), 0.0
            for algorithm in PAPERS:
                search = clock(client.solve, name, algorithm=algorithm, max_evaluations=EVALUATIONS)
                ours, theirs = in_turns(search, peer.clock, turn_seconds=1)
                ours, theirs = ours / EVALUATIONS, theirs / len(candidates)
                yield Row(f"`{algorithm}`, `{name}`", duration(ours), duration(theirs), theirs / ours, 5)
                slowest = max(slowest, ours)
            usual = naive.seconds_per_evaluation(buses)
            what = f"The slowest of these against mealpy, `{name}`"
            yield Row(what, duration(slowest), duration(usual), usual / slowest, 1000)


def workers() -> Iterator[Row]:
    with warm_service(1) as (single, _), warm_service(2) as (double, service):
        studies = (clock(client.study, "ieee118", algorithms=["afp"], runs=30) for client in (single, double))
        before = cpu_seconds(service.coordinator_pid)
        one, two = in_turns(*studies, rounds=3)
        each = (cpu_seconds(service.coordinator_pid) - before) / (3 * 30)
    yield Row("A 30-run study of `ieee118` on two workers, against one", duration(two), duration(one), one / two, 1.8)
    yield Row("The coordinator's CPU for each of those runs", duration(each))


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def large_grid() -> Iterator[Row]:
    """Each side's CPU time: ours is that of the caller, the coordinator and the worker together."""
    import pandapower
    from pandapower.networks import case9241pegase

    net, path = case9241pegase(), cases.matpower_path("case9241pegase")
    with LocalService(1) as service, service.client() as client:

        def cpu(
            work: Callable[[], object], pids: tuple[int, ...] = (service.coordinator_pid, *service.worker_pids)
        ) -> Clock:
            def once() -> float:
                before = time.process_time() + sum(map(cpu_seconds, pids))
                work()
                return time.process_time() + sum(map(cpu_seconds, pids)) - before

            once()  # which warms it
            return once

        control = client.evaluate(path).controls[0]
        moved = [Setpoint(id=control.id, value=control.value + 0.001)]
        present, proposed, theirs = in_turns(
            cpu(lambda: client.evaluate(path)),
            cpu(lambda: client.evaluate(path, setpoints=moved)),
            cpu(lambda: pandapower.runpp(net), ()),
        )
        what = "`Evaluate` of 9,241 buses, against `pandapower.runpp`"
        yield Row(what, duration(present), duration(theirs), present / theirs, 2, at_most=True)
        yield Row("The same at other setpoints", duration(proposed), "", proposed / theirs)
        unmoved = cpu(lambda: client.solve(path, problem=Problem(moves=MovePolicy(max_moves=0))))
        yield Row("`solve --max-moves 0` of them", duration(unmoved()))


def overhead() -> Iterator[Row]:
    with warm_service(1) as (client, _):
        served, direct = in_turns(
            clock(client.solve, "ieee118"), clock(optimise, benchmarks.load("ieee118")), rounds=10
        )
    what = "`auto` on `ieee118` as a durable job, against the engine alone"
    yield Row(what, duration(served), duration(direct), served / direct, 1.2, at_most=True)


def start_up() -> Iterator[Row]:
    commands = (
        [Path(sys.executable).with_name("varsmith"), "solve", "ieee30"],
        [sys.executable, "-c", "import pandapower"],
    )
    ours, theirs = in_turns(*(clock(subprocess.run, each, check=True, capture_output=True) for each in commands))
    what = "`varsmith solve ieee30`, against importing pandapower"
    yield Row(what, duration(ours), duration(theirs), ours / theirs, 2, at_most=True)
