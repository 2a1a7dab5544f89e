"""The files in which a study keeps each result, and what those say under other limits."""

import contextlib
import json
import math
import os
import secrets
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from lrsolvers.bench.harness import machine
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.harness.machine import Machine, format_date
from lrsolvers.bench.harness.measure import usable_threads
from lrsolvers.bench.harness.memory_use import MemoryUse
from lrsolvers.bench.study.outcome import Failed, NoResult, Ok, Outcome, RunResult
from lrsolvers.bench.study.protocol import Result, Task
from lrsolvers.bench.study.search.targets import NotStored
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.files.atomic import write_atomically
from lrsolvers.files.private import without_home
from lrsolvers.files.records import to_json, to_record

#: Of the files in ``cases`` and ``times``. One of another version is measured again.
_VERSION = 2

T = TypeVar("T")
_this_machine = cache(machine.this_machine)


@dataclass(frozen=True)
class Invocation:
    """Where and when something was measured. Times are paired only under one ``name``."""

    machine: Machine
    date: str
    name: str

    @classmethod
    def here(cls, threads: int) -> "Invocation":
        # The number of threads is certain only for a BLAS that threadpoolctl sees.
        here = replace(_this_machine(), threads=_this_machine().threads and usable_threads(threads))
        return cls(here, format_date(datetime.now(UTC)), secrets.token_hex(6))


def refuse(job: Job, task: Task[Job, Result]) -> Outcome[Result]:
    """Stand in for a worker, where only what is stored may be used."""
    raise NotStored


def failure_stands(failure: NoResult, job: Job) -> bool:
    """Whether a stored failure holds for this job: one at a limit does not if that was raised."""
    if failure.cause == Cause.TIME:
        return job.limits.seconds <= failure.limits.seconds
    return failure.cause != Cause.MEMORY or job.limits.megabytes <= failure.limits.megabytes


def under_limits(stored: Outcome[T] | None, job: Job) -> Outcome[T] | None:
    """Return what a stored outcome says under this job's limits; None if only a run can tell."""
    if not isinstance(stored, Ok):
        return stored if stored and failure_stands(stored, job) else None
    run = stored.value
    seconds, used = (run.seconds, run.memory) if isinstance(run, RunResult) else (0.0, run)
    if job.limits.seconds < min(stored.limits.seconds, seconds):
        return Failed(Cause.TIME, f"exceeded the time limit of {job.limits.seconds:g} s (solve)")
    megabytes = used.megabytes if isinstance(used, MemoryUse) else math.inf
    return stored if job.limits.megabytes >= min(stored.limits.megabytes, megabytes) else None


def _with_home(mapping: dict[str, Any]) -> dict[str, Any]:
    """The files that a run loaded are stored with ~ for the home folder."""
    return {os.path.expanduser(key): value for key, value in mapping.items()}


def read_record(path: Path, kind: type[T]) -> T:
    """Read a record. If the file is missing or damaged, the record is empty."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(path.read_bytes(), object_hook=_with_home)
        if stored["version"] == _VERSION:
            return to_record(stored["record"], kind)
    return kind()


def write_record(path: Path, record: object) -> None:
    path.parent.mkdir(exist_ok=True)
    write_atomically(path, without_home(to_json({"version": _VERSION, "record": record})))
