"""Running cases in worker processes, under their limits of time and memory.

Each pair of a user's method and a user's problem has a process of its own. So no case sees the
modules or the settings of another, and what a process has loaded is what its cases ran.
"""

import json
import os
import sys
from collections.abc import Iterable
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import entry_points
from typing import Any, NamedTuple, Self

import lrsolvers as lr
from lrsolvers.bench.harness import machine
from lrsolvers.bench.harness.definition import definition
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.rows import Row
from lrsolvers.bench.study.pool.process import Worker
from lrsolvers.bench.study.spec import resolve_entries
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.spec.schema import Document
from lrsolvers.bench.study.user_code import importing
from lrsolvers.bench.study.user_code.commit_tree import Tree
from lrsolvers.files.private import redacted, without_home
from lrsolvers.integrators import registry
from lrsolvers.problems import catalogue


class Owners(NamedTuple):
    """What a process is kept for. See ``Component.owner``."""

    #: With the name of the user's method, since one file may have several.
    method: str = ""
    problem: str = ""
    threads: int = 1


# Beyond this many processes, those of other problems than the present one are ended.
_MOST_WORKERS = 8
GROUPS = {"method": registry.ENTRY_POINT_GROUP, "problem": importing.PROBLEM_GROUP}
NEVER_REPLACED = {"method": registry.RESERVED, "problem": catalogue.BUILT_IN}


@cache
def _environment() -> Row:
    return machine.describe(lr)


def _problem_digest(problem: Component) -> str:
    """Tells the user's problems of one label apart. A built-in problem has none."""
    if problem.model:
        return problem.digest[:12]
    return problem.fingerprint or problem.content[:12]


def describe(job: Job) -> Row:
    """The columns of a job's row that are known without running it, on this host."""
    problem, method = job.problem, job.method
    digests = problem.digest, method.digest
    return (
        _environment()
        | job.columns
        | {
            "origin": origins.USER if method.owner else origins.of_method(method.name),
            "variant": without_home(job.variant),
            "problem_digest": _problem_digest(problem),
            "source": "compare",
            "definition": "-".join(filter(None, [definition([job.case]), *digests])),
            "date": datetime.now(UTC).isoformat(timespec="seconds"),
            # The number is certain only for a BLAS that threadpoolctl sees.
            "threads": job.threads if _environment()["threads"] else None,
            "shared": False,
        }
    )


def _command(tree: Tree | None) -> list[str]:
    # -P and the path: the worker imports what we imported, whatever the working directory.
    paths = [os.path.abspath(path) for path in sys.path]
    module = "lrsolvers.bench.study.worker.main"
    launch = f"import sys; sys.path[:] = {paths!r}; from {module} import main; main()"
    return [sys.executable, "-B", "-P", "-c", launch, *([tree.to_json()] if tree else [])]


def _owners(job: Job) -> Owners:
    method = job.method.owner and f"{job.method.owner}:{job.method.name}"
    return Owners(method, job.problem.owner, job.threads)


class Supervisor:
    """Keeps its workers for case after case, and replaces one after a failure.

    With a ``tree``, they take the user's code from that commit. ``settings`` are variables of
    their environment.
    """

    def __init__(self, tree: Tree | None = None, settings: dict[str, str] | None = None) -> None:
        self.tree, self._settings = tree, settings or {}
        self._workers: dict[Owners, Worker] = {}
        self._offered: dict[str, set[str]] = {}
        #: By instance, why it has no reference. Finding that out may take the whole of its limit.
        self._refusals: dict[str, str] = {}

    def _worker(self, owners: Owners) -> Worker:
        if owners not in self._workers:
            others = [each for each in self._workers if each.problem != owners.problem]
            if others and len(self._workers) >= _MOST_WORKERS:
                self._workers.pop(others[0]).stop()
            # Accelerate takes its threads at the start, and threadpoolctl cannot change them.
            settings = self._settings | {"VECLIB_MAXIMUM_THREADS": str(owners.threads)}
            self._workers[owners] = Worker(_command(self.tree), settings)
        return self._workers[owners]

    def _start(self, wanted: Iterable[Owners]) -> None:
        for owners in list(dict.fromkeys(wanted))[:_MOST_WORKERS]:
            self._worker(owners)

    def start(self, jobs: Iterable[Job]) -> None:
        """Start the workers of these jobs side by side, and not each when it is first needed."""
        self._start(map(_owners, jobs))

    def wait(self) -> None:
        """Until every worker has started: one that is starting would disturb another's timing."""
        for worker in self._workers.values():
            worker.ask("ready", None, 0.0)

    def _entry_owners(self, kind: str, entry: Document) -> Owners:
        if kind not in self._offered:
            names = entry_points(group=GROUPS[kind]).names
            names |= self.tree.offered(GROUPS[kind]) if self.tree else set()
            self._offered[kind] = names - set(NEVER_REPLACED[kind])
        owner = entry.get("file", "")
        if not owner and entry.get("name") in self._offered[kind]:
            owner = entry["name"]
        if kind == "method":
            return Owners(method=owner and f"{owner}:{entry['name']}")
        return Owners(problem=owner)

    def start_for_entries(self, study: Document) -> None:
        """As ``start``, for the workers that ``resolve`` will need."""
        wanted = (self._entry_owners(kind, each) for kind in GROUPS for each in study[f"{kind}s"])
        self._start(each for each in wanted if each != Owners())

    def start_for_cases(self, study: Document) -> None:
        """As ``start``, for every pair of a method and a problem, before the study is planned."""
        methods = [self._entry_owners("method", each).method for each in study["methods"]]
        problems = [self._entry_owners("problem", each).problem for each in study["problems"]]
        threads = study.get("threads", 1)
        self._start(Owners(method, problem, threads) for problem in problems for method in methods)

    def resolve(
        self, kind: str, entry: Document, grid: Document
    ) -> tuple[Component, resolve_entries.Axes]:
        """What an entry of a study names. ``kind`` is "method" or "problem"."""
        if (owners := self._entry_owners(kind, entry)) == Owners():
            return (
                resolve_entries.method(entry)
                if kind == "method"
                else resolve_entries.problem(entry, grid)
            )
        json.dumps(entry)  # dates and times cannot travel to a worker
        worker = self._worker(owners)
        answer = self._ask(owners, "resolve", [kind, entry, grid])
        if answer["status"] != "ok":
            raise ValueError(answer["reason"].removeprefix("ValueError: "))
        places = {
            key: entry[key] for key in ("file", "working_folder", "import_from") if key in entry
        }
        source = replace(Component(**answer["source"]), files={**worker.files}, **places)
        return source, answer["axes"]

    def identified(self, job: Job) -> Component:
        """The job's problem with its digests, if it is the user's and can be built."""
        if not (source := job.problem).owner:
            return source
        found = self._ask(Owners(problem=source.owner), "identify", asdict(source), job.time_limit)
        if found["status"] != "ok":
            return source  # its cases will say why
        return replace(source, content=found["content"], fingerprint=found["fingerprint"])

    def _ask(
        self, owners: Owners, task: str, what: Any, seconds: float = 0, memory: float | None = None
    ) -> Row:
        row = self._worker(owners).ask(task, what, seconds, memory)
        if row["status"] == "failed" and not row.pop("harmless", False):
            self._workers.pop(owners).stop()
        if "stop" in row:  # no fault of the case's, so it must not be stored as one
            raise ValueError(row["stop"])
        return row | {"reason": redacted(row["reason"])} if row.get("reason") else row

    def ask(self, job: Job, task: str) -> Row:
        """A worker's answer to one of its tasks.

        Under "loaded" are the files that the user's code has loaded beyond those of the job.
        """
        worker, known = self._worker(_owners(job)), job.files
        what = asdict(job) | {"no reference": self._refusals.get(job.instance)}
        row = self._ask(_owners(job), task, what, job.time_limit, job.memory_limit)
        if refusal := row.pop("no reference", None):
            self._refusals[job.instance] = refusal
        more = {path: each for path, each in worker.files.items() if known.get(path) != each}
        is_users = job.method.owner or job.problem.owner
        return row | job.limits | ({"loaded": more} if more and is_users else {})

    def run(self, job: Job, task: str = "case") -> Row:
        return describe(job) | self.ask(job, task)

    def close(self) -> None:
        """End every worker. The next task starts a new one."""
        while self._workers:
            self._workers.popitem()[1].stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
