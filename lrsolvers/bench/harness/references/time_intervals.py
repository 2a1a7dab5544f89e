"""Cutting the span into pieces, so that no step of a reference crosses a jump or misses a pulse."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .reference import Array

Signal = Callable[[float], complex]

# A signal is resolved where a polynomial of this degree fits it to this share of its largest value.
_DEGREE, _RESOLVED = 12, 1e-11
# Fewer samples than this cannot show that, and the steps are then as short as their spacing.
_FEWEST_SAMPLES = 2 * _DEGREE
_LEAST_STEPS_IN_SPAN, _LEAST_STEPS_IN_PIECE = 50, 4


class Interval(NamedTuple):
    start: float
    end: float
    #: The longest gap that a method may leave between two times at which it evaluates the slope.
    longest_gap: float


def margin(t_span: tuple[float, float]) -> float:
    """Return how far from a jump G is called, in place of at the jump itself."""
    return max(1e-13 * (t_span[1] - t_span[0]), 16 * float(np.spacing(np.abs(t_span).max())))


def _jump_time(signal: Signal, early: float, late: float) -> float | None:
    """Find a jump by bisection. It keeps its height as the interval shrinks; a slope does not."""
    before, after = signal(early), signal(late)
    height = abs(after - before)
    while early < (middle := (early + late) / 2) < late:
        value = signal(middle)
        if abs(value - before) < abs(after - value):
            early, before = middle, value
        else:
            late, after = middle, value
        if abs(after - before) < height / 8:
            return None
    return late


class Samples:
    """Scalar signals of the slope, at times that are uneven, so that no period hides among them."""

    def __init__(self, t_span: tuple[float, float], count: int, breaks: Sequence[float]) -> None:
        self._span, self._margin = t_span, margin(t_span)
        self._spacing = (t_span[1] - t_span[0]) / count
        shares = np.arange(count) + np.random.default_rng(1).uniform(0.3, 0.7, count)
        first, last = t_span[0] + self._margin, t_span[1] - self._margin
        self._times = np.concatenate([[first], t_span[0] + self._spacing * shares, [last]])
        #: The ends of the span, and the times at which G jumps.
        self.edges = np.array([*t_span, *breaks])
        #: Each signal's values, over the largest of them.
        self._values: list[Array] = []

    def add(self, signal: Signal) -> float:
        """Sample one more signal, and find its jumps. Returns its largest size."""
        values = np.array([signal(t) for t in self._times.tolist()])
        values[~np.isfinite(values)] = 0
        largest = float(np.abs(values).max())
        self._values.append(values / (largest or 1.0))
        rises = np.abs(np.diff(self._values[-1]))
        beside = np.minimum(np.append(rises[1:], np.inf), np.append(np.inf, rises[:-1]))
        for k in np.flatnonzero(rises > 3 * beside + _RESOLVED):
            t = _jump_time(signal, *self._times[k : k + 2].tolist())
            if t is not None and np.abs(self.edges - t).min() > self._margin:
                self.edges = np.append(self.edges, t)
        return largest

    def _is_resolved(self, part: slice) -> bool:
        times, values = (
            self._times[part],
            np.column_stack([signal[part] for signal in self._values]),
        )
        basis = chebvander(2 * (times - times[0]) / (times[-1] - times[0]) - 1, _DEGREE)
        return bool(np.abs(values - basis @ np.linalg.lstsq(basis, values)[0]).max() <= _RESOLVED)

    def _halved_until_resolved(self, start: float, end: float) -> Iterator[Interval]:
        first, last = np.searchsorted(self._times, [start, end])
        if self._values and last - first < _FEWEST_SAMPLES:
            yield Interval(start, end, self._spacing)
        elif not self._values or self._is_resolved(slice(first, last)):
            in_span = (self._span[1] - self._span[0]) / _LEAST_STEPS_IN_SPAN
            yield Interval(start, end, min(in_span, (end - start) / _LEAST_STEPS_IN_PIECE))
        else:
            yield from self._halved_until_resolved(start, middle := (start + end) / 2)
            yield from self._halved_until_resolved(middle, end)

    def pieces(self) -> list[Interval]:
        """Cut the span. Neighbours that need like steps are joined, since each costs a start."""
        found: list[Interval] = []
        for start, end in itertools.pairwise(np.unique(self.edges).tolist()):
            joined, *others = self._halved_until_resolved(start, end)
            for piece in others:
                shorter, longer = sorted([joined.longest_gap, piece.longest_gap])
                if longer < 8 * shorter:
                    joined = Interval(joined.start, piece.end, shorter)
                else:
                    found.append(joined)
                    joined = piece
            found.append(joined)
        return found
