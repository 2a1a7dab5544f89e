"""What passes between the parent and a worker process, as lines of JSON.

The parent sends the name of a `Task` with its request. The worker sends any number of messages,
and then an outcome. Both sides take the types from the task, so mypy checks that they agree.
"""

from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, Protocol, TypeVar

import msgspec

from lrsolvers.bench.harness.memory_use import MemoryUse
from lrsolvers.bench.harness.profiles import PROFILED, Expense
from lrsolvers.bench.results.problem_summaries import CurvePoint, ProblemSummary
from lrsolvers.bench.study.outcome import Outcome, RunResult
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.spec.resolve_entries import Resolved
from lrsolvers.bench.study.spec.schema import Entry
from lrsolvers.bench.study.user_code.fingerprint import Sketch
from lrsolvers.bench.study.user_code.loaded_files import Files

Request = TypeVar("Request")
Result = TypeVar("Result")
#: What a worker is doing. Each phase has a time limit of its own.
PhaseName = Literal["start-up", "set-up", "reference", "first solve", "solve", "timing", "memory"]


@dataclass(frozen=True)
class Task(Generic[Request, Result]):
    name: str
    request: type[Request]
    result: type[Result]


class Ask(Protocol):
    """Has a worker do a task on a job."""

    def __call__(self, job: Job, task: Task[Job, Result]) -> Outcome[Result]: ...


class Sample(NamedTuple):
    """The time of a solve, and a sketch by which its result is compared with another."""

    seconds: float
    sketch: Sketch = ()


class Signals(NamedTuple):
    """What the gate compares apart from the time, and a digest of the problem that was solved."""

    values: dict[str, float]
    problem_digest: str = ""


READY = Task("ready", str, str)
RESOLVE = Task("resolve", Entry, Resolved)
#: Builds a user's problem, and returns it with its digests.
IDENTIFY = Task("identify", Component, Component)
RUN = Task("run", Job, RunResult)
TIME = Task("time", Job, Sample)
#: One solve with no reference and no warm-up, to verify a stored run.
REPEAT = Task("repeat", Job, Sample)
MEMORY = Task("memory", Job, MemoryUse)
#: Leaves the reference in the cache, and returns whether there is one.
REFERENCE = Task("reference", Job, bool)
SUMMARY = Task("summary", Job, ProblemSummary)
OVER_TIME = Task("over time", Job, list[CurvePoint])
#: By their keys in a study, the tasks that give further columns of a row.
EXTRAS = {name: Task(name, Job, dict[str, float]) for name in ("profile", "observed_order")}
SIGNALS = Task("signals", Job, Signals)
PROFILES = {signal: Task(f"profile of {signal}", Job, list[Expense]) for signal in PROFILED}


class Phase(msgspec.Struct, tag=True):
    """A phase begins, which restarts the clock. The rest is given only under a memory limit."""

    name: PhaseName
    pid: int = 0
    bytes_held: int = 0


class Loaded(msgspec.Struct, tag=True):
    """The user's code has loaded these files. They are sent at once, to outlive a crash."""

    files: Files


class Progress(msgspec.Struct, tag=True):
    share_of_reference: float


class NoReference(msgspec.Struct, tag=True):
    """The problem has no reference. Other workers need not find that out again."""

    reason: str


class Abort(msgspec.Struct, tag=True):
    """The study cannot go on, and the case is not at fault."""

    reason: str


Message = Phase | Loaded | Progress | NoReference | Abort
