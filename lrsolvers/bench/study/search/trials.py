"""The trial runs of a search, and the ways in which a search can end without meeting its target."""

import math
from collections.abc import Callable
from typing import NamedTuple

from lrsolvers.bench.harness.case import Values, format_values
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.study.outcome import NoResult, Ok, Outcome, RunResult, Skipped, run_of
from lrsolvers.bench.study.spec.job import Job

#: Runs within this factor of the cheapest are all kept, and timed.
NEARLY_CHEAPEST = 1.3
#: Tolerances go by half decades: that of a level is 10^(−level/2).
DECADE = 2

#: Makes a run of the job, with these options of ``solve``.
Probe = Callable[[Values], Outcome[RunResult]]


def level_of(tolerance: float) -> int:
    return round(-DECADE * math.log10(tolerance))


def at_level(level: int) -> Values:
    return {"rtol": float(f"{10 ** (-level / DECADE):.0e}")}


class Unreached(Exception):
    """The target is out of reach in this way. Other settings may yet meet it."""

    def __init__(self, cause: Cause, reason: str, is_slow_to_converge: bool = False) -> None:
        super().__init__(reason)
        self.cause, self.is_slow_to_converge = cause, is_slow_to_converge


class Hopeless(Exception):
    """The method declines the problem, or fails on it for a reason that no setting mends."""

    def __init__(self, outcome: NoResult) -> None:
        self.outcome = outcome


def floor_at(error: float) -> Unreached:
    reason = f"a floor: the error stays at {error:.1e}"
    return Unreached(Cause.FLOOR, reason, is_slow_to_converge=True)


class Trial(NamedTuple):
    """A run within the limits.

    If it was unstable, its error is infinite, and it may have no end.
    """

    error: float
    seconds: float
    run: RunResult | None


class Trials:
    """Makes each run of a job once."""

    def __init__(self, job: Job, probe: Probe) -> None:
        self.job, self.probe, self._outcomes = job, probe, dict[str, Outcome[RunResult]]()
        self.latest_stable: RunResult | None = None

    def outcome(self, options: Values) -> Outcome[RunResult]:
        if (key := format_values(options)) not in self._outcomes:
            self._outcomes[key] = self.probe(options)
        return self._outcomes[key]

    def trial(self, options: Values) -> Trial:
        """Raises Unreached if the run meets a limit, and Hopeless if it fails in another way."""
        run = run_of(outcome := self.outcome(options))
        if isinstance(outcome, Ok):
            if (error := outcome.value.accuracy.error) is None:
                raise Hopeless(Skipped(Cause.NO_REFERENCE, outcome.value.accuracy.reason))
            self.latest_stable = run
            return Trial(error, outcome.value.seconds, run)
        if outcome.cause == Cause.INSTABILITY:
            return Trial(math.inf, run.seconds if run else 0.0, run)
        if outcome.cause == Cause.TIME:
            limit = self.job.limits.seconds
            raise Unreached(Cause.TIME, f"it exceeded the time limit of {limit:g} s")
        if outcome.cause == Cause.MEMORY:
            raise Unreached(Cause.MEMORY, "it exceeded the memory limit")
        raise Hopeless(outcome)

    def run(self, options: Values) -> RunResult:
        """Return a run that is known to have met a target."""
        found = self.trial(options).run
        assert found is not None
        return found

    def error(self, options: Values) -> float:
        """Return the error of a run, which is infinite also if it meets a limit."""
        try:
            return self.trial(options).error
        except Unreached:
            return math.inf

    def seconds(self, options: Values) -> float:
        return self.trial(options).seconds

    def nearly_cheapest(self, found: list[Values]) -> list[Values]:
        """Keep the runs that are worth timing, each once, though it was found in two ways."""
        most = NEARLY_CHEAPEST * min(map(self.seconds, found))
        distinct = [options for k, options in enumerate(found) if options not in found[:k]]
        return [options for options in distinct if self.seconds(options) <= most]
