"""Explicit schemes for the non-stiff substeps."""

from collections.abc import Callable
from typing import Protocol

from lrsolvers.validate import Array

Slope = Callable[[float, Array], Array]


class Substep(Protocol):
    def __call__(self, f: Slope, t: float, y: Array, h: float, slope: Array | None = None) -> Array:
        """One step of y' = f(t, y). ``slope`` is f(t, y), if the caller has it already."""


def euler(f: Slope, t: float, y: Array, h: float, slope: Array | None = None) -> Array:
    return y + h * (f(t, y) if slope is None else slope)


def heun(f: Slope, t: float, y: Array, h: float, slope: Array | None = None) -> Array:
    k1 = f(t, y) if slope is None else slope
    k2 = f(t + h, y + h * k1)
    return y + h / 2 * (k1 + k2)


def rk4(f: Slope, t: float, y: Array, h: float, slope: Array | None = None) -> Array:
    k1 = f(t, y) if slope is None else slope
    k2 = f(t + h / 2, y + h / 2 * k1)
    k3 = f(t + h / 2, y + h / 2 * k2)
    k4 = f(t + h, y + h * k3)
    return y + h / 6 * (k1 + 2 * (k2 + k3) + k4)


SUBSTEPS: dict[str, Substep] = {"euler": euler, "heun": heun, "rk4": rk4}
#: The order of each, which is also the degree of its stability polynomial.
ORDERS: dict[Substep, int] = {euler: 1, heun: 2, rk4: 4}
