"""Finding the pulses and jumps of G in time, which a step could otherwise pass over unseen."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lrsolvers.terms.base import Signal
from lrsolvers.validate import Array

_MOST_SAMPLES, _FEWEST_SAMPLES, _AFFORDABLE_ENTRIES = 2048, 64, 2**25
# A step sees a signal if a quartic through five of its values is this close to all the others.
_UNSEEN = 0.1


def _hidden(values: Array, floor: float) -> bool:
    positions = np.linspace(-1, 1, len(values))
    nodes = slice(None, None, (len(values) - 1) // 4)
    fit = np.vander(positions, 5) @ np.linalg.solve(np.vander(positions[nodes], 5), values[nodes])
    return bool(np.abs(values - fit).max() > _UNSEEN * np.abs(values - values[0]).max() + floor)


def _cuts(values: Array, first: int, last: int, floor: float) -> list[int]:
    if last - first <= 4 or not _hidden(values[first : last + 1], floor):
        return []
    middle = (first + last) // 2
    return [*_cuts(values, first, middle, floor), middle, *_cuts(values, middle, last, floor)]


def _jump(signal: Callable[[float], Any], times: Array, values: Array) -> list[float]:
    """Two times that closely enclose a discontinuity between these two, if there is one."""
    (early, late), (before, after) = times, values
    height, gap = abs(after - before), 8 * np.spacing(np.abs(times).max())
    while late - early > gap:
        value = signal(middle := (early + late) / 2)
        if abs(value - before) > abs(after - value):
            late, after = middle, value
        else:
            early, before = middle, value
        if abs(after - before) < height / 4:
            return []
    return [early - gap, late + gap]


def breakpoints(signals: list[Signal], t_span: tuple[float, float], accuracy: float) -> list[float]:
    """Times at which steps have to end. A pulse that falls between two samples is missed."""
    found: set[float] = set()
    for signal, cost in signals:
        affordable = min(max(_AFFORDABLE_ENTRIES // max(cost, 1), _FEWEST_SAMPLES), _MOST_SAMPLES)
        count = 2 ** int(np.log2(affordable if cost == 1 else min(affordable, _MOST_SAMPLES // 2)))
        times = np.linspace(*t_span, count + 1)
        values = np.array([signal(t) for t in times.tolist()])
        if not np.isfinite(values).all():
            continue  # stepping will say where
        floor = max(accuracy / 10, 1e-13) * float(np.abs(values).max())
        rises, smooth = np.abs(np.diff(values)), values.copy()
        # A jump stands out from the rise on at least one side of it.
        beside = np.minimum(np.append(rises[1:], np.inf), np.append(np.inf, rises[:-1]))
        for k in np.flatnonzero(rises > 3 * beside + floor).tolist():
            if edges := _jump(signal, times[k : k + 2], values[k : k + 2]):
                found.update(edges)
                early, late = np.clip(edges, *t_span).tolist()
                smooth[k + 1 :] -= signal(late) - signal(early)
        found.update(times[_cuts(smooth, 0, count, floor)].tolist())
    return sorted(t for t in found if t_span[0] < t < t_span[1])
