"""Many clients send small jobs to a local service while its workers are killed.

Exits with 1 if a job is lost, doubled or changed, or if the coordinator's memory keeps growing. Needs Linux.

    python -m benchmarks.load [--jobs 1000] [--clients 50] [--database postgresql://...]
"""

import argparse
import asyncio
import os
import secrets
import signal
import statistics
import sys
import tempfile
import time
import urllib.request
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from varsmith.client import AsyncClient, LocalService, network_source
from varsmith.client.processes import reserve_address
from varsmith.v1.job_pb2 import JOB_STATE_SUCCEEDED, JobSpec

SEEDS = 10
# From the end of the first fifth of the jobs, when caches are full, to the end.
MAX_MEMORY_GROWTH = 0.10


class Load:
    def __init__(self, service, jobs, kill_every):
        self.service, self.jobs, self.kill_every = service, jobs, kill_every
        self.label = secrets.token_hex(4)
        self.numbers = iter(range(jobs))
        self.latencies, self.memory_mb, self.faults = [], [], []
        self.answers = defaultdict(set)
        self.kills = 0

    async def client(self):
        async with AsyncClient(self.service.address, token=self.service.token) as client:
            for number in self.numbers:
                await self.job(client, number)

    async def job(self, client, number):
        spec = JobSpec(network=network_source("ieee30"), algorithm={"afp": {}}, max_evaluations=1_000, label=self.label)
        spec.seed, request_id = number % SEEDS, f"{self.label}-{number}"
        began = time.monotonic()
        events = [event async for event in client.stream(spec, request_id)]
        latency = time.monotonic() - began
        if [event.sequence for event in events] != list(range(1, len(events) + 1)):
            self.faults.append(f"job {number}: its stream misses or repeats an event")
        if sum(event.progress.finished for event in events) != 1:
            self.faults.append(f"job {number}: its run did not finish exactly once")
        if (await client.submit(spec, request_id)).id != events[0].job.id:
            self.faults.append(f"job {number}: sending it again made a second job")
        self.latencies.append(latency)
        self.answers[spec.seed].add(events[-2].result.dispatch.loss_mw)
        if len(self.latencies) % self.kill_every == 0:
            self.kill_a_worker()
        if len(self.latencies) % max(self.jobs // 5, 1) == 0:
            self.memory_mb.append(resident_mb(self.service.coordinator_pid))

    def kill_a_worker(self):
        pids = self.service.worker_pids
        with suppress(ProcessLookupError):
            os.kill(pids[self.kills % len(pids)], signal.SIGKILL)
            self.kills += 1

    def audit(self):
        with self.service.client() as client:
            jobs = [job for job in client.list_jobs() if job.label == self.label]
        stored = Counter(job.request_id for job in jobs if job.state == JOB_STATE_SUCCEEDED)
        lost, doubled = self.jobs - len(stored), len(jobs) - len({job.request_id for job in jobs})
        if lost or doubled:
            self.faults.append(f"{lost} jobs lost, {doubled} doubled")
        self.faults += [f"seed {seed} gave several answers" for seed, found in self.answers.items() if len(found) > 1]
        if self.memory_mb[-1] > self.memory_mb[0] * (1 + MAX_MEMORY_GROWTH):
            self.faults.append("the coordinator's memory grows")
        return lost, doubled


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def metric(address, name):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{address}/metrics") as reply:
        families = text_string_to_metric_families(reply.read().decode())
    return sum(sample.value for family in families for sample in family.samples if sample.name == name)


async def drive(load, options):
    async with asyncio.timeout(options.give_up_after):
        await asyncio.gather(*(load.client() for _ in range(options.clients)))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=1_000)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--kill-every", type=int, default=90, metavar="JOBS")
    parser.add_argument("--give-up-after", type=float, default=1_800, metavar="SECONDS")
    parser.add_argument("--database", metavar="URL", help="default: a durable SQLite file in a temporary folder")
    options = parser.parse_args()
    with ExitStack() as stack:
        database = options.database or f"{stack.enter_context(tempfile.TemporaryDirectory())}/jobs.sqlite"
        metrics = reserve_address(stack)
        environment = {"VARSMITH_METRICS_LISTEN": metrics}
        service = LocalService(options.workers, private=True, database=database, coordinator_environment=environment)
        stack.enter_context(service).wait_until_warm()
        load, cpu_before = Load(service, options.jobs, options.kill_every), metric(metrics, "process_cpu_seconds_total")
        began = time.monotonic()
        asyncio.run(drive(load, options))
        seconds, cpu_seconds = time.monotonic() - began, metric(metrics, "process_cpu_seconds_total") - cpu_before
        retries = metric(metrics, "varsmith_task_retries_total")
        lost, doubled = load.audit()
    percentiles = statistics.quantiles(load.latencies, n=100, method="inclusive")
    print(f"jobs                {options.jobs} from {options.clients} clients in {seconds:.0f} s")
    print(f"workers killed      {load.kills}, and {retries:.0f} tasks run again")
    print(f"lost, doubled       {lost}, {doubled}")
    print("latency, s          " + "  ".join(f"p{p} {percentiles[p - 1]:.2f}" for p in (50, 90, 99)))
    print("coordinator, MB     " + "  ".join(f"{mb:.0f}" for mb in load.memory_mb) + "  after each fifth of the jobs")
    print(f"coordinator, CPU    {1000 * cpu_seconds / options.jobs:.0f} ms a job")
    for fault in load.faults:
        print(f"FAILED: {fault}", file=sys.stderr)
    return bool(load.faults)


if __name__ == "__main__":
    sys.exit(main())
