"""Entrywise polynomials."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from lrsolvers import validate
from lrsolvers.equation import growth
from lrsolvers.equation.monomials import (
    MonomialFactor,
    RecentFactors,
    all_monomials,
    count_of,
    select_monomials,
)
from lrsolvers.equation.sampling import Sampled
from lrsolvers.equation.substep import FixedBases, Slope
from lrsolvers.equation.terms import Forcing, Setting, Term
from lrsolvers.equation.values import (
    FEW_ENTRIES,
    FactoredValue,
    MatrixValue,
    RowBlockValue,
    SumValue,
    Value,
    WeightedValue,
    combination,
)
from lrsolvers.linalg.algebra import H, identity, inner, mul, norm
from lrsolvers.linalg.entrywise import largest_entries
from lrsolvers.linalg.lowrank import LowRank, diagonalized, factored, is_diagonal, is_hermitian
from lrsolvers.validate import Array

# Up to these counts, forming all monomials is quicker than selecting among them.
_FEW_MONOMIALS, _FEW_PRODUCTS = 64, 64_000
# Up to this count, all monomials of one factor cost less than a selection of those of both.
_FEW_ON_ONE_SIDE = 128
# With coefficients within this factor of 1, a bare power overflows only where the term itself does.
_ORDINARY = 1e50


def _constant(value: complex, shape: tuple[int, int]) -> LowRank:
    return LowRank(np.ones((shape[0], 1)), [value], np.ones((shape[1], 1)))


def _horner(coefficients: list[complex], X: Array) -> Array:
    """Horner's rule, in place, and with no pass for a coefficient of zero or a leading one."""
    *lower, highest = coefficients
    if not lower:
        return np.full(X.shape, highest)
    starts_with_square = highest == 1 and len(lower) > 1 and not lower[-1]
    result = X * (X if starts_with_square else highest)
    if starts_with_square:
        lower = lower[:-1]
    if any(isinstance(coefficient, complex) for coefficient in lower):
        result = result.astype(complex, copy=False)
    for coefficient in lower[:0:-1]:
        if coefficient:
            result += coefficient
        result *= X
    if lower[0]:
        result += lower[0]
    return result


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


def _relative_sizes(Y: LowRank) -> Array:
    """Bounds on the entries of each term of Y and of those after it, with 1 for the first."""
    peaks = largest_entries(Y.U)
    sizes = np.abs(Y.S.diagonal()) * peaks * (peaks if Y.V is Y.U else largest_entries(Y.V))
    bounds = np.maximum.accumulate(sizes[::-1])[::-1]
    if not math.isfinite(bounds[0]):
        raise FloatingPointError("the factors are no longer finite")
    return bounds / bounds[0] if bounds[0] else np.ones(1)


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

    is_entrywise = True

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
        return _horner(self._coefficients, X)

    def __call__(self, t: float, X: Array) -> Array:
        return self._of_entries(validate.as_double("X", X))

    def at(self, t: float, Y: LowRank) -> Value:
        constant, *varying = self._coefficients
        linear, *higher = varying or [0]
        parts: list[Value] = []
        if higher and self._entries_are_cheaper(Y):
            return MatrixValue(self._of_entries(mul(Y.U, Y.S).dot(H(Y.V))))
        if higher:
            Y = _diagonal_form(Y, compress=self._worth_pruning(Y))
            powers = self._powers(_with_size_in_core(Y, len(higher) + 1))
            parts += [self._on_rows(Y)] if powers is None else powers
        if constant:
            parts.append(FactoredValue(_constant(constant, Y.shape)))
        if linear or not parts:
            parts.append(FactoredValue(factored(Y.U, linear * Y.S, Y.V)))
        return parts[0] if len(parts) == 1 else SumValue(parts)

    def _on_rows(self, Y: LowRank) -> Value:
        """The terms of degree two and up. Without its leading factor, X³ takes two passes."""
        *lower, highest = self._coefficients[2:]
        if not all(1 / _ORDINARY < abs(c) < _ORDINARY for c in self._coefficients if c):
            return RowBlockValue(partial(_horner, [0, 0, *lower, highest]), Y)
        monic = [0, 0, *(coefficient / highest for coefficient in lower), 1]
        return combination([(highest, RowBlockValue(partial(_horner, monic), Y))])

    def _entries_are_cheaper(self, Y: LowRank) -> bool:
        """On a small matrix they are, unless the monomials of both sides have under a quarter."""
        (m, n), count = Y.shape, count_of(Y.S.shape[1], len(self._coefficients) - 1)
        return m * n <= min(FEW_ENTRIES, 4 * count * (m + n))

    def _worth_pruning(self, Y: LowRank) -> bool:
        """Whether there are so many monomials that choosing among them is cheaper than all."""
        count = count_of(Y.S.shape[1], len(self._coefficients) - 1)
        return count > _FEW_MONOMIALS or count * max(Y.shape) > _FEW_PRODUCTS

    def _powers(self, Y: LowRank) -> list[Value] | None:
        """The terms of degree two and up, or None if blocks of rows are cheaper."""
        s, (m, n), powers = Y.S.diagonal(), Y.shape, list[Value]()
        sizes = _relative_sizes(Y) if self._worth_pruning(Y) else None
        # N monomials cost N(m + n), and the entries mn. Symmetry halves both.
        most = max(_FEW_MONOMIALS, m * n // (m + n))
        # A selection holds for this Y alone, so its products cannot be used again.
        of_factor = self._factors if sizes is None else MonomialFactor
        for degree, coefficient in enumerate(self._coefficients[2:], start=2):
            if not coefficient:
                continue
            if sizes is None:
                monomials = all_monomials(len(s), degree)
            elif found := select_monomials(sizes, degree, most):
                monomials = found
            else:
                return None
            right = of_factor(Y.V, monomials)
            left = right if Y.U is Y.V else of_factor(Y.U, monomials)
            powers.append(WeightedValue(left, monomials.weights(coefficient, s), right))
        return powers

    def substep(self, fixed: FixedBases) -> Slope:
        side = fixed.V or fixed.U
        assert side is not None
        degree, width = len(self._coefficients) - 1, side.columns.shape[1]
        is_ordinary = all(1 / _ORDINARY < abs(c) < _ORDINARY for c in self._coefficients if c)
        has_few = count_of(width, degree) <= _FEW_ON_ONE_SIDE
        # A Hermitian core is diagonalised instead, so that one set of monomials serves both sides.
        if fixed.hermitian or degree < 2 or not (is_ordinary and has_few):
            return super().substep(fixed)
        # G(UL*)* is the polynomial of LU* with the conjugate coefficients.
        coefficients = (
            self._coefficients if fixed.V else [c.conjugate() for c in self._coefficients]
        )
        times_basis = self._times_basis(coefficients, side.columns)

        def slope(t: float, Z: Array, known: Value | None = None) -> Array:
            if known:
                return fixed.project(known)
            if fixed.U and fixed.V:
                return inner(fixed.U.columns, times_basis(mul(fixed.U.columns, Z)))
            return times_basis(Z)

        return slope

    def _times_basis(self, coefficients: list[complex], V: Array) -> Callable[[Array], Array]:
        """K -> G(KV*)V = Σ c_d M_d(K)·[multiplicities·M_d(V)*V], where M_d has the monomials.

        The brackets are formed once, for all the stages of a substep.
        """
        constant, linear, *higher = coefficients
        powers = []
        for degree, coefficient in enumerate(higher, start=2):
            if coefficient:
                monomials = all_monomials(V.shape[1], degree)
                weights = coefficient * monomials.multiplicities[:, None]
                powers.append(
                    (monomials, weights * self._factors(V, monomials).adjoint_times_factor)
                )

        def times_basis(K: Array) -> Array:
            parts = [MonomialFactor(K, monomials).times(bracket) for monomials, bracket in powers]
            if linear:
                parts.append(linear * K)
            if constant:
                parts.append(constant * V.sum(axis=0))
            return sum(parts[1:], parts[0])

        return times_basis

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
