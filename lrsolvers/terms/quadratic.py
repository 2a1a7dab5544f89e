"""The quadratic term of the Riccati equation."""

import numpy as np

from lrsolvers.checks import Array
from lrsolvers.factors.kernels import H, inner, mul
from lrsolvers.factors.lowrank import LowRank, factored
from lrsolvers.terms.base import Term
from lrsolvers.terms.values import FactoredValue, Value


class Quadratic(Term):
    """G(t, X) = −X B B* X."""

    def __init__(self, B: Array) -> None:
        self._B = B
        self.is_real = B.dtype.kind != "c"

    def __call__(self, t: float, X: Array) -> Array:
        return -(X @ self._B) @ (H(self._B) @ X)

    def at(self, t: float, Y: LowRank) -> Value:
        left = mul(Y.U, Y.S @ inner(Y.V, self._B))
        right = mul(Y.V, H(Y.S) @ inner(Y.U, self._B))
        return FactoredValue(factored(left, -np.eye(self._B.shape[1]), right))

    def keeps_hermitian(self, real: bool) -> bool:
        return True

    def feedback_input(self) -> Array:
        return self._B


def quadratic_flow(h: float, S: Array, b: Array) -> Array:
    """The exact flow of S' = −S b b* S for Hermitian S, which is stable for any h."""
    Sb = S @ b
    try:
        cholesky = np.linalg.cholesky(np.eye(b.shape[1]) + h * (H(b) @ Sb))
    except np.linalg.LinAlgError:
        raise FloatingPointError("the quadratic term escapes to infinity within a step") from None
    loss = np.linalg.solve(cholesky, H(Sb))
    return S - H(loss) @ (h * loss)
