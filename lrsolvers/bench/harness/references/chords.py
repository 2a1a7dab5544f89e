"""Searching the steps of a reference for what lies between their stages.

A method sees the slope only at its stages, so it can miss a feature that is narrow in t or in X.
The slope is therefore sampled more finely on the chord of each long step. Unlike an interpolant, a
chord has no error that a stiff slope could magnify.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .reference import Array, norm

# Differences of this order are taken. A step with fewer samples than this is left to its stages.
_ORDER, _FEWEST_SAMPLES = 4, 12
# One stands out if it is this many times their lower quartile, and this share of the slope's size.
_STANDS_OUT, _ROUNDING = 100.0, 1e-10


@dataclass(frozen=True)
class Scan:
    """Samples ``part``, the part of the slope that may have such features, ``spacing`` apart."""

    part: Callable[[float, Array], Array]
    spacing: float
    duration: float
    #: A random matrix of norm about 1, whose inner product with the slope is the sample.
    weights: Array

    def _sample(self, t: float, X: Array) -> complex:
        try:
            return np.vdot(self.weights, self.part(t, X)).item()
        except (ArithmeticError, ValueError):  # the chord may leave the domain of G
            return 0.0

    def first_feature(
        self, start: float, first: Array, end: float, last: Array
    ) -> tuple[float, float] | None:
        """Return the fractions of the step between which its first feature lies, if any."""
        if (count := math.ceil((end - start) / self.spacing)) < _FEWEST_SAMPLES:
            return None
        # The offset is irrational, so that no round time is hit.
        shares, change = (np.arange(count) + 0.618) / count, last - first
        points = zip((start + shares * (end - start)).tolist(), shares.tolist(), strict=True)
        values = np.nan_to_num([self._sample(t, first + share * change) for t, share in points])
        sizes = np.abs(np.diff(values, _ORDER))
        rate = norm(last) / math.sqrt(last.size) / self.duration
        floor = _STANDS_OUT * np.sort(sizes)[len(sizes) // 4]
        rows = np.flatnonzero(sizes > floor + _ROUNDING * max(np.abs(values).max(), rate))
        if len(rows) == 0:
            return None
        run = np.split(rows, np.flatnonzero(np.diff(rows) > _ORDER) + 1)[0]
        return float(run[0] / count), float((run[-1] + _ORDER + 1) / count)
