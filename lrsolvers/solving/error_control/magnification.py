"""How much the equation magnifies an error, from its growth rates. Pure functions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lrsolvers.linalg.algebra import VANISHED
from lrsolvers.validate import Array

# Beyond this no tolerance can be tightened, so the exact figure does not matter.
_MOST = 1e30
# A step may span this many e-foldings of a growing mode, and still see it grow.
_FOLDINGS_PER_STEP = 3.0
# Over this many such steps even rounding error outgrows the solution, so more would not help.
_MOST_STEPS = 32


@dataclass(frozen=True)
class Growth:
    """At these times, the rates μ at which a small change of X can grow."""

    times: Sequence[float]
    rates: Sequence[float]

    def longest_step(self, duration: float) -> float:
        """A faint mode does not show in the local error, so its rate has to bound the step."""
        fastest = max(self.rates)
        longest = _FOLDINGS_PER_STEP / fastest if fastest > 0 else math.inf
        return max(longest, duration / _MOST_STEPS)

    def magnification(self, times: Array, norms: Array, outputs: Array) -> float:
        """M = max exp(∫ₛᵗ μ)·‖X(s)‖/‖X(t)‖ over s ≤ t and the ``outputs`` t: the factor from a
        relative error at any time to that of an output."""
        if not norms.any():
            return 1.0
        rates = np.interp(times, self.times, self.rates)
        integral = np.append(0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2))
        sizes = np.maximum(norms, VANISHED * np.maximum.accumulate(norms))
        alive = sizes > 0
        logs = np.log(sizes[alive]) - integral[alive]
        exponents = np.interp(outputs, times[alive], np.maximum.accumulate(logs) - logs)
        return math.exp(min(float(exponents.max()), math.log(_MOST)))
