"""Measuring the accuracy of one job, by one run or by a search, without repeating a stored run."""

import contextlib
import copy
import operator
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from lrsolvers.bench.harness.case import Values, format_values
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.study import protocol
from lrsolvers.bench.study.outcome import Failed, Finding, Ok, Outcome, RunResult, Skipped
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.protocol import Ask
from lrsolvers.bench.study.search.targets import LIMITED, NotStored, SearchResult, search
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.store import Invocation, read_record, refuse, under_limits
from lrsolvers.bench.study.user_code.loaded_files import Files


@dataclass
class CaseRecord:
    """All that has been measured for one job, as its file in ``cases`` has it."""

    #: For people who look into the file.
    case: str = ""
    invocation: Invocation | None = None
    #: By the text of the options that a search gave to each; on a grid that text is empty.
    runs: dict[str, Outcome[RunResult]] = field(default_factory=dict)
    #: Of a search: what it has found for each target, and the steps that it tried first.
    results: dict[float, SearchResult] = field(default_factory=dict)
    first_steps: int | None = None


@dataclass
class AccuracyWork:
    """A job with its record."""

    job: Job
    record: CaseRecord = field(default_factory=CaseRecord)
    #: The targets that are not searched, since an easier case has met a limit.
    ruled_out: list[Finding] = field(default_factory=list)

    @classmethod
    def stored_in(cls, folder: Path, job: Job) -> "AccuracyWork":
        return cls(job, read_record(folder / cls(job).file, CaseRecord))

    @property
    def file(self) -> str:
        return f"cases/{self.job.key}.json"

    @property
    def jobs(self) -> list[Job]:
        return [self.job]

    @property
    def loaded(self) -> Files:
        return dict(pair for run in self.record.runs.values() for pair in run.loaded.items())

    def forget_failures(self) -> None:
        """Drop the runs that failed, and the verdicts that may have rested on them."""
        record = self.record
        kept = {key: run for key, run in record.runs.items() if not isinstance(run, Failed)}
        if len(kept) < len(record.runs):
            record.runs = {**kept}
            record.results = {k: v for k, v in record.results.items() if isinstance(v, list)}

    def _stands(self, result: SearchResult) -> bool:
        """Whether a search would end in the same way under the limits of this job."""
        if isinstance(result, list):
            stored = (self.record.runs.get(format_values(options)) for options in result)
            return all(isinstance(under_limits(run, self.job), Ok) for run in stored)
        is_raised = any(map(operator.gt, self.job.limits, result.limits))
        return not (is_raised and result.cause in LIMITED)

    def findings(self, ask: Ask, save: Callable[[], None] = lambda: None) -> list[Finding]:
        """Return the job's findings.

        What the record lacks is asked for, added, and saved at once.
        """
        job, record = self.job, self.record
        if job.skip_reason:
            return [Finding(job, Skipped(Cause.LEFT_OUT, job.skip_reason))]

        def outcome_of(options: Values, ask: Ask = ask) -> Outcome[RunResult]:
            key = format_values(options)
            if (outcome := under_limits(record.runs.get(key), job)) is None:
                run = job.with_options(options) if options else job
                outcome = record.runs[key] = ask(run, protocol.RUN)
                record.case, record.invocation = str(job.case), Invocation.here(job.threads)
                save()
            return outcome

        if not job.targets:
            return [Finding(job, outcome_of({}))]
        # A search that resumes must take the path that it has begun.
        record.first_steps = record.first_steps if record.runs else job.first_steps
        earlier, left = record.results, job.targets[: len(job.targets) - len(self.ruled_out)]
        record.results = {target: found for target, found in earlier.items() if self._stands(found)}
        searched = replace(job, first_steps=record.first_steps, targets=left)
        found = search(searched, outcome_of, record.results, partial(outcome_of, ask=refuse))
        if record.results != earlier:
            save()
        return found + self.ruled_out

    def is_done(self) -> bool:
        """Whether the record has all that is needed. It is left as it is."""
        with contextlib.suppress(NotStored):
            return bool(replace(self, record=copy.copy(self.record)).findings(refuse))
        return False

    def complete(self, pool: WorkerPool, save: Callable[[], None]) -> None:
        self.findings(pool.ask, save)
