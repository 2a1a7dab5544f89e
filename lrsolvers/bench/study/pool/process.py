"""One worker process, as the parent sees it: held to limits of time and memory, and ended whole."""

import contextlib
import json
import math
import os
import queue
import secrets
import signal
import subprocess
import threading
import time
from typing import Any

from lrsolvers.bench import references
from lrsolvers.bench.harness import machine, memory_use
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.study.outcome import Failed, Outcome
from lrsolvers.bench.study.pool import kill_orphans
from lrsolvers.bench.study.protocol import (
    Abort,
    Loaded,
    Message,
    NoReference,
    Phase,
    PhaseName,
    Progress,
    Request,
    Result,
    Task,
)
from lrsolvers.bench.study.spec.job import Limits
from lrsolvers.files.private import redacted
from lrsolvers.files.records import to_json, to_record

_POLL_SECONDS = 0.02
# Starting up and computing a reference do not count against a method. They get this long.
_PATIENCE_SECONDS = 3600.0
# The first solve of a user's method on a problem gets this much beyond its limit, to compile.
_COMPILING_SECONDS = 15.0


def _seconds_for(phase: PhaseName, limit: float) -> float:
    """Return the time limit of a phase, from that of a solve."""
    if phase in ("start-up", "reference"):
        return max(_PATIENCE_SECONDS, limit)
    # Tracing allocations slows small solves down several times. A run that met its limit once is
    # not failed by the noise of a later round of timing.
    return {"memory": 10 * limit, "timing": 4 * limit, "set-up": max(limit, 60)}.get(phase, limit)


class Worker:
    """Starts ``command``, with ``settings`` among the variables of its environment."""

    def __init__(self, command: list[str], settings: dict[str, str]) -> None:
        #: The worker's record of loaded files. It is kept here, where it outlives a crash.
        self.files: dict[str, str] = {}
        #: Why the problem of the latest task has no reference, if that task found it out.
        self.no_reference = ""
        self._mark, self._last_output = secrets.token_hex(8), b""
        # Ctrl-C is for us, and must not look like a crashed case: hence the new sessions.
        self._guard = subprocess.Popen(
            kill_orphans.guard_command(self._mark), stdin=subprocess.PIPE, start_new_session=True
        )
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=machine.for_measuring() | settings | {kill_orphans.MARK: self._mark},
            start_new_session=True,
        )
        self._lines: queue.Queue[str] = queue.Queue()
        self._readers = [
            threading.Thread(target=read, daemon=True) for read in (self._listen, self._drain)
        ]
        for thread in (*self._readers, threading.Thread(target=self._await_end, daemon=True)):
            thread.start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                self._lines.put(line)

    def _drain(self) -> None:
        """Drop what the user's code prints, but for its end. A file could fill the disk."""
        assert self._process.stderr is not None
        with self._process.stderr as output:
            while chunk := os.read(output.fileno(), 2**16):
                self._last_output = (self._last_output + chunk)[-300:]

    def _await_end(self) -> None:
        """The pipes do not show a crash, since a helper of the method's may hold them open."""
        self._process.wait()
        kill_orphans.end_all(self._mark)
        for reader in self._readers:
            reader.join(timeout=1)
        self._lines.put("")

    def _cause_of_death(self) -> str:
        code = self._process.wait()
        last_words = self._last_output.decode(errors="replace").strip().splitlines()[-1:]
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        return ": ".join([f"the process crashed ({how})", *last_words])

    def _send(self, line: str) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # it has crashed, which its output will show
            print(line, file=self._process.stdin, flush=True)

    def ask(self, task: Task[Request, Result], request: Request, limits: Limits) -> Outcome[Result]:
        """Have the worker do a task. Raises ValueError if the whole study has to stop."""
        self._send(to_json([task.name, request]))
        kind: Any = Message | Outcome[task.result]  # type: ignore[misc, name-defined]
        phase, began, ceiling, self.no_reference = Phase("start-up"), time.monotonic(), math.inf, ""
        with references.progress_bar(None) as progress:
            while (left := began + _seconds_for(phase.name, limits.seconds) - time.monotonic()) > 0:
                try:
                    line = self._lines.get(timeout=min(left, _POLL_SECONDS))
                except queue.Empty:
                    if ceiling < math.inf and memory_use.of_family(phase.pid) > ceiling:
                        limit = f"{limits.megabytes:g} MB"
                        return Failed(Cause.MEMORY, f"exceeded the memory limit of {limit}")
                    continue
                if not line.endswith("\n"):
                    return Failed(Cause.ERROR, redacted(self._cause_of_death()))
                match message := to_record(json.loads(line), kind):
                    case Phase(name):
                        phase, grace = message, _COMPILING_SECONDS * (name == "first solve")
                        room = math.inf if name == "reference" else 1e6 * limits.megabytes
                        began, ceiling = time.monotonic() + grace, phase.bytes_held + room
                    case Loaded(files):
                        self.files |= files
                    case Progress(share):
                        progress(share)
                    case NoReference(reason):
                        self.no_reference = reason
                    case Abort(reason):
                        raise ValueError(reason)
                    case _:
                        return message
        limit = f"{_seconds_for(phase.name, limits.seconds):g} s"
        return Failed(Cause.TIME, f"exceeded the time limit of {limit} ({phase.name})")

    def stop(self) -> None:
        kill_orphans.end_all(self._mark)
        for process in (self._process, self._guard):
            process.kill()
            process.wait()
            assert process.stdin is not None
            with contextlib.suppress(OSError):
                process.stdin.close()
