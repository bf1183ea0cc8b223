"""DBOS on SQLite or PostgreSQL, and the takeover of a dead replica's jobs."""

import asyncio
import fcntl
import logging
import os
import sqlite3
import time
import uuid
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import sqlalchemy
from dbos import DBOS, DBOSConfig
from dbos import error as dbos_errors

from varsmith.coordinator import metrics, serialization
from varsmith.serving.settings import SettingsError

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 1.0
# PostgreSQL ends the session of a replica that is silent for this long, and with it the replica's lock.
_SESSION_TIMEOUT_SECONDS = 10
# Time for a living replica to take its lock again after the database restarts.
_GRACE_SECONDS = 3.0

# Without these, a connection to a database whose machine has vanished hangs for a quarter of an hour.
_LIBPQ: dict[str, Any] = {
    "application_name": "varsmith",
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 5,
    "tcp_user_timeout": 15_000,
}

_UNLOCKED_REPLICAS = """
    SELECT executor_id
    FROM (SELECT DISTINCT executor_id FROM dbos.workflow_status WHERE status = 'PENDING') AS replicas
    WHERE executor_id <> %s AND pg_try_advisory_xact_lock_shared(hashtextextended(executor_id, 0))
"""


class Sqlite:
    """One coordinator's file. DBOS resumes its jobs at the next start."""

    def __init__(self, url: str, is_scratch: bool) -> None:
        self.is_up = False
        self._path = Path(url.removeprefix("sqlite:///")).expanduser().absolute()
        self._is_scratch = is_scratch

    async def open(self) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            # Held until the process ends. On a file of its own, as SQLite's locks go with any descriptor of theirs.
            fcntl.flock(os.open(f"{self._path}.lock", os.O_CREAT | os.O_RDWR), fcntl.LOCK_EX | fcntl.LOCK_NB)
            with closing(sqlite3.connect(self._path)) as connection:
                connection.execute("PRAGMA journal_mode = WAL")
        except BlockingIOError:
            cause = "another coordinator uses it; give each its own file, or all one PostgreSQL"
            raise SettingsError(f"--database {self._path}: {cause}") from None
        except (OSError, sqlite3.Error) as error:
            raise SettingsError(f"--database {self._path}: {error}") from None
        # An accepted job is on the disk, unless the file is to go with the service.
        pragma = f"PRAGMA synchronous = {'OFF' if self._is_scratch else 'FULL'}"
        sqlalchemy.event.listen(sqlalchemy.Pool, "connect", lambda connection, _: connection.execute(pragma))
        # SQLite has one writer at a time, and makes the others sleep: they do better to queue for one thread.
        await _launch(f"sqlite:///{self._path}", "only", threads=1, pool_pre_ping=False)
        self.is_up = True

    async def keep(self) -> None:
        metrics.DATABASE_UP.set(1)


class Postgres:
    """Shared by replicas. Each holds an advisory lock while it lives; jobs of one that holds none are taken over."""

    def __init__(self, url: str) -> None:
        self.is_up = False
        self._url = url
        self._replica = uuid.uuid4().hex
        self._session: Any = None
        self._unlocked_since: dict[str, float] = {}

    async def open(self) -> None:
        """Waits for a server that is not up yet."""
        while not await self._connect():
            await asyncio.sleep(_HEARTBEAT_SECONDS)
        await _launch(self._url, self._replica, threads=8, connect_args=dict(_LIBPQ))
        sqlalchemy.event.listen(sqlalchemy.Engine, "do_connect", _connect_patiently)
        self._set_up(True)

    async def keep(self) -> None:
        import psycopg

        while True:
            try:
                if self.is_up or await self._connect():
                    async with asyncio.timeout(_SESSION_TIMEOUT_SECONDS):
                        await self._take_over()
                    self._set_up(True)
            except (psycopg.Error, sqlalchemy.exc.SQLAlchemyError, TimeoutError):
                log.error("the database is out of reach")
                self._set_up(False)
                await self._session.close()
            await asyncio.sleep(_HEARTBEAT_SECONDS)

    async def _connect(self) -> bool:
        import psycopg

        try:
            self._session = await psycopg.AsyncConnection.connect(self._url, autocommit=True, **_LIBPQ)
            await self._session.execute(f"SET idle_session_timeout = '{_SESSION_TIMEOUT_SECONDS}s'")
            await self._session.execute("SELECT pg_advisory_lock(hashtextextended(%s, 0))", [self._replica])
        except psycopg.OperationalError as error:
            log.warning("waiting for the database", extra={"cause": str(error).partition("\n")[0]})
            return False
        except psycopg.ProgrammingError:
            raise SettingsError("--database: this is not the URL of a PostgreSQL 14 or newer") from None
        self._unlocked_since = {}
        return True

    async def _take_over(self) -> None:
        rows = await (await self._session.execute(_UNLOCKED_REPLICAS, [self._replica])).fetchall()
        now = time.monotonic()
        self._unlocked_since = {replica: self._unlocked_since.get(replica, now) for (replica,) in rows}
        # Were a replica only cut off, DBOS would refuse whatever it wrote from now on.
        if dead := [replica for replica, since in self._unlocked_since.items() if now - since >= _GRACE_SECONDS]:
            for handle in await DBOS.recover_workflows_async(dead):
                log.warning("job taken over", extra={"job_id": handle.workflow_id})
                metrics.TAKEN_OVER.inc()

    def _set_up(self, is_up: bool) -> None:
        self.is_up = is_up
        metrics.DATABASE_UP.set(is_up)


def _connect_patiently(dialect: Any, record: Any, arguments: Any, keywords: Any) -> Any:
    """DBOS would try again ever more rarely, and so sleep on for up to a minute and a half after an outage."""
    while True:
        with suppress(dialect.loaded_dbapi.OperationalError):
            return dialect.connect(*arguments, **keywords)
        time.sleep(_HEARTBEAT_SECONDS)


def database(url: str, scratch: Path | None) -> Sqlite | Postgres:
    if url.startswith("postgresql:"):
        return Postgres(url)
    return Sqlite(url, is_scratch=bool(scratch and Path(url.removeprefix("sqlite:///")).parent == scratch))


async def _launch(url: str, executor: str, threads: int, **engine: Any) -> None:
    _route_dbos_logs()
    config = DBOSConfig(
        name="varsmith",
        system_database_url=url,
        application_version=serialization.FORMAT_NAME,
        executor_id=executor,
        serializer=serialization.Format(),
        log_level="WARNING",
        max_executor_threads=threads,
        use_listen_notify=False,
        # A statement's parameters hold grids, and errors would quote them.
        db_engine_kwargs={"hide_parameters": True, **engine},
    )
    DBOS(config=config)
    # Within the running loop, so that recovered jobs run on it too.
    DBOS.launch()
    for version in await DBOS.list_application_versions_async():
        with suppress(ValueError):
            if int(version["version_name"].removeprefix(serialization.FORMAT_PREFIX)) > serialization.FORMAT:
                raise SettingsError(f"--database: a newer Varsmith wrote it, in the format {version['version_name']}")


def _route_dbos_logs() -> None:
    """Send its lines to our log, except those that report a cancelled job as an error."""

    def is_unexpected(record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        is_cancel = isinstance(
            error, dbos_errors.DBOSAwaitedWorkflowCancelledError | dbos_errors.DBOSNonExistentWorkflowError
        )
        return not is_cancel and "recorded outcome" not in str(record.msg)

    logger = logging.getLogger("dbos")
    logger.handlers = [logging.NullHandler()]
    logger.propagate = True
    logger.addFilter(is_unexpected)
