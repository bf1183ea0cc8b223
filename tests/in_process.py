"""Runs a job's plan and its tasks in this process, without servers."""

import asyncio
import threading

from varsmith.coordinator import plans, specs
from varsmith.serving.coordinator_settings import FrontSettings
from varsmith.worker.tasks import run_task


def perform(request):
    return run_task(request, lambda progress: None, threading.Event())


def run_job(spec, perform=perform):
    async def run(requests):
        return [perform(request) for request in requests]

    async def job():
        return await plans.solve(spec, await plans.prepare(spec, run), run)

    specs.check(spec, "", FrontSettings())
    return asyncio.run(job())
