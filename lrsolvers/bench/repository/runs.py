"""The runs of a study that are compared between commits. A target is searched once, for all."""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from lrsolvers.bench.results.rows import Row
from lrsolvers.bench.study.pool.workers import Supervisor
from lrsolvers.bench.study.spec.expand import plan
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.spec.schema import Document
from lrsolvers.bench.study.store import findings

FILE, FORMAT_VERSION = "runs.json", 1


def planned(study: Document, supervisor: Supervisor | None = None) -> list[Job]:
    """The jobs that the study does not leave out."""
    return [job for job in plan(study, supervisor) if not job.skip_reason]


def patient(job: Job) -> Job:
    """A study's time limit is there to end its search. Between commits it only catches a hang."""
    return replace(job, time_limit=10 * job.time_limit)


def searched(job: Job, supervisor: Supervisor) -> dict[str, Job | Row]:
    """By name, each run of a job; or for a target that it does not reach, the row that says why."""
    if not job.targets:
        return {str(job.case): job}
    found: dict[str, Job | Row] = {}
    for each in findings(job, {}, supervisor.run):
        if each.row["status"] == "ok":
            run = replace(job, options=each.job.options, targets=())
            found[str(run.case)] = run
        else:
            found[f"{job.case} target={each.row.get('target', job.targets[0])}"] = each.row
    return found


def _search_name(job: Job) -> str:
    return f"{job.case} to {' '.join(map(str, job.targets))}"


def frozen(jobs: list[Job], supervisor: Supervisor) -> str:
    """The text of ``FILE``, from a search now: a history needs the same runs for good."""
    searches = {}
    for job in (job for job in jobs if job.targets):
        found = findings(job, {}, supervisor.run)
        searches[_search_name(job)] = [f.job.options for f in found if f.row["status"] == "ok"]
        for reason in {f.row["reason"] for f in found if f.row["status"] != "ok"}:
            warnings.warn(f"{job.case} has a target without a run: {reason}", stacklevel=2)
    return json.dumps({"version": FORMAT_VERSION, "searches": searches}, indent=1) + "\n"


def thawed(jobs: list[Job], file: Path) -> list[Job]:
    """Each search replaced by the runs that ``file`` has for it."""
    stored: dict[str, Any] = {"version": FORMAT_VERSION, "searches": {}}
    if file.is_file():
        stored = json.loads(file.read_bytes())
    if stored["version"] > FORMAT_VERSION:
        raise ValueError(f"{file} has format version {stored['version']}; upgrade lrsolvers")
    found: dict[str, Job] = {}
    for job in jobs:
        if job.targets and _search_name(job) not in stored["searches"]:
            raise ValueError(
                f"{file} lacks the search for {_search_name(job)}: "
                "delete that file, and run `lrsolvers init` again"
            )
        for options in stored["searches"][_search_name(job)] if job.targets else [job.options]:
            run = replace(job, options=options, targets=())
            found[str(run.case)] = run
    return list(found.values())
