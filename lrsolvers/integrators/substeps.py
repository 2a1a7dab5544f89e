"""Explicit schemes for the non-stiff substeps."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from lrsolvers.linalg.algebra import BLOCK_ENTRIES, blocks_of
from lrsolvers.validate import Array

Slope = Callable[[float, Array], Array]


class Substep(Protocol):
    def __call__(self, f: Slope, t: float, y: Array, h: float, slope: Array | None = None) -> Array:
        """One step of y' = f(t, y). ``slope`` is f(t, y), if the caller has it already."""


def pays_in_blocks(f: Slope, y: Array) -> bool:
    return (
        getattr(f, "is_entrywise", False)
        and isinstance(y, np.ndarray)
        and y.size > 3 * BLOCK_ENTRIES
    )


def in_blocks(
    scheme: Substep, G: Slope, t: float, X: Array, h: float, overwrite: bool = False
) -> Array:
    """One step with an entrywise G, with all stages of a block of X while that is in the cache."""
    result, others = X if overwrite else np.empty_like(X), getattr(G, "uncounted", G)
    for number, part in enumerate(blocks_of(X)):
        # A bound method has no attribute that would send the scheme back here.
        moved = scheme(others.__call__ if number else G.__call__, t, X[part], h)  # type: ignore[operator]
        result = result.astype(np.result_type(result, moved), copy=False)
        result[part] = moved
    return result


def euler(f: Slope, t: float, y: Array, h: float, slope: Array | None = None) -> Array:
    return y + h * (f(t, y) if slope is None else slope)


def heun(f: Slope, t: float, y: Array, h: float, slope: Array | None = None) -> Array:
    if slope is None and pays_in_blocks(f, y):
        return in_blocks(heun, f, t, y, h)
    k1 = f(t, y) if slope is None else slope
    k2 = f(t + h, y + h * k1)
    return y + h / 2 * (k1 + k2)


def rk4(f: Slope, t: float, y: Array, h: float, slope: Array | None = None) -> Array:
    if slope is None and pays_in_blocks(f, y):
        return in_blocks(rk4, f, t, y, h)
    k1 = f(t, y) if slope is None else slope
    k2 = f(t + h / 2, y + h / 2 * k1)
    k3 = f(t + h / 2, y + h / 2 * k2)
    k4 = f(t + h, y + h * k3)
    return y + h / 6 * (k1 + 2 * (k2 + k3) + k4)


SUBSTEPS: dict[str, Substep] = {"euler": euler, "heun": heun, "rk4": rk4}
#: The order of each, which is also the degree of its stability polynomial.
ORDERS: dict[Substep, int] = {euler: 1, heun: 2, rk4: 4}
