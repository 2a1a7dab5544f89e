"""Running a study into a folder: first the accuracy of each job, then the times of each problem.

Every result is stored as it comes, so that an interrupted study loses nothing and repeats nothing.
"""

import contextlib
import json
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout
from tqdm import tqdm

from lrsolvers import validate
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.results.loading import UNFINISHED_FILE, UNFINISHED_VERSION
from lrsolvers.bench.study.accuracy_work import AccuracyWork
from lrsolvers.bench.study.outcome import Failed, Finding, Ok
from lrsolvers.bench.study.pool.executor import Executor
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.replay import Replayed
from lrsolvers.bench.study.search.warm_start import from_easier_case, ruled_out
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.store import refuse, write_record
from lrsolvers.bench.study.table_rows import Results
from lrsolvers.bench.study.timing_work import TimingWork
from lrsolvers.bench.study.user_code import loaded_files
from lrsolvers.bench.study.verification import Verifier
from lrsolvers.files.atomic import remove_partial_files, write_atomically

# Spend at most 1/50 of the time on checkpoints, each of which writes all rows so far.
_WORK_PER_CHECKPOINT = 50
_WORKER_DIED = Failed(Cause.ERROR, "every Dask worker that was given the case died")


class RunOptions(NamedTuple):
    """How a study is run, apart from what it says."""

    scheduler: str | None = None
    workers: int | None = None
    retry_failed: bool = False
    replay: list[Replayed] | None = None
    #: For methods that join a comparison: from their findings, the jobs to time beside them.
    baselines: Callable[[list[Finding]], list[Job]] | None = None

    def check(self, name_of_workers: str) -> None:
        """Raise ValueError for a bad number of workers, or if Dask is needed and missing."""
        if self.workers is not None:
            validate.integer(name_of_workers, self.workers)
        if (self.scheduler or self.workers) and find_spec("distributed") is None:
            raise ValueError("--jobs and --scheduler need Dask: pip install distributed")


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


def _progress(total: int, name: str, unit: str) -> tqdm:
    interval = 0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 15
    return tqdm(desc=name, total=total, unit=unit, mininterval=interval, smoothing=0)


class _Study:
    def __init__(self, results: Results, folder: Path, executor: Executor, how: RunOptions) -> None:
        self._results, self._folder, self._executor, self._how = results, folder, executor, how
        self._next_checkpoint = 0.0

    def checkpoint(self, at_once: bool = False) -> None:
        """Write the rows so far, from which a study that was stopped can be reported."""
        if (began := time.monotonic()) >= self._next_checkpoint or at_once:
            stored = {"version": UNFINISHED_VERSION, "unfinished": self._results.rows()}
            write_atomically(self._folder / UNFINISHED_FILE, json.dumps(stored))
            self._next_checkpoint = began + _WORK_PER_CHECKPOINT * (time.monotonic() - began)

    def _save(self, work: AccuracyWork | TimingWork) -> None:
        of_each_method = {job.method.digest: job for job in work.jobs}.values()
        if loaded_files.changed(work.loaded) or not all(job.is_current() for job in of_each_method):
            raise ValueError("code or data changed during the study; run the command again")
        made = work.record.invocation
        if made and made.machine.host in (self._executor.shared_hosts or ()):
            work.record.invocation = replace(made, machine=replace(made.machine, shared=True))
        write_record(self._folder / work.file, work.record)

    def _in_turn(self, works: list[AccuracyWork], known: list[Finding]) -> Iterator[AccuracyWork]:
        """Yield each job once it has learnt what it can from the findings that are ``known``."""
        for work in works:
            work.ruled_out = list(ruled_out(work.job, known))
            work.job = from_easier_case(work.job, known)
            yield work

    def measure_accuracy(self, jobs: list[Job], references_first: bool = False) -> None:
        self.checkpoint(at_once=True)  # from now on, an older table is not this study's
        works = [AccuracyWork.stored_in(self._folder, job) for job in jobs]
        for work in works if self._how.retry_failed else ():
            work.forget_failures()
        pending = [work.job for work in works if not work.is_done()]
        self._executor.prepare(pending, references_first)
        if (count := sum(not job.skip_reason for job in jobs)) > len(pending):
            print(f"resuming: {count - len(pending)} of {count} cases are done", file=sys.stderr)
        known: list[Finding] = []
        with _progress(len(jobs), "accuracy", "case") as bar:
            for work, is_complete in self._executor.map(self._in_turn(works, known), self._save):
                found = [Finding(work.job, _WORKER_DIED)]
                found = work.findings(refuse, partial(self._save, work)) if is_complete else found
                known += found
                self._results.accuracies[work.job.key] = found, work.record.invocation
                self.checkpoint()
                bar.update()
        self.checkpoint(at_once=True)

    def measure_times(self) -> None:
        by_problem: dict[str, list[Finding]] = {}
        for finding in self._results.findings():
            if isinstance(finding.outcome, Ok):
                by_problem.setdefault(finding.job.problem.label, []).append(finding)
        works = [
            TimingWork(found, self._how.baselines is not None) for found in by_problem.values()
        ]
        for work in works:
            work.load(self._folder, self._how.retry_failed, self._executor.shared_hosts is not None)
        with _progress(len(works), "timing", "problem") as bar:
            for work, is_complete in self._executor.map(works, self._save):
                if is_complete:
                    work.measure(refuse, partial(self._save, work))
                else:
                    work.record.times = {job.key: _WORKER_DIED for job in work.jobs}
                self._results.timings[work.jobs[0].problem.label] = work
                self.checkpoint(at_once=True)
                bar.update()


def run_study(jobs: list[Job], folder: Path, pool: WorkerPool, how: RunOptions) -> Results:
    """Measure the jobs, or else the runs of a replay.

    The caller holds the folder, and removes ``UNFINISHED_FILE`` once it has stored the rows.
    """
    verifier, references = Verifier(folder), str(folder.resolve() / "references")

    def verified(jobs: list[Job]) -> list[Job]:
        return verifier.verified([replace(job, reference_folder=references) for job in jobs], pool)

    if how.replay is not None:
        jobs = list({job.key: job for stored, job in how.replay if stored.status == "ok"}.values())
    (folder / "cases").mkdir(exist_ok=True)
    pool.wait()
    jobs = verified(jobs)
    replay = how.replay and [Replayed(run, verifier.as_stored(job)) for run, job in how.replay]
    with contextlib.ExitStack() as stack:
        executor = Executor(pool)
        if how.scheduler or how.workers:
            from lrsolvers.bench.study.pool.dask_cluster import DaskExecutor

            executor = DaskExecutor(how.scheduler, how.workers or 1, stack)
        study = _Study(results := Results(jobs, replay), folder, executor, how)
        # An earlier comparison, or the choice of the axes, has shown that there are references.
        have_references = how.baselines is not None or any(job.suite for job in jobs)
        study.measure_accuracy(jobs, references_first=have_references)
        if how.baselines and (baselines := verified(how.baselines(results.findings()))):
            results.jobs += baselines
            study.measure_accuracy(baselines)
        study.measure_times()
    return results
