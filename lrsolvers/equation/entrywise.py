"""Entrywise nonlinearities that are not polynomials."""

from __future__ import annotations

import copy
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from lrsolvers import validate
from lrsolvers.equation import growth
from lrsolvers.equation.sampling import SampledIfSmooth
from lrsolvers.equation.terms import Chord, ChordSignal, Frame, Reduced, Setting, Term
from lrsolvers.equation.values import RowBlockValue, Value
from lrsolvers.linalg.conversion import some_entries
from lrsolvers.linalg.lowrank import LowRank, diagonalized
from lrsolvers.validate import Array

# Truncation cannot put an entry this far outside the domain, relative to the largest entry.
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


_NOT_ENTRYWISE = "f must act on each entry by itself; pass any other G as G(t, X)"


def _require_shape(values: Any, shape: tuple[int, ...]) -> None:
    if np.shape(values) != shape:
        raise ValueError(f"f returned shape {np.shape(values)} for entries of shape {shape}")


def _try_without_data(f: Callable[[Array], Array]) -> None:
    """Reject an f that sums or averages.

    An empty array shows most, and is in the domain of any f.
    """
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            values = f(np.empty((2, 0)))
        except Exception:  # tables and np.vectorize refuse empty arrays
            return
    _require_shape(values, (2, 0))
    if any("empty slice" in str(warning.message) for warning in caught or []):
        raise ValueError(_NOT_ENTRYWISE)


class Entrywise(Term):
    """The term G(t, X) = f(X), for a function that acts on each entry by itself.

    The exact evaluation takes O(m²r) time and O(mr) memory at rank r. A sampled one takes time
    linear in m: it interpolates from a few rows and columns, checks itself on others, and falls
    back on the exact one where that check fails. It also falls back if f has a kink, a jump or a
    narrow feature among the values of X, since a few rows could miss that.

    Parameters
    ----------
    f : callable
        Takes an array of any shape, and returns one of the same shape.
    sampled : bool, optional
        Sample with every method. Under an accuracy, and in the two Galerkin methods with growing
        bases, the term is sampled anyway where that pays.
    rtol : float, optional
        The relative error allowed if ``sampled`` is true.

    Raises
    ------
    ValueError, TypeError
        If f is not callable, or is seen not to act entry by entry.

    Examples
    --------
    >>> lr.Entrywise(np.sqrt)(0.0, np.array([[4.0, 9.0]]))
    array([[2., 3.]])
    """

    _remembered = ("_seen_entrywise",)
    is_entrywise = True

    def __init__(
        self, f: Callable[[Array], Array], *, sampled: bool = False, rtol: float = 1e-10
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be a callable on arrays, not {type(f).__name__}")
        self._f, self._sampled, self._rtol = f, sampled, validate.positive_number("rtol", rtol)
        _try_without_data(f)
        self._domain: Domain | None = None
        self._seen_entrywise = False

    def _plainly(self, scratch: Array) -> Array:
        values = validate.as_double("the value of f", self._f(scratch))
        _require_shape(values, scratch.shape)
        return values

    def _require_entrywise(self, entries: Array) -> None:
        """Compare f on the first entries that differ with f on each of them alone."""
        few = entries.ravel()[np.linspace(0, entries.size - 1, 6).astype(int)].reshape(2, 3)
        if (few != few[0, 0]).any():
            together = self._guarded(few.copy())
            alone = [self._guarded(np.array([[entry]])).item() for entry in few.flat]
            if not np.allclose(together.ravel(), alone, rtol=1e-5, atol=0, equal_nan=True):
                raise ValueError(_NOT_ENTRYWISE)
            self._seen_entrywise = True

    def _guarded(self, scratch: Array) -> Array:
        if scratch.dtype.kind == "c":
            return self._plainly(scratch)
        return (self._domain or Domain(self._plainly, scratch))(scratch)

    def _of_entries(self, scratch: Array) -> Array:
        if not self._seen_entrywise:
            self._require_entrywise(scratch)
        values = self._guarded(scratch)
        if self.is_real and values.dtype.kind == "c" and scratch.dtype.kind != "c":
            raise ValueError("f is complex for some real entries; give X0 a complex dtype")
        return values

    def __call__(self, t: float, X: Array) -> Array:
        return self._of_entries(np.array(X))

    def at(self, t: float, Y: LowRank) -> Value:
        return RowBlockValue(self._of_entries, diagonalized(Y))

    def galerkin(self, frame: Frame) -> Reduced:
        small = len(frame.U) * len(frame.V) <= 2**20
        return frame.on_all_entries(self._of_entries) if small else super().galerkin(frame)

    def entries_on_chords(self, shape: tuple[int, int]) -> int:
        return 100

    def signals_on(self, chord: Chord) -> list[ChordSignal]:
        """f at a grid of entries and at the extremes, each as large as if all entries were so."""
        first, last = (
            np.append(some_entries(X), growth.extreme_entries(X)) for X in (chord.first, chord.last)
        )
        weight = math.sqrt(math.prod(chord.first.shape))
        return [lambda shares: weight * self._guarded(first + shares[:, None] * (last - first))]

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return growth.of_entrywise(lambda entries: factor * self._guarded(entries), X)

    def keeps_hermitian(self, real: bool) -> bool:
        return real and self.is_real

    def prepared(self, setting: Setting) -> Term:
        term = copy.copy(self)
        if setting.entries is not None and setting.entries.dtype.kind != "c":
            term._domain = Domain(term._plainly, setting.entries)
            term.is_real = term._guarded(setting.entries.copy()).dtype.kind != "c"
        rtols = [self._rtol] if self._sampled else []
        if setting.sampling is not None:
            rtols.append(setting.sampling)
        return SampledIfSmooth(term, term._of_entries, min(rtols), setting) if rtols else term
