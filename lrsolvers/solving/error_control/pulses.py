"""The guard for features in X: every pass could step over a narrow one, such as a latent heat.

G is sampled on the chords between the states of the first pass. A kink or a jump needs no guard,
since a step across one ends in other values than it began with. A pulse leaves no such trace.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from numpy.polynomial.polynomial import polyvander

from lrsolvers.equation.terms import Chord, Term
from lrsolvers.linalg.lowrank import LowRank, size_of
from lrsolvers.validate import Array

# The samples over the whole span: as many as form this many entries, within these bounds. A larger
# X has more entries that pass through a feature, so fewer samples find it.
_ENTRIES, _FEWEST_SAMPLES, _MOST_SAMPLES = 2**22, 128, 1024
# A chord has at least so many samples. A shorter one is made only where steps end anyway.
_SAMPLES_OF_CHORD, _SHORTEST_CHORD = 32, 12
# A fourth difference stands out if it is this many times their lower quartile, and above rounding.
_STANDS_OUT, _ROUNDING = 100.0, 1e-12
# A pulse is looked at ever more closely, up to so many times, until so many samples lie on it.
_MOST_ZOOMS, _RESOLVED = 4, 4
# Of each chord, only so many of the places that stand out are looked at.
_MOST_PLACES = 6


def _places(values: Array, floor: float) -> list[tuple[int, slice]]:
    """The columns and rows around the fourth differences that stand out, the largest first."""
    sizes = np.abs(np.diff(values, 4, axis=0))
    background = np.sort(sizes, axis=0)[len(sizes) // 4]
    floors = _STANDS_OUT * background + _ROUNDING * np.abs(values).max(axis=0) + floor
    stands_out, found = sizes > floors, []
    for column in np.flatnonzero(stands_out.any(axis=0)).tolist():
        rows = np.flatnonzero(stands_out[:, column])
        for run in np.split(rows, np.flatnonzero(np.diff(rows) > 4) + 1):
            found.append((sizes[run, column].max(), column, slice(run[0], run[-1] + 5)))
    return [place[1:] for place in sorted(found, key=lambda place: -place[0])[:_MOST_PLACES]]


def _pulse(
    signal: Callable[[Array], Array], column: int, shares: Array, values: Array
) -> tuple[float, float] | None:
    """Its height and its width at half of that, if one cubic fits both sides of it."""
    outer = np.r_[:4, -4:0]
    cubic = lambda at: polyvander((at - shares[0]) / (shares[-1] - shares[0]), 3)
    trend = np.linalg.lstsq(cubic(shares[outer]), values[outer])[0]
    at, rises = shares, np.abs(values - cubic(shares) @ trend)
    if not rises.max() > _STANDS_OUT * rises[outer].max():
        return None
    for _ in range(_MOST_ZOOMS):
        if np.count_nonzero(rises > rises.max() / 2) >= _RESOLVED:
            break
        at = at[rises.argmax()] + (at[1] - at[0]) * np.linspace(-3, 3, _SAMPLES_OF_CHORD + 1)
        rises = np.abs(signal(at)[:, column] - cubic(at) @ trend)
    return rises.max(), (at[1] - at[0]) * np.count_nonzero(rises > rises.max() / 2)


class PulseScan:
    """Follows one pass, and finds how long its briefest pulse of G lasts: ``narrowest``.

    A pulse counts if it could move X by the share ``rtol``. G is smooth in t between the ``stops``.
    """

    def __init__(self, G: Term, start: float, stops: Sequence[float], rtol: float) -> None:
        self._G, self._stops, self._rtol = G, set(stops), rtol
        self._duration, self._spacing = max(stops) - start, 0.0
        self._latest: tuple[float, LowRank | Array] | None = None
        self.narrowest = math.inf

    def visit(self, t: float, state: Callable[[], LowRank | Array]) -> None:
        """A step has ended at t. ``state`` gives X there, and is called only where a chord ends."""
        if self._latest is None:
            self._latest = t, (X := state())
            entries = self._G.entries_on_chords(X.shape)
            count = min(max(_ENTRIES // entries, _FEWEST_SAMPLES), _MOST_SAMPLES)
            self._spacing = self._duration / count
            return
        count = math.ceil((t - self._latest[0]) / self._spacing)
        if count >= _SAMPLES_OF_CHORD or t in self._stops:
            chord = Chord(*self._latest, t, state())
            self._latest = t, chord.last
            if count >= _SHORTEST_CHORD:
                # A chord may leave the domain of the user's function.
                with suppress(ValueError, ArithmeticError, IndexError):
                    self._scan(chord, count)

    def _scan(self, chord: Chord, count: int) -> None:
        shares, length = (np.arange(count) + 0.618) / count, chord.end - chord.start
        size = max(size_of(chord.first), size_of(chord.last))
        for signal in self._G.signals_on(chord):
            values = signal(shares)
            for column, rows in _places(values, _ROUNDING * size / self._duration):
                height, width = _pulse(signal, column, shares[rows], values[rows, column]) or (0, 0)
                if height * width * length > self._rtol * size:
                    self.narrowest = min(self.narrowest, width * length)
