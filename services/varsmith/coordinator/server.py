"""The coordinator's parts, put together."""

import asyncio
import time

from varsmith.coordinator.database import database
from varsmith.coordinator.jobs import Jobs
from varsmith.coordinator.pool import Pool
from varsmith.coordinator.service import OptimizeService
from varsmith.serving.coordinator_settings import CoordinatorSettings
from varsmith.serving.health import Health
from varsmith.serving.security import Authenticator, caller_tokens
from varsmith.serving.server import Server
from varsmith.v1.optimize_service_pb2_grpc import add_OptimizeServiceServicer_to_server

_SERVICE = "varsmith.v1.OptimizeService"
# Callers connect again this often, and so spread over new replicas. Their running streams go on.
_CONNECTION_AGE_MS = 300_000


async def serve(settings: CoordinatorSettings) -> None:
    authenticator = Authenticator(
        (lambda: caller_tokens(settings.tokens, settings.tokens_file)) if settings.has_tokens() else None
    )
    health, pool, store = Health(_SERVICE), Pool(settings), database(settings.database, settings.scratch)
    jobs = Jobs(pool)
    service = OptimizeService(settings, authenticator, pool, jobs, lambda: store.is_up)
    options = [
        ("grpc.max_receive_message_length", settings.max_message_mb * 2**20),
        ("grpc.max_connection_age_ms", _CONNECTION_AGE_MS),
    ]
    server = Server(settings, _SERVICE, authenticator, health, options)
    add_OptimizeServiceServicer_to_server(service, server.grpc)
    await server.start(first_metrics_port=9464)

    async def keep_jobs() -> None:
        await store.open()
        health.set(True)
        server.announce_ready()
        await asyncio.gather(store.keep(), jobs.expire(settings.retention_days * 86_400))

    await server.until_terminated(*pool.background_tasks(), keep_jobs())
    health.set(False)
    service.draining = True
    # Jobs that do not end in time stay in the database, for another replica or the next start.
    deadline = time.monotonic() + settings.drain_seconds
    while len(pool.queue) and time.monotonic() < deadline:
        await asyncio.sleep(0.05)
    await server.stop(last_messages_seconds=3)
