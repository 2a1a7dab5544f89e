"""The whole right-hand side F = AX + XA_right* + G, as a term."""

from functools import cached_property, partial
from typing import Any

from scipy.sparse.linalg import LinearOperator

from lrsolvers.equation.linear import of_maps
from lrsolvers.equation.maps import TwoSided
from lrsolvers.equation.substep import FixedBases, Slope
from lrsolvers.equation.terms import Sum, Term
from lrsolvers.equation.values import DeferredValue, SumValue, Value
from lrsolvers.linalg.algebra import H, inner, mul
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.linalg.operator import Operator
from lrsolvers.validate import Array


class LinearValue(Value):
    """AY + YA_right*, from one product with each side for all uses."""

    def __init__(self, left: Operator, right: Operator, Y: LowRank) -> None:
        self._left, self._right, self._Y = left, right, Y

    @cached_property
    def _images(self) -> tuple[Array, Array]:
        AU, Y = self._left.times(self._Y.U), self._Y
        return AU, AU if self._right is self._left and Y.V is Y.U else self._right.times(Y.V)

    def times(self, V: Array) -> Array:
        (AU, AV), Y = self._images, self._Y
        return mul(AU, Y.S @ inner(Y.V, V)) + mul(Y.U, Y.S @ inner(AV, V))

    def adjoint_times(self, U: Array) -> Array:
        (AU, AV), Y = self._images, self._Y
        return mul(Y.V, H(Y.S) @ inner(AU, U)) + mul(AV, H(Y.S) @ inner(Y.U, U))

    def project(self, U: Array, V: Array) -> Array:
        (AU, AV), Y = self._images, self._Y
        return inner(U, AU) @ Y.S @ inner(Y.V, V) + inner(U, Y.U) @ Y.S @ inner(AV, V)


class RightHandSide(Term):
    def __init__(self, left: Operator, right: Operator, G: Term) -> None:
        self._left, self._right, self._G = left, right, G
        self.projects = G.projects

    def __call__(self, t: float, X: Array) -> Array:
        F = self._G(t, X)
        F = F if self._left.is_zero else F + self._left.on_arrays[0](X)
        return F if self._right.is_zero else F + self._right.on_arrays[1](X)

    def at(self, t: float, Y: LowRank) -> Value:
        if self.projects:  # then the substeps need no value
            return DeferredValue(partial(self._value, t, Y))
        return self._value(t, Y)

    def _value(self, t: float, Y: LowRank) -> Value:
        G = self._G.at(t, Y)
        if self._left.is_zero and self._right.is_zero:
            return G
        return SumValue([G, LinearValue(self._left, self._right, Y)])

    @cached_property
    def _with_A(self) -> Term:
        """A as two more products, which then share the work of those in G."""
        L, R = (_as_coefficient(A) for A in (self._left, self._right))
        sides = [TwoSided(*pair) for pair, A in (((L, None), L), ((None, R), R)) if A is not None]
        return Sum([self._G, of_maps([(1.0, side) for side in sides])]) if sides else self._G

    def substep(self, fixed: FixedBases) -> Slope:
        if not (self._G.projects or any(leaf.projects for _, leaf in self._G.leaves())):
            return super().substep(fixed)  # G costs far more than A, so there is little to gain
        return self._with_A.substep(fixed)


def _as_coefficient(A: Operator) -> Any:
    if A.is_zero:
        return None
    if A.E is None and not A.matrix_free:
        return A.A
    kind = float if A.is_real else complex
    return LinearOperator((A.size, A.size), A.times, matmat=A.times, dtype=kind)
