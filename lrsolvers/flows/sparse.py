"""The flow of a large sparse A: the cheapest method that is accurate for it."""

import math
import warnings
from functools import cached_property

import numpy as np

from lrsolvers.checks import Array
from lrsolvers.factors.kernels import norm
from lrsolvers.flows import rational
from lrsolvers.flows.base import LinearFlow
from lrsolvers.flows.dense import dense_flow
from lrsolvers.flows.linear_solvers import BlockMap
from lrsolvers.flows.operator import Operator

# Blocks this wide make a decomposition of a mid-sized A cheaper than sparse solves.
_WIDE_BLOCK, _MID_SIZE = 64, 2048
_LARGEST_EXPM = 6000
_TAYLOR_REACH, _TAYLOR_TERMS = 4.0, 32


def taylor_propagator(operator: Operator, h: float) -> BlockMap:
    """e^{hA} by Taylor series in substeps. Right for any A, at a cost that grows with ‖hA‖.

    SciPy's expm_multiply needs the adjoint for E⁻¹A, and draws on the global random state.
    """
    substeps = max(1, math.ceil(h * operator.norm / _TAYLOR_REACH))

    def apply(block: Array) -> Array:
        for _ in range(substeps):
            term, order = block, 0
            while order < 2 or norm(term) > 1e-17 * norm(block):
                order += 1
                term = operator.times(term) * (h / substeps / order)
                block = block + term
        return block

    return apply


class SparseFlow(LinearFlow):
    name = "sparse"

    @cached_property
    def _dense(self) -> LinearFlow:
        return dense_flow(self.operator)

    def apply(self, h: float, block: Array) -> Array:
        m, width = block.shape
        if 2 * width >= m or (m <= _MID_SIZE and width > _WIDE_BLOCK) or "_dense" in vars(self):
            self.name = self._dense.name
            return self._dense.apply(h, block)
        return super().apply(h, block)

    def propagator(self, h: float) -> BlockMap:
        operator = self.operator
        if operator.self_adjoint:
            self.name = "shift-invert"
            return rational.shift_invert_propagator(operator, h)
        # Costs in sparse products with one column; a dense exponential serves some 300 columns.
        reach = h * operator.norm
        costs = {"taylor": _TAYLOR_TERMS * math.ceil(reach / _TAYLOR_REACH)}
        if operator.E is not None:
            costs["taylor"] *= 5
        if operator.size <= _LARGEST_EXPM:
            products = 8 + np.log2(1 + reach)
            costs["expm"] = products * operator.size**3 / 20 / 300 / operator.A.nnz
        if operator.definite_mass:
            vertex = rational.sector_vertex(operator, h, rational.SECTOR_ANGLE)
            substeps = rational.contour_substeps(h, vertex)
            if substeps == 1:
                costs.pop("expm", None)
            costs["contour"] = 8 * rational.CONTOUR_PAIRS * substeps
        self.name = min(costs, key=costs.__getitem__)
        if costs[self.name] > 1e5 and self.name != "expm":
            warnings.warn(
                f"A is large and far from self-adjoint, with ‖hA‖ = {reach:.1e}: its flow has to "
                "take many substeps, so this solve will be slow",
                RuntimeWarning,
                stacklevel=2,
            )
        if self.name == "contour":
            return rational.contour_propagator(operator, h, vertex)
        if self.name == "expm":
            return self._dense.propagator(h)
        return taylor_propagator(operator, h)
