"""Turning what a study has measured into rows of the table. No other part of a study makes one."""

from dataclasses import asdict, replace
from typing import Any

from msgspec import structs

import lrsolvers as lr
from lrsolvers.bench.harness import machine, measure
from lrsolvers.bench.harness.case import ProblemInstance
from lrsolvers.bench.harness.definition import definition
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import INSTANCE, TABLE_VERSION, Row
from lrsolvers.bench.results.problem_summaries import ProblemSummary
from lrsolvers.bench.results.rows import case_columns, time_columns, untimed, with_warning
from lrsolvers.bench.study.outcome import Finding, Ok, Outcome, RunResult, Skipped, run_of
from lrsolvers.bench.study.replay import Replayed
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.store import Invocation
from lrsolvers.bench.study.timing_rounds import Times
from lrsolvers.bench.study.timing_work import TimingWork
from lrsolvers.bench.study.user_code import fingerprint, provenance
from lrsolvers.bench.study.user_code.loaded_files import Files


def _of_job(job: Job, run: RunResult | None) -> Row:
    problem, method = job.problem, job.method
    low_rank = run.accuracy.final_rank is not None if run else method.low_rank
    problem_digest = problem.digest if problem.model else problem.fingerprint or problem.content
    return case_columns(job.case, None if method.is_automatic and not run else low_rank) | {
        "format_version": TABLE_VERSION,
        "source": "compare",
        "origin": origins.USER if method.owner else origins.of_method(method.name),
        "variant": job.variant,
        "problem_digest": problem_digest[:12],
        "definition": "-".join(
            filter(None, [definition([job.case]), problem.digest, method.digest])
        ),
        "time_limit": job.limits.seconds,
    }


def _of_run(run: RunResult) -> Row:
    row = run.accuracy.columns() | {"first_time": run.first_time}
    for part in (run.drift, run.memory, run.budget):
        row |= part._asdict() if part else {}
    return row | {"error": None} if run.has_diverged else row


def _of_ending(outcome: Outcome[Any]) -> Row:
    if isinstance(outcome, Ok):
        return {"status": outcome.status}
    return {"status": outcome.status, "cause": outcome.cause, "reason": outcome.reason}


def _warn_if_not_repeatable(row: Row, job: Job, run: RunResult, times: Times) -> Row:
    """Add a warning where the solves that were timed were unlike the one that gave the error."""
    distances = (fingerprint.difference(run.sketch, s, run.accuracy.error) for s in times.sketches)
    if distance := max(distances, default=0.0):
        row = with_warning(row, f"two solves of this case differ by about {distance:.0e}")
    if job.method.owner and measure.has_slow_start(run.first_time, row["time"]):
        first = f"the first solve took {run.first_time:.3g} s"
        row = with_warning(row, f"{first}, so the time leaves out what it cached or compiled")
    return row


def columns_of(finding: Finding) -> Row:
    """Return the columns that do not depend on the machine, or on who has timed the case."""
    run = run_of(finding.outcome)
    return (_of_run(run) if run else {}) | _of_job(finding.job, run) | _of_ending(finding.outcome)


def row_of(finding: Finding, timed: Outcome[Times] | None, invocation: Invocation) -> Row:
    """Flatten a finding. ``timed`` is None if it has no run, or if that has not been timed yet."""
    job, run = finding.job, run_of(finding.outcome)
    row = columns_of(finding)
    row |= machine.versions(lr) | asdict(invocation.machine) | {"target": finding.target}
    row |= {"date": invocation.date, "timing": invocation.name, "suite": job.suite}
    if timed is None or run is None:
        return untimed(row)
    if not isinstance(timed, Ok):
        return row | _of_ending(timed)
    times = timed.value
    row |= time_columns(times.samples) | (times.memory._asdict() if times.memory else {})
    return _warn_if_not_repeatable(row, job, run, times)


class Results:
    """What a study has measured so far."""

    def __init__(self, jobs: list[Job], replay: list[Replayed] | None) -> None:
        self.jobs, self._replay = list(jobs), replay
        #: By the key of a job, and by the label of a problem.
        self.accuracies: dict[str, tuple[list[Finding], Invocation | None]] = {}
        self.timings: dict[str, TimingWork] = {}
        self._here = Invocation.here(jobs[0].threads if jobs else 1)
        # The method's files first: its repository is the one whose commit the rows name.
        sources = [job.method for job in jobs] + [job.problem for job in jobs]
        files = dict.fromkeys(path for source in sources if source.owner for path in source.files)
        self._root, commit = provenance.users_commit(files)
        self._commit = {"commit": commit} if files else {}

    def _outcomes(self, job: Job) -> list[Finding]:
        not_yet = Skipped(Cause.UNFINISHED, "not run: the study is unfinished")
        return (
            self.accuracies[job.key][0] if job.key in self.accuracies else [Finding(job, not_yet)]
        )

    def findings(self) -> list[Finding]:
        """Return one for each row, in the order of the jobs or else of the replayed rows."""
        if self._replay is None:
            return [finding for job in self.jobs for finding in self._outcomes(job)]
        return [run.finding(lambda job: self._outcomes(job)[0].outcome) for run in self._replay]

    def _row(self, finding: Finding) -> Row:
        job, timed = finding.job, None
        invocation = self.accuracies.get(job.key, ([], None))[1] or self._here
        invocation = replace(invocation, name=self._here.name)
        if timing := self.timings.get(job.problem.label):
            invocation = timing.record.invocation or invocation
            timed = timing.record.times.get(job.key) if isinstance(finding.outcome, Ok) else None
        files = provenance.columns(job.files | finding.outcome.loaded, self._root)
        extras = timing.extras.get(job.key, {}) if timing and timed else {}
        return row_of(finding, timed, invocation) | extras | files | self._commit

    def rows(self) -> list[Row]:
        return list(map(self._row, self.findings()))

    def files(self) -> Files:
        """Return all the code and data from outside lrsolvers that the cases have loaded."""
        every = (found.job.files | found.outcome.loaded for found in self.findings())
        return dict(pair for files in every for pair in files.items())

    def summaries(self) -> list[ProblemSummary]:
        """Return that of each instance with a result, under the columns that the table gives it."""
        found: dict[ProblemInstance, ProblemSummary] = {}
        for finding in self.findings():
            instance, timing = finding.job.instance, self.timings.get(finding.job.problem.label)
            is_new = isinstance(finding.outcome, Ok) and instance not in found
            if is_new and timing and instance in timing.summaries:
                row = self._row(finding)
                columns = {key: row.get(key) for key in INSTANCE}
                found[instance] = structs.replace(timing.summaries[instance], **columns)
        return list(found.values())
