"""Running a study into a folder, so that no finished case is lost or repeated."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import tomli_w
from filelock import FileLock, Timeout
from tqdm import tqdm

import lrsolvers as lr
from lrsolvers.files.atomic import write_atomically
from lrsolvers.harness import environment
from lrsolvers.results import portraits
from lrsolvers.results.portraits import Portrait
from lrsolvers.results.rows import FORMAT_VERSION, Cause, Row
from lrsolvers.study.document import Document
from lrsolvers.study.pruning import pruned
from lrsolvers.study.replay import Replayed, as_findings
from lrsolvers.study.search import Finding
from lrsolvers.study.storage import Folder, Runs
from lrsolvers.study.supervisor import Supervisor, describe
from lrsolvers.study.tasks import measure_accuracy, measure_times
from lrsolvers.study.timing import Entrant
from lrsolvers.study.work import Job

KEPT_STUDY = "study.lock.toml"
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
        raise ValueError('--jobs and --scheduler need Dask; in the checkout, pip install ".[dask]"')


def _progress(total: int, done: int, name: str, unit: str) -> tqdm:
    interval = 0.2 if sys.stderr.isatty() else 15
    return tqdm(desc=name, total=total, initial=done, unit=unit, mininterval=interval, smoothing=0)


def _require_current(job: Job) -> None:
    if not job.is_current():
        raise ValueError("code or data changed during the study; run the command again")


def _entrants(found: list[Finding]) -> list[Entrant]:
    entrants: dict[str, Entrant] = {}
    for each in found:
        if (row := each.row)["status"] == "ok":
            fresh = Entrant(each.job, row["seconds"], row.get("error"), [])
            entrants.setdefault(each.job.key, fresh).targets += filter(None, [row.get("target")])
    return list(entrants.values())


class _Study:
    """Accuracy first, a job at a time; then times, a problem with all its sweeps at a time."""

    def __init__(
        self, folder: Folder, cluster: Callable[[], Any] | None, retry_failed: bool
    ) -> None:
        self._folder, self._cluster, self._retry_failed = folder, cluster, retry_failed
        self.supervisor = Supervisor()

    def _keep(self, job: Job, runs: Runs) -> None:
        _require_current(job)
        self._folder.keep_runs(job, runs)

    def _forget_failures(self, job: Job) -> None:
        runs = self._folder.runs(job)
        if len(kept := {k: row for k, row in runs.items() if row["status"] != "failed"}) < len(
            runs
        ):
            self._folder.keep_runs(job, kept)

    def _here(self, jobs: list[Job]) -> Iterator[list[Finding]]:
        """One after the other, so that each can spare what the earlier ones have ruled out."""
        known: list[Finding] = []
        for job in jobs:
            left, ruled_out = pruned(job, known)
            found = self._folder.outcome(left) if left.targets or not ruled_out else []
            if found is None:
                measure_accuracy(self.supervisor, left, self._folder.runs(left), self._keep)
                found = self._folder.outcome(left) or []
            known += [each for each in found if each.row["status"] != "ok"]
            yield found + ruled_out

    def _on_cluster(self, jobs: list[Job], bar: tqdm) -> list[list[Finding]]:
        assert self._cluster is not None
        outcomes = [self._folder.outcome(job) for job in jobs]
        pending = [k for k, outcome in enumerate(outcomes) if outcome is None]
        items = [(jobs[k], self._folder.runs(jobs[k])) for k in pending]
        bar.update(len(jobs) - len(pending))
        for index, runs in self._cluster().map(measure_accuracy, items) if items else ():
            job = jobs[k := pending[index]]
            if runs is not None:
                self._keep(job, runs)
            outcomes[k] = self._folder.outcome(job) if runs else [Finding(job, _DIED)]
            bar.update()
        return [outcome or [] for outcome in outcomes]

    def accuracy(self, jobs: list[Job]) -> list[Finding]:
        for job in jobs if self._retry_failed else ():
            self._forget_failures(job)
        if done := sum(self._folder.outcome(job) is not None for job in jobs):
            print(f"resuming: {done} of {len(jobs)} cases are done", file=sys.stderr)
        found: list[Finding] = []
        with _progress(len(jobs), 0, "accuracy", "case") as bar:
            for outcome in self._on_cluster(jobs, bar) if self._cluster else self._here(jobs):
                found += outcome
                bar.update(self._cluster is None)
        return found

    def _is_usable(self, together: dict[str, Any]) -> bool:
        """Times taken beside other cases do not serve a run that could take them alone."""
        if not together or (together["where"]["shared"] and self._cluster is None):
            return False
        failed = any(row.get("status") == "failed" for row in together["columns"].values())
        return not (failed and self._retry_failed)

    def times(self, groups: list[list[Entrant]]) -> list[dict[str, Any]]:
        jobs = [[entrant.job for entrant in group] for group in groups]
        results = [self._folder.times(own) for own in jobs]
        pending = [k for k, together in enumerate(results) if not self._is_usable(together)]
        items = [(jobs[k][0], groups[k]) for k in pending]
        here = ((k, measure_times(self.supervisor, *item)) for k, item in enumerate(items))
        finished = self._cluster().map(measure_times, items) if self._cluster and items else here
        with _progress(len(groups), len(groups) - len(items), "timing", "problem") as bar:
            for index, together in finished:
                k = pending[index]
                if together is None:
                    results[k] = {"columns": {job.key: _DIED for job in jobs[k]}, "where": {}}
                    continue
                if self._cluster:
                    together["where"]["shared"] = self._cluster().is_shared(
                        together["where"]["host"]
                    )
                for job in {job.method.digest: job for job in jobs[k]}.values():
                    _require_current(job)
                self._folder.keep_times(jobs[k], together)
                results[k] = together
                bar.update()
        return results


def run_study(
    study: Document,
    jobs: list[Job],
    folder: Path,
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
    described = environment.describe(lr) | {"threads": 1, "library": jobs[0].library}
    described = {"version": FORMAT_VERSION} | described
    write_atomically(folder / "environment.json", json.dumps(described, indent=2) + "\n")
    with contextlib.ExitStack() as stack:

        @cache
        def cluster() -> Any:
            from lrsolvers.study.cluster import connected

            return stack.enter_context(connected(scheduler, workers or 1))

        work = _Study(Folder(folder), cluster if scheduler or workers else None, retry_failed)
        stack.enter_context(work.supervisor)
        if replay is None:
            found = work.accuracy(jobs)
        else:
            runs = {each.job.key: each.job for each in replay if each.stored["status"] == "ok"}
            outcomes = work.accuracy(list(runs.values()))
            found = as_findings(replay, {each.job.key: each.row for each in outcomes})
        by_sweep: dict[str, list[Finding]] = {}
        for finding in found:
            by_sweep.setdefault(finding.job.problem.label, []).append(finding)
        groups = {key: group for key, own in by_sweep.items() if (group := _entrants(own))}
        times = dict(zip(groups, work.times(list(groups.values())), strict=True))

    rows, pictures = [], {}
    for job, measured in ((each.job, each.row) for each in found):
        together = times.get(job.problem.label, {"columns": {}, "where": {}})
        timed = together["columns"].get(job.key, {}) if measured["status"] == "ok" else {}
        rows.append(row := describe(job) | measured | together["where"] | timed)
        picture = together.get("portraits", {}).get(job.instance, {})
        if row["status"] == "ok" and "summary" in picture:
            pictures[job.instance] = {name: row[name] for name in portraits.KEYS} | picture
    return rows, list(pictures.values())
