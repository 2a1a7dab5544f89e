"""The time and memory that a large reference may take, and who is told of its progress."""

import contextlib
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass

from .reference import NoReferenceError

#: Above this many entries a reference is large: it has a budget, and a looser tolerance.
LARGE = 600**2
DEFAULT_SECONDS = 600.0
_WITHOUT = (
    "A study on a grid still measures time, memory, rank and drift; for errors, give the problem "
    "exact= or make it smaller"
)


@dataclass(frozen=True)
class Budget:
    seconds: float = DEFAULT_SECONDS
    #: Whether this many bytes are free.
    fits: Callable[[int], bool] = lambda size: True
    #: Is told the share that is done.
    progress: Callable[[float], None] = lambda share: None

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        token = _BUDGET.set(self)
        try:
            yield
        finally:
            _BUDGET.reset(token)


_BUDGET: ContextVar[Budget | None] = ContextVar("budget", default=None)


def refusal(cause: str) -> NoReferenceError:
    return NoReferenceError(f"no reference: {cause}. {_WITHOUT}")


class Pace:
    """Follows one reference. If it is ``limited``, it ends as soon as it is seen not to fit."""

    def __init__(self, shape: tuple[int, ...], size: int, limited: bool) -> None:
        self._budget, self._began = _BUDGET.get() or Budget(), time.monotonic()
        self._what, self._limited = f"the full {shape[0]} x {shape[1]} matrix", limited
        if limited and not self._budget.fits(size):
            raise refusal(f"{self._what} would need {size / 1e9:,.1f} GB, more than is free")

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._began

    def allows(self, seconds: float) -> bool:
        return not self._limited or self.elapsed + seconds <= self._budget.seconds

    def expect(self, seconds: float) -> None:
        """Raise NoReferenceError unless there is this much time left."""
        if not self.allows(seconds):
            raise refusal(
                f"{self._what} would take some {self.elapsed + seconds:,.0f} s, and the limit is "
                f"{self._budget.seconds:g} s"
            )

    def reached(self, share: float) -> None:
        self._budget.progress(share)
        # The first steps are often short, so the time left is a guess until some has been spent.
        if share > 0 and self.elapsed > self._budget.seconds / 20:
            left = self.elapsed * (1 / share - 1)
            if not self.allows(left - self._budget.seconds):  # a guess may be off by a factor of 2
                self.expect(left)
