"""Measuring the times, the memory and the summaries of one problem, unless they are stored."""

import contextlib
import copy
import hashlib
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from msgspec import structs

from lrsolvers.bench.harness.case import ProblemInstance
from lrsolvers.bench.results.columns import FEWEST_POINTS
from lrsolvers.bench.results.problem_summaries import ProblemSummary
from lrsolvers.bench.study import protocol
from lrsolvers.bench.study.outcome import Failed, Finding, Ok, Outcome
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.protocol import Ask, Result, Task
from lrsolvers.bench.study.search.targets import NotStored
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.store import (
    Invocation,
    failure_stands,
    read_record,
    refuse,
    under_limits,
)
from lrsolvers.bench.study.timing_rounds import Round, TimedRun, Times, time_together
from lrsolvers.bench.study.user_code.loaded_files import Files
from lrsolvers.files.records import to_json, to_record

# So many low-rank methods are followed over time, unless the problem is a sweep.
_LEADING = 3


@dataclass
class TimingRecord:
    """All that has been measured for runs that are timed together: a file in ``times``."""

    invocation: Invocation | None = None
    rounds: list[Round] = field(default_factory=list)
    #: The outcomes of the other tasks, by the name of the task and the key of the job.
    tasks: dict[str, dict[str, Outcome[Any]]] = field(default_factory=dict)
    loaded: Files = field(default_factory=dict)
    #: To see that no further round is due takes long among many runs. So the times are kept, with
    #: the repeats, targets and limits for which they are final.
    times: dict[str, Outcome[Times]] = field(default_factory=dict)
    final_for: str = ""


def name_of_timing(jobs: list[Job]) -> str:
    return hashlib.sha256(" ".join(sorted(job.key for job in jobs)).encode()).hexdigest()[:24]


class TimingWork:
    """The runs of one problem with all its sweeps, and their record.

    ``is_brief`` is for new methods that join a finished comparison. Their author should not wait
    for curves over time, which need references of their own, or for many rounds of a slow rival.
    """

    def __init__(self, findings: list[Finding], is_brief: bool) -> None:
        runs: dict[str, TimedRun] = {}
        for found in findings:
            if isinstance(found.outcome, Ok):
                result = found.outcome.value
                fresh = TimedRun(found.job, result.seconds, result.accuracy.error, [])
                runs.setdefault(found.job.key, fresh).targets += filter(None, [found.target])
        self._runs, self._is_brief, self.record = list(runs.values()), is_brief, TimingRecord()
        self.jobs = [run.job for run in self._runs]
        self.file = f"times/{name_of_timing(self.jobs)}.json"
        self.summaries: dict[ProblemInstance, ProblemSummary] = {}
        #: By the key of a job, the columns that its ``extras`` gave.
        self.extras: dict[str, dict[str, float]] = {}

    @property
    def loaded(self) -> Files:
        return self.record.loaded

    def load(self, folder: Path, retry_failed: bool, allows_sharing: bool) -> None:
        """Take the stored record, unless it has a failure that may not recur.

        Times that were taken beside other cases do not serve a study that can take them alone.
        """
        record, jobs = read_record(folder / self.file, TimingRecord), {j.key: j for j in self.jobs}
        groups = [*(timed.samples for timed in record.rounds), *record.tasks.values()]
        failures = [
            (jobs[k], o) for group in groups for k, o in group.items() if isinstance(o, Failed)
        ]
        stands = all(not retry_failed and failure_stands(failure, job) for job, failure in failures)
        made = record.invocation
        if stands and made and (allows_sharing or not made.machine.shared):
            self.record = record

    def _followed(self) -> list[Job]:
        """Choose the low-rank runs that are fastest at the tightest target, or most accurate."""
        ranks = {run.job.options.get("rank") for run in self._runs if not run.targets} - {None}
        if self._is_brief or max(len(self.summaries), len(ranks)) >= FEWEST_POINTS:
            return []
        order = {
            run: (
                min(run.targets, default=run.error or math.inf),
                statistics.median(timed.value.samples.values()),
            )
            for run in self._runs
            if run.job.method.low_rank and isinstance(timed := self.record.times[run.job.key], Ok)
        }
        best: dict[ProblemInstance, dict[str, Job]] = {}
        for run in sorted(order, key=order.__getitem__):
            best.setdefault(run.job.instance, {}).setdefault(run.job.method.label, run.job)
        return [job for jobs in best.values() for job in list(jobs.values())[:_LEADING]]

    def measure(self, ask: Ask, save: Callable[[], None] = lambda: None) -> None:
        """Fill in the times and the summaries. What the record lacks is asked for, and saved."""
        record = self.record

        def stored_or_asked(job: Job, task: Task[Job, Result]) -> Outcome[Result]:
            # Times are stored a whole round at a time.
            known = {} if task == protocol.TIME else record.tasks.setdefault(task.name, {})
            if isinstance(stored := known.get(job.key), Ok):
                stored = structs.replace(stored, value=to_record(stored.value, task.result))
            if (outcome := under_limits(stored, job)) is None:
                record.loaded |= (outcome := ask(job, task)).loaded
                outcome = known[job.key] = structs.replace(outcome, loaded={})
                if task != protocol.TIME:
                    save()
            return outcome

        for instance, job in {job.instance: job for job in self.jobs}.items():
            outcome = stored_or_asked(job, protocol.SUMMARY)
            summary = outcome.value if isinstance(outcome, Ok) else ProblemSummary()
            observed_in = summary.observed_in and job.method.label  # the label may have changed
            self.summaries[instance] = structs.replace(
                summary, observed_in=observed_in, over_time=[]
            )
        wanted = to_json([(run.job.repeats, run.targets, run.job.limits) for run in self._runs])
        if record.final_for != wanted:
            record.times = time_together(
                self._runs, stored_or_asked, record.rounds, save, self._is_brief
            )
            record.final_for = wanted
            save()
        for job in (job for job in self.jobs if isinstance(record.times[job.key], Ok)):
            outcomes = (stored_or_asked(job, protocol.EXTRAS[name]) for name in job.extras)
            found = (outcome.value for outcome in outcomes if isinstance(outcome, Ok))
            self.extras[job.key] = dict(pair for columns in found for pair in columns.items())
        for job in self._followed():
            if isinstance(curve := stored_or_asked(job, protocol.OVER_TIME), Ok):
                points = [point | {"method": job.method.label} for point in curve.value]
                self.summaries[job.instance].over_time += points

    def is_done(self) -> bool:
        """Whether the record has all that is needed. It is left as it is."""
        trial = copy.copy(self)
        trial.record = copy.copy(self.record)
        with contextlib.suppress(NotStored):
            trial.measure(refuse)
            return True
        return False

    def complete(self, pool: WorkerPool, save: Callable[[], None]) -> None:
        here, earlier = Invocation.here(self.jobs[0].threads), self.record.invocation
        # Rounds can join those of an earlier invocation only on the same machine.
        if earlier is None or replace(earlier.machine, shared=False) != here.machine:
            self.record = TimingRecord(here)
        pool.start(self.jobs)
        pool.wait()
        self.measure(pool.ask, save)
