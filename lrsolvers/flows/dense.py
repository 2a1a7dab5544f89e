"""Flows for diagonal, small or dense A."""

from functools import cached_property

import numpy as np
import scipy.linalg as la

from lrsolvers.checks import Array
from lrsolvers.factors.conversion import to_array
from lrsolvers.factors.kernels import H
from lrsolvers.flows.base import LinearFlow
from lrsolvers.flows.linear_solvers import BlockMap, for_any_block
from lrsolvers.flows.operator import Operator
from lrsolvers.memory import require_dense


def without_underflow(M: Array) -> Array:
    """Zero the entries far below rounding error: products with subnormal numbers are very slow."""
    sizes = np.abs(M)
    M[sizes < 1e-100 * sizes.max()] = 0
    return M


def matrix_map(M: Array) -> BlockMap:
    multiply: BlockMap = lambda block: (block.T @ M.T).T
    return multiply if M.dtype.kind == "c" else for_any_block(multiply)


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
        A, E = self.operator.A, self.operator.E
        require_dense("the eigendecomposition of A", A.shape, 5, A.dtype.itemsize)
        self.operator.factorizations += 1
        if E is None:
            rates, modes = la.eigh(to_array(A), driver="evd")
        else:
            rates, modes = la.eigh(to_array(A), to_array(E))
        return rates, modes, H(self.operator.mass_times(modes))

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
        return matrix_map(without_underflow(la.expm(h * self._matrix)))


def dense_flow(operator: Operator) -> LinearFlow:
    return EigenFlow(operator) if operator.self_adjoint else ExpmFlow(operator)
