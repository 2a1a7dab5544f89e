"""Running again exactly what a study found, with no search."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.results.columns import Row
from lrsolvers.bench.results.rows import StoredRun
from lrsolvers.bench.study.outcome import Failed, Finding, Outcome, RunResult, Skipped
from lrsolvers.bench.study.search.warm_start import is_run_of, solve_options
from lrsolvers.bench.study.spec.job import Job

# Another machine may be slower than the one whose limits shaped the search.
_PATIENCE = 20
# Rounding differs between machines. It moves an error a little; where the solve chooses its own
# steps or rank by a threshold, it can move it by a good part.
_SAME_RUN, _SAME_TOLERANCE, _ROUNDING = 1.05, 2.0, 1e-11


class Replayed(NamedTuple):
    """A stored run, and the job that repeats it. Only a run that succeeded is made again."""

    stored: StoredRun
    job: Job

    def finding(self, outcomes: Callable[[Job], Outcome[RunResult]]) -> Finding:
        """Return the new outcome, or the stored failure, with the stored target."""
        if (stored := self.stored).status == "ok":
            return Finding(self.job, outcomes(self.job), stored.target)
        kind = Failed if stored.status == "failed" else Skipped
        return Finding(self.job, kind(Cause(stored.cause), stored.reason), stored.target)

    def disagreement(self, row: Row) -> str | None:
        """Say how the error in the new row differs from the stored one, if it does."""
        if self.stored.status != "ok" or (error := self.stored.error) is None:
            return None
        if row["status"] != "ok" or row["error"] is None:
            return f"error {error:.2e}, but now {row['status']}: {row['reason']}"
        is_fixed = "steps" in self.job.options and not self.job.options.keys() & {"tol", "rtol"}
        low, high = sorted([error, row["error"]])
        floor = max(_ROUNDING, 2 * (row["reference_error"] or 0.0))
        if high <= (_SAME_RUN if is_fixed else _SAME_TOLERANCE) * low + floor:
            return None
        return f"error {error:.2e}, but now {row['error']:.2e}"


def replayed(jobs: list[Job], runs: Iterable[StoredRun]) -> Iterator[Replayed]:
    """Match each stored run with its job, among those of the study that it came from."""
    by_labels: dict[tuple[str, str], list[Job]] = {}
    for job in jobs:
        by_labels.setdefault((job.problem.label, job.method.label), []).append(job)
    for run in runs:
        problem, method = run.case.problem, run.case.method
        matching = [job for job in by_labels.get((problem, method), []) if is_run_of(run, job)]
        if not matching:
            raise ValueError(f"the study has no case for the row of {method} on {problem}")
        job = min(matching, key=lambda job: len(job.variant))  # the one that gave the least
        job = job.with_options(solve_options(run, job)).with_more_time(_PATIENCE)
        yield Replayed(run, replace(job, targets=()))
