"""The runs of a study that are compared between commits.

The steps and the rank that meet a target error are searched for once, and used at every commit.
"""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.results import migrate
from lrsolvers.bench.study.accuracy_work import AccuracyWork
from lrsolvers.bench.study.outcome import NoResult, Ok
from lrsolvers.bench.study.plan import plan
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.spec.schema import Document, read_document

FILE, _VERSION = "runs.json", 1
#: The factor on a study's time limit. Between commits the limit only has to catch a hang.
PATIENCE = 10


class PlannedRun(NamedTuple):
    """A job with fixed options. If no options met its target, ``obstacle`` says why."""

    job: Job
    obstacle: NoResult | None = None


def planned(study: Document, pool: WorkerPool | None = None) -> list[Job]:
    """Return the jobs that the study does not leave out."""
    return [job for job in plan(study, pool) if not job.skip_reason]


def searched(job: Job, pool: WorkerPool) -> dict[str, PlannedRun]:
    """Return the runs of a job by their names, after searching for them if it has targets."""
    if not job.targets:
        return {str(job.case): PlannedRun(job)}
    runs = {}
    for found in AccuracyWork(job).findings(pool.ask):
        if isinstance(found.outcome, Ok):
            runs[str(found.job.case)] = PlannedRun(replace(found.job, targets=()))
        else:
            name = f"{job.case} target={found.target or job.targets[0]}"
            runs[name] = PlannedRun(job, found.outcome)
    return runs


def _name_of_search(job: Job) -> str:
    return f"{job.case} to {' '.join(map(str, job.targets))}"


def searches_as_text(jobs: list[Job], pool: WorkerPool) -> str:
    """Run the searches, and return the text of ``FILE``, which fixes their results."""
    searches = {}
    for job in (job for job in jobs if job.targets):
        runs = searched(job, pool).values()
        searches[_name_of_search(job)] = [run.job.options for run in runs if not run.obstacle]
        for reason in {run.obstacle.reason for run in runs if run.obstacle}:
            warnings.warn(f"{job.case} has a target without a run: {reason}", stacklevel=2)
    return json.dumps({"version": _VERSION, "searches": searches}, indent=1) + "\n"


def with_stored_searches(jobs: list[Job], file: Path) -> list[Job]:
    """Replace each search by the runs that ``file`` has for it."""
    stored = json.loads(file.read_bytes() if file.is_file() else '{"version": 1, "searches": {}}')
    if stored["version"] > _VERSION:
        raise ValueError(f"{file} has format version {stored['version']}; upgrade lrsolvers")
    searches = {migrate.name_of_search(name): runs for name, runs in stored["searches"].items()}
    found: dict[Case, Job] = {}
    for job in jobs:
        if job.targets and _name_of_search(job) not in searches:
            raise ValueError(
                f"{file} lacks the search for {_name_of_search(job)}: "
                "delete that file, and run `lrsolvers init` again"
            )
        for options in searches[_name_of_search(job)] if job.targets else [job.options]:
            run = replace(job, options=options, targets=())
            found[run.case] = run
    return list(found.values())


def of_suite(study: Path, suite: Path, pool: WorkerPool | None = None) -> list[Job]:
    """Return the runs of a study file, for the benchmarks in the folder ``suite``."""
    return with_stored_searches(planned(read_document(study), pool), suite / FILE)
