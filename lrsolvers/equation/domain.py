"""Keeping rounding and truncation from pushing entries out of the domain of a user's function."""

import math
from collections.abc import Callable

import numpy as np

from lrsolvers.validate import Array

# Entries this far outside the domain, beside the largest, are the solution's doing, not ours.
_OVERSHOOT = 1e-2


class Domain:
    """Calls f. Where that fails on real entries, finds the edge of its domain and clips to it.

    The factors of a positive matrix give entries like −1e-17, at which X^1.5 is NaN.
    """

    def __init__(self, f: Callable[[Array], Array], entries: Array) -> None:
        self._f, self._low, self._high = f, -math.inf, math.inf
        self._inside = float(entries.mean())
        self._scale = float(np.abs(entries).max())

    def _defined_at(self, x: float) -> bool:
        try:
            return bool(np.isfinite(self._f(np.array([[x]]))).all())
        except (ValueError, ArithmeticError, IndexError):
            return False

    def _edge(self, outside: float) -> float:
        inside = self._inside
        if min(inside, outside) < 0 <= max(inside, outside) and self._defined_at(0.0):
            inside = 0.0
        for _ in range(60):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._defined_at(middle) else (inside, middle)
        return inside

    def _narrowed(self, entries: Array) -> bool:
        """Whether an extreme entry was found to lie outside, and the domain was corrected."""
        before = self._low, self._high
        low, high = float(entries.min()), float(entries.max())
        if math.isfinite(low + high) and self._defined_at(self._inside):
            if self._low <= low < self._inside and not self._defined_at(low):
                self._low = self._edge(low)
            if self._inside < high <= self._high and not self._defined_at(high):
                self._high = self._edge(high)
        return before != (self._low, self._high)

    def _clipped(self, entries: Array) -> Array:
        if self._low == -math.inf and self._high == math.inf:
            return entries.copy()  # f may write into its argument
        low, high = float(entries.min()), float(entries.max())
        self._scale = max(self._scale, abs(min(max(high, self._low), self._high)))
        if max(self._low - low, high - self._high) > _OVERSHOOT * self._scale:
            raise FloatingPointError(
                f"X has entries from {low:.6g} to {high:.6g}, but f is defined only from "
                f"{self._low:.6g} to {self._high:.6g}"
            )
        return entries.clip(self._low, self._high)

    def __call__(self, entries: Array) -> Array:
        try:
            values = self._f(self._clipped(entries))
        except (ValueError, IndexError):
            if not self._narrowed(entries):
                raise
            return self(entries)
        if not np.isfinite(values.sum()) and self._narrowed(entries):
            return self(entries)
        return values
