"""G within a K-, L- or S-step, where one basis or both are fixed.

For a sum of products Σ L X R*, the three slopes are

    K-step, X = K V*:     G V    = Σ L K (V*RV)*
    L-step, X = U L*:     G* U   = Σ R L (U*LU)*
    S-step, X = U S V*:   U* G V = Σ (U*LU) S (V*RV)*

so the coefficients are projected once for each basis, and no stage touches that basis again.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lrsolvers.equation.values import Value
from lrsolvers.linalg.algebra import identity, mul
from lrsolvers.linalg.coefficients import Coefficients, joined
from lrsolvers.linalg.lowrank import LowRank, factored
from lrsolvers.linalg.products import times_block
from lrsolvers.validate import Array


class Slope(Protocol):
    def __call__(self, t: float, Z: Array, known: Value | None = None) -> Array:
        """The slope at K, L or S. ``known`` is G at that point, if the caller has it already."""


class Basis:
    """Orthonormal columns that stay fixed, and keep what has been computed from them."""

    def __init__(self, columns: Array, leading: Basis | None = None) -> None:
        self.columns = columns
        self._projected: dict[Coefficients, Array] = {}
        self._images: dict[int, Array] = {}
        # If its leading columns are another basis, only the others need any work.
        self._on_leading = leading._projected if leading else {}
        self._leading_images = leading._images if leading else {}

    def projected(self, coefficients: Coefficients) -> Array:
        if coefficients not in self._projected:
            known = self._on_leading.get(coefficients)
            self._projected[coefficients] = coefficients.projected(self.columns, known)
        return self._projected[coefficients]

    def image(self, M: Any) -> Array:
        """M times the columns."""
        if M is None:
            return self.columns
        if id(M) not in self._images:
            if (image := self._leading_images.get(id(M))) is None:
                image = np.array(times_block(M, self.columns))  # M may reuse what it returns
            elif (rest := self.columns[:, image.shape[1] :]).size:
                image = np.hstack([image, times_block(M, rest)])
            self._images[id(M)] = image
        return self._images[id(M)]

    def rotated(self, W: Array) -> Basis:
        """The basis B W, for orthonormal W. Its projections follow from the small W* (B*MB) W."""
        basis = Basis(mul(self.columns, W))
        basis._projected = {key: key.rotated(small, W) for key, small in self._projected.items()}
        basis._images = {key: image.dot(W) for key, image in self._images.items()}
        return basis


@dataclass(slots=True)
class FixedBases:
    """V alone for a K-step, U alone for an L-step, and both for an S-step."""

    U: Basis | None
    V: Basis | None
    #: Whether U is V and S is Hermitian.
    hermitian: bool = False

    def lift(self, Z: Array) -> LowRank:
        """The matrix that K, L or S stands for."""
        if self.U and self.V:
            return factored(self.U.columns, Z, self.V.columns, self.hermitian, orthonormal=True)
        left, right = self.U.columns if self.U else Z, self.V.columns if self.V else Z
        return factored(left, identity(Z.shape[1]), right)

    def project(self, F: Value) -> Array:
        """F V, F* U or U* F V."""
        if self.U and self.V:
            return F.project(self.U.columns, self.V.columns)
        if self.V:
            return F.times(self.V.columns)
        assert self.U is not None
        return F.adjoint_times(self.U.columns)


def adjoints(small: Array) -> Array:
    """Of each matrix in a stack."""
    return small.conj().transpose(0, 2, 1)


class Products:
    """Σ w_j L_j X R_j*, for weights that may change from stage to stage."""

    def __init__(self, pairs: Sequence[tuple[Any, Any]], scaled_rows: bool = False) -> None:
        """With ``scaled_rows`` the caller scales each L, so that None is no identity."""
        self.left = Coefficients([L for L, _ in pairs], alone=[R is None for _, R in pairs])
        self.right = Coefficients(
            [R for _, R in pairs], alone=[L is None and not scaled_rows for L, _ in pairs]
        )

    def on(
        self, fixed: FixedBases, weights: Array, on_U: Array | None = None
    ) -> Callable[[Array], Array]:
        """The map from K, L or S to its slope. ``on_U`` takes the place of the U* L_j U."""
        weights = weights[:, None, None]
        if fixed.U is None:
            assert fixed.V is not None
            return self.left.combination(weights * adjoints(fixed.V.projected(self.right)))
        lefts = weights * (fixed.U.projected(self.left) if on_U is None else on_U)
        if fixed.V is None:
            return self.right.combination(adjoints(lefts))
        wide, rights = joined(lefts), adjoints(fixed.V.projected(self.right))
        return lambda S: wide.dot((S @ rights).reshape(-1, S.shape[1]))
