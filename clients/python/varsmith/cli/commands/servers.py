"""The commands that run a server. Their flags and their help are the server's own."""

import os
import sys

import typer

from varsmith.cli import terminal
from varsmith.cli.errors import ExitCode
from varsmith.client import ServiceError
from varsmith.client.installation import require_servers

SERVERS = {
    "serve": ("varsmith.serving.supervisor", "Run a coordinator and its workers on this machine."),
    "coordinator": ("varsmith.coordinator", "Run a coordinator alone, as in a deployment."),
    "worker": ("varsmith.worker", "Run a worker alone, as in a deployment."),
}


def exec_server(context: typer.Context) -> None:
    """The process keeps its id, so that signals reach the server."""
    module, _ = SERVERS[context.command.name or ""]
    try:
        require_servers(f"varsmith {context.command.name}")
    except ServiceError as error:
        terminal.complain(error.message)
        raise typer.Exit(ExitCode.FAILURE) from None
    # -P: a file in the current folder must not stand in for a library.
    os.execv(sys.executable, [sys.executable, "-P", "-m", module, *context.args])
