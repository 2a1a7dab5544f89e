"""A study's folder, in which no finished work is lost or repeated."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from lrsolvers.bench.results.rows import FORMAT_VERSION, Row
from lrsolvers.bench.study import loaded
from lrsolvers.bench.study.search import Finding, search
from lrsolvers.bench.study.work import Job
from lrsolvers.files.atomic import write_atomically

#: The rows of a job's runs by their keys: one for a case, and every probe for a search.
Runs = dict[str, Row]


def findings(job: Job, runs: Runs, run: Callable[[Job, str], Row]) -> list[Finding]:
    """The outcome of a job. ``run`` is called for what ``runs`` lacks, and has to add it there."""
    known = lambda each, task: runs.get(each.key) or run(each, task)
    if job.targets and not job.skip_reason:
        return search(job, lambda each: known(each, "probe"))
    return [Finding(job, known(job, "case"))]


def is_fresh(stored: dict[str, Any]) -> bool:
    """Whether the files that were loaded during these solves are unchanged.

    Those that were loaded before, on import, are part of the job's key.
    """
    return not loaded.changed(stored.get("loaded", {}))


class _Missing(Exception):
    pass


def _refuse(job: Job, task: str) -> Row:
    raise _Missing


def _fresh_runs(job: Job, stored: dict[str, Any]) -> Runs:
    """Without those that loaded a file which has changed since."""
    runs = {job.key: stored["row"]} if "row" in stored else stored.get("probes", {})
    return {key: row for key, row in runs.items() if is_fresh(row)}


def _as_begun(job: Job, stored: dict[str, Any]) -> Job:
    """A search that has begun goes on from the same first steps, or it would probe anew."""
    return replace(job, first_steps=stored.get("first_steps")) if stored else job


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def _read(self, name: str) -> dict[str, Any]:
        """Empty unless it was stored whole."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads((self.path / name).read_bytes())
            if stored["version"] == FORMAT_VERSION:
                return dict(stored)
        return {}

    def _write(self, name: str, **contents: Any) -> None:
        (self.path / name).parent.mkdir(exist_ok=True)
        write_atomically(self.path / name, json.dumps({"version": FORMAT_VERSION, **contents}))

    def _case(self, job: Job) -> dict[str, Any]:
        return self._read(f"cases/{job.key}.json")

    def runs(self, job: Job) -> Runs:
        return _fresh_runs(job, self._case(job))

    def keep_runs(self, job: Job, runs: Runs) -> None:
        single = job.key in runs and len(runs) == 1
        contents = {"row": runs[job.key]} if single else {"probes": runs}
        name = f"cases/{job.key}.json"
        self._write(name, case=str(job.case), first_steps=job.first_steps, **contents)

    def as_begun(self, job: Job) -> Job:
        return _as_begun(job, self._case(job))

    def outcome(self, job: Job) -> list[Finding] | None:
        stored = self._case(job)
        with contextlib.suppress(_Missing):
            return findings(_as_begun(job, stored), _fresh_runs(job, stored), _refuse)
        return None

    def _times_file(self, jobs: list[Job]) -> str:
        keys = " ".join(sorted(job.key for job in jobs))
        return f"times/{hashlib.sha256(keys.encode()).hexdigest()[:24]}.json"

    def times(self, jobs: list[Job]) -> dict[str, Any]:
        """What was stored when these very cases were timed together."""
        together = self._read(self._times_file(jobs)).get("together", {})
        return together if is_fresh(together) else {}

    def keep_times(self, jobs: list[Job], together: dict[str, Any]) -> None:
        self._write(self._times_file(jobs), together=together)
