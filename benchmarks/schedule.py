"""Times a budgeted day against its periods solved alone, on one worker and on two, and with ten times the periods.

Each run has a new service. CPU time and memory are those of its processes together, and are read from /proc.
"""

import argparse
import math
import os
import time
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from benchmarks import cases
from varsmith.client import LocalService
from varsmith.v1 import network_pb2, problem_pb2, schedule_pb2
from varsmith.v1.job_pb2 import JobSpec
from varsmith.v1.network_pb2 import NetworkSource
from varsmith.worker.wire import to_message

LIGHTEST_LOAD = 0.6  # of the peak, as on a summer's day


@dataclass(frozen=True)
class Usage:
    seconds: float
    cpu_seconds: float
    added_mb: float  # at their peaks, above the idle service


def load_shares(periods: int) -> list[float]:
    """One day, lightest at 03:00."""
    waves = (math.cos(2 * math.pi * (period / periods - 3 / 24)) for period in range(periods))
    return [LIGHTEST_LOAD + (1 - LIGHTEST_LOAD) * (1 - wave) / 2 for wave in waves]


def problem_of(name: str) -> problem_pb2.Problem:
    taps = cases.load_spec(name).default_taps
    return problem_pb2.Problem(
        preset=problem_pb2.PRESET_TEXTBOOK, default_taps=taps and to_message(problem_pb2.StepRange, taps)
    )


def day(name: str, periods: int, budget: int) -> JobSpec:
    network = to_message(network_pb2.Network, cases.load_network(name))
    spec = JobSpec(network=NetworkSource(network=network), problem=problem_of(name))
    profile, midnight = spec.schedule.profile, datetime(2026, 8, 26)
    profile.times.extend((midnight + timedelta(days=period / periods)).isoformat() for period in range(periods))
    for quantity in (schedule_pb2.PROFILE_QUANTITY_LOAD, schedule_pb2.PROFILE_QUANTITY_GENERATION):
        profile.columns.add(quantity=quantity, values=load_shares(periods))
    spec.schedule.rules.add(max_operations=budget)
    return spec


def periods_alone(name: str, periods: int) -> list[JobSpec]:
    peak, specs = day(name, periods, 0).network, []
    for share in load_shares(periods):
        specs.append(spec := JobSpec(network=peak, problem=problem_of(name)))
        for load in spec.network.network.loads:
            load.p_mw, load.q_mvar = share * load.p_mw, share * load.q_mvar
        for generator in spec.network.network.generators:
            generator.p_mw *= share
    return specs


def measure(specs: list[JobSpec], workers: int) -> Usage:
    with LocalService(workers=workers) as service, service.client() as client:
        service.wait_until_warm()
        (cpu, idle), began = _used("VmRSS"), time.monotonic()
        for job in [client.submit(spec) for spec in specs]:
            list(client.watch(job.id))
        seconds, (cpu_after, peak) = time.monotonic() - began, _used("VmHWM")
    return Usage(seconds, cpu_after - cpu, peak - idle)


def _used(memory: str) -> tuple[float, float]:
    """The CPU seconds and the MB of this process's children."""
    seconds = megabytes = 0.0
    for children in Path("/proc/self/task").glob("*/children"):
        for pid in children.read_text().split():
            ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
            seconds += sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
            megabytes += int(Path(f"/proc/{pid}/status").read_text().partition(f"{memory}:")[2].split()[0]) / 1024
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="pegase1354", choices=cases.NAMES)
    parser.add_argument("--periods", type=int, default=24)
    parser.add_argument("--max-operations", type=int, default=4)
    options = parser.parse_args()
    name, periods, budget = options.case, options.periods, options.max_operations
    runs = {
        f"{periods} periods, 1 worker": ([day(name, periods, budget)], 1),
        f"{periods} periods solved alone, 1 worker": (periods_alone(name, periods), 1),
        f"{periods} periods, 2 workers": ([day(name, periods, budget)], 2),
        f"{10 * periods} periods, 2 workers": ([day(name, 10 * periods, budget)], 2),
    }
    print(f"| {name}, {budget} operations | Seconds | CPU seconds | Added MB |\n|---|---|---|---|")
    found = []
    for label, (specs, workers) in runs.items():
        found.append(usage := measure(specs, workers))
        print(f"| {label} | {usage.seconds:.1f} | {usage.cpu_seconds:.1f} | {usage.added_mb:.0f} |", flush=True)
    one, alone, two, long = found
    print(f"\nThe schedule takes {one.seconds / alone.seconds:.2f} times the time of its periods alone.")
    print(f"Two workers are {one.seconds / two.seconds:.2f} times as fast as one.")
    growth = f"{long.seconds / two.seconds:.1f} times the time and {long.added_mb / two.added_mb:.1f} times the memory"
    print(f"Ten times the periods take {growth}.")


if __name__ == "__main__":
    main()
