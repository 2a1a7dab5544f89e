"""Checking stored runs of a user's method or problem before they are used again.

No list of what such code can read is complete: a variable, a database, a file that a C library
opens. So its cheapest stored run is solved once more. If the result differs, or if there is no run
to compare, the code gets a new *generation*. That is part of the key of all its runs, times and
references, so nothing that was stored before is found again.
"""

import secrets
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lrsolvers.bench.harness.case import parse_values
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.study import protocol
from lrsolvers.bench.study.accuracy_work import AccuracyWork
from lrsolvers.bench.study.outcome import Ok, Outcome, RunResult, run_of
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec.job import Component, Job, Limits
from lrsolvers.bench.study.store import read_record, write_record
from lrsolvers.bench.study.user_code import fingerprint, loaded_files
from lrsolvers.bench.study.user_code.importing import KINDS, Kind

_FILE = "cases/generations"
# Quicker solves are told apart by their work, since their seconds are mostly noise.
_QUICK_SECONDS = 0.05
# A repeat may take this many times the limit, so that a busy machine voids no stored run.
_PATIENCE = 4


class _Candidate(NamedTuple):
    """A stored run that could be repeated."""

    job: Job
    outcome: Outcome[RunResult]
    #: Whether a search only tried it on the way, so that it is not in the table.
    is_trial: bool

    @property
    def cost(self) -> tuple[bool, bool, float, float]:
        """Runs that succeeded come first, then those of the table, then the quickest."""
        if not isinstance(self.outcome, Ok):
            return True, self.is_trial, 0.0, 0.0
        accuracy = self.outcome.value.accuracy
        work = accuracy.m * accuracy.n * (accuracy.counts.get("evaluations") or 1)
        return False, self.is_trial, max(self.outcome.value.seconds, _QUICK_SECONDS), work


def _identity(source: Component) -> str:
    return f"{source.name} {source.digest}"


class Verifier:
    """Checks each method and each problem once in an invocation."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._generations = folder, read_record(folder / _FILE, dict[str, str])
        self._checked: set[str] = set()
        self._agrees: dict[str, bool] = {}

    def as_stored(self, job: Job) -> Job:
        """Give the job the present generations, whether or not those have been checked."""
        problem, method = (
            replace(source, generation=self._generations.get(_identity(source), ""))
            for source in (job.problem, job.method)
        )
        return replace(job, problem=problem, method=method)

    def _candidates(self, jobs: list[Job]) -> Iterator[_Candidate]:
        for job in map(self.as_stored, jobs):
            record = AccuracyWork.stored_in(self._folder, job).record
            found = [
                run for runs in record.results.values() if isinstance(runs, list) for run in runs
            ]
            for text, outcome in record.runs.items():
                options = parse_values(text)
                yield _Candidate(
                    job.with_options(options), outcome, bool(text) and options not in found
                )

    def _is_repeated(self, candidate: _Candidate, pool: WorkerPool) -> bool:
        """Solve again, and say whether the result agrees with the stored sketch of it."""
        job, run = candidate.job, run_of(candidate.outcome)
        if job.key not in self._agrees:
            limits = Limits(_PATIENCE * max(job.limits.seconds, run.seconds if run else 0.0))
            now = pool.ask(replace(job, limits=limits), protocol.REPEAT)
            if run and isinstance(now, Ok):
                distance = fingerprint.difference(run.sketch, now.value.sketch, run.accuracy.error)
                self._agrees[job.key] = not distance
            else:  # a failure is repeated if it fails again
                self._agrees[job.key] = not run and not isinstance(now, Ok)
            if not self._agrees[job.key]:
                pool.close()  # so that the next solve is timed from a cold start
        return self._agrees[job.key]

    def _holds(self, kind: Kind, jobs: list[Job], pool: WorkerPool) -> bool:
        """Whether the stored runs of one problem or method, which these jobs share, still hold."""
        runs = list(self._candidates(jobs))
        # Prefer runs that pair it with built-in code, where a difference has one possible cause.
        alone = [run for run in runs if not (run.job.problem.owner and run.job.method.owner)]
        alone = alone or runs
        concerned = alone if kind == "problem" else runs
        if any(loaded_files.changed(run.outcome.loaded) for run in concerned):
            return False
        # To repeat a run that exceeded a limit would take that long again.
        is_limit = lambda outcome: (
            not isinstance(outcome, Ok) and outcome.cause in (Cause.TIME, Cause.MEMORY)
        )
        if not (repeatable := [run for run in alone if not is_limit(run.outcome)]):
            return bool(runs)
        return self._is_repeated(min(repeatable, key=lambda run: run.cost), pool)

    def verified(self, jobs: list[Job], pool: WorkerPool) -> list[Job]:
        """Give the jobs generations under which all that is stored still holds."""
        for kind in KINDS:
            by_identity: dict[str, list[Job]] = {}
            for job in (job for job in jobs if getattr(job, kind).owner):
                by_identity.setdefault(_identity(getattr(job, kind)), []).append(job)
            for identity in (identity for identity in by_identity if identity not in self._checked):
                self._checked.add(identity)
                if not self._holds(kind, by_identity[identity], pool):
                    self._generations[identity] = secrets.token_hex(8)
                    write_record(self._folder / _FILE, self._generations)
        return list(map(self.as_stored, jobs))
