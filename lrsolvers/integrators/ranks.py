"""The rank during a solve: what was asked for, what truncation lost, and that of the outputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lrsolvers.linalg.algebra import decompose
from lrsolvers.linalg.lowrank import (
    LowRank,
    Truncation,
    compressed,
    factored,
    is_hermitian,
    padded_to_rank,
)
from lrsolvers.validate import Array


def _from_root(root: Array) -> LowRank:
    """root·root*, whose small entries survive since those of the root span half as many decades."""
    U, roots, _ = decompose(root, hermitian=False)
    return factored(U, np.diag(roots**2), U, hermitian=True, orthonormal=True)


def _keeping_small_entries(Y: LowRank) -> LowRank:
    """Y, whose core is diagonal, in singular value form with no direction dropped."""
    s = Y.S.diagonal().real
    if not is_hermitian(Y) or s.min() < -1e-12 * s.max():
        return Truncation(Y.rank, keep_zeros=True)(Y)[0]
    return _from_root(Y.U * np.sqrt(np.maximum(s, 0)))


def _if_definite(Y: LowRank) -> LowRank | None:
    """Y in singular value form from its Cholesky factor, if it is positive definite."""
    if not is_hermitian(Y):
        return None
    try:
        root = np.linalg.cholesky(Y.S)
    except np.linalg.LinAlgError:
        return None
    return _from_root(Y.U @ root)


@dataclass
class Ranks:
    """``asked`` is the user's ``rank``: fixed, or only the start if the rule is adaptive."""

    rule: Truncation
    asked: int | None = None
    initial_error: float = 0.0
    discarded: float = 0.0
    last_tail: float = 0.0
    #: The sum of the relative tails that ``max_rank`` cut off, though the tolerance needed them.
    overruled: float = 0.0
    #: X0 as it was truncated, and whether that overruled the tolerance.
    first: LowRank | None = None
    started_short: bool = False
    #: Whether a definite output keeps its full rank, however small some directions are.
    keeps_small_entries: bool = False

    @property
    def fixed(self) -> int | None:
        return None if self.rule.adaptive else self.asked

    def starting_rule(self, exact: bool) -> Truncation:
        if exact:
            return Truncation(self.rule.ceiling)
        return self.rule if self.asked is None else replace(self.rule, ceiling=self.asked)

    def start(self, X0: LowRank, rule: Truncation) -> LowRank:
        self.first, self.initial_error = rule(X0)
        allowed = 1.01 * self.rule.allowance(X0.norm())
        self.started_short = self.rule.adaptive and self.initial_error > allowed
        return self.first

    def truncate(self, Y: LowRank) -> LowRank:
        Y, self.last_tail = self.rule(Y)
        self.discarded += self.last_tail
        at_ceiling = self.rule.adaptive and Y.rank == self.rule.ceiling
        if at_ceiling and self.last_tail > 1.01 * self.rule.allowance(size := Y.norm()):
            self.overruled += self.last_tail / size
        return Y

    def presented(self, Y: LowRank, in_users_units: Callable[[LowRank], LowRank]) -> LowRank:
        """An output: in singular value form, and with as many columns as a fixed rank asks."""
        if self.keeps_small_entries and (definite := _if_definite(in_users_units(Y))):
            return definite
        Y = compressed(Y)
        if (restored := in_users_units(Y)) is not Y:
            # Scaled back, tiny singular values are real data, so none may be dropped.
            Y = _keeping_small_entries(restored)
        return padded_to_rank(Y, self.fixed or 1)

    def history(self, carried: list[int]) -> list[int]:
        """Directions that are zero to rounding count towards the rank, though none is carried."""
        shown = [self.fixed or min(rank, self.rule.ceiling) for rank in carried]
        return [self.asked or shown[0], *shown[1:]]
