"""Searching a job for each of its target errors, the loosest first.

A search decides from nothing but the outcomes of its runs. So repeating it on stored outcomes
resumes it.
"""

import contextlib
import math

from lrsolvers.bench.harness.case import Values
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.study.outcome import Failed, Finding, Skipped
from lrsolvers.bench.study.search.by_steps import FIRST_STEPS, StepSearch
from lrsolvers.bench.study.search.by_tolerance import ToleranceSearch
from lrsolvers.bench.study.search.trials import Hopeless, Probe, Trials, Unreached
from lrsolvers.bench.study.spec.job import Job

#: What was found for one target: the options of the runs to time, or why there are none.
SearchResult = list[Values] | Failed | Skipped
#: A search that ends for one of these causes might end otherwise under other limits.
LIMITED = (Cause.TIME, Cause.MEMORY, Cause.INSTABILITY)
# The run of an earlier study still stands if its error has moved by less than this share,
_SAME_ERROR = 0.02
# and if its steps divided by this ratio, which is beyond the search's precision, miss the target.
_FEWER = 1.1


class NotStored(Exception):
    """A probe that may only look runs up has not found this one."""


class _Search:
    def __init__(self, job: Job, probe: Probe) -> None:
        self.trials, self._job = Trials(job, probe), job
        self._by_steps, self._by_tolerance = StepSearch(self.trials), ToleranceSearch(self.trials)

    def _earlier_runs(self, target: float) -> list[Values]:
        """Return the runs of an earlier study if all still stand; else start at their steps.

        An edit may have lifted a limit of stability, and left the error at the old steps as it was.
        So fewer steps are tried too; if they meet the target, the search starts from nothing.
        """
        starts = [start for start in self._job.warm_starts if start.target == target]
        for start in starts:
            error, steps = self.trials.error(start.options), start.options.get("steps", 1)
            fewer = start.options | {"steps": math.floor(steps / _FEWER)}
            is_tried = start is starts[0] and start.error is not None and steps > 1
            if is_tried and error <= target and self.trials.error(fewer) <= target:
                return []
            is_same = start.error is None or math.isclose(error, start.error, rel_tol=_SAME_ERROR)
            if not (error <= target and is_same):
                self._by_steps.first_steps = min(
                    s.options.get("steps", FIRST_STEPS) for s in starts
                )
                return []
        return [start.options for start in starts]

    def _cheapest(self, target: float) -> list[Values]:
        if self._job.method.is_automatic:  # what a user gets, with no reference to tune against
            if self.trials.trial({"accuracy": target}).error == math.inf:
                raise Unreached(Cause.INSTABILITY, "the solve raised an error")
            return [{"accuracy": target}]
        search = self._by_tolerance if self._job.method.chooses_steps else self._by_steps
        return self._earlier_runs(target) or search.cheapest(target)

    def result(self, target: float) -> SearchResult:
        try:
            return self._cheapest(target)
        except Unreached as end:
            return Skipped(end.cause, f"not reached: {end}", limits=self._job.limits)
        except Hopeless as end:
            return end.outcome

    def recall(self, target: float, stored: Probe) -> None:
        """Learn again what the search for a looser target has seen, as far as that is stored."""
        probe, self.trials.probe = self.trials.probe, stored
        with contextlib.suppress(NotStored):
            self.result(target)
        self.trials.probe = probe


def search(
    job: Job, probe: Probe, results: dict[float, SearchResult], stored: Probe | None = None
) -> list[Finding]:
    """Return a finding for each run that is to be timed, and for each target without one.

    ``results`` has those that are known already, by their targets, and gets the new ones.
    ``stored`` looks a run up without making it.
    """
    state, findings = _Search(job, probe), list[Finding]()
    result: SearchResult = []
    is_settled = all(target in results for target in job.targets)
    for target in job.targets:
        if target in results:
            result = results[target]
            if stored and not is_settled:
                state.recall(target, stored)
        elif isinstance(result, list):  # or else this tighter target is out of reach likewise
            result = results[target] = state.result(target)
        if isinstance(result, list):
            outcome_of = state.trials.outcome
            findings += [Finding(job.with_options(run), outcome_of(run), target) for run in result]
        elif result.cause in (*LIMITED, Cause.FLOOR):
            findings.append(Finding(job, result, target))
        else:  # it would end so at any target
            return [*findings, Finding(job, result)]
    return findings
