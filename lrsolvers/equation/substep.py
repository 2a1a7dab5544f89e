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
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.values import Value
from lrsolvers.linalg.algebra import H, inner, mul
from lrsolvers.linalg.lowrank import LowRank, factored
from lrsolvers.linalg.products import times_block
from lrsolvers.linalg.threads import map_blocks
from lrsolvers.validate import Array

# The products of this many rows with all coefficients stay in cache until they are used.
_BLOCK_ROWS = 512


class Slope(Protocol):
    def __call__(self, t: float, Z: Array, known: Value | None = None) -> Array:
        """The slope at K, L or S. ``known`` is G at that point, if the caller has it already."""


class Basis:
    """Orthonormal columns that stay fixed, and keep what has been computed from them."""

    def __init__(self, columns: Array, leading: Basis | None = None) -> None:
        self.columns, self._projected = columns, dict["Coefficients", Array]()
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
            image = self._leading_images.get(id(M), self.columns[:, :0])
            if (rest := self.columns[:, image.shape[1] :]).size:
                image = np.hstack([image, times_block(M, rest)])
            self._images[id(M)] = image
        return self._images[id(M)]

    def rotated(self, W: Array) -> Basis:
        """The basis B W, for orthonormal W. Its projections follow from the small W* (B*MB) W."""
        basis = Basis(mul(self.columns, W))
        basis._projected = {key: H(W) @ small @ W for key, small in self._projected.items()}
        basis._images = {key: image @ W for key, image in self._images.items()}
        return basis


@dataclass(frozen=True)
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
        left, right = (side.columns if side else Z for side in (self.U, self.V))
        return factored(left, np.eye(Z.shape[1]), right)

    def project(self, F: Value) -> Array:
        """F V, F* U or U* F V."""
        if self.U and self.V:
            return F.project(self.U.columns, self.V.columns)
        if self.V:
            return F.times(self.V.columns)
        assert self.U is not None
        return F.adjoint_times(self.U.columns)


class Coefficients:
    """The matrices M_j on one side of a sum of products. None is the identity.

    The sparse ones are stacked with their rows interleaved. One product with a block Z then gives
    [M_1 Z, M_2 Z, ...] side by side, and one dense product does the rest.
    """

    def __init__(self, matrices: Sequence[Any]) -> None:
        self.matrices = list(matrices)
        self._sparse = np.flatnonzero([sp.issparse(M) for M in matrices])
        self._others = [(j, M) for j, M in enumerate(matrices) if not sp.issparse(M)]
        self._dtype = np.result_type(float, *(M.dtype for M in matrices if M is not None))

    @cached_property
    def _blocks(self) -> list[tuple[slice, Any]]:
        """Ranges of rows, each with its part of the stack."""
        stack = sp.vstack([sp.csr_array(self.matrices[j]) for j in self._sparse], "csr")
        m = stack.shape[1]
        interleaved = np.arange(stack.shape[0]).reshape(-1, m).T
        height = m if m <= 4 * _BLOCK_ROWS else _BLOCK_ROWS
        ranges = [slice(start, start + height) for start in range(0, m, height)]
        return [(rows, stack[interleaved[rows].ravel()]) for rows in ranges]

    def _between(self, left: Array, right: Array) -> Array:
        """left* M_j right for every j, as one array."""
        (p, q), count = (left.shape[1], right.shape[1]), len(self._sparse)
        small = np.empty((len(self.matrices), p, q), np.result_type(left, self._dtype))
        for j, M in self._others:
            if M is not None:
                small[j] = inner(left, times_block(M, right))
        if count:
            B = np.ascontiguousarray(right)

            def project(group: list[tuple[slice, Any]]) -> Any:
                parts = (H(left[rows]) @ (M @ B).reshape(-1, count * q) for rows, M in group)
                return sum(parts, next(parts))

            # In groups, so that few partial sums wait in memory.
            groups = [self._blocks[k : k + 8] for k in range(0, len(self._blocks), 8)]
            first, *others = map_blocks(project, groups, count * B.size)
            small[self._sparse] = sum(others, first).reshape(p, count, q).transpose(1, 0, 2)
        return small

    def projected(self, basis: Array, known: Array | None = None) -> Array:
        """B* M_j B for every j, as one array. ``known`` is that of the leading columns of B."""
        if known is None:
            small = self._between(basis, basis)
        elif (r := known.shape[1]) == basis.shape[1]:
            return known
        else:
            old, new = basis[:, :r], basis[:, r:]
            first = np.concatenate([known, self._between(new, old)], axis=1)
            small = np.concatenate([first, self._between(basis, new)], axis=2)
        for j, M in self._others:
            if M is None:
                small[j] = np.eye(basis.shape[1])
        return small

    def combination(self, small: Array) -> Callable[[Array], Array]:
        """The map Z -> Σ M_j Z small[j]."""
        stacked = small[self._sparse].reshape(-1, small.shape[2])
        others = [(M, np.ascontiguousarray(small[j])) for j, M in self._others]

        def apply(Z: Array) -> Array:
            total = self._stack_times(np.ascontiguousarray(Z), stacked) if len(stacked) else None
            for M, each in others:
                total = added(total, times_block(M, Z @ each))
            assert total is not None
            return total

        return apply

    def _stack_times(self, Z: Array, stacked: Array) -> Array:
        if len(self._blocks) == 1:
            return (self._blocks[0][1] @ Z).reshape(len(Z), -1) @ stacked
        product = np.empty(Z.shape, np.result_type(Z, stacked, self._dtype))

        def multiply(block: tuple[slice, Any]) -> None:
            rows, M = block
            np.matmul((M @ Z).reshape(-1, len(stacked)), stacked, out=product[rows])

        map_blocks(multiply, self._blocks, len(self._sparse) * Z.size)
        return product


def added(total: Array | None, part: Array) -> Array:
    """total + part, in place if it can be. ``total`` is the caller's own."""
    if total is None:
        return part
    return np.add(total, part, out=total if total.dtype == part.dtype else None)


def adjoints(small: Array) -> Array:
    """Of each matrix in a stack."""
    return small.conj().transpose(0, 2, 1)


class Products:
    """Σ w_j L_j X R_j*, for weights that may change from stage to stage."""

    def __init__(self, pairs: Sequence[tuple[Any, Any]]) -> None:
        self.left = Coefficients([L for L, _ in pairs])
        self.right = Coefficients([R for _, R in pairs])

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
        rights = adjoints(fixed.V.projected(self.right))
        return lambda S: np.add.reduce(lefts @ S @ rights)
