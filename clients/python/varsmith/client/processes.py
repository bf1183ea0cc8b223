"""A server as a child process that is kept alive."""

import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import IO

_PAUSE_BEFORE_RESTART_SECONDS = 0.2


def reserve_address(held: ExitStack) -> str:
    """A free loopback address. On Linux it stays reserved, across a server's restarts too, until `held` closes."""
    reservation = held.enter_context(socket.socket())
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
        self.settled = threading.Event()
        self.failure: int | None = None
        # -P: a file in the caller's folder must not stand in for a library.
        self._command = [sys.executable, "-P", "-m", module, "--supervised", *arguments]
        self._environment = environment
        self._stderr = stderr
        self._lock = threading.Lock()
        self._stopping = False
        self._process = self._spawn()
        self._keeper = threading.Thread(target=self._keep, name=module, daemon=True)
        self._keeper.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def stop(self, *, drain: bool) -> None:
        with self._lock:
            self._stopping = True
            (self._process.terminate if drain else self._process.kill)()

    def join(self) -> None:
        self._keeper.join()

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

    def _keep(self) -> None:
        while True:
            with suppress(OSError), self._process as process:
                for line in process.stdout or ():
                    if line.strip() == b"ready":
                        self.settled.set()
            if not self._stopping and self.settled.is_set():
                time.sleep(_PAUSE_BEFORE_RESTART_SECONDS)
            with self._lock:
                if self._stopping or not self.settled.is_set():
                    self.failure = None if self._stopping else process.returncode
                    self.settled.set()
                    return
                self._process = self._spawn()
