"""Finding where the logarithm of a time changes its level.

In logarithms a step of 30% looks the same before and after a tenfold speed-up.
"""

import math
from typing import Any

import numpy as np

#: Two levels differ if their gap is this many of its standard deviations.
DEVIATIONS = 4.0
# From this length on, one point out of line is more likely a busy machine than a reverted commit.
_LONG_HISTORY = 8


def _without_outliers(logs: Any, least: float) -> Any:
    """A point between two that agree becomes the median of the three."""
    if len(logs) < _LONG_HISTORY:
        return logs
    before, inner, after = logs[:-2], logs[1:-1], logs[2:]
    agree = np.abs(after - before) < math.log(least)
    return np.r_[logs[0], np.where(agree, np.median([before, inner, after], 0), inner), logs[-1]]


def steps(logs: Any, deviation: float, least: float) -> list[tuple[int, float]]:
    """The position and the factor of each step of at least the factor ``least``.

    Every point starts as a level. Neighbours are merged, the closest first, until each gap between
    levels of a and b points exceeds max(log least, DEVIATIONS · deviation · √(1/a + 1/b)).
    """
    logs = _without_outliers(np.asarray(logs), least)
    edges, levels = list(range(len(logs) + 1)), list(logs)
    while len(levels) > 1:
        gaps, lengths = np.diff(levels), np.diff(edges)
        noise = DEVIATIONS * deviation * np.sqrt(1 / lengths[:-1] + 1 / lengths[1:])
        strengths = np.abs(gaps) / np.maximum(noise, math.log(least))
        if strengths[k := int(strengths.argmin())] > 1:
            return list(zip(edges[1:], np.exp(gaps).tolist(), strict=False))
        del edges[k + 1]
        levels[k : k + 2] = [np.median(logs[edges[k] : edges[k + 1]])]
    return []
