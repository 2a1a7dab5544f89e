"""Measuring one case under asv: for our own suites, and for that of a user's study."""

import math
import os
import secrets
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

from . import asv_notes, endings, machine, measure, memory_use
from .accuracy import accuracy_of, observed_order
from .case import Case
from .endings import Cause, Ending

Function = TypeVar("Function", bound=Callable[..., object])
# A process that dies cannot say so. This is noted in advance, and taken back at the end.
_CRASHED = Ending("failed", Cause.ERROR, "the process crashed, or was killed")


def attributes(**values: str) -> Callable[[Function], Function]:
    """Set attributes that asv reads from a benchmark's function, such as its ``unit``."""

    def decorate(function: Function) -> Function:
        vars(function).update(values)
        return function

    return decorate


class CaseBenchmark(ABC):
    """What an asv class calls to measure a case. asv starts a process for each measurement.

    asv stores a number, NaN for a skip or null for a failure. All else goes into the notes.
    """

    timeout: float = 600
    # Each sample is one whole call, after that of the set-up.
    number, rounds, warmup_time, min_run_count = 1, 1, 0, 1
    repeat = (2, 5, 0.15)
    relative_seconds = 0.4
    #: The lrsolvers that is measured.
    library: Any
    version: str
    case: Case
    _process, _ending = "", _CRASHED

    @abstractmethod
    def prepare(self, case: Case) -> Any:
        """Return what to call for this case. Raises SkipCase."""

    @abstractmethod
    def work(self) -> tuple[int, bool]:
        """Return the size, and whether the rank is full. Those choose the yardstick."""

    def warm_up(self) -> None:
        """Call it once. A first call loads modules, and shows whether the method declines."""
        self._first: measure.Solved | None = measure.solved(self.call)

    @cached_property
    def _machine(self) -> dict[str, object]:
        return machine.describe(self.library) | {"definition": self.version}

    def ending_of(self, error: Exception) -> Ending:
        return endings.of_exception(self.library, error)

    def note(self, ending: Ending | None = None, **columns: object) -> None:
        """Note columns of the case's row, and how this process ends if nothing more is noted."""
        self._ending = ending or self._ending
        columns |= self._machine
        asv_notes.record(type(self).__name__, self.case, self._process, self._ending, columns)

    @contextmanager
    def noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.note(ending := self.ending_of(error))
            if ending.status == "skipped":  # asv's word for it, in a set-up
                raise NotImplementedError(ending.reason) from None
            if isinstance(error, NotImplementedError):  # asv would take this failure for a skip
                raise RuntimeError(ending.reason) from error
            raise

    def start(self, case: Case, threads: int = 1) -> None:
        """Set the case up. asv does so before each sample of a time, but once is enough."""
        is_prepared = bool(self._process) and self.case == case
        self.case, self._process = case, self._process or secrets.token_hex(4)
        measure.pin_threads(threads)
        self.note(_CRASHED)
        if not is_prepared:
            warnings.simplefilter("ignore")
            self._note_timeout()
            with self.noting_failure():
                self.call = self.prepare(case)
                self.warm_up()

    def _note_timeout(self) -> None:
        """asv kills the process without warning, so note the cause a little earlier."""
        ending = Ending("failed", Cause.TIME, f"exceeded asv's timeout of {self.timeout:g} s")
        timer = threading.Timer(0.95 * self.timeout, self.note, [ending])
        timer.daemon = True
        timer.start()

    def finish(self) -> None:
        if self._ending == _CRASHED:
            self.note(Ending("ok"))

    def run(self) -> None:
        self._first = None  # or it would add to the peak of the process
        with self.noting_failure():
            self.call()

    def relative_time(self) -> float:
        with self.noting_failure():
            ratio = measure.relative_time(self.call, *self.work(), self.relative_seconds)
        self.note(**machine.lineage(machine.asv_commit(), os.environ.get("ASV_CONF_DIR", ".")))
        return ratio

    def allocated_bytes(self) -> int:
        with self.noting_failure():
            return memory_use.allocated_bytes(self.call)

    def memory_bytes(self) -> float:
        with self.noting_failure():
            added = memory_use.memory_bytes(self.call)
        return math.nan if added is None else added

    def error(self) -> float:
        with self.noting_failure():
            found = accuracy_of(self.call, self._first)
        self.note(**found.columns())
        return math.nan if found.error is None else found.error

    def observed_order(self) -> float:
        with self.noting_failure():
            order = observed_order(self.call)
        return math.nan if order is None else order

    def reference_error(self) -> float:
        try:
            return float(self.call.reference().error)
        except (ValueError, ArithmeticError):  # the reason is noted with the error
            return math.nan
