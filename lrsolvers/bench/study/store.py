"""A study's folder, in which no finished work is lost or repeated."""

import contextlib
import hashlib
import json
import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from lrsolvers.bench.results.rows import FORMAT_VERSION, Cause, Row
from lrsolvers.bench.study.search.targets import Answer, Finding, NotStored, search, with_options
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.files.atomic import write_atomically
from lrsolvers.files.private import without_home

#: All that has been measured for one job, or for jobs that are timed together, as it is stored.
#: That of a job has its runs as ``probes``, by their keys; and a search has its ``answers``.
Record = dict[str, Any]
#: Makes a run, by a task of the worker.
Ask = Callable[[Job, str], Row]


def refuse(job: Job, task: str) -> Row:
    """In place of a run, where only what is stored may be used."""
    raise NotStored


def _limit(limits: Row, name: str) -> float:
    return limits.get(name) or math.inf


def _is_raised(stored: Row, job: Job, name: str) -> bool:
    return _limit(job.limits, name) > _limit(stored, name)


def under_limits(stored: Row | None, job: Job) -> Row | None:
    """What a stored result says under the limits of this job; None if it has to be run to know."""
    if stored is None:
        return None
    if stored["status"] != "ok":
        limit = {Cause.TIME: "time_limit", Cause.MEMORY: "memory_limit"}.get(stored["cause"])
        return None if limit and _is_raised(stored, job, limit) else stored
    if job.time_limit < min(_limit(stored, "time_limit"), stored.get("seconds", 0)):
        reason = f"exceeded the time limit of {job.time_limit:g} s (solve)"
        return {"status": "failed", "cause": Cause.TIME, "reason": reason}
    used = max(stored.get(key) or 0 for key in ("memory_bytes", "allocated_bytes")) / 1e6
    is_within = _limit(job.limits, "memory_limit") >= min(
        _limit(stored, "memory_limit"), used or math.inf
    )
    return stored if is_within else None


def _stands(answer: Answer, job: Job, runs: dict[str, Row]) -> bool:
    """Whether a search would end alike under the limits of this job."""
    if "options" in answer:
        found = (with_options(job, options) for options in answer["options"])
        rows = (under_limits(runs.get(each.key), job) for each in found)
        return all(row and row["status"] == "ok" for row in rows)
    is_limited = answer["failure"]["cause"] in (Cause.TIME, Cause.MEMORY, Cause.INSTABILITY)
    return not (is_limited and any(_is_raised(answer, job, name) for name in job.limits))


def findings(
    job: Job, record: Record, ask: Ask, keep: Callable[[Record], None] = lambda record: None
) -> list[Finding]:
    """The outcome of a job. What ``record`` lacks is asked for, added, and kept at once."""
    if job.skip_reason:
        row = {"status": "skipped", "cause": Cause.LEFT_OUT, "reason": job.skip_reason}
        return [Finding(job, row)]
    runs = record.setdefault("probes", {})
    task = "probe" if job.targets else "case"

    def row_of(each: Job, ask: Ask = ask) -> Row:
        if (row := under_limits(runs.get(each.key), each)) is None:
            row = runs[each.key] = ask(each, task)
            keep(record)
        return row

    if not job.targets:
        return [Finding(job, row_of(job))]
    job = replace(job, first_steps=record.setdefault("first_steps", job.first_steps))
    stored = record.get("answers", {})
    record["answers"] = {
        target: each for target, each in stored.items() if _stands(each, job, runs)
    }
    found = search(job, row_of, record["answers"], lambda each: row_of(each, refuse))
    if record["answers"] != stored:
        keep(record)
    return found


def name_of_timing(jobs: list[Job]) -> str:
    keys = " ".join(sorted(job.key for job in jobs))
    return hashlib.sha256(keys.encode()).hexdigest()[:24]


def _with_home(mapping: dict[str, Any]) -> dict[str, Any]:
    """The files that a run loaded are stored with ~ for the home folder."""
    return {os.path.expanduser(key): value for key, value in mapping.items()}


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, name: str) -> Record:
        """Empty unless it was stored whole."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads((self.path / name).read_bytes(), object_hook=_with_home)
            if stored.pop("version") == FORMAT_VERSION:
                return dict(stored)
        return {}

    def write(self, name: str, record: Record) -> None:
        (self.path / name).parent.mkdir(exist_ok=True)
        write_atomically(
            self.path / name, without_home(json.dumps({"version": FORMAT_VERSION} | record))
        )

    def record(self, job: Job, without_failures: bool = False) -> Record:
        """``without_failures`` leaves out the runs that failed, and what rested on them."""
        record = self.read(f"cases/{job.key}.json")
        runs = record.get("probes", {})
        kept = {key: row for key, row in runs.items() if row["status"] != "failed"}
        if without_failures and len(kept) < len(runs):
            answers = record.get("answers", {})
            found = {target: each for target, each in answers.items() if "options" in each}
            return record | {"probes": kept, "answers": found}
        return record

    def keep(self, job: Job, record: Record) -> None:
        self.write(f"cases/{job.key}.json", record | {"case": str(job.case)})

    def is_done(self, job: Job) -> bool:
        with contextlib.suppress(NotStored):
            return bool(findings(job, self.record(job), refuse))
        return False

    def times(self, jobs: list[Job]) -> Record:
        """What was stored when these very cases were timed together."""
        return self.read(f"times/{name_of_timing(jobs)}.json")

    def keep_times(self, jobs: list[Job], record: Record) -> None:
        self.write(f"times/{name_of_timing(jobs)}.json", record)
