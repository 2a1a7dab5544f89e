"""What a search learns before it begins: from easier cases, and from an earlier study."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from lrsolvers.bench.harness.case import SOLVE_OPTIONS, unspell
from lrsolvers.bench.results.rows import Cause, Row
from lrsolvers.bench.study.search.targets import Finding
from lrsolvers.bench.study.spec.job import Job, OldAnswer
from lrsolvers.files.private import without_home

# The parameters with which no method gets cheaper. Stiffness is none: it can lower the rank.
_HARDER = ("m", "n", "rank")


def _is_no_harder(earlier: Job, job: Job) -> bool:
    alike = lambda each: (
        each.method,
        each.variant,
        each.options.get("solve_seed"),
        each.problem.label,
    )
    before, now = earlier.problem.arguments, job.problem.arguments
    if alike(earlier) != alike(job) or before.keys() != now.keys():
        return False
    return all(
        before[key] == now[key] or (key in _HARDER and before[key] < now[key]) for key in now
    )


def from_neighbour(job: Job, known: list[Finding]) -> Job:
    """The search, starting at the steps that the nearest easier case needed for its first target.

    On a large problem a probe with far too few steps can cost more than the run that is sought.
    """
    for each in reversed(known if job.targets else []):
        met = each.row["status"] == "ok" and each.row.get("target") == job.targets[0]
        if met and _is_no_harder(each.job, job):
            return replace(job, first_steps=each.job.options.get("steps"))
    return job


def pruned(job: Job, known: list[Finding]) -> tuple[Job, list[Finding]]:
    """The search less the targets for which an easier case met a limit, and the rows for those."""
    limited = [
        each
        for each in (known if job.targets else [])
        if each.row.get("cause") in (Cause.TIME, Cause.MEMORY)
        and each.row.get("target")
        and each.job.time_limit >= job.time_limit
        and _is_no_harder(each.job, job)
    ]
    rows: list[Row] = []
    for target in job.targets:
        if witness := next((each for each in limited if each.row["target"] >= target), None):
            easier = " ".join(f"{k}={v}" for k, v in witness.job.problem.arguments.items())
            reason = f"not reached: ruled out, since it exceeded a limit at {easier}"
            rows.append(
                {"status": "skipped", "cause": Cause.RULED_OUT, "reason": reason, "target": target}
            )
    left = job.targets[: len(job.targets) - len(rows)]
    return replace(job, targets=left), [Finding(job, row) for row in rows]


def solve_options(row: Row) -> dict[str, Any]:
    """What the run of a stored row gave to ``solve``, apart from its seed."""
    found = {key: row[key] for key in ("rank", "steps") if row.get(key) is not None}
    return found | {k: v for k, v in unspell(row["options"]).items() if k in SOLVE_OPTIONS}


def is_of_instance(row: Row, job: Job) -> bool:
    """The size of a problem that takes no m is known only once it has been built."""
    columns, row = job.columns, row | {"parameters": without_home(row.get("parameters", ""))}
    return all(
        columns[key] in (row.get(key), None) for key in ("problem", "parameters", "m", "alpha")
    )


def _is_of_older_release(row: Row) -> bool:
    """Those stored neither the limit nor the variant, and their search of steps was coarser."""
    return row["time_limit"] is None


def is_run_of(row: Row, job: Job) -> bool:
    """Whether a stored row is of this job, or of a run that its search may have found."""
    if row["method"] != job.method.label or not is_of_instance(row, job):
        return False
    options = solve_options(row)
    columns = replace(job, options=options | job.options).columns
    given = ("options", "rank", "steps", "solve_seed")
    is_variant = row["variant"] == without_home(job.variant) or _is_of_older_release(row)
    return is_variant and all(columns[key] == row.get(key) for key in given)


def with_old_answers(jobs: list[Job], rows: Iterable[Row], as_they_are: bool = False) -> list[Job]:
    """Each search with what these rows have found for it.

    An answer stands while its error is unchanged; if ``as_they_are``, while it meets its target.
    """
    found: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        if row["status"] == "ok" and row["target"] is not None:
            found.setdefault((row["problem"], row["method"]), []).append(row)

    def answer(row: Row, job: Job) -> OldAnswer:
        is_only_a_start = _is_of_older_release(row) and not job.method.chooses_steps
        error = math.inf if is_only_a_start else row["error"]
        return OldAnswer(row["target"], solve_options(row), None if as_they_are else error)

    def informed(job: Job) -> Job:
        own = found.get((job.problem.label, job.method.label), []) if job.targets else []
        answers = tuple(answer(row, job) for row in own if is_run_of(row, job))
        return replace(job, old_answers=answers)

    return [job if job.old_answers else informed(job) for job in jobs]
