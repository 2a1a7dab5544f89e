"""Entrywise powers of a factored matrix.

The d-th power of Σ s_j u_j v_j* is a sum over monomials: products of d of the u_j against the same
products of the v_j. There are C(k + d − 1, d) of them, but where the s_j decay most lie below
rounding error in every entry, and are left out.
"""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from lrsolvers.equation.values import Value
from lrsolvers.linalg.algebra import H
from lrsolvers.validate import Array

#: A monomial is left out if its largest entry is this many bits under the leading monomial's.
PRECISION_BITS = 52
# A block of this many entries stays in the L2 cache.
_BLOCK_ENTRIES = 64_000


class Stage:
    """Products of one degree: each is a product of the degree before times a column."""

    def __init__(self, parents: Array, columns: Array) -> None:
        self.parents, self.columns = parents, columns

    @cached_property
    def runs(self) -> list[tuple[int, slice, slice]]:
        """The same as (parent, range of columns, range of products), which needs no copies."""
        parents, columns = self.parents.tolist(), self.columns.tolist()
        starts = [k for k in range(len(parents)) if k == 0 or parents[k] != parents[k - 1]]
        spans = itertools.pairwise([*starts, len(parents)])
        return [(parents[a], slice(columns[a], columns[b - 1] + 1), slice(a, b)) for a, b in spans]


@dataclass(frozen=True)
class Monomials:
    """The products to form. ``indices[:, k]`` lists the columns that product k multiplies."""

    stages: list[Stage]
    indices: Array
    multiplicities: Array

    def __len__(self) -> int:
        return len(self.multiplicities)

    def gathered(self, rows: Array) -> Array:
        """One product per row, from the transposed factor, in the fewest calls."""
        products = rows
        for stage in self.stages:
            products = products.take(stage.parents, axis=0)
            products *= rows.take(stage.columns, axis=0)
        return products

    def workspace(self, width: int, dtype: np.dtype[Any]) -> list[Array]:
        return [np.empty((len(stage.parents), width), dtype) for stage in self.stages]

    def in_place(self, rows: Array, workspace: list[Array]) -> Array:
        """The same products with the least memory traffic."""
        lower = rows
        for stage, higher in zip(self.stages, workspace, strict=True):
            for parent, columns, products in stage.runs:
                np.multiply(rows[columns], lower[parent], higher[products])
            lower = higher
        return lower


@lru_cache(maxsize=128)
def select_monomials(levels: tuple[int, ...], degree: int, most: int) -> Monomials | None:
    """The monomials above rounding, or None if there are more than ``most``.

    ``levels[j]``, ascending from zero, says by how many bits the entries of term j lie under the
    largest.
    """
    bits_down = np.array(levels)
    everything = np.arange(len(bits_down))
    indices, depth = everything[:, None], bits_down
    multiplicities = repeats = np.ones(len(bits_down))
    stages = []
    for power in range(2, degree + 1):
        last = indices[:, -1]
        # Later factors are no larger, so this is the most that a product can still become.
        at_best = depth[:, None] + (degree - power + 1) * bits_down
        parents, columns = np.nonzero((at_best < PRECISION_BITS) & (everything >= last[:, None]))
        if len(parents) > most:
            return None
        repeats = np.where(columns == last[parents], repeats[parents] + 1, 1)
        multiplicities = multiplicities[parents] * power / repeats
        indices = np.concatenate([indices[parents], columns[:, None]], axis=1)
        depth = depth[parents] + bits_down[columns]
        stages.append(Stage(parents, columns))
    return Monomials(stages, indices.T.copy(), multiplicities)


class MonomialFactor:
    """The tall matrix of monomials of one factor, formed a cache-sized block at a time."""

    def __init__(self, factor: Array, monomials: Monomials) -> None:
        self._rows, self._monomials = np.ascontiguousarray(factor.T), monomials
        # Blocks of equal height share one workspace.
        self._count = -(-len(factor) // max(512, _BLOCK_ENTRIES // len(monomials)))
        self._whole: Array | None = None
        if len(factor) * len(monomials) <= _BLOCK_ENTRIES // 2:
            self._whole = monomials.gathered(self._rows)
        elif self._count == 1:
            self._whole = next(self._blocks())[1]

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        size = self._rows.shape[1]
        height = -(-size // self._count)
        workspace = self._monomials.workspace(height, self._rows.dtype)
        for start in range(0, size, height):
            rows = slice(start, start + height)
            if rows.stop > size:
                workspace = self._monomials.workspace(size - start, self._rows.dtype)
            yield rows, self._monomials.in_place(self._rows[:, rows], workspace)

    def adjoint_times(self, block: Array) -> Array:
        if self._whole is not None:
            return self._whole.dot(block.conj()).conj()
        block = block.conj()
        return np.conj(sum(products @ block[rows] for rows, products in self._blocks()))

    def times(self, small: Array) -> Array:
        if self._whole is not None:
            return small.T.dot(self._whole).T
        result = np.empty((small.shape[1], self._rows.shape[1]), np.result_type(small, self._rows))
        for rows, products in self._blocks():
            np.matmul(small.T, products, out=result[:, rows])
        return result.T


class RecentFactors:
    """The monomials of the last few factors. A substep holds one factor fixed, and reuses them."""

    def __init__(self) -> None:
        self._recent: deque[tuple[Monomials, Array, bytes, MonomialFactor]] = deque(maxlen=5)

    def __call__(self, factor: Array, monomials: Monomials) -> MonomialFactor:
        if len(factor) * len(monomials) > _BLOCK_ENTRIES:
            return MonomialFactor(factor, monomials)
        contents = factor.tobytes(order="F")  # the same array may have been changed in place
        for entry in self._recent:
            if entry[0] is monomials and entry[1] is factor and entry[2] == contents:
                return entry[3]
        self._recent.append((monomials, factor, contents, MonomialFactor(factor, monomials)))
        return self._recent[-1][3]


class PowerValue(Value):
    """coefficient · (U diag(s) V*)^∘d, from the monomials of U and of V."""

    def __init__(
        self,
        coefficient: complex,
        left: MonomialFactor,
        s: Array,
        right: MonomialFactor,
        monomials: Monomials,
    ) -> None:
        self._left, self._right = left, right
        # From the coefficient on, since the bare power may lie beyond the range of a float.
        weights = coefficient * monomials.multiplicities
        for factors in s.take(monomials.indices):
            weights = weights * factors
        self._weights = weights[:, None]

    def times(self, V: Array) -> Array:
        return self._left.times(self._weights * self._right.adjoint_times(V))

    def adjoint_times(self, U: Array) -> Array:
        return self._right.times(self._weights.conj() * self._left.adjoint_times(U))

    def project(self, U: Array, V: Array) -> Array:
        left = self._left.adjoint_times(U)
        right = left if V is U and self._right is self._left else self._right.adjoint_times(V)
        return H(left).dot(self._weights * right)
