"""A server's process, from its flags to its exit."""

import asyncio
import gc
import logging
import os
import shutil
import signal
import sys
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import NoReturn, TypeVar

from varsmith.serving import logs
from varsmith.serving.settings import ServerSettings, SettingsError

log = logging.getLogger(__name__)

S = TypeVar("S", bound=ServerSettings)


def run(command: str, settings: S, serve: Callable[[S], Awaitable[None]]) -> NoReturn:
    """`serve` should import gRPC and all else that is slow, so that it is done under what is set up here."""
    # Imports make many objects and no garbage.
    gc.disable()
    os.umask(0o077)
    # gRPC's core would write lines that are not JSON.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    logs.configure(settings.log_level)
    if settings.supervised:
        threading.Thread(target=_exit_with_parent, args=(settings.scratch,), name="parent-monitor", daemon=True).start()

    async def main() -> None:
        try:
            await serve(settings)
        except SettingsError as error:
            print(f"varsmith {command}: {error}", file=sys.stderr)
            exit_now(2)
        except Exception as error:
            # Before a server is ready it has seen no grid, so the text is safe.
            log.exception("the server failed", extra={"cause": "" if gc.isenabled() else str(error)})
            exit_now(1)
        exit_now(0)

    asyncio.run(main())
    raise AssertionError("main exits")


def started(settings: ServerSettings) -> None:
    gc.freeze()
    gc.enable()
    if settings.supervised:
        os.write(sys.stdout.fileno(), b"\nready\n")


def exit_now(status: int) -> NoReturn:
    """Exit without unwinding: tasks must not take a shutdown for their own failure, and all state is in the store."""
    os._exit(status)


def _exit_with_parent(scratch: Path | None) -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    # Another thread may add a file during the first pass.
    for folder in [scratch] * 2 if scratch else ():
        shutil.rmtree(folder, ignore_errors=True)
    exit_now(0)
