"""Krogstad's exponential Runge–Kutta step of order four, for S' = L(S) + N(t, S)."""

from collections.abc import Callable

from lrsolvers.flows.phi import Response
from lrsolvers.validate import Array


def krogstad_loads(
    respond: Response, N: Callable[[float, Array], Array], t: float, h: float, S: Array, N1: Array
) -> list[Array]:
    """The loads of φ₁, φ₂ and φ₃ that complete the step, from N1 = N(t, S)."""
    first = h * N1
    midway = respond(S, [first / 2], half=True)
    rise = h * N(t + h / 2, midway) - first
    second_rise = h * N(t + h / 2, midway + respond(None, [None, rise], half=True)) - first
    full_rise = h * N(t + h, respond(S, [first, 2 * second_rise])) - first
    middle = rise + second_rise
    return [first, 2 * middle - full_rise, 4 * (full_rise - middle)]
