"""Running a study into a folder, so that no finished case is lost or repeated."""

import contextlib
import json
import sys
from collections.abc import Generator, Iterator
from importlib.util import find_spec
from pathlib import Path

import tomli_w
from filelock import FileLock, Timeout
from tqdm import tqdm

import lrsolvers as lr
from lrsolvers.files.atomic import write_atomically
from lrsolvers.harness import environment
from lrsolvers.results.rows import FORMAT_VERSION, Row
from lrsolvers.study.document import Document
from lrsolvers.study.jobs import Job
from lrsolvers.study.supervisor import Supervisor

KEPT_STUDY = "study.lock.toml"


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


def _case_file(folder: Path, job: Job) -> Path:
    return folder / "cases" / f"{job.key}.json"


def stored_row(folder: Path, job: Job) -> Row | None:
    """The row of this very case and code, if one was stored whole."""
    try:
        stored = json.loads(_case_file(folder, job).read_bytes())
        return dict(stored["row"]) if stored["version"] == FORMAT_VERSION else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _rows(
    jobs: list[Job], scheduler: str | None, workers: int | None
) -> Generator[tuple[Job, Row], None, None]:
    if jobs and (scheduler or workers):
        from lrsolvers.study.cluster import run_on_dask

        yield from run_on_dask(jobs, scheduler, workers or 1)
        return
    with Supervisor() as supervisor:
        for job in jobs:
            yield job, supervisor.run(job)


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise ValueError('--jobs and --scheduler need Dask; in the checkout, pip install ".[dask]"')


def run_study(
    study: Document,
    jobs: list[Job],
    folder: Path,
    scheduler: str | None = None,
    workers: int | None = None,
    retry_failed: bool = False,
) -> list[Row]:
    """The rows of all the jobs, in their order. The caller holds the folder."""
    (folder / "cases").mkdir(exist_ok=True)
    write_atomically(folder / KEPT_STUDY, tomli_w.dumps(study))
    described = environment.describe(lr) | {"threads": 1, "library": jobs[0].library}
    described = {"version": FORMAT_VERSION} | described
    write_atomically(folder / "environment.json", json.dumps(described, indent=2) + "\n")
    rows = {job.key: row for job in jobs if (row := stored_row(folder, job))}
    if retry_failed:
        rows = {key: row for key, row in rows.items() if row["status"] != "failed"}
    remaining = [job for job in jobs if job.key not in rows]
    if rows:
        print(f"resuming: {len(rows)} of {len(jobs)} cases are done", file=sys.stderr)
    interval = 0.2 if sys.stderr.isatty() else 15
    with (
        tqdm(
            total=len(jobs), initial=len(rows), unit="case", mininterval=interval, smoothing=0
        ) as bar,
        contextlib.closing(_rows(remaining, scheduler, workers)) as finished,
    ):
        for job, row in finished:
            if not job.is_current():
                raise ValueError("code or data changed during the study; run the command again")
            stored = {"version": FORMAT_VERSION, "case": str(job.case), "row": row}
            write_atomically(_case_file(folder, job), json.dumps(stored))
            rows[job.key] = row
            bar.update()
    return [rows[job.key] for job in jobs]
