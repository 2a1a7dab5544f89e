"""A Lyapunov or Riccati equation projected on a subspace."""

import numpy as np
import scipy.linalg as la

from lrsolvers.checks import Array
from lrsolvers.factors.kernels import H, inner, mul
from lrsolvers.factors.lowrank import LowRank, factored
from lrsolvers.flows.base import PerStepSize
from lrsolvers.flows.operator import Operator
from lrsolvers.flows.phi import phi
from lrsolvers.flows.projected import project
from lrsolvers.flows.squaring import without_underflow
from lrsolvers.terms.quadratic import quadratic_flow


class SmallRiccati:
    """S' = AS + SA* + Q − S b b* S in the coordinates of a basis that holds Q and X0."""

    def __init__(self, operator: Operator, basis: Array, Q: LowRank, B: Array | None) -> None:
        self._operator, self._basis = operator, basis
        self.projected = project(operator, basis)
        self._source = self.restrict(Q)
        self._b = None if B is None else H(self.projected.to_basis) @ inner(basis, B)
        self._affine_maps: PerStepSize[tuple[Array, Array]] = PerStepSize()

    def restrict(self, Y: LowRank) -> Array:
        coordinates = self.projected.from_basis @ inner(self._basis, Y.U)
        return coordinates @ Y.S @ H(coordinates)

    def lift(self, S: Array) -> LowRank:
        to_basis = self.projected.to_basis
        return factored(self._basis, to_basis @ S @ H(to_basis), self._basis, True, True)

    def _affine_map(self, h: float) -> tuple[Array, Array]:
        A = self.projected
        if A.modal:
            growth = np.exp(h * np.add.outer(A.generator, A.generator.conj()))
        else:
            growth = la.expm(h * A.generator)
        return without_underflow(growth), phi(1, h, A, A, self._source)

    def _affine(self, h: float, S: Array) -> Array:
        growth, gain = self._affine_maps.get(h, self._affine_map)
        return (growth * S if self.projected.modal else growth @ S @ H(growth)) + gain

    def step(self, h: float, S: Array) -> Array:
        """Exact without the quadratic term; with it, Strang splitting of two exact flows."""
        if self._b is None:
            return self._affine(h, S)
        return self._affine(h / 2, quadratic_flow(h, self._affine(h / 2, S), self._b))

    def defect(self) -> Array:
        """What the operator takes out of the basis: the residual of U S U* is D S U* + U S D*."""
        A = self.projected
        return self._operator.times(self._basis) - mul(
            self._basis, A.to_basis @ A.matrix @ A.from_basis
        )
