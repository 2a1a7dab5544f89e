"""Finding steps and slow creep in noisy series of log times. Nothing here knows of tables.

The model is a piecewise constant level, or one ramp, plus independent normal noise. Levels are
found by bottom-up merging (Keogh, Chu, Hart and Pazzani, An online algorithm for segmenting time
series, 2001). tools/calibrate/history.py measures how often the rules are right.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtrit

from lrsolvers.validate import Array

#: The chance that noise alone is named as a step anywhere in a report: in one case, and in many
#: together. Both are far under the 1% that is wanted, since levels of several commits and ramps
#: are further tests, which the bound does not count.
FALSE_ALARMS = 0.0005, 0.001
#: So many cases can show what is common to them.
FEWEST_POOLED = 3
# From this length on, one point out of line is more likely a busy machine than a reverted commit.
_LONG_HISTORY = 8
# Fewer jumps between neighbours than this do not show their scatter.
_FEWEST_JUMPS = 8
# A creep takes at least so many jumps. It is preferred to k steps if it lowers the squared misfit,
# in units of the variance, by more than 6 − 10 (k − 1): each further step is charged for its two
# parameters, and a near tie goes to the single step, which names a commit.
_SHORTEST_CREEP, _CREEP_MARGIN, _COST_OF_STEP = 4, 6.0, 10.0


class Shift(NamedTuple):
    """A change by ``factor`` between two positions, which are neighbours unless it is a creep."""

    start: int
    end: int
    factor: float


def deviation_of(jumps: Array) -> float:
    """Estimate the standard deviation of one point from the jumps between neighbours; 0 if few.

    The median gives a first scale, and the jumps within four times that give their mean square.
    """
    if len(jumps) < _FEWEST_JUMPS:
        return 0.0
    usual = jumps[np.abs(jumps) <= 4 * np.median(np.abs(jumps)) / 0.6745]
    return math.sqrt(np.mean(usual**2) / 2)


def own_jumps(logs: Array) -> Array:
    """Return the jumps between commits of cases that have a row each, less what they share."""
    jumps = np.diff(logs[:, np.isfinite(logs).any(axis=0)])
    counts = np.isfinite(jumps).sum(axis=0)
    if (many := counts >= FEWEST_POOLED).any():
        shared = np.nanmean(jumps[:, many], axis=0)
        jumps[:, many] = (jumps[:, many] - shared) * np.sqrt(counts[many] / (counts[many] - 1))
    return jumps[np.isfinite(jumps)]


def deviations_for(chance: float, tests: int, jumps: int) -> float:
    """Return the gap, in standard deviations, that any of so many tests reaches with this chance.

    This is Bonferroni's bound, on Student's t since the deviation is estimated from ``jumps``.
    """
    return float(-stdtrit(max(jumps, 30), chance / 2 / max(tests, 1)))


def _without_outliers(logs: Array, deviation: float, least: float) -> Array:
    """Replace a point that stands apart from two neighbours that agree by their mean."""
    apart = max(math.log(least), 5 * deviation)
    if len(logs) < _LONG_HISTORY:
        return logs
    before, inner, after = logs[:-2], logs[1:-1], logs[2:]
    distance = np.minimum(np.abs(inner - before), np.abs(inner - after))
    across = np.abs(after - before)  # beside a step, that is the larger of the two
    is_outlier = (across < apart) & (distance > np.maximum(across, apart / 2))
    return np.r_[logs[0], np.where(is_outlier, (before + after) / 2, inner), logs[-1]]


def steps(
    logs: Array, deviation: float, least: float, deviations: float = 4.0
) -> list[tuple[int, float]]:
    """Find the position and the factor of each step of at least the factor ``least``.

    Every point starts as a level. Neighbours are merged, the closest first, until each gap between
    levels of a and b points exceeds max(log least, deviations · deviation · √(1/a + 1/b)).
    """
    logs = _without_outliers(np.asarray(logs), deviation, least)
    edges, levels = list(range(len(logs) + 1)), list(logs)
    while len(levels) > 1:
        gaps, lengths = np.diff(levels), np.diff(edges)
        noise = deviations * deviation * np.sqrt(1 / lengths[:-1] + 1 / lengths[1:])
        strengths = np.abs(gaps) / np.maximum(noise, math.log(least))
        if strengths[k := int(strengths.argmin())] > 1:
            return list(zip(edges[1:], np.exp(gaps).tolist(), strict=False))
        del edges[k + 1]
        levels[k : k + 2] = [np.mean(logs[edges[k] : edges[k + 1]])]
    return []


def levels_of(shifts: list[Shift], count: int) -> Array:
    """Return the log times that these shifts make, from a start at zero."""
    ramps = (math.log(f) * np.interp(range(count), [a, b], [0, 1]) for a, b, f in shifts)
    return sum(ramps, np.zeros(count))


def _misfit(logs: Array, shifts: list[Shift]) -> float:
    return float(np.var(logs - levels_of(shifts, len(logs))) * len(logs))


def _best_creep(logs: Array) -> tuple[Shift, float]:
    """Fit a ramp between two levels.

    Returns it, and its height's deviation over that of a point.
    """
    ends = np.unique(np.linspace(0, len(logs) - 1, 60).round().astype(int)).tolist()
    spans = [(a, b) for a, b in itertools.combinations(ends, 2) if b - a >= _SHORTEST_CREEP]
    ramps = np.array([np.interp(range(len(logs)), span, [0, 1]) for span in spans])
    ramps -= ramps.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(ramps, axis=1)
    k = int(np.argmax(np.abs(ramps @ logs) / sizes))
    return Shift(*spans[k], math.exp(ramps[k] @ logs / sizes[k] ** 2)), 1 / sizes[k]


def shifts_in(logs: Array, deviation: float, least: float, deviations: float) -> list[Shift]:
    """Return the steps; or one creep, if that explains the series better."""
    found = [Shift(k - 1, k, factor) for k, factor in steps(logs, deviation, least, deviations)]
    if len(logs) <= _SHORTEST_CREEP or not deviation:
        return found
    logs = _without_outliers(logs, deviation, least)
    creep, spread = _best_creep(logs)
    if abs(math.log(creep.factor)) < max(math.log(least), deviations * deviation * spread):
        return found
    gain = (_misfit(logs, found) - _misfit(logs, [creep])) / deviation**2
    return [creep] if gain > _CREEP_MARGIN - _COST_OF_STEP * (len(found) - 1) else found


def fits_all(residuals: list[Array], pattern: Array, deviation: float) -> bool:
    """Whether no group of cases needs more or less of the pattern, by a χ² test at the 2% level."""
    total = 0.0
    for group in residuals:
        seen = np.where(np.isfinite(group), pattern, np.nan)
        seen -= np.nanmean(seen, axis=1, keepdims=True)
        total += np.nansum(seen * group) ** 2 / (np.nansum(seen**2) or 1.0)
    return bool(chdtrc(len(residuals) - 1, total / deviation**2) > 0.02)


def _trimmed_mean(values: Array) -> float:
    """Average without a tenth at either end, so that a few cases do not move the result."""
    ordered = np.sort(values[np.isfinite(values)])
    cut = max(len(ordered) // 10, int(len(ordered) > 2))
    return float(ordered[cut : len(ordered) - cut].mean())


def deviation_of_common(deviation: float, count: int) -> float:
    """Return the deviation of a trimmed mean: σ/√n times 1.16 for 3 cases, and 1.03 for 20."""
    return deviation / math.sqrt(count) * (1 + 0.5 / count)


def common_levels(logs: Array) -> Array:
    """Fit the c_k in logs[i, k] = a_i + c_k + noise, for case i and commit k. Gaps are NaN."""
    common = np.zeros(logs.shape[1])
    for _ in range(1 if np.isfinite(logs).all() else 20):
        own = np.nanmean(logs - common, axis=1, keepdims=True)
        common = np.array([_trimmed_mean(column) for column in (logs - own).T])
    return common
