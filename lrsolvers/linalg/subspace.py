"""One side of a Galerkin approximation: a basis, and the linear part on it."""

from functools import cached_property

import numpy as np

from lrsolvers.linalg.algebra import H, inner, mul, norm
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.projected import project
from lrsolvers.validate import Array


class Subspace:
    """``modes`` are its Ritz vectors, and ``test``* recovers coordinates in them.

    ``basis`` is orthonormal. Without a mass matrix all three are one array.
    """

    def __init__(self, operator: Operator, basis: Array) -> None:
        self.operator, self.size = operator, basis.shape[1]
        self.projected = project(operator, basis)
        self.modes = mul(basis, self.projected.to_basis)
        self._plain = operator.weight is None
        self.basis = self.modes if self._plain else basis
        self.test = self.modes if self._plain else operator.weight @ self.modes

    def in_basis(self, rows: Array) -> Array:
        """From coordinates in the modes to those in the orthonormal basis."""
        return rows if self._plain else self.projected.to_basis @ rows

    def in_modes(self, rows: Array) -> Array:
        return rows if self._plain else self.projected.from_basis @ rows

    @cached_property
    def _leak(self) -> Array:
        A = self.projected
        inside = self.test * A.generator if A.modal else mul(self.test, A.generator)
        return self.operator.weak_times(self.modes) - inside

    def residual(self, coordinates: Array, load: Array) -> Array:
        """The part of A·modes·coordinates + load that the subspace misses, times the weight.

        ``load`` may have more columns than ``coordinates``.
        """
        # In place, since at large m these blocks are the peak of a solve's memory.
        inside, leak = inner(self.test, load), self._leak
        missed = mul(self.test, -inside.astype(np.result_type(inside, leak, coordinates)))
        missed += load if self._plain else self.operator.weight @ load
        del load
        missed[:, : coordinates.shape[1]] += mul(leak, coordinates)
        return missed

    def shed(self) -> None:
        """Free what can be formed again."""
        vars(self).pop("_leak", None)

    @property
    def dissipative(self) -> bool:
        """Whether the fastest modes here decay about as fast as they change."""
        A = self.projected
        return bool(np.abs(A.damping).max() >= 0.5 * np.abs(A.generator).max())

    def resonance(self, h: float, S: Array) -> float:
        """How much less a step damps errors beside S than a resolvent: 1 unless S oscillates."""
        A = self.projected
        if self.operator.self_adjoint or (size := norm(S)) == 0:
            return 1.0
        damped = S / (1 + h / 2 * np.abs(A.damping))[:, None]
        skew = (A.matrix - H(A.matrix)) / 2
        return 1 + h / 2 * norm(skew @ damped) / size
