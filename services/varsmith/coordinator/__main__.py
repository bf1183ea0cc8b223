"""`varsmith coordinator`."""

from varsmith.serving import process
from varsmith.serving.coordinator_settings import CoordinatorSettings
from varsmith.serving.settings import parse


async def _serve(settings: CoordinatorSettings) -> None:
    from varsmith.coordinator import server

    await server.serve(settings)


if __name__ == "__main__":
    description = "Run one coordinator: it stores jobs, has workers solve them, and streams their progress."
    process.run("coordinator", parse(CoordinatorSettings, "coordinator", description), _serve)
