"""Krogstad's exponential Runge–Kutta step of order four, for S' = L(S) + N(t, S)."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from lrsolvers.linalg.phi import Response
from lrsolvers.validate import Array

# The shares of a step at which N is sampled for dense output, and from those samples its
# derivatives at the start, times powers of h.
_NODES = (0.0, 0.25, 0.5, 1.0)
_DERIVATIVES = np.diag([1, 1, 2, 6]) @ np.linalg.inv(np.vander(_NODES, increasing=True))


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


class DenseOutput:
    """The solution within a step, from the response to a cubic through N along it.

    The step's own loads are a quadratic, which is an order short anywhere but at the end.
    """

    def __init__(
        self,
        response_over: Callable[[float], Response],
        N: Callable[[float, Array], Array],
        t: float,
        h: float,
        S: Array,
        loads: list[Array],
    ) -> None:
        self._response_over, self._N, self._t, self._h = response_over, N, t, h
        self._start, self._quadratic = S, loads

    def _after(self, share: float, loads: list[Array]) -> Array:
        scaled = [share**k * load for k, load in enumerate(loads, start=1)]
        return self._response_over(share * self._h)(self._start, scaled)

    @cached_property
    def _cubic(self) -> list[Array]:
        t, h, loads = self._t, self._h, self._quadratic
        later = [h * self._N(t + share * h, self._after(share, loads)) for share in _NODES[1:]]
        return list(np.tensordot(_DERIVATIVES, [loads[0], *later], 1))

    def __call__(self, t: float) -> Array:
        return self._after((t - self._t) / self._h, self._cubic)
