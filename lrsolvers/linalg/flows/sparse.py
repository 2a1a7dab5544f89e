"""The flow of a large sparse A: the cheapest method that is accurate for it."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrsolvers.linalg.flows import polynomial, rational
from lrsolvers.linalg.flows.base import LinearFlow
from lrsolvers.linalg.flows.dense import ExpmFlow, dense_flow
from lrsolvers.linalg.flows.polynomial import taylor_propagator
from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.validate import Array

# Blocks this wide make a decomposition of a mid-sized A cheaper than sparse solves.
_WIDE_BLOCK, _MID_SIZE = 64, 2048
# A dense exponential of this size takes a few GB.
_LARGEST_EXPM = 6000
# A flow that needs this many products for each column draws a warning.
_SLOW_PRODUCTS = 1e5
# A dense exponential takes Padé's 8 matrix products or so, and one more for each squaring. A
# multiply-add there is taken to cost 1/20 of one in a sparse product, and the exponential to serve
# 300 columns, as in 30 steps at rank 10. The last two are estimates, which only rank the choices.
_PADE_PRODUCTS, _DENSE_SPEEDUP, _COLUMNS_SERVED = 8, 20, 300
# A complex solve has four real multiplications for each one of a real solve.
_COMPLEX_COST = 4


class _Work(NamedTuple):
    """Of a rational flow: the solves for each column, and the factorisations for each step size."""

    solves: int
    factorizations: int


# The Chebyshev series of ``rational`` has 35 terms. It needs one factorisation, after about two
# that locate the spectrum.
_SHIFT_INVERT = _Work(solves=35, factorizations=3)
# Each pair of nodes counts as two real solves and factorisations. About six more locate the sector.
_CONTOUR = _Work(solves=2 * rational.CONTOUR_PAIRS, factorizations=2 * rational.CONTOUR_PAIRS + 6)


class _Choice(NamedTuple):
    """``cost`` is that of one column, in sparse products."""

    name: str
    cost: float
    build: Callable[[], BlockMap]


class SparseFlow(LinearFlow):
    name = "sparse"
    _excess_cost = 0.0

    @cached_property
    def _dense(self) -> LinearFlow:
        return dense_flow(self.operator)

    def apply(self, h: float, block: Array) -> Array:
        m, width = block.shape
        if 2 * width >= m or (m <= _MID_SIZE and width > _WIDE_BLOCK) or "_dense" in vars(self):
            self.name = self._dense.name
            return self._dense.apply(h, block)
        return super().apply(h, block)

    @cached_property
    def _segment(self) -> polynomial.Segment | None:
        return polynomial.segment_of(self.operator)

    @cached_property
    def _shift_invert(self) -> rational.ShiftInvert:
        return rational.ShiftInvert(self.operator)

    def _by_products(self, h: float) -> _Choice:
        operator, costs = self.operator, self.operator.costs
        if not costs.always_factored and (segment := self._segment):
            build = lambda: polynomial.chebyshev_propagator(operator, h, segment)
            return _Choice("chebyshev", segment.products(h), build)
        each = 1 if operator.E is None else min(max(5, costs.solve / costs.product), 1000)
        cost = each * polynomial.taylor_products(operator, h)
        return _Choice("taylor", cost, lambda: taylor_propagator(operator, h))

    def _by_factors(self, h: float) -> list[_Choice]:
        operator, choices = self.operator, []
        solve = operator.costs.solve / operator.costs.product
        if operator.self_adjoint:
            return [_Choice("shift-invert", 0.0, lambda: self._shift_invert.propagator(h))]
        if operator.size <= _LARGEST_EXPM:
            multiply_adds = (_PADE_PRODUCTS + np.log2(1 + h * operator.norm)) * operator.size**3
            cost = multiply_adds / _DENSE_SPEEDUP / _COLUMNS_SERVED / operator.A.nnz
            choices.append(_Choice("expm", cost, lambda: self._dense.propagator(h)))
        if operator.definite_mass:
            vertex = rational.sector_vertex(operator, h, rational.SECTOR_ANGLE)
            substeps = rational.contour_substeps(h, vertex)
            cost = _COMPLEX_COST * solve * rational.CONTOUR_PAIRS * substeps
            contour = _Choice(
                "contour", cost, lambda: rational.contour_propagator(operator, h, vertex)
            )
            choices = [contour] if substeps == 1 else [*choices, contour]
        return choices

    def _built(self, h: float, choices: list[_Choice]) -> BlockMap:
        choice = min(choices, key=lambda each: each.cost)
        self.name = choice.name
        if choice.cost > _SLOW_PRODUCTS and choice.name != "expm":
            warnings.warn(
                f"A is large, and far from self-adjoint or not to be factored, with ‖hA‖ = "
                f"{h * self.operator.norm:.1e}: its flow needs many substeps, and will be slow",
                RuntimeWarning,
                stacklevel=2,
            )
        return choice.build()

    def propagator(self, h: float) -> BlockMap:
        """Products, until what they have cost beyond solves would have paid for the factors.

        By the argument of the ski-rental problem, that costs at most twice the best choice.
        """
        operator, costs, products = self.operator, self.operator.costs, self._by_products(h)
        solves, factorizations = _SHIFT_INVERT if operator.self_adjoint else _CONTOUR
        if costs.always_factored:
            return self._built(h, [*self._by_factors(h), products])
        # A solve costs two products at the least, so few products need no closer look.
        if products.cost < 2 * solves:
            return self._built(h, [products])
        excess = products.cost * costs.product - solves * costs.solve
        if not excess > 0:
            return self._built(h, [products])
        chosen: BlockMap | None = None

        def apply(block: Array) -> Array:
            nonlocal chosen
            self._excess_cost += excess * block.shape[1]
            if chosen is None and self._excess_cost > factorizations * costs.factorization:
                chosen = self._built(h, [*self._by_factors(h), products])
                if not operator.self_adjoint:  # a contour serves one step size only
                    self._excess_cost = 0.0
            return (chosen or self._built(h, [products]))(block)

        return apply


class ComponentwiseFlow(LinearFlow):
    """A flow that keeps small entries apart from the rounding error of large ones.

    Transforms, eigenvectors and resolvents spread that error over all entries. A polynomial in a
    sparse A reaches only neighbours, and the entries of a dense exponential decay as they should.
    """

    name = "expm"

    def propagator(self, h: float) -> BlockMap:
        operator, segment = self.operator, polynomial.segment_of(self.operator)
        products = segment.products(h) if segment else polynomial.taylor_products(operator, h)
        if operator.size <= _LARGEST_EXPM and (products > operator.size / 4 or not operator.sparse):
            self.name = "expm"
            return ExpmFlow(operator).propagator(h)
        self.name = "chebyshev" if segment else "taylor"
        if segment:
            return polynomial.chebyshev_propagator(operator, h, segment)
        return taylor_propagator(operator, h)
