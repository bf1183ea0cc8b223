"""The audit log: who submitted, cancelled or deleted which job, and who was refused."""

import logging
from contextvars import ContextVar
from dataclasses import dataclass

_log = logging.getLogger("varsmith.audit")
# Whatever --log-level says.
_log.setLevel(logging.INFO)


@dataclass(frozen=True)
class Call:
    method: str
    # None for a caller without a valid token.
    caller: str | None
    peer: str


current_call: ContextVar[Call] = ContextVar("current_call")


def record(event: str, *, level: int = logging.INFO, **details: object) -> None:
    """Write one line for the call that is being served."""
    _log.log(level, event, extra=vars(current_call.get()) | details)
