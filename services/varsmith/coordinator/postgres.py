"""PostgreSQL, shared by replicas. Each holds an advisory lock while it lives."""

import time
from collections.abc import Collection
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from varsmith.coordinator.database import Database, State
from varsmith.serving.settings import SettingsError

# PostgreSQL ends the sessions of a replica that is silent for this long, and with them its locks.
_SESSION_TIMEOUT_SECONDS = 9
# Time for a living replica to take its lock again after the database restarts. With the timeout above, and a second
# each until the lock is missed and until the jobs start, a frozen replica is taken over within 15 s.
_GRACE_SECONDS = 2.9
# SQL cannot tell how full the server's disk is, so after this long jobs try it again.
_FULL_SECONDS = 10.0

# The URL overrides these.
_LIBPQ: dict[str, Any] = {
    # Of several hosts, take the primary.
    "target_session_attrs": "read-write",
    # Without these, a connection to a database whose machine has vanished hangs for a quarter of an hour.
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 5,
    "tcp_user_timeout": 15_000,
}
# SQLSTATEs: connection lost, read-only, session timed out, out of resources, lock timed out, operator's action, I/O.
_OUTAGES = ("08", "25006", "25P03", "53", "55P03", "57", "58")


class Postgres(Database):
    SCHEMA = "dbos."
    MERGED_ATTRIBUTES = "attributes || CAST(:attributes AS jsonb)"

    def __init__(self, url: str) -> None:
        super().__init__("postgresql+psycopg", job_threads=6, pre_ping=True)
        try:
            self._parameters: dict[str, Any] = _LIBPQ | conninfo_to_dict(url)
        except (psycopg.ProgrammingError, UnicodeError):  # Its text would quote the URL.
            raise SettingsError("--database: this is no URL that PostgreSQL's libpq reads") from None
        self._parameters["application_name"] = _session_name(self.coordinator_id)
        # The session that holds this replica's lock.
        self._session: psycopg.Connection[Any] | None = None
        self._full_until = 0.0
        self._unlocked_since: dict[str, float] = {}

    async def dead_among(self, coordinator_ids: Collection[str]) -> list[str]:
        """Were a replica only cut off, DBOS would refuse whatever it wrote for jobs that it has lost."""
        unlocked = f"""
            SELECT id FROM unnest(string_to_array(:ids, ',')) id
            WHERE pg_try_advisory_xact_lock_shared({_lock_key("id")})
        """
        rows = await self.call(self.execute, unlocked, ids=",".join(coordinator_ids)) if coordinator_ids else []
        now = time.monotonic()
        self._unlocked_since = {each: max(self._unlocked_since.get(each, now), self.up_since) for (each,) in rows}
        dead = [each for each, since in self._unlocked_since.items() if now - since >= _GRACE_SECONDS]
        if dead:
            # One that froze in the middle of a statement is not idle, and so still has its jobs' rows locked.
            end = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = user AND application_name IN"
            await self.call(self.execute, f"{end} :names", names=[*map(_session_name, dead)])
        return dead

    def _connect(self) -> Any:
        connection = psycopg.connect(autocommit=True, **self._parameters)
        connection.execute(f"SET idle_in_transaction_session_timeout = '{_SESSION_TIMEOUT_SECONDS}s'")
        connection.autocommit = False
        return connection

    def _check(self) -> tuple[State, str]:
        try:
            self._session = self._session or self._locking_session()
            if self._is_launched:
                # It changes nothing, but fails or waits whenever a write would.
                self._session.execute("DELETE FROM dbos.workflow_status WHERE false")
        except psycopg.Error as error:
            if self._session:
                self._session.close()
                self._session = None
            return State.DOWN, str(error).partition("\n")[0]
        return (State.FULL, "its disk is full") if time.monotonic() < self._full_until else (State.UP, "")

    def _locking_session(self) -> "psycopg.Connection[Any]":
        try:
            session = psycopg.connect(autocommit=True, **self._parameters)
            session.execute(f"SET idle_session_timeout = '{_SESSION_TIMEOUT_SECONDS}s'")
        except psycopg.ProgrammingError:
            raise SettingsError("--database: this is not the URL of a PostgreSQL 14 or newer") from None
        session.execute(f"SELECT pg_advisory_lock({_lock_key('%s')})", [self.coordinator_id])
        return session

    def _is_outage(self, error: BaseException) -> bool:
        if isinstance(error, psycopg.errors.DiskFull):
            self._full_until = time.monotonic() + _FULL_SECONDS
        return isinstance(error, psycopg.Error) and (error.sqlstate or "").startswith(_OUTAGES)


def _session_name(coordinator_id: str) -> str:
    return f"varsmith {coordinator_id}"


def _lock_key(coordinator_id: str) -> str:
    return f"hashtextextended({coordinator_id}, 0)"
