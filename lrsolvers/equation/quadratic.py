"""The quadratic term of the Riccati equation."""

from typing import Any

import numpy as np

from lrsolvers.equation.terms import Term
from lrsolvers.equation.values import FactoredValue, Value
from lrsolvers.linalg.algebra import H, inner, mul
from lrsolvers.linalg.lowrank import LowRank, factored, with_core
from lrsolvers.validate import Array


class Quadratic(Term):
    """G(t, X) = −(XB + N)(B*X + N*), where N is zero unless given."""

    def __init__(self, B: Array, N: Array | None = None) -> None:
        self._B, self._N = B, N
        self.is_real = all(M is None or M.dtype.kind != "c" for M in (B, N))

    def _offset(self, block: Array) -> Array:
        return block if self._N is None else block + self._N

    def __call__(self, t: float, X: Array) -> Array:
        return -self._offset(X @ self._B) @ H(self._offset(H(H(self._B) @ X)))

    def at(self, t: float, Y: LowRank) -> Value:
        left = self._offset(mul(Y.U, Y.S @ inner(Y.V, self._B)))
        right = self._offset(mul(Y.V, H(Y.S) @ inner(Y.U, self._B)))
        return FactoredValue(factored(left, -np.eye(self._B.shape[1]), right))

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        """Zero, since feedback is dissipative."""
        return 0.0

    def keeps_hermitian(self, real: bool) -> bool:
        return True

    def feedback(self) -> tuple[Array, Array | None]:
        return self._B, self._N


def quadratic_flow(h: float, Y: LowRank, B: Array) -> LowRank:
    """The exact flow of Y' = −Y B B* Y, which is stable for any h."""
    left, right = Y.S @ inner(Y.V, B), inner(B, Y.U) @ Y.S
    damping = np.eye(B.shape[1]) + h * inner(B, Y.U) @ left
    if not np.isfinite(damping).all() or np.linalg.eigvals(damping).real.min() <= 0:
        raise FloatingPointError("the quadratic term escapes to infinity within a step")
    return with_core(Y, Y.S - h * left @ np.linalg.solve(damping, right))
