"""Running a study into a folder, so that no finished case is lost or repeated."""

import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import tomli_w
from filelock import FileLock, Timeout
from tqdm import tqdm

import lrsolvers as lr
from lrsolvers.bench.harness import environment
from lrsolvers.bench.results import portraits
from lrsolvers.bench.results.portraits import Portrait
from lrsolvers.bench.results.rows import (
    COLUMNS,
    FORMAT_VERSION,
    UNFINISHED_FILE,
    Cause,
    Row,
    has_slow_start,
    untimed,
    with_note,
)
from lrsolvers.bench.study import fingerprint, provenance
from lrsolvers.bench.study.document import Document
from lrsolvers.bench.study.replay import Replayed, as_findings
from lrsolvers.bench.study.search import Finding, from_neighbour, pruned
from lrsolvers.bench.study.storage import Folder, Runs, is_fresh
from lrsolvers.bench.study.supervisor import Supervisor, describe
from lrsolvers.bench.study.tasks import measure_accuracy, measure_times
from lrsolvers.bench.study.timing import Entrant
from lrsolvers.bench.study.work import Job
from lrsolvers.files.atomic import write_atomically

KEPT_STUDY = "study.lock.toml"
_NOT_YET: Row = {
    "status": "skipped",
    "cause": Cause.UNFINISHED,
    "reason": "not run: the study is unfinished",
}
# The rows so far are written again once this many times as long has passed as the writing took.
_WORK_PER_WRITE = 50
# Two solves differ if they are a hundredth of the error apart; that is held within these bounds.
_ROUNDING, _SAME_RESULT = 1e-12, 1e-9
_DIED: Row = {
    "status": "failed",
    "cause": Cause.ERROR,
    "reason": "every Dask worker that was given the case died",
}


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold the folder. The system lifts the lock if the process dies."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        print(f"waiting for another run that is writing to {folder}", file=sys.stderr, flush=True)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise ValueError("--jobs and --scheduler need Dask: pip install distributed")


def _progress(total: int, done: int, name: str, unit: str) -> tqdm:
    interval = 0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 15
    return tqdm(desc=name, total=total, initial=done, unit=unit, mininterval=interval, smoothing=0)


def _require_current(job: Job, stored: Iterable[dict[str, Any]]) -> None:
    if not (job.is_current() and all(map(is_fresh, stored))):
        raise ValueError("code or data changed during the study; run the command again")


def _entrants(found: list[Finding]) -> list[Entrant]:
    entrants: dict[str, Entrant] = {}
    for each in found:
        if (row := each.row)["status"] == "ok":
            fresh = Entrant(each.job, row["seconds"], row.get("error"), [])
            entrants.setdefault(each.job.key, fresh).targets += filter(None, [row.get("target")])
    return list(entrants.values())


def _with_doubts(row: Row, job: Job) -> Row:
    """Say where the solves that were timed were unlike the one whose error the row gives."""
    if row["status"] != "ok" or "sketches" not in row:
        return row
    distance = max(fingerprint.distance(row["sketch"], other) for other in row["sketches"])
    if distance > min(max(row.get("error", 1.0) / 100, _ROUNDING), _SAME_RESULT):
        row = with_note(row, f"two solves of this case differ by about {distance:.0e}")
    if job.method.owner and has_slow_start(row["first_time"], row["time"]):
        first = f"the first solve took {row['first_time']:.3g} s"
        row = with_note(row, f"{first}, so the time leaves out what it cached or compiled")
    return row


class _Measurements:
    """Accuracy first, a job at a time; then times, a problem with all its sweeps at a time."""

    def __init__(
        self,
        folder: Folder,
        supervisor: Supervisor,
        cluster: Callable[[], Any] | None,
        retry_failed: bool,
    ) -> None:
        self._folder, self._cluster, self._retry_failed = folder, cluster, retry_failed
        self._supervisor = supervisor

    def _keep(self, job: Job, runs: Runs) -> None:
        _require_current(job, runs.values())
        self._folder.keep_runs(job, runs)

    def _forget_failures(self, job: Job) -> None:
        runs = self._folder.runs(job)
        if len(kept := {k: row for k, row in runs.items() if row["status"] != "failed"}) < len(
            runs
        ):
            self._folder.keep_runs(job, kept)

    def _here(self, jobs: list[Job]) -> Iterator[tuple[Job, list[Finding]]]:
        """One after the other, so that each can learn from the earlier ones."""
        known: list[Finding] = []
        for job in jobs:
            left, ruled_out = pruned(job, known)
            left = self._folder.as_begun(from_neighbour(left, known))
            found = self._folder.outcome(left) if left.targets or not ruled_out else []
            if found is None:
                measure_accuracy(self._supervisor, left, self._folder.runs(left), self._keep)
                found = self._folder.outcome(left) or []
            known += found
            yield job, found + ruled_out

    def _on_cluster(self, jobs: list[Job]) -> Iterator[tuple[Job, list[Finding]]]:
        assert self._cluster is not None
        items = []
        for job in jobs:
            if (outcome := self._folder.outcome(job)) is None:
                items.append((self._folder.as_begun(job), self._folder.runs(job)))
            else:
                yield job, outcome
        for index, runs in self._cluster().map(measure_accuracy, items) if items else ():
            job = items[index][0]
            if runs is None:
                yield job, [Finding(job, _DIED)]
            else:
                self._keep(job, runs)
                yield job, self._folder.outcome(job) or []

    def accuracy(self, jobs: list[Job]) -> Iterator[tuple[Job, list[Finding]]]:
        """Each job with its outcome, as soon as that is known."""
        for job in jobs if self._retry_failed else ():
            self._forget_failures(job)
        pending = [job for job in jobs if self._folder.outcome(job) is None]
        self._supervisor.start(() if self._cluster else pending)
        if done := len(jobs) - len(pending):
            print(f"resuming: {done} of {len(jobs)} cases are done", file=sys.stderr)
        with _progress(len(jobs), 0, "accuracy", "case") as bar:
            for finished in self._on_cluster(jobs) if self._cluster else self._here(jobs):
                yield finished
                bar.update()

    def _is_usable(self, together: dict[str, Any]) -> bool:
        """Times taken beside other cases do not serve a run that could take them alone."""
        if not together or (together["where"]["shared"] and self._cluster is None):
            return False
        failed = any(row.get("status") == "failed" for row in together["columns"].values())
        return not (failed and self._retry_failed)

    def times(self, groups: list[list[Entrant]]) -> Iterator[tuple[Job, dict[str, Any]]]:
        """For each group one of its jobs, and what was measured when they were timed together."""
        items = []
        for group in groups:
            if self._is_usable(together := self._folder.times([each.job for each in group])):
                yield group[0].job, together
            else:
                items.append((group[0].job, group))
        here = ((k, measure_times(self._supervisor, *item)) for k, item in enumerate(items))
        finished = self._cluster().map(measure_times, items) if self._cluster and items else here
        with _progress(len(groups), len(groups) - len(items), "timing", "problem") as bar:
            for index, together in finished:
                jobs = [each.job for each in items[index][1]]
                if together is None:
                    yield jobs[0], {"columns": {job.key: _DIED for job in jobs}, "where": {}}
                    continue
                if self._cluster:
                    where = together["where"]
                    where["shared"] = self._cluster().is_shared(where["host"])
                for job in {job.method.digest: job for job in jobs}.values():
                    _require_current(job, [together])
                self._folder.keep_times(jobs, together)
                yield jobs[0], together
                bar.update()


class _RowsSoFar:
    """The rows of a study as far as it has got. Until it ends they are kept for a report."""

    def __init__(self, jobs: list[Job], folder: Path, replay: list[Replayed] | None) -> None:
        self._jobs, self._file, self._replay = jobs, folder / UNFINISHED_FILE, replay
        #: By the key of a job, and by the label of a problem.
        self.outcomes: dict[str, list[Finding]] = {}
        self.times: dict[str, dict[str, Any]] = {}
        self._due = 0.0
        # The method's files first: its repository is the one whose commit the rows name.
        sources = [job.method for job in jobs] + [job.problem for job in jobs]
        files = dict.fromkeys(path for each in sources if each.owner for path in each.files)
        self._root, commit = provenance.users_commit(files)
        self._commit = {"commit": commit} if files else {}

    def findings(self) -> list[Finding]:
        outcome = lambda job: self.outcomes.get(job.key, [Finding(job, _NOT_YET)])
        if self._replay is None:
            return [finding for job in self._jobs for finding in outcome(job)]
        return as_findings(self._replay, {job.key: outcome(job)[0].row for job in self._jobs})

    def rows(self) -> list[Row]:
        rows = []
        for job, measured in ((each.job, each.row) for each in self.findings()):
            row = describe(job) | measured | self._commit
            row |= provenance.columns(job.files | measured.get("loaded", {}), self._root)
            if (together := self.times.get(job.problem.label)) is None:
                rows.append(untimed(row))
                continue
            timed = together["columns"].get(job.key, {}) if measured["status"] == "ok" else {}
            rows.append(_with_doubts(row | together["where"] | timed, job))
        return rows

    def portraits(self, rows: list[Row]) -> list[Portrait]:
        found = {}
        for job, row in zip((each.job for each in self.findings()), rows, strict=True):
            together = self.times.get(job.problem.label, {})
            picture = together.get("portraits", {}).get(job.instance, {})
            if row["status"] == "ok" and "summary" in picture:
                found[job.instance] = {name: row[name] for name in portraits.KEYS} | picture
        return list(found.values())

    def keep(self, at_once: bool = False) -> None:
        """Writing all rows after each case would take a time quadratic in their number."""
        if at_once or time.monotonic() >= self._due:
            began = time.monotonic()
            rows = [{key: row[key] for key in COLUMNS if key in row} for row in self.rows()]
            write_atomically(
                self._file, json.dumps({"version": FORMAT_VERSION, "unfinished": rows})
            )
            self._due = began + _WORK_PER_WRITE * (time.monotonic() - began)

    def finish(self) -> None:
        self._file.unlink(missing_ok=True)


def run_study(
    study: Document,
    jobs: list[Job],
    folder: Path,
    supervisor: Supervisor,
    scheduler: str | None = None,
    workers: int | None = None,
    retry_failed: bool = False,
    replay: list[Replayed] | None = None,
) -> tuple[list[Row], list[Portrait]]:
    """The rows of all the jobs in their order, or else those of a replay; and the problems.

    The caller holds the folder.
    """
    (folder / "cases").mkdir(exist_ok=True)
    write_atomically(folder / KEPT_STUDY, tomli_w.dumps(study))
    described = environment.describe(lr) | {
        "threads": describe(jobs[0])["threads"],
        "library": jobs[0].library,
    }
    described = {"version": FORMAT_VERSION} | described
    write_atomically(folder / "environment.json", json.dumps(described, indent=2) + "\n")
    with contextlib.ExitStack() as stack:

        @cache
        def cluster() -> Any:
            from lrsolvers.bench.study.cluster import connected

            return stack.enter_context(connected(scheduler, workers or 1))

        on_dask = cluster if scheduler or workers else None
        work = _Measurements(Folder(folder), supervisor, on_dask, retry_failed)
        if replay is not None:
            succeeded = (each.job for each in replay if each.stored["status"] == "ok")
            jobs = list({job.key: job for job in succeeded}.values())
        supervisor.wait()
        results = _RowsSoFar(jobs, folder, replay)
        for job, outcome in work.accuracy(jobs):
            results.outcomes[job.key] = outcome
            results.keep()
        results.keep(at_once=True)
        by_sweep: dict[str, list[Finding]] = {}
        for finding in results.findings():
            by_sweep.setdefault(finding.job.problem.label, []).append(finding)
        for job, together in work.times(list(filter(None, map(_entrants, by_sweep.values())))):
            results.times[job.problem.label] = together
            results.keep(at_once=True)
    results.finish()
    rows = results.rows()
    return rows, results.portraits(rows)
