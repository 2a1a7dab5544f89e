"""The guard for features in time: every pass could step over a pulse or a jump of G alike.

Each signal of G, such as an amplitude, is sampled evenly. A feature counts if it is above the floor
(E/1000)·max|signal|, for the accuracy E.
"""

import bisect
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.polynomial.legendre import legvander

from lrsolvers.equation.problem import Problem
from lrsolvers.equation.terms import Setting, Signal
from lrsolvers.integrators.clock import Clock, margin
from lrsolvers.linalg.conversion import to_factors
from lrsolvers.linalg.lowrank import distance, size_of
from lrsolvers.solving.error_control.pulses import PulseScan
from lrsolvers.validate import Array

# The samples of one look. They are offset by an irrational share, so that no round time is hit.
_SAMPLES, _OFFSET = 1024, 0.618
# A sketch of G can show a change this much smaller than it is.
_SKETCH_LOSS = 1000
# One signal may form this many entries in all, in at most this many calls.
_ENTRIES, _MOST_CALLS = 2**30, 2**20
# On half an interval, a polynomial of this degree fits a resolved signal 2^(degree + 1) times
# better. If it gains less than the root of that, a feature is narrower than the interval.
_DEGREE = 6
# A jump stands out by this factor from the change on at least one side of it.
_SUDDEN = 3.0


@dataclass(frozen=True)
class Timeline:
    """Where G jumps, and where steps must end so as to see its kinks and smooth pulses."""

    jumps: frozenset[float] = frozenset()
    cuts: frozenset[float] = frozenset()
    #: False if more jumps kept appearing for as long as the scan could afford to look.
    complete: bool = True

    def __or__(self, other: "Timeline") -> "Timeline":
        complete = self.complete and other.complete
        return Timeline(self.jumps | other.jumps, self.cuts | other.cuts, complete)


def _misfit(times: Array, values: Array) -> float:
    """The largest distance of the values from their least-squares polynomial."""
    if len(times) <= _DEGREE + 1:
        return 0.0
    powers = legvander(2 * (times - times[0]) / (times[-1] - times[0]) - 1, _DEGREE)
    return float(np.abs(values - powers @ np.linalg.lstsq(powers, values)[0]).max())


def _cuts(times: Array, values: Array, misfit: float, floor: float) -> set[float]:
    """Times at which steps must end, so that no feature above the floor is narrower than a step."""
    if misfit <= floor:
        return set()
    middle = len(times) // 2
    halves = [(times[part], values[part]) for part in (slice(middle + 1), slice(middle, None))]
    misfits = [_misfit(*half) for half in halves]
    is_unresolved = max(misfits) > misfit / 2 ** (_DEGREE / 2)
    cuts = set(times[[0, middle, -1]].tolist()) if is_unresolved else set()
    for half, each in zip(halves, misfits, strict=True):
        cuts |= _cuts(*half, each, floor)
    return cuts


def _kinks(times: Array, values: Array, floor: float) -> list[float]:
    """Where the slope jumps, as that of an interpolated input does: the lines from either side
    meet there. Across a kink a step has no order, so passes would converge erratically."""
    widths = np.diff(times)
    slopes = np.diff(values) / widths
    before, within, after = slopes[1:-3], slopes[2:-2], slopes[3:-1]
    turn, bends = after - before, np.abs(np.diff(slopes))
    sizes = np.pad(np.abs(turn), 1)
    # A kink near a sample shows on both sides of it.
    is_peak = (sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:])
    background = _SUDDEN**2 * (bends[:-3] + bends[3:]) + floor / widths[2:-2]
    inside = np.flatnonzero(is_peak & (sizes[1:-1] > background))
    shares = ((after - within)[inside] / turn[inside]).real.clip(0, 1)
    return (times[inside + 2] + shares * widths[inside + 2]).tolist()


class _Steadied:
    """A signal less the jumps that are known, so that others stand out."""

    def __init__(self, signal: Callable[[float], Any], t_span: tuple[float, float]) -> None:
        self._signal, self._span, self._margin = signal, t_span, margin(t_span)
        self._heights: dict[float, Any] = {}
        self.calls = 0
        self.learn([])

    def raw(self, t: float) -> Any:
        self.calls += 1
        self._clock.enter(t, 0.0)
        return self._signal(self._clock(t))

    def learn(self, jumps: Sequence[float]) -> None:
        self.jumps = sorted({*self._heights, *jumps})
        self._clock = Clock(self._span, self.jumps)
        for t in jumps:
            self._heights[t] = self.raw(t) - self.raw(t - self._margin / 2)
        self._sums = [0.0, *itertools.accumulate(map(self._heights.__getitem__, self.jumps))]

    def offsets(self, times: Array) -> Array:
        return np.array(self._sums)[np.searchsorted(self.jumps, times, "right")]

    def jump_within(self, times: Array, values: Array, floor: float) -> float | None:
        """By bisection: a jump keeps its height as the interval shrinks, and a slope does not."""
        (early, late), (before, after) = times.tolist(), values.tolist()
        height, gap = abs(after - before), 2 * np.spacing(max(map(abs, self._span)))
        while late - early > gap:
            middle = (early + late) / 2
            value = self.raw(middle) - self._sums[bisect.bisect_right(self.jumps, middle)]
            if abs(value - before) > abs(after - value):
                late, after = middle, value
            else:
                early, before = middle, value
            if not abs(after - before) > max(height / _SUDDEN, floor):
                return None
        index = bisect.bisect_left(self.jumps, late - self._margin)
        is_known = index < len(self.jumps) and self.jumps[index] < late + self._margin
        return None if is_known else late


def _new_jumps(
    signal: _Steadied, times: Array, raw: Array, floor: float, budget: int
) -> list[float]:
    values = raw - signal.offsets(times)
    rises, found = np.abs(np.diff(values)), []
    beside = np.minimum(np.append(rises[1:], np.inf), np.append(np.inf, rises[:-1]))
    for k in np.flatnonzero(rises > _SUDDEN * beside + floor).tolist():
        if signal.calls < budget:
            found.append(signal.jump_within(times[k : k + 2], values[k : k + 2], floor))
    return [t for t in found if t is not None]


def _floor(values: Array, rtol: float, negligible: float) -> float:
    """At an equilibrium G is too small to move X, and mostly rounding error. The floor is then put
    above that noise, whose level the fourth differences show."""
    largest = float(np.abs(values).max())
    noise = float(np.median(np.abs(np.diff(values, 4)))) if largest <= negligible else 0.0
    return max(rtol * largest, _SUDDEN**2 * noise)


def _scan(
    source: Signal,
    t_span: tuple[float, float],
    known: Sequence[float],
    rtol: float,
    offset: float,
    size_of_X: float,
) -> Timeline:
    """The samples are doubled for as long as that shows new jumps."""
    signal, (start, end) = _Steadied(source[0], t_span), t_span
    signal.learn(known)
    budget = signal.calls + min(max(_ENTRIES // source[1], 8 * _SAMPLES), _MOST_CALLS)
    sampled = lambda times: np.array([signal.raw(t) for t in times.tolist()])
    inner = start + (end - start) * (np.arange(_SAMPLES) + offset) / _SAMPLES
    raw = sampled(times := np.concatenate([[start], inner, [end]]))
    if not np.isfinite(raw).all():
        return Timeline()  # stepping will say where
    floor = _floor(raw, rtol, negligible=rtol * size_of_X / (end - start))
    while True:
        count = len(signal.jumps)
        while found := _new_jumps(signal, times, raw, floor, budget):
            signal.learn(found)
        if len(signal.jumps) == count or signal.calls + len(times) > budget:
            break
        places, middles = np.arange(1, len(times)), (times[1:] + times[:-1]) / 2
        extra = sampled(middles)
        raw = np.insert(raw.astype(np.result_type(raw, extra)), places, extra)
        times = np.insert(times, places, middles)
    values = raw - signal.offsets(times)
    jumps = np.array([*signal.jumps, np.inf])
    is_new = lambda t: np.abs(jumps - t).min() > 2 * (times[2] - times[1])
    kinks = list(filter(is_new, _kinks(times, values, floor)))
    # Steps end at jumps and kinks anyway, so only the smooth pieces between them need cuts.
    places, cuts = np.searchsorted(times, sorted([*signal.jumps, *kinks])), set(kinks)
    for piece in zip(np.split(times, places), np.split(values, places), strict=True):
        cuts |= _cuts(*piece, _misfit(*piece), floor)
    return Timeline(frozenset(signal.jumps), frozenset(cuts), len(signal.jumps) == count)


class Scanner:
    """Scans G at X0, and again at a state that a pass has reached: a switch may multiply a part
    that vanishes at X0. A lone pulse between two samples is missed. Methods share what it finds."""

    def __init__(self, problem: Problem, accuracy: float, seed: int) -> None:
        start, end = self._span = problem.t_span
        self._G = problem.G.prepared(Setting(problem.shape, seed, {}, end - start))
        self._X0, self._rtol = problem.X0, max(accuracy / _SKETCH_LOSS, 1e-12)
        self.timeline = Timeline(frozenset(problem.breaks.tolist()))
        self._is_done = not self._look(problem.X0, _OFFSET - 1 / 2)

    def along_a_pass(self, stops: Sequence[float]) -> PulseScan | None:
        """None if G is a polynomial in X."""
        if not self._G.entries_on_chords(self._X0.shape):
            return None
        return PulseScan(self._G, self._span[0], stops, self._rtol)

    def _look(self, X: Any, offset: float) -> bool:
        for signal in (signals := self._G.signals(X)):
            known = sorted(self.timeline.jumps)
            self.timeline |= _scan(signal, self._span, known, self._rtol, offset, size_of(X))
        return bool(signals)

    def finds_more_at(self, states: Iterable[Any]) -> bool:
        """Look again, once, at the state that is furthest from X0."""
        if self._is_done:
            return False
        before, X0 = self.timeline, self._X0
        X0 = to_factors(X0, hermitian=False) if sp.issparse(X0) else X0
        self._look(X := max(states, key=lambda X: distance(X, X0)), _OFFSET)
        # From zero, a pass that missed every pulse has shown no other state yet.
        self._is_done = size_of(X) > 0 or self.timeline == before
        # Cuts that differ only by the offset between the looks are the same ones.
        near = 2 * (self._span[1] - self._span[0]) / _SAMPLES
        old = np.array([*before.cuts, np.inf])
        new = {t for t in self.timeline.cuts if np.abs(old - t).min() > near}
        self.timeline = replace(self.timeline, cuts=before.cuts | new)
        return self.timeline != before
