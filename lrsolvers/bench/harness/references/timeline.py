"""Cutting a time span so that a reference's steps see every pulse and jump of G."""

import itertools
from collections.abc import Callable

import numpy as np

from .reference import Array

_FIRST_STEPS, _ZONES = 50, 64


def _jump_time(signal: Callable[[float], complex], early: float, late: float) -> float | None:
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


def margin(t_span: tuple[float, float]) -> float:
    """How far inside its piece G is called, in place of at a jump."""
    return max(1e-12 * (t_span[1] - t_span[0]), 16 * float(np.spacing(np.abs(t_span).max())))


def pieces_of(
    G: Callable[[float, Array], Array], X0: Array, t_span: tuple[float, float], breaks: Array
) -> list[tuple[float, float, int]]:
    """Intervals with their first number of steps, from a scan of G at X0."""
    rng, count = np.random.default_rng(0), 2**14 if X0.size <= 32**2 else 2**11
    left, right = (rng.standard_normal(size) for size in X0.shape)
    # A little off X0, since a switch may multiply a part of G that vanishes there.
    state = X0 + (1e-3 * (X0.mean() - X0) if np.ptp(np.abs(X0)) else 0 if X0.any() else 1e-3)
    signal = lambda t: complex(left @ G(t, state) @ right)
    times = np.linspace(*t_span, count + 1)
    times[[0, -1]] += np.array([1, -1]) * margin(t_span)
    values = np.array([signal(t) for t in times.tolist()])
    rises, floor = np.abs(np.diff(values)), 1e-13 * np.abs(values).max()
    around = np.pad(rises, 1, constant_values=np.inf)
    sudden = np.flatnonzero(rises > 3 * np.minimum(around[:-2], around[2:]) + floor)
    found = {k: _jump_time(signal, times[k], times[k + 1]) for k in sudden.tolist()}
    is_new = lambda t: np.abs(breaks - t).min(initial=np.inf) > margin(t_span)
    edges = {t for t in found.values() if t is not None and is_new(t)} | set(breaks.tolist())
    # Where the signal bends sharply between the first steps, a zone starts from the scan's own.
    rises = np.diff(values)
    rises[[k for k, t in found.items() if t is not None]] = 0
    width, busy = count // _ZONES, []
    even = np.linspace(*t_span, count + 1)
    for zone in range(_ZONES):
        part = rises[zone * width : (zone + 1) * width]
        if np.abs(part - part.mean()).sum() > 0.02 * np.abs(rises).sum() + floor * width:
            busy.append((even[zone * width], even[(zone + 1) * width]))
    edges |= {*t_span, *itertools.chain(*busy)}

    def steps(start: float, end: float) -> int:
        in_zone = any(low <= start and end <= high for low, high in busy)
        density = min(count, 4096) if in_zone else _FIRST_STEPS
        return int(np.ceil(density * (end - start) / (t_span[1] - t_span[0])))

    return [(a, b, max(1, steps(a, b))) for a, b in itertools.pairwise(sorted(edges))]
