"""The terms of a Lyapunov or Riccati equation whose matrices are functions of time."""

from collections.abc import Callable, Sequence
from typing import Any

from lrsolvers.equation.terms import Signal, Term
from lrsolvers.equation.values import FactoredValue, Value
from lrsolvers.equation.varying import VaryingMatrix
from lrsolvers.linalg.conversion import to_array, to_factors
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.validate import Array


class _FromMatrices(Term):
    def __init__(self, at_time: Callable[[float], Any], matrices: Sequence[Any]) -> None:
        self._at_time = at_time
        self._matrices = [M for M in matrices if isinstance(M, VaryingMatrix)]
        self.is_real = all(M is None or M.dtype.kind != "c" for M in matrices)

    def signals(self, X: Any) -> list[Signal]:
        return [M.signal() for M in self._matrices]

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        """A source does not depend on X, and feedback only damps."""
        return 0.0

    def keeps_hermitian(self, real: bool) -> bool:
        return True


class VaryingCost(_FromMatrices):
    """The Hermitian source that ``at_time`` gives."""

    is_source = True

    def __call__(self, t: float, X: Array) -> Array:
        return to_array(self._at_time(t))

    def at(self, t: float, Y: LowRank) -> Value:
        Q = self._at_time(t)
        return FactoredValue(Q if isinstance(Q, LowRank) else to_factors(Q, hermitian=True))


class VaryingFeedback(_FromMatrices):
    """The quadratic term that ``at_time`` gives."""

    def __call__(self, t: float, X: Array) -> Array:
        return self._at_time(t)(t, X)

    def at(self, t: float, Y: LowRank) -> Value:
        return self._at_time(t).at(t, Y)
