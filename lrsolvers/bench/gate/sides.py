"""One side of the gate: a commit of lrsolvers, or of a user's repository, ready to be measured."""

import itertools
import sys
from pathlib import Path
from typing import Protocol

from lrsolvers.bench.gate.decision import NOT_MEASURED, SKIPPED
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.harness.profiles import Expense
from lrsolvers.bench.repository.runs import PlannedRun
from lrsolvers.bench.study import protocol
from lrsolvers.bench.study.outcome import Failed, Ok, Outcome, Skipped
from lrsolvers.bench.study.pool.process import Worker
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.protocol import Result, Signals, Task
from lrsolvers.bench.study.spec.job import Job, Limits

_PATIENCE_SECONDS, _LONGEST_REASON = 120, 400
#: The environment of the gate's workers.
SETTINGS = {
    # Whether glibc returns freed blocks to the system depends on accidents of heap layout, and
    # moves times by 20%. Allocation has a signal of its own.
    "MALLOC_TRIM_THRESHOLD_": str(2**30),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
}
# The checkout's benchmarks/ has the cases: a commit must not bring its own references.
_LAUNCH = """
import importlib.util, sys
spec = importlib.util.spec_from_file_location("checkout_benchmarks", sys.argv[1])
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])
from checkout_benchmarks.gate_worker import serve
serve(sys.argv[2])
"""


class DidNotRun(Exception):
    """One case failed or was skipped on one side."""


class Side(Protocol):
    """Both sides stay running, so that their solves can alternate within milliseconds.

    A case is known by its name, which is what ``--select`` matches.
    """

    name: str

    def cases(self) -> dict[str, Case]: ...

    def start(self, cases: list[str]) -> None:
        """Start the interpreters for these cases, and return at once."""

    def wait(self) -> None:
        """Wait until they have started."""

    def signals(self, case: str) -> Signals:
        """Measure all that does not depend on the clock."""

    def seconds(self, case: str) -> float:
        """Time one solve."""

    def profile(self, case: str, signal: str) -> list[Expense]:
        """Find where the commit's own code spends its time or memory, by the repository's paths."""

    def with_steps(self, case: str, steps: int) -> str:
        """Return the name of the case at other steps, which can then be measured."""

    def close(self) -> None:
        """Give the next measurement a new interpreter, whose memory owes nothing to the last."""


def _value_of(outcome: Outcome[Result]) -> Result:
    if isinstance(outcome, Ok):
        return outcome.value
    opening = NOT_MEASURED if outcome.cause == Cause.NOT_MEASURED else "failed"
    reason = " ".join(outcome.reason.split())[:_LONGEST_REASON]
    raise DidNotRun(f"{SKIPPED if isinstance(outcome, Skipped) else opening}: {reason}")


def _relative(expenses: list[Expense], tops: list[Path]) -> list[Expense]:
    return [
        expense._replace(file=Path(expense.file).relative_to(top).as_posix())
        for expense, top in itertools.product(expenses, tops)
        if Path(expense.file).is_relative_to(top)
    ]


class LibrarySide:
    """The lrsolvers in the folder ``home``, on the cases and references of ``checkout``."""

    def __init__(self, name: str, checkout: Path, home: Path) -> None:
        self.name, self._home = name, home.resolve()
        cases = checkout / "benchmarks/__init__.py"
        self._command = [sys.executable, "-P", "-c", _LAUNCH, str(cases), str(home)]
        self._worker: Worker | None = None

    def _ask(self, task: str, case: str, result: type[Result]) -> Result:
        self.start([case])
        assert self._worker is not None
        outcome = self._worker.ask(Task(task, str, result), case, Limits(_PATIENCE_SECONDS))
        if isinstance(outcome, Failed):
            self.close()
        return _value_of(outcome)

    def cases(self) -> dict[str, Case]:
        return {name: Case.of_suite(name) for name in self._ask("cases", "", list[str])}

    def start(self, cases: list[str]) -> None:
        self._worker = self._worker or Worker(self._command, SETTINGS)

    def wait(self) -> None:
        self.cases()

    def signals(self, case: str) -> Signals:
        # The problem needs no digest, since the checkout's references say what it is.
        return Signals(self._ask("signals", case, dict[str, float]))

    def seconds(self, case: str) -> float:
        return self._ask("seconds", case, float)

    def profile(self, case: str, signal: str) -> list[Expense]:
        return _relative(self._ask(f"profile of {signal}", case, list[Expense]), [self._home])

    def with_steps(self, case: str, steps: int) -> str:
        return str(Case.of_suite(case).with_options(steps=steps))

    def close(self) -> None:
        if self._worker is not None:
            self._worker.stop()
            self._worker = None


class StudySide:
    """The cases of a study, on the user's code of one commit."""

    def __init__(self, name: str, pool: WorkerPool, runs: dict[str, PlannedRun]) -> None:
        self.name, self._pool, self._runs, self._warm = name, pool, runs, ""
        #: Every file that its cases have loaded.
        self.files: dict[str, str] = {}

    def _ask(self, task: Task[Job, Result], case: str) -> Result:
        job, obstacle = self._runs[case]
        outcome = obstacle or self._pool.ask(job, task)
        self.files |= job.files | outcome.loaded
        self._warm = case
        return _value_of(outcome)

    def cases(self) -> dict[str, Case]:
        return {name: run.job.case for name, run in self._runs.items()}

    def start(self, cases: list[str]) -> None:
        runs = (self._runs[case] for case in cases)
        self._pool.start(job for job, obstacle in runs if not obstacle)

    def wait(self) -> None:
        self._pool.wait()

    def signals(self, case: str) -> Signals:
        return self._ask(protocol.SIGNALS, case)

    def seconds(self, case: str) -> float:
        if self._warm != case:
            self._ask(protocol.TIME, case)  # the first call finds cold caches
        return self._ask(protocol.TIME, case).seconds

    def profile(self, case: str, signal: str) -> list[Expense]:
        tree = self._pool.tree
        assert tree is not None
        self.seconds(case)  # what a first call loads is no cost of the method's
        return _relative(self._ask(protocol.PROFILES[signal], case), [tree.files, tree.site])

    def with_steps(self, case: str, steps: int) -> str:
        job = self._runs[case].job.with_options({"steps": steps})
        self._runs[name := f"{case} at {steps} steps"] = PlannedRun(job)
        return name

    def close(self) -> None:
        self._pool.close()
        self._warm = ""
