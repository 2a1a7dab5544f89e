"""The flow of an A that a diagonal scaling makes self-adjoint: e^{hA} = D⁻¹ e^{h DAD⁻¹} D.

Such are the usual rows for Neumann's and Robin's conditions, and differences on an uneven grid.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from lrsolvers.linalg.conversion import scaled
from lrsolvers.linalg.flows.base import LinearFlow
from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.linalg.operator import Operator, is_self_adjoint
from lrsolvers.validate import Array

# The scaling magnifies the flow's rounding error by up to max D / min D.
_MOST_SPREAD = 30.0


def symmetrizing_scales(operator: Operator) -> Array | None:
    """Return D, from (d_j/d_i)² = a_ij/ā_ji along a spanning tree; None if there is no mild one."""
    A, m = operator.A, operator.size
    if operator.E is not None or operator.matrix_free or operator.phase is not None:
        return None
    order, parents = np.arange(m), np.zeros(m, int)  # a dense A links every row to the first
    if operator.sparse:
        order, parents = breadth_first_order(abs(A), 0, directed=False)
    children = order[1:]
    if not len(children):
        return None
    with np.errstate(all="ignore"):
        there, back = (
            np.ravel(A[pair])
            for pair in ((parents[children], children), (children, parents[children]))
        )
        ratios = there / back.conj()
    if not (np.isfinite(ratios) & (ratios.real > 0)).all():
        return None
    scales = [1.0] * m
    for child, parent, ratio in zip(
        children.tolist(), parents[children].tolist(), np.sqrt(ratios.real).tolist(), strict=True
    ):
        scales[child] = scales[parent] * ratio
        if not 1 / _MOST_SPREAD < scales[child] < _MOST_SPREAD:
            return None
    d = np.array(scales)
    if not operator.sparse and not is_self_adjoint(scaled(d[:16], A[:16, :16], 1 / d[:16])):
        return None
    return d if d.max() <= _MOST_SPREAD * d.min() and is_self_adjoint(scaled(d, A, 1 / d)) else None


class SimilarFlow(LinearFlow):
    def __init__(
        self, operator: Operator, scales: Array, flow_of: Callable[[Operator], LinearFlow]
    ) -> None:
        super().__init__(operator)
        B, self._scales = scaled(scales, operator.A, 1 / scales), scales[:, None]
        B = (B + B.conj().T) / 2
        self._flow = flow_of(Operator(sp.csc_array(B) if operator.sparse else B))
        self.name = self._flow.name

    def growth_bound(self, duration: float) -> float:
        """That of the scaled matrix, with the factor max D / min D spread over the duration."""
        spread = float(np.log(self._scales.max() / self._scales.min()))
        return self._flow.growth_bound(duration) + spread / duration

    def _unscaled(self, result: Array) -> Array:
        inner = self._flow.operator
        self.operator.factorizations += inner.factorizations
        self.name, inner.factorizations = self._flow.name, 0
        result /= self._scales
        return result

    def propagator(self, h: float) -> BlockMap:
        return partial(self.apply, h)

    def apply(self, h: float, block: Array, weights: Array | None = None) -> Array:
        return self._unscaled(self._flow.apply(h, self._scales * block))

    def on_array(self, h: float, X: Array, from_right: BlockMap) -> Array:
        return self._unscaled(self._flow.on_array(h, self._scales * X, from_right))
