"""Checking stored runs of a user's method or problem before they are used again.

No list of what such code can read is complete: a variable, a database, a file that a C library
opens. So its cheapest stored run is solved once more. If the result differs, or if there is no run
to compare, the code gets a new *generation*. That is part of the key of all its runs, times and
references, so nothing that was stored before is found again.
"""

import secrets
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from lrsolvers.bench.results.rows import Cause, Row
from lrsolvers.bench.study.pool.workers import Supervisor
from lrsolvers.bench.study.search.targets import with_options
from lrsolvers.bench.study.search.warm_start import solve_options
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.store import Folder
from lrsolvers.bench.study.user_code import fingerprint, loaded_files

_FILE = "cases/generations"
# Quicker solves are told apart by their work, since their seconds are mostly noise.
_QUICK_SECONDS = 0.05
# A run that met its time limit once is not made void by a busy machine.
_PATIENCE = 4


class _StoredRun(NamedTuple):
    job: Job
    row: Row
    #: Whether a search only tried it on the way, so that it is not in the table.
    is_trial: bool

    @property
    def cost(self) -> tuple[bool, bool, float, int]:
        row = self.row
        work = (row.get("m") or 1) * (row.get("n") or 1) * (row.get("evaluations") or 1)
        seconds = max(row.get("seconds", 0.0), _QUICK_SECONDS)
        return row["status"] != "ok", self.is_trial, seconds, work


def _identity(source: Component) -> str:
    return f"{source.name} {source.digest}"


class Verifier:
    """For one invocation. It checks each method and each problem once."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._generations = folder, folder.read(_FILE)
        self._checked: set[str] = set()
        self._agrees: dict[str, bool] = {}

    def as_stored(self, job: Job) -> Job:
        """The job with the present generations, whether or not those have been checked."""
        problem, method = (
            replace(source, generation=self._generations.get(_identity(source), ""))
            for source in (job.problem, job.method)
        )
        return replace(job, problem=problem, method=method)

    def _runs(self, jobs: list[Job]) -> Iterator[_StoredRun]:
        for job in map(self.as_stored, jobs):
            record = self._folder.record(job)
            answers = (each.get("options", []) for each in record.get("answers", {}).values())
            found = {with_options(job, options).key for each in answers for options in each}
            for key, row in record.get("probes", {}).items():
                is_trial = bool(job.targets) and key not in found
                yield _StoredRun(with_options(job, solve_options(row)), row, is_trial)

    def _is_repeated(self, run: _StoredRun, supervisor: Supervisor) -> bool:
        job, row = run.job, run.row
        if job.key not in self._agrees:
            limit = _PATIENCE * max(job.time_limit, row.get("seconds", 0.0))
            now = supervisor.ask(replace(job, time_limit=limit, memory_limit=None), "sketch")
            if "sketch" in row and "sketch" in now:
                self._agrees[job.key] = not fingerprint.difference(row, now["sketch"])
            else:  # a failure is repeated if it fails again
                self._agrees[job.key] = "sketch" not in row and "sketch" not in now
            if not self._agrees[job.key]:
                supervisor.close()  # or the next solve would not count as a first one
        return self._agrees[job.key]

    def _holds(self, part: str, jobs: list[Job], supervisor: Supervisor) -> bool:
        """``jobs`` are those of one problem or method, as ``part`` says."""
        runs = list(self._runs(jobs))
        # Beside built-in code, a difference can only be this one's doing.
        alone = [run for run in runs if not (run.job.problem.owner and run.job.method.owner)]
        for run in (alone or runs) if part == "problem" else runs:
            if loaded_files.changed(run.row.get("loaded", {})):
                return False
        # To repeat a run that met a limit would take that long again.
        limits = Cause.TIME, Cause.MEMORY
        repeatable = [run for run in alone or runs if run.row.get("cause") not in limits]
        if not repeatable:
            return bool(runs)
        return self._is_repeated(min(repeatable, key=lambda run: run.cost), supervisor)

    def verified(self, jobs: list[Job], supervisor: Supervisor) -> list[Job]:
        """The jobs, with generations under which all that is stored still holds."""
        for part in ("problem", "method"):
            by_identity: dict[str, list[Job]] = {}
            for job in (job for job in jobs if getattr(job, part).owner):
                by_identity.setdefault(_identity(getattr(job, part)), []).append(job)
            for identity in (each for each in by_identity if each not in self._checked):
                self._checked.add(identity)
                if not self._holds(part, by_identity[identity], supervisor):
                    self._generations[identity] = secrets.token_hex(8)
                    self._folder.write(_FILE, self._generations)
        return list(map(self.as_stored, jobs))
