"""How a case ends: one rule for its status and its cause, whichever tool runs it."""

import enum
from types import ModuleType
from typing import NamedTuple

#: A run with a larger error has diverged, and says nothing of cost or order.
DIVERGED = 10.0


class Cause(enum.StrEnum):
    """Why a row has no result. The column ``reason`` says the same to people."""

    TIME = "time limit"
    MEMORY = "memory limit"
    FLOOR = "floor"
    INSTABILITY = "instability"
    RULED_OUT = "ruled out"
    DECLINED = "declined"
    LEFT_OUT = "left out"
    NO_REFERENCE = "no reference"
    ERROR = "error"
    NOT_MEASURED = "not measured"
    UNFINISHED = "unfinished"


class SkipCase(Exception):
    """The method does not apply to the case, or the library under test lacks one of them."""

    def __init__(self, reason: str, cause: Cause = Cause.DECLINED) -> None:
        super().__init__(reason)
        self.cause = cause


class Ending(NamedTuple):
    """Each field is the column of that name in the table of results."""

    status: str
    cause: str = ""
    reason: str = ""


def cause_of(lr: ModuleType, error: Exception) -> Cause:
    """Classify the error of a solve. ``lr`` may be an old release, with fewer exceptions."""
    unstable = tuple(getattr(lr, name, ()) for name in ("BlowUpError", "ConvergenceError"))
    if isinstance(error, unstable):
        return Cause.INSTABILITY
    return Cause.MEMORY if isinstance(error, MemoryError) else Cause.ERROR


def of_exception(lr: ModuleType, error: Exception) -> Ending:
    if isinstance(error, SkipCase):
        return Ending("skipped", error.cause, str(error))
    return Ending("failed", cause_of(lr, error), f"{type(error).__name__}: {error}")


def divergence(error: float | None) -> Ending | None:
    """Return the ending of a solve that came to its end with this error, if that is a failure."""
    if error is None or not error > DIVERGED:
        return None
    return Ending("failed", Cause.INSTABILITY, f"diverged: the error is {error:.1e}")
