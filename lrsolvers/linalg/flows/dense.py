"""Flows for diagonal, small or dense A."""

from functools import cached_property

import numpy as np
import scipy.linalg as la

from lrsolvers.linalg.flows.base import LinearFlow
from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.projected import whole
from lrsolvers.linalg.squaring import expm, without_underflow
from lrsolvers.memory import require_dense
from lrsolvers.validate import Array

# Up to this ‖hA‖ SciPy's faster exponential loses nothing that matters.
_PLAIN_SQUARING = 1e5


def matrix_map(M: Array) -> BlockMap:
    def multiply(block: Array) -> Array:
        if block.dtype.kind != "c" or M.dtype.kind == "c":
            return (block.T @ M.T).T
        # Real and imaginary parts side by side make one real product.
        return (M @ np.ascontiguousarray(block).view(float)).view(complex)

    return multiply


class DiagonalFlow(LinearFlow):
    name = "diagonal"

    def propagator(self, h: float) -> BlockMap:
        rates = self.operator.times(np.ones((self.operator.size, 1)))
        growth = np.exp(h * rates)
        return lambda block: growth * block


class EigenFlow(LinearFlow):
    """One eigendecomposition for all step sizes. Self-adjoint A only, where it is stable."""

    name = "eigendecomposition"

    @cached_property
    def _modes(self) -> tuple[Array, Array, Array]:
        modal = whole(self.operator)
        order = modal.generator.argsort()
        return modal.generator[order], modal.to_basis[:, order], modal.from_basis[order]

    def propagator(self, h: float) -> BlockMap:
        rates, modes, analysis = self._modes
        alive = slice(int(np.searchsorted(rates, rates[-1] - 45 / h)), None)
        synthesis, analysis = modes[:, alive] * np.exp(h * rates[alive]), analysis[alive]
        two_stages = matrix_map(analysis), matrix_map(synthesis)
        size, columns_done = len(rates), 0
        product: BlockMap | None = None

        def apply(block: Array) -> Array:
            # Multiplying the stages out pays once as many columns as rows have passed.
            nonlocal columns_done, product
            columns_done += block.shape[1]
            if product is None and columns_done > size and 2 * len(analysis) > size:
                product = matrix_map(synthesis @ analysis)
            return product(block) if product else two_stages[1](two_stages[0](block))

        return apply


class ExpmFlow(LinearFlow):
    """Scaling and squaring, which is right for defective and oscillatory A as well."""

    name = "expm"

    @cached_property
    def _matrix(self) -> Array:
        size = self.operator.size
        require_dense("the exponential of A", (size, size), 8, 8 if self.operator.is_real else 16)
        return self.operator.times(np.eye(size))

    def propagator(self, h: float) -> BlockMap:
        self.operator.factorizations += 1
        M = h * self._matrix
        graded = np.linalg.norm(M, 1) > _PLAIN_SQUARING
        return matrix_map(without_underflow(expm(M) if graded else la.expm(M)))


def dense_flow(operator: Operator) -> LinearFlow:
    return EigenFlow(operator) if operator.self_adjoint else ExpmFlow(operator)
