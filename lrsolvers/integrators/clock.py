"""Keeping the times at which G is called inside the span, and on the right side of its jumps."""

import bisect
import math
from collections.abc import Sequence

# A break need not be the very number at which G jumps: the user's two formulas round differently.
_MARGIN = 1e-11


def margin(t_span: tuple[float, float]) -> float:
    """How far from a jump G is called in place of at it."""
    start, end = t_span
    return max(_MARGIN * (end - start), 64 * math.ulp(max(abs(start), abs(end))))


class Clock:
    """Moves a time into the piece between two jumps in which the present step lies."""

    def __init__(self, t_span: tuple[float, float], jumps: Sequence[float] = ()) -> None:
        start, end = t_span
        self._jumps, self._edges = set[float](), [start, end]
        self._margin = margin(t_span)
        self.add(jumps)

    def add(self, jumps: Sequence[float]) -> None:
        self._jumps.update(jumps)
        self._edges = sorted({*self._edges, *jumps})
        self.enter(self._edges[0], 0.0)

    def enter(self, t: float, h: float) -> None:
        """Begin the step from t to t + h."""
        last = len(self._edges) - 1
        index = min(max(bisect.bisect_right(self._edges, t + h / 2), 1), last)
        early, late = self._edges[index - 1 : index + 1]
        inset = min(self._margin, (late - early) / 4)
        self.earliest = early + inset * (early in self._jumps)
        self.latest = late - inset * (late in self._jumps)

    def __call__(self, t: float) -> float:
        return self.earliest if t < self.earliest else self.latest if t > self.latest else t
