"""Turns the descriptions in `calls` and `jobs` into methods of both clients."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


def documented_as(describe: Callable[..., Any], method: F) -> F:
    """Give a method the name, the docstring and the parameters of its description, for `help`."""
    this = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
    method.__name__ = method.__qualname__ = describe.__name__
    method.__doc__ = describe.__doc__
    method.__dict__["__signature__"] = inspect.Signature([this, *inspect.signature(describe).parameters.values()])
    return method
