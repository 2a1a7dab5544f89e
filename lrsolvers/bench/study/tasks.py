"""The two kinds of work in a study, the same here and on a Dask worker."""

import math
from collections.abc import Callable
from typing import Any

from lrsolvers.bench.results.rows import Row
from lrsolvers.bench.study import loaded
from lrsolvers.bench.study.storage import Runs, findings
from lrsolvers.bench.study.supervisor import Supervisor, describe
from lrsolvers.bench.study.timing import Entrant, time_together
from lrsolvers.bench.study.work import Job

#: The columns that say where and when a time was taken.
_WHERE = ("host", "cpu", "python", "numpy", "scipy", "blas", "threads", "shared", "date")
# So many low-rank methods are followed over time, unless the problem is a sweep of more points.
_LEADING, _MOST_FOLLOWED = 3, 2


def measure_accuracy(
    supervisor: Supervisor, job: Job, runs: Runs, keep: Callable[[Job, Runs], None] | None = None
) -> Runs:
    """``runs`` with all that the job needs. ``keep`` is told after each new one."""

    def run(each: Job, task: str) -> Row:
        runs[each.key] = supervisor.run(each, task)
        if keep:
            keep(job, runs)
        return runs[each.key]

    findings(job, runs, run)
    return runs


def _leading_low_rank(entrants: list[Entrant]) -> list[Job]:
    """For each instance: the fastest at the tightest target, or on a grid the most accurate."""
    merit = lambda each: (min(each.targets, default=each.error or math.inf), each.seconds)
    best: dict[str, dict[str, Job]] = {}
    for each in sorted(entrants, key=merit):
        if each.job.method.low_rank and not each.failure:
            best.setdefault(each.job.instance, {}).setdefault(each.job.method.label, each.job)
    return [job for jobs in best.values() for job in list(jobs.values())[:_LEADING]]


def measure_times(supervisor: Supervisor, job: Job, entrants: list[Entrant]) -> dict[str, Any]:
    """For the cases of one problem, of which ``job`` is any."""
    files: loaded.Files = {}

    def ask(each: Job, task: str) -> Row:
        answer = supervisor.ask(each, task)
        files.update(answer.pop("loaded", {}))
        return answer

    supervisor.start(each.job for each in entrants)
    supervisor.wait()
    instances = {each.job.instance: each.job for each in entrants}
    portraits = {name: ask(each, "portrait") for name, each in instances.items()}
    columns, described = time_together(entrants, ask), describe(job)
    ranks = {each.job.options.get("rank") for each in entrants if not each.targets} - {None}
    if max(len(instances), len(ranks)) <= _MOST_FOLLOWED:
        for each in _leading_low_rank(entrants):
            rows = ask(each, "over time").get("rows", [])
            portraits[each.instance].setdefault("over_time", []).extend(rows)
    return {
        "loaded": files,
        "columns": columns,
        "where": {key: described[key] for key in _WHERE},
        "portraits": portraits,
    }
