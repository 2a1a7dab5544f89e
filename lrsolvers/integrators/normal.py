"""The part of G normal to both bases, (I − UU*) G (I − VV*).

K- and L-steps cannot see it. Its size is the ε of the convergence theorem; and where it is large,
as for a source that shares no direction with X0, a scheme that ignored it would be silently wrong.
"""

import math
from functools import cached_property

import numpy as np

from lrsolvers.equation.values import Value
from lrsolvers.linalg.algebra import beside, norm, sketch_rng
from lrsolvers.linalg.bases import new_directions, project_out
from lrsolvers.linalg.lowrank import LowRank, Truncation, compressed, factored, is_hermitian
from lrsolvers.validate import Array

_PROBES = 3
# Three probes can underestimate the norm, so factor it from a quarter of what would be kept.
_MARGIN = 0.25
_ROUNDING = 2e-14


def normal_sketch(F: Value, U: Array, V: Array, probes: Array) -> Array:
    """(I − UU*) F (I − VV*) times the probes, for orthonormal U and V."""
    return project_out(U, F.times(project_out(V, probes)))


class NormalProbe:
    """Measures the normal part with a seeded Gaussian sketch, and factors it when it matters."""

    def __init__(self, columns: int, truncation: Truncation, seed: int) -> None:
        self._truncation = truncation
        self._columns, self._seed = columns, seed
        #: The largest size that spare directions had no room for, and the time integral of the
        #: sizes that never entered a step.
        self.largest = 0.0
        self.left_out = 0.0

    @cached_property
    def _rng(self) -> np.random.Generator:
        return sketch_rng(self._seed)

    def _gaussian(self, count: int) -> Array:
        return self._rng.standard_normal((count, self._columns)).T / math.sqrt(count)

    @cached_property
    def probes(self) -> Array:
        """Gaussian columns on which no basis depends. ‖F @ probes‖ estimates ‖F‖."""
        return self._gaussian(_PROBES)

    def alongside(
        self, F: Value, block: Array, Y: LowRank, h: float
    ) -> tuple[Array, LowRank | None]:
        """F @ block, and the part of F normal to Y if truncation could keep a step h of it.

        One pass over F serves both. The normal part comes in singular value form.
        """
        width, ceiling = block.shape[1], self._truncation.ceiling
        products = F.times(beside(block, project_out(Y.V, self.probes)))
        product, sketch = products[:, :width], project_out(Y.U, products[:, width:])
        size, normal = norm(sketch), None
        threshold = _MARGIN * self._truncation.floor(Y) / h
        if size > threshold and size > (rounding := _ROUNDING * norm(products)):
            normal = self._factor(F, Y, sketch, max(threshold, rounding), ceiling)
            # The bases now depend on these probes, so later estimates need new ones.
            del self.probes
        if normal is None:
            self.left_out += h * size
        else:
            spare = ceiling - np.count_nonzero(Y.S.diagonal())
            size = norm(normal.S.diagonal()[spare:])
        self.largest = max(self.largest, size)
        return product, normal

    def _factor(
        self, F: Value, Y: LowRank, sketch: Array, threshold: float, limit: int
    ) -> LowRank | None:
        known = Y.U
        threshold = max(threshold / 2, _ROUNDING * norm(sketch))
        while True:
            fresh = new_directions(known, sketch, threshold)
            known = beside(known, fresh)
            found = known.shape[1] - Y.U.shape[1]
            if fresh.shape[1] < sketch.shape[1] or found > limit:
                break
            # Every probe found something, so there may be more.
            count = min(2 * found, limit + _PROBES - found)
            sketch = F.times(project_out(Y.V, self._gaussian(count)))
        if found == 0:
            return None
        left = known[:, Y.U.shape[1] :]
        if is_hermitian(Y):
            return compressed(factored(left, F.project(left, left), left, True, orthonormal=True))
        return compressed(factored(left, np.eye(found), project_out(Y.V, F.adjoint_times(left))))
