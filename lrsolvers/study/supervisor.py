"""Running cases in a worker process, under their limits of time and memory."""

import os
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from typing import Self

import lrsolvers as lr
from lrsolvers.harness import environment
from lrsolvers.harness.definition import definition
from lrsolvers.results.rows import Cause, Row, case_columns
from lrsolvers.study import neighbours
from lrsolvers.study.process import Worker
from lrsolvers.study.work import Job


@cache
def _environment() -> Row:
    return environment.describe(lr)


def describe(job: Job) -> Row:
    """The columns of a job's row that are known without running it, on this host."""
    digests = job.problem.digest, job.method.digest
    return (
        _environment()
        | case_columns(job.case)
        | {
            "source": "compare",
            "definition": "-".join(filter(None, [definition([job.case]), *digests])),
            "date": datetime.now(UTC).isoformat(timespec="seconds"),
            "threads": 1,
            "shared": False,
        }
    )


def _command() -> list[str]:
    # -P and the path: the worker imports what we imported, whatever the working directory.
    paths = [os.path.abspath(path) for path in neighbours.own_path()]
    launch = f"import sys; sys.path[:] = {paths!r}; import lrsolvers.study.worker as w; w.main()"
    return [sys.executable, "-B", "-P", "-c", launch]


class Supervisor:
    """Keeps one worker for case after case, and replaces it after a failure."""

    def __init__(self, settings: dict[str, str] | None = None) -> None:
        self._worker: Worker | None = None
        self._settings = settings or {}

    def ask(self, job: Job, task: str) -> Row:
        """The worker's answer to one of its tasks."""
        self._worker = self._worker or Worker(_command(), self._settings)
        row = self._worker.ask(task, asdict(job), job.time_limit, job.memory_limit)
        if row["status"] == "failed" and not row.pop("harmless", False):
            self.__exit__()
        return row

    def run(self, job: Job, task: str = "case") -> Row:
        if job.skip_reason:
            return describe(job) | {
                "status": "skipped",
                "cause": Cause.LEFT_OUT,
                "reason": job.skip_reason,
            }
        return describe(job) | self.ask(job, task)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._worker is not None:
            self._worker.stop()
            self._worker = None
