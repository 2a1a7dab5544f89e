"""The two kinds of work in a study, the same here and on a Dask worker.

Each completes a record, and hands it to ``keep`` whenever it has grown.
"""

import math
import secrets
from collections.abc import Callable
from typing import Any, NamedTuple

from lrsolvers.bench.results.rows import FEWEST_POINTS, Row
from lrsolvers.bench.study.pool.workers import Supervisor, describe
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.store import Ask, Record, findings, under_limits
from lrsolvers.bench.study.timing_rounds import Entrant, time_together

Keep = Callable[[Record], None]

#: Times can join those of an earlier sitting only if these are the same.
_MACHINE = ("host", "cpu", "python", "numpy", "scipy", "blas", "threads")
# So many low-rank methods are followed over time, unless the problem is a sweep.
_LEADING = 3


def measure_accuracy(supervisor: Supervisor, job: Job, record: Record, keep: Keep) -> Record:
    findings(job, record, supervisor.run, keep)
    return record


class Group(NamedTuple):
    """The cases of one problem, which are timed together."""

    entrants: list[Entrant]
    #: Whether new methods are joining a finished comparison. Their author should not wait for
    #: curves over time, which need references of their own, or for many rounds of a slow rival.
    is_brief: bool

    @property
    def jobs(self) -> list[Job]:
        return [each.job for each in self.entrants]


class Times(NamedTuple):
    #: By the key of each job.
    columns: dict[str, Row]
    #: The columns that say where and when the times were taken.
    where: Row
    #: By instance.
    portraits: dict[str, dict[str, Any]]


def _followed(group: Group, columns: dict[str, Row]) -> list[Job]:
    """For each instance: the fastest at the tightest target, or on a grid the most accurate."""
    ranks = {each.job.options.get("rank") for each in group.entrants if not each.targets} - {None}
    instances = {job.instance for job in group.jobs}
    if group.is_brief or max(len(instances), len(ranks)) >= FEWEST_POINTS:
        return []
    timed = [each for each in group.entrants if "time" in columns[each.job.key]]
    error = lambda each: min(each.targets, default=each.error or math.inf)
    best: dict[str, dict[str, Job]] = {}
    for each in sorted(timed, key=lambda each: (error(each), columns[each.job.key]["time"])):
        if each.job.method.low_rank:
            best.setdefault(each.job.instance, {}).setdefault(each.job.method.label, each.job)
    return [job for jobs in best.values() for job in list(jobs.values())[:_LEADING]]


def failures(record: Record) -> list[tuple[str, Row]]:
    """The runs of a timing that failed, each with the key of its job."""
    answers = [pair for each in record.get("rounds", []) for pair in each["answers"].items()]
    answers += [pair for each in record.get("tasks", {}).values() for pair in each.items()]
    return [(key, row) for key, row in answers if row["status"] == "failed"]


def times(group: Group, record: Record, ask: Ask, keep: Keep = lambda record: None) -> Times:
    """What ``record`` lacks is asked for, added, and kept."""

    def stored_or_asked(job: Job, task: str) -> Row:
        known = {} if task == "time" else record.setdefault("tasks", {}).setdefault(task, {})
        if (answer := under_limits(known.get(job.key), job)) is None:
            answer = known[job.key] = ask(job, task)
            record["loaded"] = record.get("loaded", {}) | answer.pop("loaded", {})
            if task != "time":  # times are kept a whole round at a time
                keep(record)
        return answer

    portraits = {}
    for instance, job in {job.instance: job for job in group.jobs}.items():
        portraits[instance] = dict(stored_or_asked(job, "portrait"))
        if "observed_in" in portraits[instance]:
            portraits[instance]["observed_in"] = job.method.label
    # To see that no further round is due takes long among many cases, so that is remembered.
    wanted = [[each.job.repeats, each.targets, each.job.limits] for each in group.entrants]
    if record.get("settled for") != wanted:
        rounds = record.setdefault("rounds", [])
        columns = time_together(
            group.entrants, stored_or_asked, rounds, lambda: keep(record), group.is_brief
        )
        record |= {"columns": columns, "settled for": wanted}
        keep(record)
    for job in _followed(group, record["columns"]):
        rows = stored_or_asked(job, "over time").get("rows", [])
        curves = portraits[job.instance].setdefault("over_time", [])
        curves += [row | {"method": job.method.label} for row in rows]
    return Times(record["columns"], record["where"], portraits)


def measure_times(
    supervisor: Supervisor, job: Job, work: tuple[Group, Record], keep: Keep
) -> Record:
    """``job`` is any of the group's."""
    (group, record), here = work, describe(job)
    if any(record.get("where", {}).get(key, "") != here[key] for key in _MACHINE):
        where = {key: here[key] for key in (*_MACHINE, "shared", "date")}
        record = {"where": where | {"timing": secrets.token_hex(6)}}
    supervisor.start(group.jobs)
    supervisor.wait()
    times(group, record, supervisor.ask, keep)
    return record
