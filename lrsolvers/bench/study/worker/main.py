"""The worker process: it reads one task a line, does it, and sends back its outcome.

Cases run here so that a crash or a hang costs one row of the table and no more.
"""

import contextlib
import errno
import gc
import json
import math
import os
import queue
import sys
import threading
from collections.abc import Callable
from dataclasses import replace

from lrsolvers.bench.harness import machine, measure, memory_use
from lrsolvers.bench.harness.endings import Cause, divergence
from lrsolvers.bench.study import protocol
from lrsolvers.bench.study.outcome import Failed, NoResult, Ok, Outcome, RunResult
from lrsolvers.bench.study.protocol import Abort, Loaded, Phase, PhaseName
from lrsolvers.bench.study.spec import resolve_entries
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.spec.resolve_entries import Resolved
from lrsolvers.bench.study.spec.schema import Entry
from lrsolvers.bench.study.user_code import importing
from lrsolvers.bench.study.user_code.commit_tree import Tree
from lrsolvers.bench.study.worker import tasks
from lrsolvers.bench.study.worker.loader import Loader, OtherProblem
from lrsolvers.files.records import to_json, to_record
from lrsolvers.linalg.threads import blas_as_set

# Before these, a problem's reference is found, so that the user's method cannot affect it.
_NEEDING_A_REFERENCE = (protocol.RUN.name, protocol.SIGNALS.name)


class _Server:
    def __init__(self, tree: Tree | None, send: Callable[[object], None]) -> None:
        self._send, self._has_memory_limit, self._methods_seen = send, False, set[str]()
        self._loader = Loader(tree, send)

    def _announce(self, name: PhaseName) -> None:
        # Looking for descendants takes a millisecond, so only a case with a limit does it.
        held = memory_use.of_family(os.getpid()) if self._has_memory_limit else 0
        self._send(Phase(name, os.getpid(), held))

    def _resolve(self, entry: Entry) -> Resolved:
        settings = entry.settings
        importing.enter(settings.get("working_folder"), settings.get("import_from", []))
        if "file" in settings:
            settings["file"] = self._loader.placed(settings["file"])
        resolved = resolve_entries.resolve(entry)
        self._loader.verify_origin()
        return resolved

    def _identify(self, source: Component) -> Component:
        self._announce("set-up")
        built = self._loader.problem(source)
        fingerprint = "" if built.is_built_in else built.fingerprint
        return replace(source, content=built.digest, fingerprint=fingerprint)

    def _measure(self, name: str, job: Job) -> object:
        self._has_memory_limit = job.limits.megabytes < math.inf
        solve = self._loader.solve(job, self._announce)
        context = tasks.Context(job, solve, self._loader, self._announce)
        if job.method.name not in self._methods_seen:
            self._methods_seen.add(job.method.name)
            gc.collect()
            gc.freeze()  # or each collection before a timing would walk all of SciPy
        with contextlib.ExitStack() as stack:
            if job.threads > 1:
                stack.enter_context(measure.pin_threads(job.threads))
                # Our low-rank methods share out blocks of rows instead, among as many threads.
                if job.method.owner or not (job.method.low_rank or job.method.is_automatic):
                    stack.enter_context(blas_as_set())
            if job.method.owner and name in _NEEDING_A_REFERENCE:
                tasks.has_reference(context)
            result = tasks.HANDLERS[name](context)
            if job.method.owner:
                self._require_fair_play(job)
        self._loader.verify_origin()
        self._loader.require_commit(job)
        return result

    def _require_fair_play(self, job: Job) -> None:
        self._announce("set-up")
        if not self._loader.problem(job.problem).is_unchanged():
            raise RuntimeError("the method changed the problem; work on copies of its parts")
        if (threads := machine.blas_threads() or 1) > job.threads:
            raise RuntimeError(f"the method raised the BLAS's threads to {threads}; set `threads`")

    def _result(self, name: str, request: object) -> object:
        if name == protocol.READY.name:
            return request
        if name == protocol.RESOLVE.name:
            return self._resolve(to_record(request, protocol.RESOLVE.request))
        if name == protocol.IDENTIFY.name:
            return self._identify(to_record(request, protocol.IDENTIFY.request))
        return self._measure(name, to_record(request, Job))

    def _failure(self, error: Exception) -> NoResult | Abort:
        if isinstance(error, OtherProblem):
            return Abort(str(error))
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            folder = os.environ.get("TMPDIR", "the temporary folder")
            disk = error.filename or f"perhaps that of {folder}"
            return Abort(f"a disk is full ({disk}); free some space, and run the study again")
        return self._loader.outcome_of(error)

    def serve(self, name: str, request: object) -> None:
        outcome: Outcome[object] | Abort
        try:
            outcome = Ok(result := self._result(name, request))
            if isinstance(result, RunResult) and (ending := divergence(result.accuracy.error)):
                outcome = Failed(Cause.INSTABILITY, ending.reason, result)
        except Exception as error:
            outcome = self._failure(error)
        if self._loader.record.data and not self._loader.tree:
            self._send(Loaded(self._loader.record.data))
        self._send(outcome)


def main() -> None:
    # Take the pipes away from the user's code, which may print or read.
    from_parent, to_parent = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    pending: queue.Queue[str] = queue.Queue()

    def listen() -> None:
        for line in from_parent:
            pending.put(line)
        os._exit(0)  # the parent is gone, perhaps killed

    def send(message: object) -> None:
        # In one write, since any thread of the user's may load a file.
        to_parent.write(to_json(message) + "\n")
        to_parent.flush()

    threading.Thread(target=listen, daemon=True).start()
    measure.pin_threads()
    server = _Server(to_record(json.loads(sys.argv.pop()), Tree) if sys.argv[1:] else None, send)
    while True:
        server.serve(*json.loads(pending.get()))
