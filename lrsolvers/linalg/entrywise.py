"""Entrywise products of factored matrices: (Σ s u v*) ∘ (Σ t p q*) = ΣΣ s t (u∘p)(v∘q)*."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lrsolvers.validate import Array

# A block of this many entries stays in the L2 cache.
_BLOCK_ENTRIES = 2**16


def largest_entries(factor: Array) -> Array:
    if factor.dtype.kind == "c" or len(factor) <= 2048:
        return np.abs(factor).max(axis=0)
    return np.maximum(factor.max(axis=0), -factor.min(axis=0))


def significant_pairs(P: Any, Q: Any, rtol: float) -> tuple[Array, Array, Array]:
    """Of two LowRanks with diagonal cores: the columns to multiply, and the weights.

    A pair is left out if its largest entry is under ``rtol``, or rounding, beside the largest.
    """
    sizes = np.outer(
        *(np.abs(Y.S.diagonal()) * largest_entries(Y.U) * largest_entries(Y.V) for Y in (P, Q))
    )
    if not np.isfinite(sizes).all():
        raise FloatingPointError("the factors are no longer finite")
    kept = sizes > max(rtol, 1e-16) * sizes.max()
    kept[0, 0] = True
    first, second = np.nonzero(kept)
    return first, second, P.S.diagonal()[first] * Q.S.diagonal()[second]


class Pairs:
    """The tall matrix whose k-th column is A[:, first[k]] ∘ B[:, second[k]], a block at a time."""

    def __init__(self, A: Array, first: Array, B: Array, second: Array) -> None:
        self._spread = np.arange(len(first))
        if A is B:  # then (i, j) and (j, i) are one column
            codes = np.minimum(first, second) * A.shape[1] + np.maximum(first, second)
            codes, self._spread = np.unique(codes, return_inverse=True)
            first, second = np.divmod(codes, A.shape[1])
        self._A, self._first, self._B, self._second = A.T, first, B.T, second

    def _block(self, rows: slice) -> Array:
        return self._A[self._first, rows] * self._B[self._second, rows]

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        height = max(256, _BLOCK_ENTRIES // len(self._first))
        for start in range(0, self._A.shape[1], height):
            yield (rows := slice(start, start + height)), self._block(rows)

    def formed(self) -> Array:
        return self._block(slice(None))[self._spread].T

    def adjoint_times(self, block: Array) -> Array:
        total = np.sum([part.conj() @ block[rows] for rows, part in self._blocks()], axis=0)
        return total[self._spread]

    def times(self, small: Array) -> Array:
        merged = np.zeros((len(self._first), small.shape[1]), small.dtype)
        np.add.at(merged, self._spread, small)
        kind = np.result_type(small, self._A, self._B)
        result = np.empty((small.shape[1], self._A.shape[1]), kind)
        for rows, part in self._blocks():
            result[:, rows] = merged.T @ part
        return result.T
