"""The pair of subspaces in which a Galerkin step is taken."""

import numpy as np

from lrsolvers.equation.terms import Frame, Term
from lrsolvers.integrators.galerkin.defect import Defect
from lrsolvers.linalg.algebra import H, decompose, inner, mul, norm
from lrsolvers.linalg.bases import augment
from lrsolvers.linalg.flows.base import PerStepSize
from lrsolvers.linalg.lowrank import LowRank, factored
from lrsolvers.linalg.phi import Response, response
from lrsolvers.linalg.projected import Subspace
from lrsolvers.validate import Array


class GalerkinSpace:
    """Matrices left.modes @ S @ right.modes*. A Hermitian problem has one side."""

    def __init__(self, G: Term, sides: list[Subspace]) -> None:
        self._G, self.sides = G, sides
        self.left, self.right = left, right = sides[0], sides[-1]
        self.size = max(left.size, right.size)
        self.G = G.galerkin(Frame(left.modes, right.modes, left.test, right.test, left is right))
        self._responses: PerStepSize[Response] = PerStepSize(2)
        self._rounding = 1.0

    def response(self, h: float, rounding: float) -> Response:
        build = lambda h: response(self.left.projected, self.right.projected, h, rounding=rounding)
        if rounding < self._rounding:
            self._responses, self._rounding = PerStepSize(2), rounding
        return self._responses.get(h, build)

    def _orthonormal_core(self, S: Array) -> Array:
        return H(self.right.in_basis(H(self.left.in_basis(S))))

    def norm(self, S: Array) -> float:
        return norm(self._orthonormal_core(S))

    def lift(self, S: Array) -> LowRank:
        core, hermitian = self._orthonormal_core(S), self.left is self.right
        core = (core + H(core)) / 2 if hermitian else core
        return factored(self.left.basis, core, self.right.basis, hermitian, orthonormal=True)

    def has_bases_of(self, Y: LowRank) -> bool:
        """Whether Y has these very bases, or copies of them."""
        pairs = (Y.U, self.left.basis), (Y.V, self.right.basis)
        return all(factor is basis or np.array_equal(factor, basis) for factor, basis in pairs)

    def restrict(self, Y: LowRank) -> Array:
        if self.has_bases_of(Y):
            return H(self.right.in_modes(H(self.left.in_modes(Y.S))))
        return inner(self.left.test, Y.U) @ Y.S @ inner(Y.V, self.right.test)

    def _on(self, bases: list[Array]) -> "GalerkinSpace":
        pairs = list(zip(self.sides, bases, strict=True))
        if all(basis is side.basis for side, basis in pairs):
            return self
        sides = [side if U is side.basis else Subspace(side.operator, U) for side, U in pairs]
        return GalerkinSpace(self._G, sides)

    def holding(self, Y: LowRank, threshold: float) -> "GalerkinSpace":
        """This space, widened if it misses more of Y than ``threshold``."""
        if self.has_bases_of(Y):
            return self
        blocks = zip(self.sides, ((Y.U, Y.S), (Y.V, H(Y.S))), strict=False)
        return self._on([augment(side.basis, mul(*block), threshold) for side, block in blocks])

    def weights(self, S: Array) -> Array:
        """The singular values of the matrix with this core."""
        return np.linalg.svd(self._orthonormal_core(S), compute_uv=False)

    def pruned(self, cores: tuple[Array, ...], threshold: float, most: int) -> "GalerkinSpace":
        """With at most ``most`` directions, those that the cores use above ``threshold``."""
        bases, stacked = [], [self._orthonormal_core(S) for S in cores]
        for index, side in enumerate(self.sides):
            P, s, _ = decompose(np.hstack([H(S) if index else S for S in stacked]), False)
            count = min(most, max(1, int(np.count_nonzero(s > threshold))))
            bases.append(side.basis if count == side.size else mul(side.basis, P[:, :count]))
        return self._on(bases)

    def grown(self, defects: list[Defect], threshold: float) -> "GalerkinSpace":
        """It empties ``defects``, whose memory the wider space will need."""
        bases = []
        for side in self.sides:
            side.shed()
            bases.append(augment(side.basis, defects.pop(0).directions(), threshold))
        return self._on(bases)
