"""Running a study into a folder, so that no finished case is lost or repeated."""

import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout
from tqdm import tqdm

from lrsolvers.bench.harness.measure import COUNT
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.results.problem_summaries import Portrait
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
from lrsolvers.bench.study import work_units
from lrsolvers.bench.study.pool.prefetch_references import find_references
from lrsolvers.bench.study.pool.workers import Supervisor, describe
from lrsolvers.bench.study.replay import Replayed, as_findings
from lrsolvers.bench.study.search.targets import Finding, NotStored
from lrsolvers.bench.study.search.warm_start import from_neighbour, pruned
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.store import (
    Folder,
    Record,
    findings,
    name_of_timing,
    refuse,
    under_limits,
)
from lrsolvers.bench.study.timing_rounds import Entrant
from lrsolvers.bench.study.user_code import fingerprint, loaded_files, provenance
from lrsolvers.bench.study.verification import Verifier
from lrsolvers.bench.study.work_units import Group, Times
from lrsolvers.files.atomic import remove_partial_files, write_atomically

_NOT_YET: Row = {
    "status": "skipped",
    "cause": Cause.UNFINISHED,
    "reason": "not run: the study is unfinished",
}
# The rows so far are written again once this many times as long has passed as the writing took.
_WORK_PER_WRITE = 50
_DIED: Row = {
    "status": "failed",
    "cause": Cause.ERROR,
    "reason": "every Dask worker that was given the case died",
}
# A stored run may have had other labels, at a commit that differs in nothing that it ran.
_AS_OF_NOW = ("problem", "method", "variant", "commit")


class Execution(NamedTuple):
    """How a study is run, apart from what it says."""

    scheduler: str | None = None
    workers: int | None = None
    retry_failed: bool = False
    replay: list[Replayed] | None = None
    #: From what the study's jobs have found, the jobs that are to be timed beside them.
    companions: Callable[[list[Finding]], list[Job]] | None = None


class Measured(NamedTuple):
    rows: list[Row]
    portraits: list[Portrait]
    #: All the code and data from outside lrsolvers that its cases have loaded.
    files: loaded_files.Files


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
        remove_partial_files(folder)
        yield
    finally:
        lock.release()


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise ValueError("--jobs and --scheduler need Dask: pip install distributed")


def _progress(total: int, name: str, unit: str) -> tqdm:
    interval = 0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 15
    return tqdm(desc=name, total=total, unit=unit, mininterval=interval, smoothing=0)


def _require_current(jobs: Iterable[Job], stored: Iterable[dict[str, Any]]) -> None:
    of_each_method = {job.method.digest: job for job in jobs}.values()
    is_stale = any(loaded_files.changed(each.get("loaded", {})) for each in stored)
    if is_stale or not all(job.is_current() for job in of_each_method):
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
    if distance := max(fingerprint.difference(row, other) for other in row["sketches"]):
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

    def _keep(self, job: Job, record: Record) -> None:
        _require_current([job], record["probes"].values())
        self._folder.keep(job, record)

    def _findings(self, job: Job) -> list[Finding]:
        keep = partial(self._keep, job)
        return findings(job, self._folder.record(job), self._supervisor.run, keep)

    def _here(self, jobs: list[Job]) -> Iterator[tuple[Job, list[Finding]]]:
        """One after the other, so that each can learn from the earlier ones."""
        known: list[Finding] = []
        for job in jobs:
            left, ruled_out = pruned(job, known)
            is_left = left.targets or not ruled_out
            found = self._findings(from_neighbour(left, known)) if is_left else []
            known += found
            yield job, found + ruled_out

    def _on_cluster(self, jobs: list[Job]) -> Iterator[tuple[Job, list[Finding]]]:
        assert self._cluster is not None
        items = []
        for job in jobs:
            if self._folder.is_done(job):
                yield job, self._findings(job)
            else:
                items.append((job, self._folder.record(job)))
        keep = lambda index, record: self._keep(items[index][0], record)
        for index, record in (
            self._cluster().map(work_units.measure_accuracy, items, keep) if items else ()
        ):
            job = items[index][0]
            yield job, findings(job, record, refuse) if record else [Finding(job, _DIED)]

    def accuracy(
        self, jobs: list[Job], references_first: bool
    ) -> Iterator[tuple[Job, list[Finding]]]:
        """Each job with its outcome, as soon as that is known."""
        for job in jobs if self._retry_failed else ():
            if self._folder.record(job):
                self._folder.keep(job, self._folder.record(job, without_failures=True))
        to_run = [job for job in jobs if not job.skip_reason]
        pending = [job for job in to_run if not self._folder.is_done(job)]
        if references_first and not self._cluster:
            find_references(pending)
        self._supervisor.start(() if self._cluster else pending)
        if done := len(to_run) - len(pending):
            print(f"resuming: {done} of {len(to_run)} cases are done", file=sys.stderr)
        with _progress(len(jobs), "accuracy", "case") as bar:
            for finished in self._on_cluster(jobs) if self._cluster else self._here(jobs):
                yield finished
                bar.update()

    def _usable_times(self, group: Group) -> Record:
        record, jobs = self._folder.times(group.jobs), {job.key: job for job in group.jobs}
        # Times taken beside other cases do not serve a run that could take them alone.
        if not record or (record["where"]["shared"] and self._cluster is None):
            return {}
        stands = lambda key, row: not self._retry_failed and under_limits(row, jobs[key])
        return record if all(stands(*each) for each in work_units.failures(record)) else {}

    def _keep_times(self, group: Group, record: Record) -> None:
        if self._cluster:
            record["where"]["shared"] |= self._cluster().is_shared(record["where"]["host"])
        _require_current(group.jobs, [record])
        self._folder.keep_times(group.jobs, record)

    def _stored_times(self, group: Group, record: Record) -> Times:
        return work_units.times(group, record, refuse, partial(self._folder.keep_times, group.jobs))

    def times(self, groups: list[Group]) -> Iterator[tuple[Group, Times]]:
        """Each group with its times, as soon as those are known."""
        pending = []
        for group in groups:
            try:
                yield group, self._stored_times(group, record := self._usable_times(group))
            except NotStored:
                pending.append((group, record))
        with _progress(len(pending), "timing", "problem") as bar:
            for index, has_ended in self._timings(pending):
                group = pending[index][0]
                if has_ended:
                    yield group, self._stored_times(group, self._folder.times(group.jobs))
                else:
                    yield group, Times({job.key: _DIED for job in group.jobs}, {}, {})
                bar.update()

    def _timings(self, pending: list[tuple[Group, Record]]) -> Iterator[tuple[int, bool]]:
        items = [(group.jobs[0], (group, record)) for group, record in pending]
        keep = lambda index, record: self._keep_times(pending[index][0], record)
        if self._cluster and items:
            for index, record in self._cluster().map(work_units.measure_times, items, keep):
                yield index, record is not None
            return
        for index, item in enumerate(items):
            work_units.measure_times(self._supervisor, *item, partial(keep, index))
            yield index, True


class _RowsSoFar:
    """The rows of a study as far as it has got. Until it ends they are kept for a report."""

    def __init__(self, jobs: list[Job], folder: Path, replay: list[Replayed] | None) -> None:
        self.jobs, self._file, self._replay = list(jobs), folder / UNFINISHED_FILE, replay
        #: By the key of a job, and by the label of a problem.
        self.outcomes: dict[str, list[Finding]] = {}
        self.times: dict[str, Times] = {}
        self._due = 0.0
        # The method's files first: its repository is the one whose commit the rows name.
        sources = [job.method for job in jobs] + [job.problem for job in jobs]
        files = dict.fromkeys(path for each in sources if each.owner for path in each.files)
        self._root, commit = provenance.users_commit(files)
        self._commit = {"commit": commit} if files else {}

    def findings(self) -> list[Finding]:
        outcome = lambda job: self.outcomes.get(job.key, [Finding(job, _NOT_YET)])
        if self._replay is None:
            return [finding for job in self.jobs for finding in outcome(job)]
        return as_findings(self._replay, {job.key: outcome(job)[0].row for job in self.jobs})

    def rows(self) -> list[Row]:
        rows, not_timed = [], {"timing": name_of_timing(self.jobs)[:12]}
        for job, measured in ((each.job, each.row) for each in self.findings()):
            now = describe(job)
            row = now | measured | {key: now[key] for key in _AS_OF_NOW} | self._commit
            row |= provenance.columns(job.files | measured.get("loaded", {}), self._root)
            if (times := self.times.get(job.problem.label)) is None:
                row = untimed(row) | not_timed
            else:
                timed = times.columns.get(job.key, {}) if measured["status"] == "ok" else {}
                row = _with_doubts(row | times.where | timed, job)
            rows.append(row | job.limits)
        return rows

    def measured(self) -> Measured:
        rows, pictures, files = self.rows(), {}, dict[str, str]()
        for each, row in zip(self.findings(), rows, strict=True):
            files |= each.job.files | each.row.get("loaded", {})
            times = self.times.get(each.job.problem.label)
            picture = times.portraits.get(each.job.instance, {}) if times else {}
            if row["status"] == "ok" and "summary" in picture:
                pictures[each.job.instance] = {
                    name: row[name] for name in problem_summaries.KEYS
                } | picture
        return Measured(rows, list(pictures.values()), files)

    def keep(self, at_once: bool = False) -> None:
        """Writing all rows after each case would take a time quadratic in their number."""
        if at_once or time.monotonic() >= self._due:
            began = time.monotonic()
            is_column = lambda key: key in COLUMNS or key.startswith(COUNT)
            rows = [{key: row[key] for key in row if is_column(key)} for row in self.rows()]
            write_atomically(
                self._file, json.dumps({"version": FORMAT_VERSION, "unfinished": rows})
            )
            self._due = began + _WORK_PER_WRITE * (time.monotonic() - began)


def run_study(jobs: list[Job], folder: Path, supervisor: Supervisor, how: Execution) -> Measured:
    """The rows of all the jobs in their order, or else those of a replay.

    The caller holds the folder, and removes ``UNFINISHED_FILE`` once it has stored the rows.
    """
    (folder / "cases").mkdir(exist_ok=True)
    with contextlib.ExitStack() as stack:

        @cache
        def cluster() -> Any:
            from lrsolvers.bench.study.pool.dask_cluster import connected

            return stack.enter_context(connected(how.scheduler, how.workers or 1))

        on_dask = cluster if how.scheduler or how.workers else None
        work = _Measurements(Folder(folder), supervisor, on_dask, how.retry_failed)
        if how.replay is not None:
            succeeded = (each.job for each in how.replay if each.stored["status"] == "ok")
            jobs = list({job.key: job for job in succeeded}.values())
        supervisor.wait()
        verifier, references = Verifier(Folder(folder)), str(folder.resolve() / "references")

        def verified(jobs: list[Job]) -> list[Job]:
            jobs = [replace(job, reference_folder=references) for job in jobs]
            return verifier.verified(jobs, supervisor)

        jobs = verified(jobs)
        replay = how.replay and [
            replace(run, job=verifier.as_stored(run.job)) for run in how.replay
        ]
        results = _RowsSoFar(jobs, folder, replay)

        def measure_accuracy(jobs: list[Job], references_first: bool = False) -> None:
            results.keep(at_once=True)  # from now on, an older table is not this study's
            for job, outcome in work.accuracy(jobs, references_first):
                results.outcomes[job.key] = outcome
                results.keep()

        # An earlier comparison has shown that its problems have references.
        measure_accuracy(jobs, references_first=how.companions is not None)
        if how.companions and (companions := verified(how.companions(results.findings()))):
            results.jobs += companions
            measure_accuracy(companions)
        results.keep(at_once=True)
        by_sweep: dict[str, list[Finding]] = {}
        for finding in results.findings():
            by_sweep.setdefault(finding.job.problem.label, []).append(finding)
        entrants = filter(None, map(_entrants, by_sweep.values()))
        is_brief = how.companions is not None
        for group, times in work.times([Group(each, is_brief) for each in entrants]):
            results.times[group.jobs[0].problem.label] = times
            results.keep(at_once=True)
    return results.measured()
