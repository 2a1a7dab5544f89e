"""What a search learns before it begins: from easier cases, and from an earlier study."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from lrsolvers.bench.harness.case import (
    SOLVE_OPTIONS,
    ProblemInstance,
    Values,
    format_values,
    parse_values,
)
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.results.rows import StoredRun
from lrsolvers.bench.study.outcome import Finding, NoResult, Ok, Skipped
from lrsolvers.bench.study.spec.job import Job, WarmStart

# No method gets cheaper as one of these grows. Stiffness is not among them: it can lower the rank.
_HARDER = ("m", "n", "rank")


def _is_no_harder(earlier: Job, job: Job) -> bool:
    """Whether the two differ only in that the earlier has a smaller problem."""
    kept = lambda job: (job.method, job.variant, job.options.get("solve_seed"), job.problem.label)
    before, now = earlier.problem.arguments, job.problem.arguments
    if kept(earlier) != kept(job) or before.keys() != now.keys():
        return False
    is_smaller = lambda key: key in _HARDER and before[key] < now[key]
    return all(before[key] == now[key] or is_smaller(key) for key in now)


def from_easier_case(job: Job, known: list[Finding]) -> Job:
    """Start a search at the steps that the nearest easier case needed for its first target.

    On a large problem a run with far too few steps can cost more than the one that is sought.
    """
    for found in reversed(known if job.targets else []):
        has_met = isinstance(found.outcome, Ok) and found.target == job.targets[0]
        if has_met and _is_no_harder(found.job, job):
            return replace(job, first_steps=found.job.options.get("steps"))
    return job


def ruled_out(job: Job, known: list[Finding]) -> Iterator[Finding]:
    """Yield the targets that need no search, since an easier case met a limit on its way there."""
    limited = {
        found.target: found.job
        for found in reversed(known if job.targets else [])
        if isinstance(found.outcome, NoResult) and found.outcome.cause in (Cause.TIME, Cause.MEMORY)
        if found.target and found.job.limits.seconds >= job.limits.seconds
        if _is_no_harder(found.job, job)
    }
    for target in job.targets:
        if easier := next((limited[looser] for looser in limited if looser >= target), None):
            place = format_values(easier.problem.arguments)
            reason = f"not reached: ruled out, since it exceeded a limit at {place}"
            yield Finding(job, Skipped(Cause.RULED_OUT, reason), target)


def is_of_instance(stored: StoredRun, job: Job) -> bool:
    """Whether a stored run is of the job's problem. If that takes no m, any size will do."""
    own, other = job.listed.parameters, stored.case.parameters
    sized = ProblemInstance(job.problem.label, {"m": other.get("m")} | own)
    return sized == ProblemInstance(stored.case.problem, {"m": None} | other)


def solve_options(stored: StoredRun, job: Job) -> Values:
    """Return what a stored run gave to ``solve``, apart from its seed."""
    options = stored.case.options
    of_class = {key for key in job.method.arguments if f"options.{key}" not in options}
    return {
        key: options[key] for key in options.keys() & {*SOLVE_OPTIONS} - of_class - {"solve_seed"}
    }


def is_run_of(stored: StoredRun, job: Job) -> bool:
    """Whether a stored run is this job's, or one that its search may find.

    What a wider search found also serves a narrower one that allows it, but not the reverse.
    """
    if stored.case.method != job.method.label or not is_of_instance(stored, job):
        return False
    run = replace(job, options=solve_options(stored, job) | job.options)
    is_as_wide = parse_values(stored.variant).items() <= parse_values(job.variant).items()
    return is_as_wide and run.listed.options == stored.case.options


def with_warm_starts(
    jobs: list[Job], runs: Iterable[StoredRun], as_they_are: bool = False
) -> list[Job]:
    """Give each search the runs that an earlier study found for it.

    Such a run stands while its error is unchanged; if ``as_they_are``, while it meets its target.
    """
    by_labels: dict[tuple[str, str], list[StoredRun]] = {}
    for run in runs:
        by_labels.setdefault((run.case.problem, run.case.method), []).append(run)

    def warm_starts(job: Job) -> tuple[WarmStart, ...]:
        own = by_labels.get((job.problem.label, job.method.label), []) if job.targets else []
        return tuple(
            WarmStart(run.target, solve_options(run, job), None if as_they_are else run.error)
            for run in own
            if run.status == "ok" and run.target and is_run_of(run, job)
        )

    return [replace(job, warm_starts=job.warm_starts or warm_starts(job)) for job in jobs]
