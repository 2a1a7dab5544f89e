"""A worker process under limits of time and memory, for studies and for the gate.

The protocol is lines of JSON. In goes ``[task, what]``. Out comes ``{"phase"}`` as each
phase begins, which restarts the clock; it may have seconds of ``grace``, and under a memory limit
has the process's ``pid`` and the bytes ``held``. ``{"files"}`` comes as it loads the user's code,
``{"progress"}`` from a reference, and then ``{"row"}`` with a ``status``.
"""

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
from collections.abc import Callable
from typing import Any

from lrsolvers.bench import references
from lrsolvers.bench.harness import machine, memory_use
from lrsolvers.bench.results.rows import Cause, Row
from lrsolvers.bench.study.pool import kill_orphans

_POLL_SECONDS = 0.02
# Starting up and computing a reference do not count against a method. They get this long.
_PATIENCE_SECONDS = 3600.0
# Tracing allocations slows small solves down several times.
_TRACING_ALLOWANCE, _TIMING_ALLOWANCE = 10, 4


class Worker:
    def __init__(self, command: list[str], settings: dict[str, str]) -> None:
        #: The worker's record of loaded files. It is kept here, where it outlives a crash.
        self.files: dict[str, str] = {}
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
        self._messages: queue.Queue[str] = queue.Queue()
        self._readers = [
            threading.Thread(target=each, daemon=True) for each in (self._listen, self._drain)
        ]
        for thread in (*self._readers, threading.Thread(target=self._await_end, daemon=True)):
            thread.start()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                self._messages.put(line)

    def _drain(self) -> None:
        """What the user's code prints is dropped, but for its end. A file could fill the disk."""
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
        self._messages.put("")

    def _cause_of_death(self) -> str:
        code = self._process.wait()
        last_words = self._last_output.decode(errors="replace").strip().splitlines()[-1:]
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        return ": ".join([f"the process crashed ({how})", *last_words])

    def ask(
        self, task: str, what: Any, time_limit: float, memory_limit: float | None = None
    ) -> Row:
        with references.bar(None) as progress:
            return self._answer([task, what], time_limit, memory_limit, progress)

    def _answer(
        self,
        question: list[Any],
        time_limit: float,
        memory_limit: float | None,
        progress: Callable[[float], None],
    ) -> Row:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            print(json.dumps(question), file=self._process.stdin, flush=True)
        failure = lambda cause, reason: {"status": "failed", "cause": cause, "reason": reason}
        patience = max(_PATIENCE_SECONDS, time_limit)
        limits = {"reference": patience, "memory": _TRACING_ALLOWANCE * time_limit}
        # A run that met its limit once is not failed by the noise of a later round.
        limits["timing"] = _TIMING_ALLOWANCE * time_limit
        limits["set-up"] = max(time_limit, 60.0)
        phase, limit, began, ceiling = "start-up", patience, time.monotonic(), math.inf
        pid = self._process.pid  # in a Windows venv, only a launcher's
        while (left := began + limit - time.monotonic()) > 0:
            try:
                line = self._messages.get(timeout=min(left, _POLL_SECONDS if memory_limit else 1))
            except queue.Empty:
                if ceiling < math.inf and memory_use.of_family(pid) > ceiling:
                    return failure(
                        Cause.MEMORY, f"exceeded the memory limit of {memory_limit:g} MB"
                    )
                continue
            if not line.endswith("\n"):
                return failure(Cause.ERROR, self._cause_of_death())
            message = json.loads(line)
            if "row" in message:
                return dict(message["row"])
            if "progress" in message:
                progress(message["progress"])
                continue
            if "files" in message:
                self.files |= message["files"]
                continue
            phase, began = message["phase"], time.monotonic() + message.get("grace", 0)
            limit = limits.get(phase, time_limit)
            ceiling = math.inf
            if memory_limit and phase != "reference":
                pid, ceiling = message["pid"], message["held"] + 1e6 * memory_limit
        return failure(Cause.TIME, f"exceeded the time limit of {limit:g} s ({phase})")

    def stop(self) -> None:
        kill_orphans.end_all(self._mark)
        for process in (self._process, self._guard):
            process.kill()
            process.wait()
            assert process.stdin is not None
            with contextlib.suppress(OSError):
                process.stdin.close()
