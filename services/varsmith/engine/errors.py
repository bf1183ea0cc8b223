"""What can go wrong, and what is merely worth saying."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with the input: where it is, and its cause and cure."""

    field: str
    description: str

    def __str__(self) -> str:
        return f"{self.field}: {self.description}"


@dataclass(frozen=True)
class Notice:
    """Something that was assumed, simplified or left out."""

    reason: str
    message: str
    ids: tuple[str, ...] = ()


class EngineError(Exception):
    """The root of the tree. Callers may rely on `reason`."""

    reason = "INTERNAL"


class InputError(EngineError):
    """The caller's input is wrong, in all of these ways."""

    reason = "INVALID_REQUEST"

    def __init__(self, *faults: Fault) -> None:
        super().__init__("; ".join(map(str, faults)))
        self.faults = faults

    @classmethod
    def raise_any(cls, faults: Iterable[Fault]) -> None:
        if found := tuple(faults):
            raise cls(*found)


class InvalidFileError(InputError):
    reason = "INVALID_FILE"


class InvalidNetworkError(InputError):
    reason = "INVALID_NETWORK"


class InvalidProblemError(InputError):
    reason = "INVALID_PROBLEM"


class InvalidAlgorithmError(InputError):
    reason = "INVALID_ALGORITHM"


class MissingExtraError(EngineError):
    """This installation lacks an optional library."""

    reason = "MISSING_EXTRA"


class VerificationError(EngineError):
    """The independent power flow contradicts ours, so there is no answer to trust."""

    reason = "VERIFICATION_FAILED"


class CancelledError(EngineError):
    reason = "CANCELLED"


def listed(ids: Iterable[str], most: int = 6) -> str:
    """Ids for a message: "a, b, c and 12 more"."""
    names = list(ids)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def nearest(unknown: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown id: "; the nearest are a, b"."""
    close = difflib.get_close_matches(unknown, list(known), n=3, cutoff=0.3)
    return f"; the nearest {'are' if len(close) > 1 else 'is'} {', '.join(close)}" if close else ""
