"""The whole path, from request to answer, with real servers."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.speed import naive
from benchmarks.speed.kernel import peer_on
from benchmarks.speed.report import Row, best_of, duration
from varsmith.client import Client, LocalService
from varsmith.engine.solve import optimise
from varsmith.formats import benchmarks

PAPERS = ("afp", "isfl", "hfpchs", "eabc", "akha")
EVALUATIONS = 200_000


@contextmanager
def warm_service(workers: int) -> Iterator[Client]:
    with LocalService(workers) as service, service.client() as client:
        client.solve("ieee30", runs=4 * workers)
        yield client


def searches() -> Iterator[Row]:
    with warm_service(1) as client:
        for buses in (57, 118):
            name = f"ieee{buses}"
            peer, each = peer_on(name)[1].seconds, {}
            for algorithm in PAPERS:
                whole = best_of(
                    lambda n=name, a=algorithm: client.solve(n, algorithm=a, max_evaluations=EVALUATIONS), 2
                )
                each[algorithm] = ours = whole / EVALUATIONS
                yield Row(f"An evaluation of `{algorithm}`, `{name}`", duration(ours), duration(peer), peer / ours, 5)
            slowest, usual = max(each.values()), naive.seconds_per_evaluation(buses)
            yield Row(
                f"The slowest of these, against mealpy, `{name}`",
                duration(slowest),
                duration(usual),
                usual / slowest,
                1000,
            )


def workers() -> Iterator[Row]:
    def study(count: int) -> float:
        with warm_service(count) as client:
            return best_of(lambda: client.study("ieee118", algorithms=["afp"], runs=30), 2)

    one, two = study(1), study(2)
    yield Row("A 30-run study of `ieee118` on two workers, against one", duration(two), duration(one), one / two, 1.8)


def overhead() -> Iterator[Row]:
    direct = best_of(lambda: optimise(benchmarks.load("ieee118")), 4)
    with warm_service(1) as client:
        served = best_of(lambda: client.solve("ieee118"), 4)
    what = "`auto` on `ieee118` as a durable job, against the engine alone"
    yield Row(what, duration(served), duration(direct), served / direct, 1.2, at_most=True)


def start_up() -> Iterator[Row]:
    def run(*command: object) -> float:
        return best_of(lambda: subprocess.run(command, check=True, capture_output=True))

    ours, theirs = (
        run(Path(sys.executable).with_name("varsmith"), "solve", "ieee30"),
        run(sys.executable, "-c", "import pandapower"),
    )
    yield Row(
        "`varsmith solve ieee30`, against importing pandapower",
        duration(ours),
        duration(theirs),
        ours / theirs,
        2,
        at_most=True,
    )
