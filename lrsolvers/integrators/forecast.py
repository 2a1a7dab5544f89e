"""Forecasting from the sources of G how large X will become."""

import bisect
import itertools
import math
from collections.abc import Sequence

import numpy as np

from lrsolvers.equation.problem import Problem
from lrsolvers.equation.terms import Term
from lrsolvers.integrators.clock import Clock
from lrsolvers.linalg.algebra import norm, sketch_rng
from lrsolvers.linalg.lowrank import factored

# X is taken to keep at least this share of what a source adds, though A damps it.
_SHARE_OF_RISE = 1e-4
# A point within a step at which no simple amplitude vanishes.
_GOLDEN = 0.618


class SourceForecast:
    """Estimates, between two output times, what the sources add to X."""

    def __init__(self, problem: Problem, outputs: Sequence[float], clock: Clock, seed: int) -> None:
        self._shape, self._clock, self._seed = problem.shape, clock, seed
        self._ends = sorted({*problem.t_span, *outputs})
        self.cut_at(problem.breaks.tolist())

    def cut_at(self, times: Sequence[float]) -> None:
        """Learn the times between which G is smooth."""
        self._cuts, self._rises = sorted(times), dict[tuple[float, float], float]()

    def size(self, source: Term, t: float, h: float) -> float:
        """Return a size that X will have passed by the output after the step from t to t + h."""
        index = max(min(bisect.bisect_left(self._ends, t + h / 2), len(self._ends) - 1), 1)
        interval = self._ends[index - 1], self._ends[index]
        if interval not in self._rises:
            self._rises[interval] = self._largest_rise(source, *interval)
            self._clock.enter(t, h)
        return _SHARE_OF_RISE * self._rises[interval]

    def _largest_rise(self, source: Term, start: float, end: float) -> float:
        """Return max h‖source‖ over the pieces into which the cuts divide this interval."""
        (m, n), cuts, largest = self._shape, self._cuts, 0.0
        zero = factored(np.eye(m, 1), np.zeros((1, 1)), np.eye(n, 1))
        probe = sketch_rng(self._seed).standard_normal((n, 2)) / math.sqrt(2)
        inside = cuts[bisect.bisect(cuts, start) : bisect.bisect_left(cuts, end)]
        for t, later in itertools.pairwise([start, *inside, end]):
            self._clock.enter(t, h := later - t)
            largest = max(largest, h * norm(source.at(t + _GOLDEN * h, zero).times(probe)))
        return largest if math.isfinite(largest) else 0.0
