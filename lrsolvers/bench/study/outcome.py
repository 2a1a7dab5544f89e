"""How a task of a worker ends: `Ok` with what it measured, `Failed` or `Skipped`."""

from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

import msgspec

from lrsolvers.bench.drift import Drift
from lrsolvers.bench.error_budget import ErrorBudget
from lrsolvers.bench.harness.accuracy import Accuracy
from lrsolvers.bench.harness.endings import DIVERGED, Cause
from lrsolvers.bench.harness.memory_use import MemoryUse
from lrsolvers.bench.study.spec.job import Job, Limits
from lrsolvers.bench.study.user_code.fingerprint import Sketch
from lrsolvers.bench.study.user_code.loaded_files import Files

T = TypeVar("T")


@dataclass(frozen=True)
class RunResult:
    """What is measured of a run before it is timed."""

    accuracy: Accuracy
    #: The time of one solve, which guides a search; and that of the very first.
    seconds: float
    first_time: float = 0.0
    sketch: Sketch = ()
    drift: Drift | None = None
    #: In a search: the error of the best approximation of rank 1, 2, and so on.
    best_errors: tuple[float, ...] = ()
    #: On a grid: the memory, and the error budget if the study asks for it.
    memory: MemoryUse | None = None
    budget: ErrorBudget | None = None

    @property
    def has_diverged(self) -> bool:
        return (self.accuracy.error or 0.0) > DIVERGED


class _Ended(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, tag=True):
    #: The limits under which the task ran.
    limits: Limits = Limits()
    #: The files that the user's code loaded meanwhile, beyond those of its job.
    loaded: Files = {}


class Ok(_Ended, Generic[T], frozen=True):
    status: ClassVar = "ok"
    value: T


class Failed(_Ended, frozen=True):
    """The solve raised an error, crashed, diverged or exceeded a limit."""

    status: ClassVar = "failed"
    cause: Cause
    reason: str
    #: The run, if it came to its end with an error so large that it counts as unstable.
    diverged: RunResult | None = None


class Skipped(_Ended, frozen=True):
    """The case does not apply, was left out, or has a target that is out of reach."""

    status: ClassVar = "skipped"
    cause: Cause
    reason: str


NoResult = Failed | Skipped
Outcome = Ok[T] | Failed | Skipped


def run_of(outcome: Outcome[RunResult]) -> RunResult | None:
    """Return the run if the solve came to its end, whether or not it diverged."""
    if isinstance(outcome, Ok):
        return outcome.value
    return outcome.diverged if isinstance(outcome, Failed) else None


@dataclass(frozen=True)
class Finding:
    """What becomes one row of the table. Of a search, ``job`` has the options that were found."""

    job: Job
    outcome: Outcome[RunResult]
    target: float | None = None
