"""Turns a function into a command: its groups of options, its errors and its interruption."""

import dataclasses
import functools
import inspect
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

from varsmith.cli import terminal
from varsmith.cli.errors import BadInputError, ExitCode, exit_code, explain
from varsmith.client import ServiceError

Command = Callable[..., ExitCode]

_MOST_FAULTS = 50
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def as_command(function: Command) -> Callable[..., None]:
    """A parameter whose type is a dataclass stands for all of that class's fields, so commands can share options."""
    groups = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(function).parameters.items():
        if isinstance(kind := parameter.annotation, type) and dataclasses.is_dataclass(kind):
            groups[name] = kind
            parameters += inspect.signature(kind).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(function)
    def command(**values: Any) -> None:
        for name, kind in groups.items():
            values[name] = kind(**{field.name: values.pop(field.name) for field in dataclasses.fields(kind)})
        raise typer.Exit(_run(functools.partial(function, **values)))

    by_keyword = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    command.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _run(action: Callable[[], ExitCode]) -> int:
    try:
        with _interruptible():
            code = action()
            sys.stdout.flush()
            return code
    except BadInputError as error:
        _complain(list(error.args))
        return ExitCode.BAD_INPUT
    except UnicodeEncodeError as error:
        _complain([f"{error.object[:80]}: is not valid UTF-8"])
        return ExitCode.BAD_INPUT
    except ServiceError as error:
        _complain(explain(error))
        return exit_code(error)
    except KeyboardInterrupt as interrupt:
        terminal.say("Interrupted.")
        return 128 + next(iter(interrupt.args), signal.SIGINT)
    except OSError as error:
        # Python would try again on its way out to write what is left, and complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            _complain([str(error)])
        return ExitCode.FAILURE


def _complain(faults: list[str]) -> None:
    more = [f"and {len(faults) - _MOST_FAULTS:,} more faults"] if len(faults) > _MOST_FAULTS else []
    for fault in faults[:_MOST_FAULTS] + more:
        terminal.complain(fault)


@contextmanager
def _interruptible() -> Iterator[None]:
    """Every signal to stop unwinds the stack as Ctrl-C does, so that the job and the private service end too."""

    def interrupt(number: int, _: object) -> None:
        raise KeyboardInterrupt(number)

    # One that is ignored, as under nohup, stays so.
    handled = [number for number in _STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    previous = {number: signal.signal(number, interrupt) for number in handled}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
