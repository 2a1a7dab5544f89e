"""Choosing the rank."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lrsolvers.linalg.algebra import NEGLIGIBLE, decompose, norm, padded
from lrsolvers.linalg.bases import augment, complete
from lrsolvers.linalg.lowrank import (
    LowRank,
    factored,
    is_hermitian,
    leading,
    numerical_rank,
    orthonormalized,
)
from lrsolvers.validate import Array


@dataclass(frozen=True)
class Truncation:
    """Keep at most ``ceiling`` directions, and fewer if the tail is within a tolerance.

    With both tolerances the tail may reach the larger, as with ``atol`` and ``rtol`` elsewhere.
    """

    ceiling: int
    tol: float = 0.0
    rtol: float = 0.0
    #: Keep directions up to the ceiling even where they are zero to rounding.
    keep_zeros: bool = False

    @property
    def adaptive(self) -> bool:
        return self.tol > 0 or self.rtol > 0

    def allowance(self, size: float) -> float:
        """The tail that may be discarded from a matrix whose norm is ``size``."""
        return max(self.tol, self.rtol * size, NEGLIGIBLE * size)

    def floor(self, Y: LowRank) -> float:
        """The size that a new direction needs to survive beside Y, in singular value form."""
        weakest = abs(Y.S[-1, -1]) if Y.rank >= self.ceiling else 0.0
        return max(self.allowance(norm(Y.S)), weakest)

    def tightened(self) -> Truncation:
        """A stricter rule for intermediate results, so that they do not set the error."""
        return Truncation(2 * self.ceiling + 8, self.tol / 100, self.rtol / 100)

    def for_stages(self) -> Truncation:
        """The same rank, but a tenth of the tolerances."""
        return replace(self, tol=self.tol / 10, rtol=self.rtol / 10)

    def rank_for(self, s: Array) -> int:
        rank = len(s) if self.keep_zeros else numerical_rank(s)
        if self.adaptive and s[0] != 0:
            tails = abs(s[0]) * np.sqrt(np.cumsum((s[::-1] / s[0]) ** 2))
            rank = min(rank, max(1, int(np.count_nonzero(tails > self.allowance(tails[-1])))))
        return min(rank, self.ceiling)

    def __call__(self, Y: LowRank) -> tuple[LowRank, float]:
        """Y truncated, in singular value form, and the norm of what was discarded."""
        Y = orthonormalized(Y)
        P, s, Q = decompose(Y.S, is_hermitian(Y))
        rank = self.rank_for(s)
        return leading(Y, P, s, Q, rank), norm(s[rank:]) if rank < len(s) else 0.0


def padded_to_rank(Y: LowRank, rank: int, hint: LowRank | None = None) -> LowRank:
    """Orthonormal Y with zero singular values added, so that the factors have ``rank`` columns.

    The new directions are the leading ones of ``hint`` as far as they go.
    """
    if Y.rank >= rank or max(Y.S.shape) > rank:
        return Y

    def filled(basis: Array, wanted: Array) -> Array:
        return complete(augment(basis, wanted[:, : rank - basis.shape[1]], 1e-8), rank)

    U = filled(Y.U, (hint or Y).U)
    V = U if is_hermitian(Y) else filled(Y.V, (hint or Y).V)
    return factored(U, padded(Y.S, rank, rank), V, is_hermitian(Y), orthonormal=True)
