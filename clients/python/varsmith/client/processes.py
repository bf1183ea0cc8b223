"""A server as a child process that is restarted when it dies."""

import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import IO

# Before a restart. The second is for a server that died before it was ready again.
_PAUSE_SECONDS, _LONG_PAUSE_SECONDS = 0.1, 5.0


def reserve_address(resources: ExitStack) -> str:
    """A free loopback address. On Linux it stays reserved, across a server's restarts too, until `resources` closes."""
    reservation = resources.enter_context(socket.socket())
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reservation.bind(("127.0.0.1", 0))
    port = reservation.getsockname()[1]
    if sys.platform != "linux":
        reservation.close()
    return f"127.0.0.1:{port}"


class ServerProcess:
    """Runs `python -m MODULE --supervised`, which says "ready" on stdout and ends when its stdin closes.

    It is started again whenever it ends, unless it failed by itself before it was ever ready.
    """

    def __init__(
        self, module: str, arguments: Sequence[str], environment: Mapping[str, str], stderr: IO[bytes] | None
    ) -> None:
        self.module = module
        # Set once it has been ready, or has failed for good.
        self.start_decided = threading.Event()
        self.failure: int | None = None
        # -P: a file in the caller's folder must not stand in for a library.
        self._command = [sys.executable, "-P", "-m", module, "--supervised", *arguments]
        self._environment = environment
        self._stderr = stderr
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._process = self._spawn()
        self._supervisor = threading.Thread(target=self._supervise, name=module, daemon=True)
        self._supervisor.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def stop(self, *, drain: bool) -> None:
        with self._lock:
            self._stopping.set()
            (self._process.terminate if drain else self._process.kill)()

    def join(self) -> None:
        self._supervisor.join()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        # In a session of its own, so that a terminal's Ctrl-C reaches only the parent.
        return subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._stderr,
            start_new_session=True,
        )

    def _supervise(self) -> None:
        while True:
            pause = _LONG_PAUSE_SECONDS
            with suppress(OSError), self._process as process:
                for line in process.stdout or ():
                    if line.strip() == b"ready":
                        pause = _PAUSE_SECONDS
                        self.start_decided.set()
            # Killed from outside, as when memory runs out, it may well start the next time.
            cannot_start = not self.start_decided.is_set() and process.returncode != -signal.SIGKILL
            if not cannot_start:
                self._stopping.wait(pause)
            with self._lock:
                if cannot_start or self._stopping.is_set():
                    self.failure = None if self._stopping.is_set() else process.returncode
                    self.start_decided.set()
                    return
                self._process = self._spawn()
