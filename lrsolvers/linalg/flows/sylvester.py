"""The flow of X' = AX + XA_right*, by a method that is chosen from the structure of A."""

import math
import sys
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from lrsolvers.linalg.algebra import H, beside
from lrsolvers.linalg.flows.base import LinearFlow
from lrsolvers.linalg.flows.cheapest import CheapestFlow
from lrsolvers.linalg.flows.dense import ComponentwiseFlow, DiagonalFlow
from lrsolvers.linalg.flows.similar import SimilarFlow, symmetrizing_scales
from lrsolvers.linalg.flows.transform import TransformFlow, find_stencil
from lrsolvers.linalg.lowrank import LowRank, Truncation, factored, is_hermitian
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.precision import Precision, precision
from lrsolvers.linalg.products import is_diagonal
from lrsolvers.validate import Array


def choose_flow(operator: Operator, step_sizes: Sequence[float] = ()) -> LinearFlow:
    """``step_sizes`` are those of the solve, if they are known."""
    if is_diagonal(operator.A) and (operator.E is None or is_diagonal(operator.E)):
        return DiagonalFlow(operator)
    if precision() is Precision.COMPONENTWISE:
        return ComponentwiseFlow(operator)
    if stencil := find_stencil(operator):
        return TransformFlow(operator, stencil)
    if (scales := symmetrizing_scales(operator)) is not None:
        return SimilarFlow(operator, scales, lambda symmetric: choose_flow(symmetric, step_sizes))
    return CheapestFlow(operator, step_sizes)


Matrix = TypeVar("Matrix", LowRank, Array)


class SylvesterFlow:
    """X -> e^{hA} X e^{hA_right*}, exactly."""

    def __init__(
        self,
        left: Operator,
        right: Operator,
        keep_zeros: bool = False,
        step_sizes: Sequence[float] = (),
    ) -> None:
        self._diagonalize = Truncation(min(left.size, right.size), keep_zeros=keep_zeros)
        self.left = choose_flow(left, step_sizes)
        self.right = self.left if right is left else choose_flow(right, step_sizes)
        self.applications = 0
        self._may_iterate = not keep_zeros and CheapestFlow in map(type, (self.left, self.right))

    def __call__(self, h: float, X: Matrix) -> Matrix:
        """The flow of an array, or of a LowRank, which comes back in singular value form."""
        if h == 0:
            return X
        if isinstance(X, LowRank):
            return self._diagonalize(self.on_factors(h, X))[0]
        self.applications += 1
        return self.left.on_array(h, X, lambda rows: H(self.right.apply(h, H(rows))))

    def on_factors(self, h: float, Y: LowRank) -> LowRank:
        """The flow of Y, with factors that are no longer orthonormal."""
        self.applications += 1
        of_U = of_V = None
        if self._may_iterate and not precision() and Y._orthonormal:
            # A direction needs only as many digits as its singular value leaves it in X.
            sizes = np.abs(Y.S) + sys.float_info.min
            of_U, of_V = (sizes.max(axis=axis) / sizes.max() for axis in (1, 0))
        if self.right is not self.left:
            return factored(self.left.apply(h, Y.U, of_U), Y.S, self.right.apply(h, Y.V, of_V))
        if is_hermitian(Y):
            U = self.left.apply(h, Y.U, of_U)
            return factored(U, Y.S, U, hermitian=True)
        weights = None if of_U is None or of_V is None else np.append(of_U, of_V)
        both = self.left.apply(h, beside(Y.U, Y.V), weights)
        return factored(both[:, : Y.U.shape[1]], Y.S, both[:, Y.U.shape[1] :])

    def integral(self, h: float, Q: LowRank, truncation: Truncation) -> LowRank:
        """∫₀ʰ e^{sA} Q e^{sA_right*} ds, whatever the spectrum.

        Quadrature is exact to rounding on a piece so short that the flow is not stiff on it. The
        integral up to 2s is the one up to s plus its own flow, so the piece doubles up to h.
        """
        reach = h * (self.left.operator.norm + self.right.operator.norm)
        doublings = max(0, math.ceil(math.log2(max(reach, 1e-300))))
        s = h / 2**doublings
        # Early pieces are small: an absolute tolerance has to shrink with them.
        share = lambda s: Truncation(truncation.ceiling, truncation.tol * s / h, truncation.rtol)
        total = share(s)(self._short_integral(s, Q))[0]
        for _ in range(doublings):
            total = share(2 * s)(total + self.on_factors(s, total))[0]
            s *= 2
        return total

    def _short_integral(self, s: float, Q: LowRank) -> LowRank:
        points, weights = np.polynomial.legendre.leggauss(7)
        fractions = (points + 1) / 2
        U = _orbit(self.left.operator, s, fractions, Q.U)
        hermitian = is_hermitian(Q) and self.right is self.left
        V = U if hermitian else _orbit(self.right.operator, s, fractions, Q.V)
        return factored(U, np.kron(np.diag(s / 2 * weights), Q.S), V, hermitian)


def _orbit(operator: Operator, s: float, fractions: Array, block: Array) -> Array:
    """The blocks e^{fraction·sA} block side by side, by Taylor series, for ‖sA‖ ≤ 1."""
    term, orbit = block, [block] * len(fractions)
    for order in range(1, 20):
        term = operator.times(term) * (s / order)
        orbit = [total + part**order * term for total, part in zip(orbit, fractions, strict=True)]
    return beside(*orbit)
