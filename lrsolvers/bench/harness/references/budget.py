"""The time and memory that a reference may take, and who is told of its progress."""

import contextlib
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass

from .reference import refusal

#: Above this many entries a reference is large: it has a looser tolerance.
LARGE = 600**2
DEFAULT_SECONDS = 600.0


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


class Pace:
    """Follows one reference, and ends it with a NoReferenceError once it is seen not to fit."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._budget, self._began = _BUDGET.get() or Budget(), time.monotonic()
        self._what, self._told = f"the full {shape[0]} x {shape[1]} matrix", 0.0
        self.fits = self._budget.fits

    def require(self, size: int) -> None:
        if not self.fits(size):
            raise refusal(f"{self._what} would need {size / 1e9:,.1f} GB, more than is free")

    def check(self) -> None:
        if time.monotonic() - self._began > self._budget.seconds:
            raise refusal(
                f"{self._what} would take some time beyond the limit of {self._budget.seconds:g} s"
            )

    def reached(self, share: float, is_steady: bool = False) -> None:
        """If progress ``is_steady``, give up once the end is over twice the limit away."""
        if share >= min(self._told + 0.002, 1.0):
            self._budget.progress(share)
            self._told = share
        self.check()
        elapsed, limit = time.monotonic() - self._began, self._budget.seconds
        # The first steps are often short, so the time left is a guess until some has been spent.
        if is_steady and elapsed > limit / 20 and elapsed > 2 * limit * share > 0:
            raise refusal(
                f"{self._what} would take some {elapsed / share:,.0f} s, and the limit is "
                f"{limit:g} s"
            )
