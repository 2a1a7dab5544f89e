"""Searching a method that picks its own steps, for the loosest tolerance that meets a target."""

import math

from lrsolvers.bench.harness.case import Values
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.study.search.trials import (
    DECADE,
    Trials,
    Unreached,
    at_level,
    floor_at,
    level_of,
)

_LOOSEST_LEVEL, _TIGHTEST_LEVEL = 2, 26


class ToleranceSearch:
    """Keeps the errors that it has seen for a looser target."""

    def __init__(self, trials: Trials) -> None:
        self._trials, self._errors = trials, dict[int, float]()

    def _passing_level(self, target: float) -> int:
        """Tighten the tolerance until the target is met. Past a limit, bisect back from it."""
        level, too_tight, obstacle = max(_LOOSEST_LEVEL, level_of(target)), 0, None
        while True:
            try:
                self._errors[level] = self._trials.trial(at_level(level)).error
            except Unreached as reason:
                too_tight, obstacle = level, reason
            if passing := [known for known, error in self._errors.items() if error <= target]:
                return min(passing)
            too_loose = max(self._errors, default=_LOOSEST_LEVEL - 1)
            if obstacle:
                if too_loose + 1 >= too_tight:
                    raise obstacle
                level = (too_loose + too_tight) // 2 if self._errors else _LOOSEST_LEVEL
                continue
            error = self._errors[too_loose]
            if too_loose >= _TIGHTEST_LEVEL:
                unstable = Unreached(Cause.INSTABILITY, "instability at every tolerance")
                raise floor_at(error) if error < 1 else unstable
            level = min(_TIGHTEST_LEVEL, too_loose + max(1, level_of(max(target / error, 0.01))))

    def cheapest(self, target: float) -> list[Values]:
        """Loosen a passing tolerance for as long as that saves work. Raises Unreached."""
        level, error_at = self._passing_level(target), lambda k: self._trials.error(at_level(k))
        work_at = lambda k: self._trials.run(at_level(k)).accuracy.counts["evaluations"]
        while level > _LOOSEST_LEVEL and error_at(level) < target / 1.5:
            room = int(DECADE * math.log10(target / error_at(level)))
            looser = dict.fromkeys([max(_LOOSEST_LEVEL, level - max(1, room)), level - 1])
            if (found := next((k for k in looser if error_at(k) <= target), None)) is None:
                break
            tighter, level = level, found
            if work_at(level) > 0.97 * work_at(tighter):
                break  # stability sets its steps
        return [at_level(level)]
