"""Entrywise polynomials."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lrsolvers import validate
from lrsolvers.equation import growth
from lrsolvers.equation.monomials import (
    PRECISION_BITS,
    PowerValue,
    RecentFactors,
    select_monomials,
)
from lrsolvers.equation.sampling import Sampled
from lrsolvers.equation.terms import Forcing, Setting, Term
from lrsolvers.equation.values import (
    FEW_ENTRIES,
    FactoredValue,
    MatrixValue,
    RowBlockValue,
    SumValue,
    Value,
)
from lrsolvers.linalg.algebra import H, identity, mul, norm
from lrsolvers.linalg.entrywise import largest_entries
from lrsolvers.linalg.lowrank import (
    LowRank,
    diagonalized,
    factored,
    is_diagonal,
    is_hermitian,
)
from lrsolvers.validate import Array

# Sizes are rounded up to this many bits, so that successive steps share their selections.
_BITS_PER_LEVEL = 3
# Up to these counts, forming all monomials is quicker than selecting among them.
_FEW_MONOMIALS, _FEW_PRODUCTS = 64, 32_000


def _constant(value: complex, shape: tuple[int, int]) -> LowRank:
    return LowRank(np.ones((shape[0], 1)), [value], np.ones((shape[1], 1)))


def _diagonal_form(Y: LowRank, compress: bool) -> LowRank:
    """Y with a diagonal core. A Galerkin stage is wide, and is compressed to its rank."""
    if is_diagonal(Y):
        return Y
    if not compress and not is_hermitian(Y):
        return factored(mul(Y.U, Y.S), identity(Y.S.shape[1]), Y.V)
    return diagonalized(Y)


def _with_size_in_core(Y: LowRank, degree: int) -> LowRank:
    """Y with its size in the core, if powers of its factors could leave the range of a float."""
    if Y._orthonormal:
        return Y
    left, right = norm(Y.U) or 1.0, norm(Y.V) or 1.0
    if degree * max(abs(math.log2(left)), abs(math.log2(right))) < 300 or left + right == math.inf:
        return Y
    return factored(Y.U / left, Y.S * left * right, Y.V / right)


def _bits_down(sizes: list[float]) -> tuple[int, ...]:
    """How far each size, or a larger one after it, lies under the largest. Ends at rounding."""
    if not math.isfinite(sum(sizes)):
        raise FloatingPointError("the factors are no longer finite")
    largest, bound, levels = max(sizes), 0.0, []
    for size in reversed(sizes):
        bound = max(bound, size)
        if bound > largest * 2.0**-PRECISION_BITS:
            levels.append(_BITS_PER_LEVEL * int(math.log2(largest / bound) / _BITS_PER_LEVEL))
    return tuple(levels[::-1])


class Polynomial(Term):
    """The term G(t, X) = c[0] + c[1] X + c[2] X∘X + ..., entry by entry.

    On factors its cost is linear in m, unless X is so small or its rank so high that forming its
    entries is cheaper.

    Parameters
    ----------
    coefficients : array_like of shape (degree + 1,)
        Real or complex, lowest degree first.

    Raises
    ------
    ValueError
        If there is no coefficient, or one is not finite.

    Examples
    --------
    >>> allen_cahn = lr.Polynomial([0, 1, 0, -1])
    >>> allen_cahn(0.0, np.array([[2.0]]))
    array([[-6.]])
    """

    def __init__(self, coefficients: Sequence[complex] | Array) -> None:
        values = validate.as_double("coefficients", coefficients)
        if values.ndim != 1 or len(values) == 0:
            raise ValueError("coefficients must be a non-empty list, lowest degree first")
        validate.require_finite("coefficients", values)
        self.is_real = not values.imag.any()
        degree = int(np.flatnonzero(values).max(initial=0))
        self._coefficients = (values.real if self.is_real else values)[: degree + 1].tolist()
        self._factors = RecentFactors()

    def _of_entries(self, X: Array) -> Array:
        *lower, highest = self._coefficients
        if not lower:
            return np.full(X.shape, highest)
        monic = highest == 1 and len(lower) > 1 and not lower[-1]
        result = X * X if monic else highest * X
        if monic:
            lower = lower[:-1]
        if not self.is_real:
            result = result.astype(complex, copy=False)
        for coefficient in lower[:0:-1]:  # Horner's rule, in place
            if coefficient:
                result += coefficient
            result *= X
        if lower[0]:
            result += lower[0]
        return result

    def __call__(self, t: float, X: Array) -> Array:
        return self._of_entries(validate.as_double("X", X))

    def at(self, t: float, Y: LowRank) -> Value:
        constant, *varying = self._coefficients
        linear, *higher = varying or [0]
        parts: list[Value] = []
        if higher and len(Y.U) * len(Y.V) <= FEW_ENTRIES:
            return MatrixValue(self._of_entries(mul(Y.U, Y.S).dot(H(Y.V))))
        if higher:
            Y = _diagonal_form(Y, compress=self._worth_pruning(Y))
            powers = self._powers(_with_size_in_core(Y, len(self._coefficients) - 1))
            if powers is None:
                return RowBlockValue(self._of_entries, Y)
            parts += powers
        if constant:
            parts.append(FactoredValue(_constant(constant, Y.shape)))
        if linear or not parts:
            parts.append(FactoredValue(factored(Y.U, linear * Y.S, Y.V)))
        return parts[0] if len(parts) == 1 else SumValue(parts)

    def _worth_pruning(self, Y: LowRank) -> bool:
        """Whether there are so many monomials that choosing among them is cheaper than all."""
        degree = len(self._coefficients) - 1
        count = math.comb(Y.S.shape[1] + degree - 1, degree)
        return count > _FEW_MONOMIALS or count * max(Y.shape) > _FEW_PRODUCTS

    def _powers(self, Y: LowRank) -> list[Value] | None:
        """The terms of degree two and up, or None if blocks of rows are cheaper."""
        s = Y.S.diagonal()
        bits_down = (0,) * len(s)
        if self._worth_pruning(Y):
            peaks = largest_entries(Y.U)
            sizes = np.abs(s) * peaks * (peaks if Y.V is Y.U else largest_entries(Y.V))
            bits_down = _bits_down(sizes.tolist())
        if not bits_down:
            return []
        m, n = Y.shape
        most = max(64, m * n // (m + n))
        powers: list[Value] = []
        for degree, coefficient in enumerate(self._coefficients):
            if degree >= 2 and coefficient:
                monomials = select_monomials(bits_down, degree, most)
                if monomials is None:
                    return None
                right = self._factors(Y.V, monomials)
                left = right if Y.U is Y.V else self._factors(Y.U, monomials)
                powers.append(PowerValue(coefficient, left, s, right, monomials))
        return powers

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return growth.of_entrywise(lambda entries: factor * self._of_entries(entries), X)

    def keeps_hermitian(self, real: bool) -> bool:
        return self.is_real

    def prepared(self, setting: Setting) -> Term:
        term = copy.copy(self)
        term._factors = RecentFactors()
        if setting.sampling is None or len(self._coefficients) <= 2:
            return term
        return Sampled(term, term._of_entries, setting.sampling, setting)

    def forcings(self, shape: tuple[int, int]) -> tuple[list[Forcing], Term | None]:
        constant, *varying = self._coefficients
        if varying and not constant:
            return [], self
        forcings: list[Forcing] = [(None, _constant(constant, shape))] if constant else []
        return forcings, Polynomial([0, *varying]) if varying else None
