"""The times that a solve steps through."""

import itertools
import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrsolvers import validate
from lrsolvers.validate import Array

MOST_STEPS = 10**8


@dataclass(frozen=True)
class TimeGrid:
    """``sizes[k]`` leads from ``times[k]`` to the next; ``due`` has the time at which
    each output is taken, which is that of ``t_eval`` up to rounding."""

    times: Array
    sizes: list[float]
    t_eval: Array
    due: list[float]


def output_times(t_eval: Any, t_span: tuple[float, float]) -> Array:
    start, end = t_span
    times = np.atleast_1d(validate.as_double("t_eval", [end] if t_eval is None else t_eval))
    validate.require_finite("t_eval", times)
    if times.ndim != 1 or times.dtype.kind == "c" or (np.diff(times) <= 0).any():
        raise ValueError("t_eval must be a list of real times in increasing order")
    # Times in single precision may lie outside the span by their own rounding.
    given = np.asarray(t_eval).dtype
    rounding = np.finfo(given if given.kind == "f" else float).eps * max(abs(start), abs(end))
    slack = max(1e-10 * (end - start), 4 * float(rounding))
    if len(times) and (times[0] < start - slack or times[-1] > end + slack):
        raise ValueError(f"t_eval must lie within t_span = ({start:g}, {end:g})")
    return times.clip(start, end)


def is_instant(earlier: float, later: float) -> bool:
    """Whether two times are too close to put others between them."""
    return later - earlier <= 64 * math.ulp(max(abs(earlier), abs(later)))


def subdivided(mesh: list[float], parts: int, t_eval: Array) -> TimeGrid:
    """Each step of a mesh in equal parts, unless it is an instant."""
    times, sizes = list[float](), list[float]()
    for t, later in itertools.pairwise(mesh):
        count = 1 if is_instant(t, later) else parts
        h = (later - t) / count
        times += [t + k * h for k in range(count)]
        sizes += [h] * count
    return TimeGrid(np.array([*times, mesh[-1]]), sizes, t_eval, t_eval.tolist())


def time_grid(
    t_span: tuple[float, float], steps: Any, tau: Any, t_eval: Any, breaks: Array
) -> TimeGrid:
    """Equal steps. The last is shortened to end at T, and an output or a break splits its step."""
    start, end = t_span
    if (steps is None) == (tau is None):
        raise ValueError("give exactly one of steps and tau")
    if steps is not None:
        count = validate.integer("steps", steps)
        tau = (end - start) / count
    else:
        tau = validate.positive_number("tau", tau)
        count = max(1, math.ceil(min((end - start) / tau, 2 * MOST_STEPS) * (1 - 1e-12)))
        tau = min(tau, end - start)
    rounding = 4 * sys.float_info.epsilon * max(abs(start), abs(end))
    if count > MOST_STEPS or tau <= rounding:
        name = "tau is too small" if steps is None else "steps is too large"
        raise ValueError(f"{name}: at most {MOST_STEPS:,} steps, each of which must advance t")
    times = start + tau * np.arange(count + 1.0)
    times[-1] = end
    if steps is not None and t_eval is None and not len(breaks):
        return TimeGrid(times, [tau] * count, np.array([end]), [end])
    outputs = output_times(t_eval, t_span)
    wanted = np.union1d(outputs, breaks)
    # An output is taken at a step's end only if that is close beside the time elapsed, too.
    slack = np.maximum(
        1e-10 * np.minimum(tau, wanted - start), 4 * np.spacing(np.maximum(abs(start), abs(wanted)))
    )
    nearest = lambda: np.searchsorted(times, wanted - slack)
    times = np.union1d(times, wanted[np.abs(times[nearest()] - wanted) > slack])
    # Whole steps share one number, so that what was prepared for it is found again.
    sizes = np.diff(times)
    sizes[np.abs(sizes - tau) <= max(1e-10 * tau, rounding)] = tau
    places = nearest()
    inside = (places > 0) & (places < len(sizes))
    times[places[inside]] = wanted[inside]
    due = times[places[np.searchsorted(wanted, outputs)]]
    return TimeGrid(times, sizes.tolist(), outputs, due.tolist())
