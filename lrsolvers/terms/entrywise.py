"""Entrywise nonlinearities that are not polynomials."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from lrsolvers import checks
from lrsolvers.checks import Array
from lrsolvers.factors.lowrank import LowRank, diagonalized
from lrsolvers.factors.sketching import sketch_rng
from lrsolvers.terms.base import Setting, Term
from lrsolvers.terms.cross import cross_approximation
from lrsolvers.terms.values import FactoredValue, RowBlockValue, Value


class Entrywise(Term):
    """G(t, X) = f(X), for an f that acts on each entry of an array of any shape.

    Exact by default, in O(mr) memory and O(m²r) time. With ``sampled=True`` it is approximated from
    a few rows and columns in time linear in m, and checked to ``rtol`` on held-out ones; where the
    check fails, the exact evaluation takes over.
    """

    def __init__(
        self, f: Callable[[Array], Array], *, sampled: bool = False, rtol: float = 1e-10
    ) -> None:
        if not callable(f):
            raise TypeError(f"f must be a callable on arrays, not {type(f).__name__}")
        self._f, self._sampled, self._rtol = f, sampled, checks.positive_number("rtol", rtol)
        self._rng = sketch_rng()
        self._stats: dict[str, Any] = {}
        self.is_real = self._probe().dtype.kind != "c"

    def _probe(self) -> Array:
        """f on a few numbers, after checking that it does treat them one by one."""
        entries = np.linspace(0.1, 0.9, 6).reshape(2, 3)
        with np.errstate(all="ignore"):
            together = self._of_entries(entries.copy())
            alone = [self._of_entries(np.array([[entry]])).item() for entry in entries.flat]
        if not np.allclose(together.ravel(), alone, rtol=1e-5, atol=0, equal_nan=True):
            raise ValueError("f must act on each entry by itself; pass any other G as G(t, X)")
        return together

    def _of_entries(self, scratch: Array) -> Array:
        values = checks.as_double("the value of f", self._f(scratch))
        if values.shape != scratch.shape:
            raise ValueError(
                f"f returned shape {values.shape} for entries of shape {scratch.shape}"
            )
        if self.is_real and values.dtype.kind == "c" and scratch.dtype.kind != "c":
            raise ValueError("f is complex for some real entries; give X0 a complex dtype")
        return values

    def __call__(self, t: float, X: Array) -> Array:
        return self._of_entries(np.array(X))

    def at(self, t: float, Y: LowRank) -> Value:
        Y = diagonalized(Y)
        if self._sampled:
            if found := cross_approximation(self._of_entries, Y, self._rtol, self._rng):
                worst = max(found[1], self._stats.get("sampling_error", 0.0))
                self._stats["sampling_error"] = worst
                return FactoredValue(found[0])
            self._stats["sampling_fallbacks"] = self._stats.get("sampling_fallbacks", 0) + 1
        return RowBlockValue(self._of_entries, Y)

    def keeps_hermitian(self, real: bool) -> bool:
        return real and self.is_real

    def prepared(self, setting: Setting) -> Term:
        term = copy.copy(self)
        term._rng, term._stats = sketch_rng(setting.seed), setting.stats
        if self._sampled:
            setting.stats.update(sampling_error=0.0, sampling_fallbacks=0)
        return term
