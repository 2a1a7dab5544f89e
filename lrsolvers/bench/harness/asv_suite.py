"""The base classes of the asv suites: ours, and that of a user's study."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from . import asv_notes, machine, measure, memory_use
from .accuracy import SkipCase, accuracy_of
from .case import Case


class TimeAndMemory:
    """Measures time and memory.

    A subclass has asv's ``params`` and ``version``, and ``prepare``.
    """

    timeout: float = 600
    # Each sample is one whole call. The set-up's miniature solve is the warm-up.
    number, rounds, warmup_time, min_run_count = 1, 1, 0, 1
    repeat = (2, 5, 0.15)
    relative_seconds = 0.4

    #: The lrsolvers that is measured.
    library: Any
    version: str

    def prepare(self, case: Case) -> Any:
        """Return what to call for this case. Raises SkipCase."""
        raise NotImplementedError

    def work(self) -> tuple[int, bool]:
        """Return the size, and whether the rank is full. Those choose the yardstick."""
        m = self.case.parameters.get("m") or self.call.problem.shape[0]
        return m, self.case.method.startswith(("full-", "scipy-"))

    def explain(self, error: Exception) -> str:
        """Return the reason to note for a failure."""
        return f"{type(error).__name__}: {error}"

    def _note(self, **columns: Any) -> None:
        asv_notes.record(
            self.library, type(self).__name__, self.case, definition=self.version, **columns
        )

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except SkipCase as reason:
            self._note(status="skipped", reason=str(reason))
            raise NotImplementedError(str(reason)) from None
        except Exception as error:
            self._note(status="failed", reason=self.explain(error))
            raise

    def case_of(self, *parameters: str) -> Case:
        return Case.of_suite(*parameters)

    def setup(self, *parameters: str) -> None:
        case = self.case_of(*parameters)
        if getattr(self, "case", None) == case:
            return  # asv sets up again before each sample; a workload holds no state to reset
        measure.pin_threads()
        warnings.simplefilter("ignore")
        self.case: Case = case
        with self._noting_failure():
            self.call = self.prepare(case)
        self._note()

    def time_run(self, *_: str) -> Any:
        with self._noting_failure():
            self.call()

    def track_relative_time(self, *_: str) -> Any:
        with self._noting_failure():
            ratio = measure.relative_time(self.call, *self.work(), self.relative_seconds)
        commit, folder = os.environ.get("ASV_COMMIT", ""), os.environ.get("ASV_CONF_DIR", ".")
        self._note(**machine.lineage(commit, folder))
        return ratio

    track_relative_time.unit = "yardsticks"  # type: ignore[attr-defined]

    def peakmem_run(self, *_: str) -> Any:
        with self._noting_failure():
            self.call()

    def track_allocated(self, *_: str) -> Any:
        with self._noting_failure():
            return memory_use.allocated_bytes(self.call)

    def track_memory(self, *_: str) -> Any:
        with self._noting_failure():
            self.call()
            added = memory_use.memory_bytes(self.call)
        return math.nan if added is None else added

    track_allocated.unit = track_memory.unit = "bytes"  # type: ignore[attr-defined]


class Solves(TimeAndMemory):
    """Measures time, memory and accuracy."""

    def _error(self) -> float:
        with self._noting_failure():
            found = accuracy_of(self.call)
        self._note(status="ok", **found.columns())
        return math.nan if found.error is None else found.error

    def track_error(self, *_: str) -> Any:
        return self._error()

    def track_reference_error(self, *_: str) -> Any:
        return self.call.reference().error

    track_error.unit = track_reference_error.unit = "relative error"  # type: ignore[attr-defined]
