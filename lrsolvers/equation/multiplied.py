"""The entrywise product of two terms, on the factors."""

from __future__ import annotations

from typing import Any

import numpy as np

from lrsolvers.equation.terms import Setting, Signal, Term
from lrsolvers.equation.values import FactoredValue, MatrixValue, Value
from lrsolvers.linalg.entrywise import Pairs, significant_pairs
from lrsolvers.linalg.lowrank import LowRank, diagonalized, factored, is_diagonal
from lrsolvers.validate import Array

# Up to this many entries, an array is formed once instead of a block at a time for each use.
_FORMED_ENTRIES = 2**21


class _PairsValue(Value):
    """Σ weight·(left pair)(right pair)*. Products that are the same on one side are formed once."""

    def __init__(self, left: Pairs, weights: Array, right: Pairs) -> None:
        self._left, self._weights, self._right = left, weights[:, None], right

    def times(self, V: Array) -> Array:
        return self._left.times(self._weights * self._right.adjoint_times(V))

    def adjoint_times(self, U: Array) -> Array:
        return self._right.times(self._weights.conj() * self._left.adjoint_times(U))

    def project(self, U: Array, V: Array) -> Array:
        left, right = self._left.adjoint_times(U), self._right.adjoint_times(V)
        return left.conj().T @ (self._weights * right)


class Multiplied(Term):
    """G(t, X) = first(t, X) ∘ second(t, X)."""

    def __init__(self, first: Term, second: Term, setting: Setting | None = None) -> None:
        self._first, self._second, self._setting = first, second, setting
        self.is_real = first.is_real and second.is_real
        self.is_full = any(leaf.is_full for term in (first, second) for _, leaf in term.leaves())

    def __call__(self, t: float, X: Array) -> Array:
        return self._first(t, X) * self._second(t, X)

    def at(self, t: float, Y: LowRank) -> Value:
        if self.is_full:
            return MatrixValue(self(t, Y.to_dense()))
        Y = self._argument(Y, self._setting)
        sides = (term.factors(t, Y) for term in (self._first, self._second))
        P, Q = (Z if is_diagonal(Z) else diagonalized(Z) for Z in sides)
        rtol = self._setting.argument_rtol if self._setting else 0.0
        first, second, weights = significant_pairs(P, Q, rtol)
        (m, n), count = Y.shape, len(weights)
        if m * n <= min(_FORMED_ENTRIES, count * (m + n)):
            return MatrixValue(P.to_dense() * Q.to_dense())
        left, right = Pairs(P.U, first, Q.U, second), Pairs(P.V, first, Q.V, second)
        if count * (m + n) <= _FORMED_ENTRIES:
            return FactoredValue(factored(left.formed(), np.diag(weights), right.formed()))
        return _PairsValue(left, weights, right)

    def signals(self, X: Any) -> list[Signal]:
        return [*self._first.signals(X), *self._second.signals(X)]

    def passes(self, t: float, X0: Any) -> float:
        leaves = [*self._first.leaves(), *self._second.leaves()]
        return 1 + sum(leaf.passes(t, X0) for _, leaf in leaves)

    def keeps_hermitian(self, real: bool) -> bool:
        return self._first.keeps_hermitian(real) and self._second.keeps_hermitian(real)

    def check_shape(self, shape: tuple[int, int]) -> None:
        self._first.check_shape(shape)
        self._second.check_shape(shape)

    def prepared(self, setting: Setting) -> Term:
        return Multiplied(self._first.prepared(setting), self._second.prepared(setting), setting)
