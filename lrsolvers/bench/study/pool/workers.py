"""The worker processes of a study.

Each pair of a user's method and a user's problem has a process of its own. So no case sees the
modules or the settings of another, and what a process has loaded is what its cases ran.
"""

import itertools
import json
import os
import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from importlib.metadata import entry_points
from typing import NamedTuple, Self

from msgspec import structs

from lrsolvers.bench.harness.case import ProblemInstance
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.study import protocol
from lrsolvers.bench.study.outcome import Failed, Ok, Outcome
from lrsolvers.bench.study.pool.process import Worker
from lrsolvers.bench.study.protocol import Request, Result, Task
from lrsolvers.bench.study.spec import resolve_entries
from lrsolvers.bench.study.spec.job import Component, Job, Limits
from lrsolvers.bench.study.spec.resolve_entries import Resolved
from lrsolvers.bench.study.spec.schema import Document, Entry, entries_of
from lrsolvers.bench.study.user_code.commit_tree import Tree
from lrsolvers.bench.study.user_code.importing import BUILT_IN, ENTRY_POINT_GROUPS, KINDS, Kind
from lrsolvers.files.records import to_json

# Beyond this many processes, those of other problems than the present one are ended.
_MOST_WORKERS = 8


class _Purpose(NamedTuple):
    """The user's method and problem that a process is kept for; empty where they are built in."""

    method: str = ""
    problem: str = ""
    threads: int = 1


def _purpose(job: Job) -> _Purpose:
    # With the name of the method, since one file may have several.
    method = job.method.owner and f"{job.method.owner}:{job.method.name}"
    return _Purpose(method, job.problem.owner, job.threads)


def _command(tree: Tree | None) -> list[str]:
    # -P and the path: the worker imports what we imported, whatever the working directory.
    paths, module = list(map(os.path.abspath, sys.path)), "lrsolvers.bench.study.worker.main"
    if tree and tree.libraries.is_dir():  # before the worker imports NumPy, which may be there
        paths.insert(0, str(tree.libraries))
    launch = f"import sys; sys.path[:] = {paths!r}; from {module} import main; main()"
    return [sys.executable, "-B", "-P", "-c", launch, *([to_json(tree)] if tree else [])]


class WorkerPool:
    """Keeps its workers for case after case, and replaces one after a failure.

    With a ``tree``, they take the user's code from that commit. ``settings`` are variables of
    their environment.
    """

    def __init__(self, tree: Tree | None = None, settings: dict[str, str] | None = None) -> None:
        self.tree, self._settings = tree, settings or {}
        self._workers: dict[_Purpose, Worker] = {}
        #: Why an instance has no reference. Finding that out may take the whole of its limit.
        self._refusals: dict[ProblemInstance, str] = {}

    def _worker(self, purpose: _Purpose) -> Worker:
        if purpose not in self._workers:
            others = [other for other in self._workers if other.problem != purpose.problem]
            if others and len(self._workers) >= _MOST_WORKERS:
                self._workers.pop(others[0]).stop()
            # Accelerate takes its threads at the start, and threadpoolctl cannot change them.
            settings = self._settings | {"VECLIB_MAXIMUM_THREADS": str(purpose.threads)}
            self._workers[purpose] = Worker(_command(self.tree), settings)
        return self._workers[purpose]

    def _start(self, purposes: Iterable[_Purpose]) -> None:
        for purpose in list(dict.fromkeys(purposes))[:_MOST_WORKERS]:
            self._worker(purpose)

    def start(self, jobs: Iterable[Job]) -> None:
        """Start the workers of these jobs side by side, and not each when it is first needed."""
        self._start(map(_purpose, jobs))

    def start_for_entries(self, entries: Iterable[Entry]) -> None:
        """Likewise for the workers that `resolve` will need."""
        self._start(purpose for purpose in map(self._of_entry, entries) if purpose != _Purpose())

    def start_for_study(self, study: Document) -> None:
        """Likewise for every pair of a method and a problem, before the study is planned."""
        problems, methods = (map(self._of_entry, entries_of(study, kind)) for kind in KINDS)
        pairs, threads = itertools.product(problems, methods), study.get("threads", 1)
        self._start(_Purpose(method.method, problem.problem, threads) for problem, method in pairs)

    def wait(self) -> None:
        """Wait until every worker has started, since one that is starting disturbs a timing."""
        for worker in self._workers.values():
            worker.ask(protocol.READY, "", Limits())

    @cached_property
    def _installed(self) -> dict[Kind, set[str]]:
        """The names that installed packages offer, and that are not built in."""
        of_commit = lambda group: self.tree.offered(group) if self.tree else set()
        return {
            kind: (entry_points(group=group).names | of_commit(group)) - BUILT_IN[kind].keys()
            for kind, group in ENTRY_POINT_GROUPS.items()
        }

    def _of_entry(self, entry: Entry) -> _Purpose:
        name = entry.settings.get("name", "")
        owner = entry.settings.get("file") or (name if name in self._installed[entry.kind] else "")
        if entry.kind == "method":
            return _Purpose(method=owner and f"{owner}:{name}")
        return _Purpose(problem=owner)

    def _ask(
        self, purpose: _Purpose, task: Task[Request, Result], request: Request, limits: Limits
    ) -> Outcome[Result]:
        outcome = self._worker(purpose).ask(task, request, limits)
        # An unstable solve leaves its process sound. After any other failure nothing is sure.
        if isinstance(outcome, Failed) and outcome.cause != Cause.INSTABILITY:
            self._workers.pop(purpose).stop()
        return outcome

    def resolve(self, entry: Entry) -> Resolved:
        """Find what an entry of a study names. The user's code is imported in a worker."""
        if (purpose := self._of_entry(entry)) == _Purpose():
            return resolve_entries.resolve(entry)
        json.dumps(entry)  # dates and times cannot travel to a worker
        worker = self._worker(purpose)
        outcome = self._ask(purpose, protocol.RESOLVE, entry, Limits())
        if not isinstance(outcome, Ok):
            raise ValueError(outcome.reason.removeprefix("ValueError: "))
        keys = entry.settings.keys() & {"file", "working_folder", "import_from"}
        places = {key: entry.settings[key] for key in keys}
        source = replace(outcome.value.source, files={**worker.files}, **places)
        return Resolved(entry.settings, source, outcome.value.axes)

    def identified(self, job: Job) -> Component:
        """Return the job's problem with its digests, if it is the user's and can be built."""
        if not job.problem.owner:
            return job.problem
        purpose, limits = _Purpose(problem=job.problem.owner), Limits(job.limits.seconds)
        outcome = self._ask(purpose, protocol.IDENTIFY, job.problem, limits)
        return outcome.value if isinstance(outcome, Ok) else job.problem  # its cases will say why

    def ask(self, job: Job, task: Task[Job, Result]) -> Outcome[Result]:
        """Have the worker of this job do a task."""
        worker, known = self._worker(purpose := _purpose(job)), job.files
        request = replace(job, no_reference=self._refusals.get(job.instance, ""))
        outcome = self._ask(purpose, task, request, job.limits)
        if worker.no_reference:
            self._refusals[job.instance] = worker.no_reference
        loaded = worker.files if job.method.owner or job.problem.owner else {}
        new = {path: digest for path, digest in loaded.items() if known.get(path) != digest}
        return structs.replace(outcome, limits=job.limits, loaded=new)

    def close(self) -> None:
        """End every worker. The next task starts a new one."""
        while self._workers:
            self._workers.popitem()[1].stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
