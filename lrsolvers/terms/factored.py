"""Any G that its author can evaluate on the factors."""

from collections.abc import Callable

from lrsolvers.factors.conversion import to_factors
from lrsolvers.factors.lowrank import LowRank
from lrsolvers.terms.base import Signal, Term
from lrsolvers.terms.values import FactoredValue, Value
from lrsolvers.validate import Array


class Factored(Term):
    """G(t, Y) = f(t, Y), for an f that takes a LowRank and returns one.

    The factors of Y need not be orthonormal, nor its core diagonal. f may change them.
    """

    def __init__(self, f: Callable[[float, LowRank], LowRank]) -> None:
        if not callable(f):
            raise TypeError(f"f must be a callable f(t, Y), not {type(f).__name__}")
        self._f = f

    def _evaluate(self, t: float, Y: LowRank) -> LowRank:
        F = self._f(t, LowRank(Y.U.copy("K"), Y.S.copy(), Y.V.copy("K")))
        if not isinstance(F, LowRank):
            raise TypeError(f"G: Factored's f must return a LowRank, not {type(F).__name__}")
        if F.shape != Y.shape:
            raise ValueError(f"G: Factored's f returned shape {F.shape}, but X has shape {Y.shape}")
        # Values outlive the next call, in which f may write to what it returned.
        return LowRank(F.U.copy("K"), F.S.copy(), F.V.copy("K"))

    def __call__(self, t: float, X: Array) -> Array:
        return self._evaluate(t, to_factors(X, hermitian=False)).to_dense()

    def at(self, t: float, Y: LowRank) -> Value:
        return FactoredValue(self._evaluate(t, Y))

    def signals(self, X0: LowRank) -> list[Signal]:
        return [self._sketch_in_time(X0, 64 * sum(X0.shape))]
