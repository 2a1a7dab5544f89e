"""Not running what a smaller case has already ruled out."""

from dataclasses import replace

from lrsolvers.bench.results.rows import Cause, Row
from lrsolvers.bench.study.search import Finding
from lrsolvers.bench.study.work import Job

# The parameters with which no method gets cheaper. Stiffness is none: it can lower the rank.
_HARDER = ("m", "n", "rank")


def _is_no_harder(earlier: Job, job: Job) -> bool:
    same = (earlier.method, earlier.options, earlier.problem.label) == (
        job.method,
        job.options,
        job.problem.label,
    )
    before, now = earlier.problem.arguments, job.problem.arguments
    if not same or before.keys() != now.keys() or earlier.time_limit < job.time_limit:
        return False
    return all(
        before[key] == now[key] or (key in _HARDER and before[key] < now[key]) for key in now
    )


def pruned(job: Job, known: list[Finding]) -> tuple[Job, list[Finding]]:
    """The search less the targets for which an easier case met a limit, and the rows for those."""
    limited = [
        each
        for each in known
        if each.row.get("cause") in (Cause.TIME, Cause.MEMORY)
        and each.row.get("target")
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
