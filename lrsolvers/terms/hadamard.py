"""Entrywise powers of a factored matrix.

The d-th power of Σ s_j u_j v_j* is a sum over monomials: products of d of the u_j against the same
products of the v_j. There are C(k + d − 1, d) of them, but where the s_j decay most lie below
rounding error in every entry, and are left out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lrsolvers.checks import Array
from lrsolvers.factors.kernels import H
from lrsolvers.terms.values import Value

#: A monomial is left out if its largest entry is this many bits under the leading monomial's.
PRECISION_BITS = 52
_BLOCK_ENTRIES = 48_000


@dataclass(frozen=True)
class Monomials:
    """The products to form: each stage multiplies rows of the previous one by a column."""

    stages: list[tuple[Array, Array]]
    indices: Array
    multiplicities: Array

    def __len__(self) -> int:
        return len(self.multiplicities)

    def of(self, rows: Array) -> Array:
        """One product per row, from the transposed factor."""
        products = rows
        for parents, columns in self.stages:
            products = products.take(parents, axis=0)
            products *= rows.take(columns, axis=0)
        return products


def select_monomials(bits_down: Array, degree: int, most: int) -> Monomials | None:
    """The monomials above rounding, or None if there are more than ``most``.

    ``bits_down[j]`` says how far the entries of term j lie under those of the largest term.
    """
    everything = np.arange(len(bits_down))
    indices, depth = everything[:, None], bits_down
    multiplicities = repeats = np.ones(len(bits_down))
    stages = []
    for power in range(2, degree + 1):
        last = indices[:, -1]
        deeper = depth[:, None] + bits_down
        parents, columns = np.nonzero((deeper < PRECISION_BITS) & (everything >= last[:, None]))
        if len(parents) > most:
            return None
        repeats = np.where(columns == last[parents], repeats[parents] + 1, 1)
        multiplicities = multiplicities[parents] * power / repeats
        indices, depth = np.column_stack([indices[parents], columns]), deeper[parents, columns]
        stages.append((parents, columns))
    return Monomials(stages, indices, multiplicities)


class MonomialFactor:
    """The tall matrix of monomials of one factor, formed a cache-sized block at a time."""

    def __init__(self, factor: Array, monomials: Monomials) -> None:
        self._rows, self._monomials = factor.T, monomials
        self._height = max(512, _BLOCK_ENTRIES // len(monomials))
        self._whole = monomials.of(self._rows) if len(factor) <= self._height else None

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        for start in range(0, self._rows.shape[1], self._height):
            rows = slice(start, start + self._height)
            yield rows, self._monomials.of(np.ascontiguousarray(self._rows[:, rows]))

    def adjoint_times(self, block: Array) -> Array:
        if self._whole is not None:
            return (self._whole @ block.conj()).conj()
        block = block.conj()
        return np.conj(sum(products @ block[rows] for rows, products in self._blocks()))

    def times(self, small: Array) -> Array:
        if self._whole is not None:
            return (small.T @ self._whole).T
        result = np.empty((small.shape[1], self._rows.shape[1]), np.result_type(small, self._rows))
        for rows, products in self._blocks():
            np.matmul(small.T, products, out=result[:, rows])
        return result.T


class PowerValue(Value):
    """coefficient · (U diag(s) V*)^∘d."""

    def __init__(
        self, coefficient: complex, U: Array, s: Array, V: Array, monomials: Monomials
    ) -> None:
        self._left = MonomialFactor(U, monomials)
        self._right = self._left if V is U else MonomialFactor(V, monomials)
        weights = coefficient * monomials.multiplicities * s[monomials.indices].prod(axis=1)
        self._weights = weights[:, None]

    def times(self, V: Array) -> Array:
        return self._left.times(self._weights * self._right.adjoint_times(V))

    def adjoint_times(self, U: Array) -> Array:
        return self._right.times(self._weights.conj() * self._left.adjoint_times(U))

    def project(self, U: Array, V: Array) -> Array:
        left = self._left.adjoint_times(U)
        right = left if V is U and self._right is self._left else self._right.adjoint_times(V)
        return H(left) @ (self._weights * right)
