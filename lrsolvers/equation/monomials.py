"""Entrywise powers of a factored matrix.

The d-th power of Σ s_j u_j v_j* is a sum over monomials: products of d of the u_j against the same
products of the v_j. There are C(k + d − 1, d) of them, but where the s_j decay most lie below
rounding error in every entry, and are left out.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from lrsolvers.validate import Array

#: A monomial is left out if its largest entry is under this share of the leading monomial's.
PRECISION = 2.0**-52
# A block of this many entries stays in the L2 cache.
_BLOCK_ENTRIES = 64_000
# Up to this many monomials, it is quicker to test all than to build up those that matter.
_MOST_TESTED = 1000


class Batch(NamedTuple):
    """Products of one degree that are one product of the degree before, times adjacent columns."""

    parent: int
    columns: slice
    products: slice


@dataclass(frozen=True)
class Monomials:
    """``indices[:, k]`` lists the columns that product k multiplies, in lexicographic order."""

    indices: Array
    multiplicities: Array

    def __len__(self) -> int:
        return len(self.multiplicities)

    def weights(self, coefficient: complex, s: Array) -> Array:
        """Return the weight of each product in coefficient · (U diag(s) V*)^∘d."""
        # From the coefficient on, since the bare power may lie beyond the range of a float.
        sizes = np.multiply.reduce(s.take(self.indices), initial=abs(coefficient))
        return coefficient / abs(coefficient) * self.multiplicities * sizes

    def gathered(self, rows: Array) -> Array:
        """One product per row, from the transposed factor, in the fewest calls."""
        products = rows.take(self.indices[0], axis=0)
        for columns in self.indices[1:]:
            products *= rows.take(columns, axis=0)
        return products

    @cached_property
    def _stages(self) -> list[list[Batch]]:
        """For each degree from two on, how its products follow from those of the degree before."""
        monomials, stages = list(map(tuple, self.indices.T.tolist())), []
        places = {(column,): column for column in self.indices[0].tolist()}
        for degree in range(2, len(self.indices) + 1):
            products = list(dict.fromkeys(monomial[:degree] for monomial in monomials))
            batches: list[Batch] = []
            for parent, group in itertools.groupby(products, lambda product: product[:-1]):
                columns = [product[-1] for product in group]
                start = batches[-1].products.stop if batches else 0
                adjacent = slice(columns[0], columns[-1] + 1)
                batches.append(Batch(places[parent], adjacent, slice(start, start + len(columns))))
            stages.append(batches)
            places = {each: place for place, each in enumerate(products)}
        return stages

    def workspace(self, width: int, dtype: np.dtype[Any]) -> list[Array]:
        return [np.empty((batches[-1].products.stop, width), dtype) for batches in self._stages]

    def in_place(self, rows: Array, workspace: list[Array]) -> Array:
        """The same products with the least memory traffic."""
        lower = rows
        for batches, higher in zip(self._stages, workspace, strict=True):
            for parent, columns, products in batches:
                np.multiply(rows[columns], lower[parent], higher[products])
            lower = higher
        return lower


def _built_up(sizes: Array, degree: int, most: float) -> Monomials | None:
    """One factor at a time, so that what is already too small is not multiplied further."""
    everything = np.arange(len(sizes))
    indices, bounds = everything[None, :], sizes
    multiplicities = repeats = np.ones(len(sizes))
    for power in range(2, degree + 1):
        last = indices[-1]
        # Later factors are no larger, so this is the most that a product can still become.
        at_best = bounds[:, None] * sizes ** (degree - power + 1)
        parents, columns = np.nonzero((at_best > PRECISION) & (everything >= last[:, None]))
        if len(parents) > most:
            return None
        repeats = np.where(columns == last[parents], repeats[parents] + 1, 1)
        multiplicities = multiplicities[parents] * power / repeats
        indices = np.vstack([indices[:, parents], columns])
        bounds = bounds[parents] * sizes[columns]
    return Monomials(indices, multiplicities)


def count_of(rank: int, degree: int) -> int:
    return math.comb(rank + degree - 1, degree)


@lru_cache(maxsize=32)
def all_monomials(rank: int, degree: int) -> Monomials:
    monomials = _built_up(np.ones(rank), degree, math.inf)
    assert monomials is not None
    return monomials


def select_monomials(sizes: Array, degree: int, most: int) -> Monomials | None:
    """The monomials above rounding, or None if there are more than ``most``.

    ``sizes[j]``, descending from 1, bounds the entries of term j beside those of the first.
    """
    if count_of(len(sizes), degree) > _MOST_TESTED:
        return _built_up(sizes, degree, most)
    every = all_monomials(len(sizes), degree)
    (kept,) = (np.multiply.reduce(sizes.take(every.indices)) > PRECISION).nonzero()
    if len(kept) > most:
        return None
    return Monomials(every.indices.take(kept, axis=1), every.multiplicities.take(kept))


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

    @cached_property
    def adjoint_times_factor(self) -> Array:
        """The K- and the S-step on one basis both need it."""
        return self.adjoint_times(self._rows.T)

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
        # The larger they are, the less a second forming costs beside the products with them.
        while len(self._recent) * len(factor) * len(monomials) > _BLOCK_ENTRIES:
            self._recent.popleft()
        self._recent.append((monomials, factor, contents, MonomialFactor(factor, monomials)))
        return self._recent[-1][3]
