"""One coordinator's SQLite file, and the room that it keeps on its disk."""

import fcntl
import os
import shutil
import sqlite3
import threading
import time
import weakref
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from varsmith.coordinator import metrics
from varsmith.coordinator.database import CHECK_EVERY_SECONDS, Database, State, fail_fast, unavailable
from varsmith.serving.settings import SettingsError

# Deleting a job takes room too. A file of this size, or a twentieth of a small disk, holds it back from other programs.
_RESERVE_BYTES, _RESERVE_SHARE = 32 * 2**20, 0.05
# A request is stored as base64, first in the write-ahead log and then in the database.
_STORED_SIZE = 2 * 4 / 3
# Pages that are given back to the disk in one transaction. Each passes through the log, which has little room.
_VACUUM_PAGES = 64
_WRITE_ERRORS = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)


class _Connection(sqlite3.Connection):
    """sqlite3's own class allows no weak references."""

    def is_writing(self) -> bool:
        with suppress(sqlite3.ProgrammingError):  # It is closed.
            return self.in_transaction
        return False


class Sqlite(Database):
    SCHEMA = ""
    MERGED_ATTRIBUTES = "json_patch(attributes, :attributes)"

    def __init__(self, url: str, scratch: Path | None) -> None:
        # SQLite has one writer at a time, and makes the others sleep: they do better to queue for one thread.
        super().__init__("sqlite", job_threads=1, pre_ping=False)
        self._path = Path(url.removeprefix("sqlite:///")).expanduser().absolute()
        self._is_scratch = self._path.parent == scratch
        self._reserve_lock = threading.RLock()
        self._connections: list[weakref.ref[_Connection]] = []
        self._reserve_size = 0
        self._is_reserve_released = False
        self._free_page_bytes = 0
        # After a write has failed: the room that was too little for it.
        self._too_little_room: int | None = None

    async def open(self) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            # Held until the process ends. On a file of its own, as SQLite's locks go with any descriptor of theirs.
            fcntl.flock(os.open(f"{self._path}.lock", os.O_CREAT | os.O_RDWR), fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._reserve = os.open(f"{self._path}.reserve", os.O_CREAT | os.O_RDWR)
            if not self._is_scratch:
                self._reserve_size = min(_RESERVE_BYTES, int(self._disk().total * _RESERVE_SHARE))
            with self._without_reserve():
                self._own = sqlite3.connect(self._path, CHECK_EVERY_SECONDS, check_same_thread=False)
                # So that a deleted job's room can go back to the disk. It takes effect in a new file only.
                self._own.executescript("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL")
                self._own.executescript("PRAGMA secure_delete = FAST; PRAGMA wal_autocheckpoint = 0")
        except BlockingIOError:
            cause = "another coordinator uses it; give each its own file, or all one PostgreSQL"
            raise SettingsError(f"--database {self._path}: {cause}") from None
        except (OSError, sqlite3.Error) as error:
            raise SettingsError(f"--database {self._path}: {error}") from None
        await super().open()

    async def dead_among(self, coordinator_ids: Collection[str]) -> list[str]:
        return list(coordinator_ids)

    def room_to_delete(self) -> AbstractContextManager[None]:
        has_room = self.state is State.UP and self._disk().free > self._reserve_size
        return nullcontext() if has_room else self._without_reserve()

    def require_room(self, size: int) -> None:
        super().require_room(size)
        if self._disk().free + self._free_page_bytes < self._reserve_size + size * _STORED_SIZE:
            raise unavailable(State.FULL)

    def _connect(self) -> Any:
        connection = sqlite3.connect(
            self._path, timeout=30, isolation_level="IMMEDIATE", check_same_thread=False, factory=_Connection
        )
        self._connections.append(weakref.ref(connection, self._connections.remove))
        # An accepted job is on the disk, unless the file is to go with the service.
        connection.execute(f"PRAGMA synchronous = {'OFF' if self._is_scratch else 'FULL'}")
        connection.execute("PRAGMA foreign_keys = ON")
        if self._is_reserve_released:
            # Neither zeros over deleted pages nor the growing database may use the reserve up.
            connection.executescript("PRAGMA secure_delete = FAST; PRAGMA wal_autocheckpoint = 0")
        return connection

    def _check(self) -> tuple[State, str]:
        """It waits while another program has the file locked. A long write of this process is no outage."""
        while True:
            try:
                return self._check_room_and_lock()
            except (sqlite3.Error, OSError) as error:
                if _code(error) != sqlite3.SQLITE_BUSY:
                    return State.FULL if _code(error) == sqlite3.SQLITE_FULL else State.DOWN, str(error)
            if any((connection := each()) and connection.is_writing() for each in self._connections.copy()):
                return self.state, ""

    def _check_room_and_lock(self) -> tuple[State, str]:
        with self._reserve_lock:
            if not self._has_room():
                self._reclaim()
            if not self._has_room():
                return State.FULL, f"{self._disk().free / 2**20:,.1f} MB are free"
            self._fill_reserve()
        # Only a real write shows that a failure is over. Otherwise taking the write lock is enough.
        is_real = self._too_little_room is not None
        self._own.executescript("PRAGMA user_version = 0" if is_real else "BEGIN IMMEDIATE; ROLLBACK")
        self._too_little_room = None
        return State.UP, ""

    def _has_room(self) -> bool:
        disk = self._disk()
        self._free_page_bytes = self._pragma("freelist_count") * self._pragma("page_size")
        room = disk.free + self._free_page_bytes
        metrics.DATABASE_FREE.labels("sqlite").set(room)
        metrics.DATABASE_CAPACITY.labels("sqlite").set(disk.total)
        # The log cannot use the database's free pages.
        return disk.free > self._reserve_size / 4 and room > self._reserve_size + (self._too_little_room or 0)

    def _reclaim(self) -> None:
        """Give the room of the log and of deleted jobs back to the disk. The next check goes on with it."""
        deadline = time.monotonic() + CHECK_EVERY_SECONDS
        with self._without_reserve():
            while True:
                free_pages = self._pragma("freelist_count")
                self._own.executescript(f"PRAGMA incremental_vacuum({_VACUUM_PAGES})")
                growth = self._pragma("page_count") * self._pragma("page_size") - self._path.stat().st_size
                # A checkpoint that cannot finish would only use the reserve up.
                if growth < self._disk().free:
                    self._own.executescript("PRAGMA wal_checkpoint(TRUNCATE)")
                if self._pragma("freelist_count") == free_pages or time.monotonic() > deadline:
                    return

    def _is_outage(self, error: BaseException) -> bool:
        if _code(error) == sqlite3.SQLITE_BUSY:
            return True
        if _code(error) not in _WRITE_ERRORS:
            return False
        is_jobs_own = _code(error) == sqlite3.SQLITE_FULL and not fail_fast.get()
        self._too_little_room = max(self._too_little_room or 0, self._log_size() if is_jobs_own else 0)
        return True

    @contextmanager
    def _without_reserve(self) -> Iterator[None]:
        with self._reserve_lock:
            os.ftruncate(self._reserve, 0)
            self._is_reserve_released = True
            # Connections have other settings meanwhile.
            self.engine.dispose()
            try:
                yield
            finally:
                self._is_reserve_released = False
                self.engine.dispose()
                self._fill_reserve()

    def _fill_reserve(self) -> None:
        """As far as the disk allows. Zeros are written where room cannot be allocated outright, as on macOS."""
        held = os.fstat(self._reserve).st_size
        if (missing := min(self._reserve_size - held, self._disk().free)) > 0:
            with suppress(OSError):
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(self._reserve, held, missing)
                else:
                    os.pwrite(self._reserve, bytes(missing), held)

    def _pragma(self, name: str) -> int:
        return self._own.execute(f"PRAGMA {name}").fetchone()[0]

    def _log_size(self) -> int:
        return Path(f"{self._path}-wal").stat().st_size

    def _disk(self) -> Any:
        return shutil.disk_usage(self._path.parent)


def _code(error: BaseException) -> int:
    """SQLite's primary result code."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
