"""Running cases in a worker process, under their limits of time and memory."""

import contextlib
import json
import math
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import asdict
from datetime import UTC, datetime
from functools import cache
from typing import Self

import psutil

import lrsolvers as lr
from lrsolvers.harness import environment
from lrsolvers.harness.definition import definition
from lrsolvers.results.rows import Cause, Row, case_columns
from lrsolvers.study import neighbours
from lrsolvers.study.work import Job

_POLL_SECONDS = 0.02
# Starting up and finding a reference are not the method's doing; they get at least this long.
_PATIENCE_SECONDS = 3600.0
# Tracing allocations slows small solves down several times.
_TRACING_ALLOWANCE, _TIMING_ALLOWANCE = 10, 4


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


class _Worker:
    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        # -P and the path: the worker imports what we imported, whatever the working directory.
        paths = [os.path.abspath(path) for path in neighbours.own_path()]
        launch = (
            f"import sys; sys.path[:] = {paths!r}; import lrsolvers.study.worker as w; w.main()"
        )
        self._process = subprocess.Popen(
            [sys.executable, "-B", "-P", "-c", launch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            env=os.environ | environment.ONE_THREAD,
            start_new_session=True,  # Ctrl-C is for us, and must not look like a crashed case
        )
        self._messages: queue.Queue[str] = queue.Queue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                self._messages.put(line)
        self._messages.put("")

    def _family(self) -> list[psutil.Process]:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(self._process.pid)
            return [process, *process.children(recursive=True)]
        return []

    def _rss(self) -> int:
        with contextlib.suppress(psutil.Error):
            return psutil.Process(self._process.pid).memory_info().rss
        return 0

    def _cause_of_death(self) -> str:
        code = self._process.wait()
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        return ": ".join([f"the process crashed ({how})", *last_words])

    def run(self, job: Job, task: str) -> Row:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            print(json.dumps([task, asdict(job)]), file=self._process.stdin, flush=True)
        failure = lambda cause, reason: {"status": "failed", "cause": cause, "reason": reason}
        patience = max(_PATIENCE_SECONDS, job.time_limit)
        limits = {"reference": patience, "allocation": _TRACING_ALLOWANCE * job.time_limit}
        # A run that met its limit once is not failed by the noise of a later round.
        limits["timing"] = _TIMING_ALLOWANCE * job.time_limit
        limits["set-up"] = max(job.time_limit, 60.0)
        phase, limit, began, ceiling = "start-up", patience, time.monotonic(), math.inf
        while (left := began + limit - time.monotonic()) > 0:
            try:
                line = self._messages.get(
                    timeout=min(left, _POLL_SECONDS if job.memory_limit else 1)
                )
            except queue.Empty:
                if ceiling < math.inf and self._rss() > ceiling:
                    return failure(
                        Cause.MEMORY, f"exceeded the memory limit of {job.memory_limit:g} MB"
                    )
                continue
            if not line.endswith("\n"):
                return failure(Cause.ERROR, self._cause_of_death())
            message = json.loads(line)
            if "row" in message:
                return dict(message["row"])
            phase, began = message["phase"], time.monotonic()
            limit = limits.get(phase, job.time_limit)
            allowed = job.memory_limit if phase != "reference" else None
            ceiling = message["rss"] + 1e6 * (allowed or math.inf)
        return failure(Cause.TIME, f"exceeded the time limit of {limit:g} s ({phase})")

    def stop(self) -> None:
        for process in self._family():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self._process.wait()
        self._log.close()
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.close()


class Supervisor:
    """Keeps one worker for case after case, and replaces it after a failure."""

    def __init__(self) -> None:
        self._worker: _Worker | None = None

    def ask(self, job: Job, task: str) -> Row:
        """The worker's answer to one of its tasks."""
        self._worker = self._worker or _Worker()
        row = self._worker.run(job, task)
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
