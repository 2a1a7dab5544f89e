"""Flows that hold e^{hA}, or the eigenvectors of A, as dense matrices."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
import scipy.linalg as la

from lrsolvers.linalg.flows.base import Candidate, Cost, LinearFlow, product_seconds
from lrsolvers.linalg.flows.polynomial import PolynomialFlow, taylor_propagator
from lrsolvers.linalg.linear_solvers import MULTIPLY_ADD, BlockMap
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.projected import whole
from lrsolvers.linalg.squaring import doublings_for, expm, exponentials, without_underflow
from lrsolvers.memory import fits, require_dense
from lrsolvers.validate import Array

# Up to this ‖hA‖ SciPy's faster exponential loses nothing that matters.
_PLAIN_SQUARING, _PLAIN_SIZE = 1e5, 300
# A dense exponential of this size takes a few GB.
_LARGEST_EXPM = 6000
#: A mode that decays in one step by this many e-foldings more than the slowest is under rounding.
DEAD = 40.0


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


def through_modes(
    analysis: Array, growth: Array, synthesis: Array, X: Array, from_right: BlockMap
) -> Array:
    """synthesis·diag(growth)·analysis·from_right(X), with the right side on the few rows."""
    small = from_right(growth[:, None] * matrix_map(analysis)(X))
    return synthesis @ small if synthesis.dtype == small.dtype else matrix_map(synthesis)(small)


class DenseFlow(Candidate):
    def _arrays(self, h: float) -> int:
        """How many matrices of A's size it needs."""
        return 8

    def examine(self, h: float) -> None:
        operator = self.operator
        is_built = "_modes" in vars(self) or any(self._propagators)
        if not (
            is_built or fits(self._arrays(h) * operator.size**2 * (8 if operator.is_real else 16))
        ):
            self.failed_at = 0.0


class EigenFlow(DenseFlow):
    """One eigendecomposition for all step sizes, which is stable if A is c times self-adjoint."""

    name = "eigendecomposition"

    @cached_property
    def _modes(self) -> tuple[Array, Array, Array]:
        modal = whole(self.operator)
        order = modal.generator.real.argsort()
        return modal.generator[order], modal.to_basis[:, order], modal.from_basis[order]

    def cost(self, h: float, width: int) -> Cost:
        m, each = self.operator.size, 2 * product_seconds(self.operator, width)
        if "_modes" in vars(self):
            return Cost(0.0, 0.0, each * len(self._alive(h)[0]) / m)
        once = (3 * MULTIPLY_ADD * m**3 + 5e-8 * m**2) * (
            1 if self.operator.phase != 1 or self.operator.is_real else 3
        )
        return Cost(once, 0.0, each / 2)

    def _alive(self, h: float) -> tuple[Array, Array, Array]:
        """The analysis, the growth and the synthesis of the modes that outlive this step."""
        rates, modes, analysis = self._modes
        alive = slice(int(np.searchsorted(rates.real, rates[-1].real - DEAD / h)), None)
        return analysis[alive], np.exp(h * rates[alive]), modes[:, alive]

    def propagator(self, h: float) -> BlockMap:
        analysis, growth, synthesis = self._alive(h)
        to_modes, from_modes = matrix_map(analysis), matrix_map(synthesis)
        size, columns_done = self.operator.size, 0
        product: BlockMap | None = None

        def apply(block: Array) -> Array:
            # Multiplying the stages out pays once as many columns as rows have passed.
            nonlocal columns_done, product
            if product is None and columns_done >= size and 2 * len(analysis) > size:
                product = matrix_map((synthesis * growth) @ analysis)
            columns_done += block.shape[1]
            return product(block) if product else from_modes(growth[:, None] * to_modes(block))

        return apply

    def on_array(self, h: float, X: Array, from_right: BlockMap) -> Array:
        # With k modes that takes 2k + 2k²/m products of rows in place of 2m.
        if len((alive := self._alive(h))[0]) < 0.6 * self.operator.size:
            return through_modes(*alive, X, from_right)
        return super().on_array(h, X, from_right)


def _dense_matrix(operator: Operator) -> Array:
    size = operator.size
    require_dense("the exponential of A", (size, size), 8, 8 if operator.is_real else 16)
    operator.factorizations += 1
    return operator.times(np.eye(size))


def _exponential_seconds(operator: Operator, h: float) -> float:
    """Seven products for the series, and one for each squaring."""
    products = 7 + doublings_for(h * operator.norm)
    return products * (product_seconds(operator, operator.size) + 4e-9 * operator.size**2)


class ExpmFlow(DenseFlow):
    """Scaling and squaring, which is right for defective and oscillatory A as well."""

    name = "expm"

    def cost(self, h: float, width: int) -> Cost:
        # Every other step size is twice one that is known, and takes one squaring.
        per_size = 0.0 if h in self._propagators else 0.6 * _exponential_seconds(self.operator, h)
        return Cost(0.0, per_size, product_seconds(self.operator, width))

    def propagator(self, h: float) -> BlockMap:
        if h / 2 in self._propagators:
            half = self._propagators[h / 2]
            return matrix_map(without_underflow(half(half(np.eye(self.operator.size)))))
        M = h * _dense_matrix(self.operator)
        # SciPy's is faster on a small matrix. On a large one it meets subnormal numbers.
        is_plain = len(M) <= _PLAIN_SIZE and np.linalg.norm(M, 1) <= _PLAIN_SQUARING
        return matrix_map(without_underflow(la.expm(M) if is_plain else expm(M)))


class SquaringsFlow(DenseFlow):
    """Any step size from one scaling and squaring, of which all stages e^{2ᵏδA} are kept.

    With h = nδ + r, the binary digits of n name the stages to apply, and a Taylor series does r.
    """

    name = "expm"
    _stages: Sequence[BlockMap] = ()
    _shortest = 0.0

    def _arrays(self, h: float) -> int:
        return 12 + doublings_for(h * self.operator.norm)

    def cost(self, h: float, width: int) -> Cost:
        operator, stages = self.operator, 1 + doublings_for(h * self.operator.norm)
        once = _exponential_seconds(operator, h)
        each = stages / 2 * product_seconds(operator, width) + 15 * operator.costs.of_product(width)
        return Cost(0.0 if self._stages else once, 0.0, each)

    def propagator(self, h: float) -> BlockMap:
        if h >= self._shortest * 2 ** len(self._stages):  # leave room for longer steps
            doublings = doublings_for(h * self.operator.norm)
            self._shortest = h / 2**doublings
            stages = exponentials(self._shortest * _dense_matrix(self.operator), doublings + 3)
            self._stages = list(map(matrix_map, stages))
        count, rest = divmod(h, self._shortest)
        maps = [stage for k, stage in enumerate(self._stages) if int(count) >> k & 1]
        maps += [taylor_propagator(self.operator, rest)] if rest else []
        return lambda block: reduce(lambda moved, apply: apply(moved), maps, block)


class ComponentwiseFlow(LinearFlow):
    """A flow that keeps small entries apart from the rounding error of large ones.

    Transforms, eigenvectors and resolvents spread that error over all entries. A polynomial in a
    sparse A reaches only neighbours, and the entries of a dense exponential decay as they should.
    """

    name = "expm"

    def propagator(self, h: float) -> BlockMap:
        operator, flow = self.operator, PolynomialFlow(self.operator)
        flow.examine(h)
        is_long = flow.products(h) > operator.size / 4 or not operator.sparse
        chosen = ExpmFlow(operator) if operator.size <= _LARGEST_EXPM and is_long else flow
        self.name = chosen.name
        return chosen.propagator(h)
