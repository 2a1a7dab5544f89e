"""One commit, ready to be measured: of lrsolvers itself, or of a user's repository."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from lrsolvers.bench.gate.decision import NOT_MEASURED, SKIPPED
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.harness.profiles import Expense
from lrsolvers.bench.results.rows import Cause, Row, case_columns
from lrsolvers.bench.study.pool.process import Worker
from lrsolvers.bench.study.pool.workers import Supervisor
from lrsolvers.bench.study.spec.job import Job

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
    """Both sides stay running, so that their solves can alternate within milliseconds."""

    name: str

    def cases(self) -> list[str]: ...

    def start(self, cases: list[str]) -> None:
        """Start the interpreters for these cases, and return at once."""

    def wait(self) -> None:
        """Until they have started."""

    def signals(self, case: str) -> tuple[dict[str, float], str]:
        """All that does not depend on the clock; and a digest of the problem that was solved."""

    def seconds(self, case: str) -> float:
        """The time of one solve."""

    def profile(self, case: str, signal: str) -> list[Expense]:
        """Where the commit's own code spends its time or memory; by the repository's paths."""

    def columns(self, case: str) -> Row:
        """Those of the results table that say which case it is."""

    def with_steps(self, case: str, steps: int) -> str:
        """The name of that case, which can then be measured."""

    def close(self) -> None:
        """The next measurement gets a new interpreter, whose memory owes nothing to the last."""


def _succeeded(row: Row) -> Row:
    if row["status"] == "ok":
        return row
    reason = " ".join(row["reason"].split())[:_LONGEST_REASON]
    if row["status"] == "skipped":
        raise DidNotRun(f"{SKIPPED}: {reason}")
    opening = NOT_MEASURED if row.get("cause") == Cause.NOT_MEASURED else "failed"
    raise DidNotRun(f"{opening}: {reason}")


def _relative(answer: list[list[Any]], tops: list[Path]) -> list[Expense]:
    return [
        Expense(Path(file).relative_to(top).as_posix(), *rest)
        for file, *rest in answer
        for top in tops
        if Path(file).is_relative_to(top)
    ]


class LibrarySide:
    """The lrsolvers in the folder ``home``, on the cases and references of ``checkout``."""

    def __init__(self, name: str, checkout: Path, home: Path) -> None:
        self.name, self._home = name, home.resolve()
        cases = checkout / "benchmarks/__init__.py"
        self._command = [sys.executable, "-P", "-c", _LAUNCH, str(cases), str(home)]
        self._worker: Worker | None = None

    def _ask(self, task: str, case: str = "") -> Any:
        self.start([case])
        assert self._worker is not None
        if (row := self._worker.ask(task, case, _PATIENCE_SECONDS))["status"] == "failed":
            self.close()
        if task not in _succeeded(row):
            raise DidNotRun(f"{NOT_MEASURED}: the checkout's benchmarks/ are too old")
        return row[task]

    def cases(self) -> list[str]:
        return list(self._ask("cases"))

    def start(self, cases: list[str]) -> None:
        self._worker = self._worker or Worker(self._command, SETTINGS)

    def wait(self) -> None:
        self.cases()

    def signals(self, case: str) -> tuple[dict[str, float], str]:
        return self._ask("signals", case), ""  # the references say what the problems are

    def seconds(self, case: str) -> float:
        return float(self._ask("seconds", case))

    def profile(self, case: str, signal: str) -> list[Expense]:
        return _relative(self._ask(f"profile of {signal}", case), [self._home])

    def columns(self, case: str) -> Row:
        return case_columns(Case.parse(case))

    def with_steps(self, case: str, steps: int) -> str:
        parsed = Case.parse(case)
        return str(replace(parsed, options=parsed.options | {"steps": steps}))

    def close(self) -> None:
        if self._worker is not None:
            self._worker.stop()
            self._worker = None


class StudySide:
    """``runs`` are by name: a job on this side's code, or the row that says why there is none."""

    def __init__(self, name: str, supervisor: Supervisor, runs: dict[str, Job | Row]) -> None:
        self.name, self._supervisor, self._runs, self._warm = name, supervisor, runs, ""
        #: Every file that its cases have loaded.
        self.files: dict[str, str] = {}

    def _ask(self, task: str, case: str) -> Row:
        if not isinstance(job := self._runs[case], Job):
            return _succeeded(job)
        row = self._supervisor.ask(job, task)
        self.files |= job.files | row.get("loaded", {})
        self._warm = case
        return _succeeded(row)

    def cases(self) -> list[str]:
        return list(self._runs)

    def start(self, cases: list[str]) -> None:
        self._supervisor.start(job for job in map(self._runs.get, cases) if isinstance(job, Job))

    def wait(self) -> None:
        self._supervisor.wait()

    def signals(self, case: str) -> tuple[dict[str, float], str]:
        row = self._ask("signals", case)
        return row["signals"], row["problem_digest"]

    def seconds(self, case: str) -> float:
        if self._warm != case:
            self._ask("time", case)  # the first call finds cold caches
        return float(self._ask("time", case)["seconds"])

    def profile(self, case: str, signal: str) -> list[Expense]:
        tree = self._supervisor.tree
        assert tree is not None
        self.seconds(case)  # what a first call loads is no cost of the method's
        task = f"profile of {signal}"
        return _relative(self._ask(task, case)[task], [tree.files, tree.site])

    def columns(self, case: str) -> Row:
        job = self._runs[case]
        return case_columns(job.case if isinstance(job, Job) else Case.parse(case))

    def with_steps(self, case: str, steps: int) -> str:
        job, name = self._runs[case], f"{case} at {steps} steps"
        assert isinstance(job, Job)
        self._runs[name] = replace(job, options=job.options | {"steps": steps})
        return name

    def close(self) -> None:
        self._supervisor.close()
        self._warm = ""
