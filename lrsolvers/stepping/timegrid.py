"""The times that a solve steps through."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrsolvers import validate
from lrsolvers.validate import Array

MOST_STEPS = 10**8


@dataclass(frozen=True)
class TimeGrid:
    """``sizes[k]`` leads from ``times[k]`` to the next; ``outputs`` are indices into ``times``."""

    times: Array
    sizes: list[float]
    t_eval: Array
    outputs: list[int]


def output_times(t_eval: Any, t_span: tuple[float, float]) -> Array:
    start, end = t_span
    times = np.atleast_1d(validate.as_double("t_eval", [end] if t_eval is None else t_eval))
    validate.require_finite("t_eval", times)
    if times.ndim != 1 or times.dtype.kind == "c" or (np.diff(times) <= 0).any():
        raise ValueError("t_eval must be a list of real times in increasing order")
    slack = max(1e-10 * (end - start), 4 * np.spacing(max(abs(start), abs(end))))
    if len(times) and (times[0] < start - slack or times[-1] > end + slack):
        raise ValueError(f"t_eval must lie within t_span = ({start:g}, {end:g})")
    return times.clip(start, end)


def is_instant(earlier: float, later: float) -> bool:
    """Whether two times are too close to put others between them."""
    return later - earlier <= 64 * math.ulp(max(abs(earlier), abs(later)))


def subdivided(mesh: list[float], parts: int, t_eval: Array, every: bool = False) -> TimeGrid:
    """Each step of a mesh that holds ``t_eval`` in equal parts; an instant only if ``every``."""
    times, sizes, index = list[float](), list[float](), {}
    for t, later in itertools.pairwise(mesh):
        count = parts if every or not is_instant(t, later) else 1
        index[t], h = len(times), (later - t) / count
        times += [t + k * h for k in range(count)]
        sizes += [h] * count
    index[mesh[-1]] = len(times)
    return TimeGrid(
        np.array([*times, mesh[-1]]), sizes, t_eval, [index[t] for t in t_eval.tolist()]
    )


def time_grid(t_span: tuple[float, float], steps: Any, tau: Any, t_eval: Any) -> TimeGrid:
    """Equal steps. The last is shortened to end at T, and an output time splits its step."""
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
    rounding = 4 * np.finfo(float).eps * max(abs(start), abs(end))
    if count > MOST_STEPS or tau <= rounding:
        name = "tau is too small" if steps is None else "steps is too large"
        raise ValueError(f"{name}: at most {MOST_STEPS:,} steps, each of which must advance t")
    times = np.append(start + tau * np.arange(count), end)
    wanted = output_times(t_eval, t_span)
    # An output is taken at a step's end only if that is close beside the time elapsed, too.
    slack = np.maximum(
        1e-10 * np.minimum(tau, wanted - start), 4 * np.spacing(np.maximum(abs(start), abs(wanted)))
    )
    nearest = lambda: np.searchsorted(times, wanted - slack)
    times = np.union1d(times, wanted[np.abs(times[nearest()] - wanted) > slack])
    # Whole steps share one number, so that what was prepared for it is found again.
    sizes = np.diff(times)
    sizes[np.abs(sizes - tau) <= max(1e-10 * tau, rounding)] = tau
    outputs = nearest()
    inside = (outputs > 0) & (outputs < len(sizes))
    times[outputs[inside]] = wanted[inside]
    return TimeGrid(times, sizes.tolist(), wanted, outputs.tolist())
