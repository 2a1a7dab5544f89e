"""Running again exactly what a study found, with no search."""

from dataclasses import dataclass, replace
from typing import Any

from lrsolvers.bench.results.rows import Row
from lrsolvers.bench.study.search.targets import Finding
from lrsolvers.bench.study.search.warm_start import is_run_of, solve_options
from lrsolvers.bench.study.spec.job import Job

# Another machine may be slower than the one whose limits shaped the search.
_PATIENCE = 20
# Rounding differs between machines. It moves an error a little; where the solve chooses its own
# steps or rank by a threshold, it can move it by a good part.
_SAME_RUN, _SAME_TOLERANCE, _ROUNDING = 1.05, 2.0, 1e-11


@dataclass(frozen=True)
class Replayed:
    """A stored row, and the job that gave it. Only a run that succeeded is made again."""

    stored: Row
    job: Job


def replayed(jobs: list[Job], rows: list[Row]) -> list[Replayed]:
    """``jobs`` are those of the study that the rows came from."""
    by_method: dict[tuple[Any, ...], list[Job]] = {}
    for job in jobs:
        by_method.setdefault((job.problem.label, job.method.label), []).append(job)
    found = []
    for row in rows:
        own = by_method.get((row["problem"], row["method"]), [])
        if not (matching := [job for job in own if is_run_of(row, job)]):
            raise ValueError(
                f"the study has no case for the row of {row['method']} on {row['problem']}"
            )
        job = matching[0]
        options, limit = job.options | solve_options(row), _PATIENCE * job.time_limit
        run = replace(job, options=options, targets=(), budget=False, time_limit=limit)
        found.append(Replayed(row, run))
    return found


def as_findings(runs: list[Replayed], outcomes: dict[str, Row]) -> list[Finding]:
    """The new rows, in the order and with the targets of the stored ones."""
    kept = ("status", "cause", "reason")
    return [
        Finding(
            each.job,
            (
                outcomes[each.job.key]
                if each.stored["status"] == "ok"
                else {k: each.stored[k] for k in kept}
            )
            | {"target": each.stored.get("target")},
        )
        for each in runs
    ]


def disagreement(stored: Row, row: Row) -> str | None:
    if stored["status"] != "ok" or stored.get("error") is None:
        return None
    if row["status"] != "ok" or row.get("error") is None:
        return f"error {stored['error']:.2e}, but now {row['status']}: {row['reason']}"
    is_fixed = stored.get("steps") is not None and "tol=" not in stored["options"]
    low, high = sorted([stored["error"], row["error"]])
    floor = max(_ROUNDING, 2 * (row.get("reference_error") or 0.0))
    if high <= (_SAME_RUN if is_fixed else _SAME_TOLERANCE) * low + floor:
        return None
    return f"error {stored['error']:.2e}, but now {row['error']:.2e}"
