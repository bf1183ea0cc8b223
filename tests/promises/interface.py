"""The public interface as data: Python signatures, and each command's flags with their defaults."""

import inspect
import re
import subprocess
import sys

import typer

import varsmith.client
import varsmith.report
from varsmith.cli.main import build_app

SERVERS = ("serve", "coordinator", "worker")


def python_names():
    """Each public function and method with its parameters, as [name, kind, whether it is required]."""
    found = {}
    for module in (varsmith.client, varsmith.report):
        for name in module.__all__:
            public = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _parameters(public)
            for member, value in inspect.getmembers(public) if inspect.isclass(public) else ():
                if not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)):
                    found[f"{module.__name__}.{name}.{member}"] = _parameters(getattr(value, "fget", value))
    return found


def _parameters(function):
    return [
        [each.name, each.kind.name, each.default is each.empty and not each.kind.name.startswith("VAR_")]
        for each in inspect.signature(function).parameters.values()
    ]


def commands():
    """Each command's flags and environment variables. The servers parse their own, so their help is read."""
    found = dict(_flags("varsmith", typer.main.get_command(build_app())))
    for name in SERVERS:
        command = [sys.executable, "-m", "varsmith.cli", name, "--help"]
        usage = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        found[f"varsmith {name}"] = sorted(set(re.findall(r"^  (--[a-z-]+)", usage, re.MULTILINE)))
    return found


def _flags(name, command):
    options = [each for each in command.params if each.opts[0].startswith("-")]
    variables = [each.envvar for each in options if each.envvar]
    yield name, sorted([flag for each in options for flag in (*each.opts, *each.secondary_opts)] + variables)
    for child, each in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} {child}", each)
