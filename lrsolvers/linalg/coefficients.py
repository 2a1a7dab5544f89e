"""The matrices on one side of a sum of products, applied to thin blocks all at once.

Dense products with the blocks are most of a low-rank step. So they are made few and large, and each
is left out where an identity or a constant stencil makes it needless.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.linalg.algebra import H, identity, inner
from lrsolvers.linalg.products import times_block
from lrsolvers.linalg.threads import map_blocks
from lrsolvers.validate import Array

# This many rows of products with a block stay in cache, and outweigh the cost of the calls.
_STACKED_ROWS = 6144
# Matrices up to this size are not worth cutting into blocks.
_ONE_BLOCK = 2048
# Up to so many diagonals, products with one column cost less by slices than by sparse matrices.
_MOST_DIAGONALS = 5


def added(total: Array | None, part: Array) -> Array:
    """total + part, in place if it can be. ``total`` is the caller's own."""
    if total is None:
        return part
    return np.add(total, part, out=total if total.dtype == part.dtype else None)


def _row_blocks(matrices: Sequence[Any]) -> list[tuple[slice, Any]]:
    """Ranges of rows, each with the matrix that takes Z to these rows of [M_1 Z, M_2 Z, ...]."""
    stack, m = sp.vstack([sp.csr_array(M) for M in matrices], "csr"), matrices[0].shape[0]
    interleaved = np.arange(stack.shape[0]).reshape(-1, m).T
    height = m if m <= _ONE_BLOCK else max(256, _STACKED_ROWS // len(matrices))
    ranges = [slice(start, start + height) for start in range(0, m, height)]
    return [(rows, stack[interleaved[rows].ravel()]) for rows in ranges]


def _side_by_side(matrices: Sequence[Any], m: int) -> Any:
    """The matrix that takes the rows of [Z_1, Z_2, ...], one after the other, to Σ M_j Z_j."""
    wide = sp.hstack([sp.eye_array(m) if M is None else M for M in matrices], "csr")
    which, row = np.divmod(wide.indices, m)
    return sp.csr_array((wide.data, row * len(matrices) + which, wide.indptr), wide.shape)


def joined(small: Array) -> Array:
    """[S_1, S_2, ...] from a stack of matrices."""
    return small.transpose(1, 0, 2).reshape(small.shape[1], -1)


class _Diagonals:
    """Banded matrices, for a single column z: Σ M_j z s_j is one matrix, Σ s_j M_j, times z."""

    def __init__(self, matrices: Sequence[Any], offsets: set[int], m: int) -> None:
        """``offsets`` are those of the diagonals beside the main one."""
        given = [sp.eye_array(m) if M is None else M for M in matrices]
        self._main = np.array([M.diagonal() for M in given])
        #: For each offset k: the entries (i, i + k) of each matrix, the i, and the i + k.
        self._others = [
            (
                np.array([M.diagonal(k) for M in given]),
                slice(max(0, -k), m - max(0, k)),
                slice(max(0, k), m - max(0, -k)),
            )
            for k in sorted(offsets)
        ]

    def combination(self, s: Array) -> Callable[[Array], Array]:
        main = s.dot(self._main)
        others = [(s.dot(entries), rows, columns) for entries, rows, columns in self._others]

        def apply(Z: Array) -> Array:
            z = Z.ravel()
            total = main * z
            for entries, rows, columns in others:
                total[rows] += entries * z[columns]
            return total[:, None]

        return apply

    def projected(self, z: Array) -> Array:
        """z* M_j z."""
        conjugate = z.conj()
        total = self._main.dot(conjugate * z)
        for entries, rows, columns in self._others:
            total += entries.dot(conjugate[rows] * z[columns])
        return total


class _Stencils:
    """Sparse matrices as constant diagonals, plus a rest that has few rows, such as a boundary's.

    With the shift S by k rows, B*SB is one product of B with itself, and its adjoint is that of the
    shift by −k. So all the matrices together need only one product for each distance.
    """

    def __init__(self, matrices: Sequence[Any]) -> None:
        m = matrices[0].shape[0]
        self._constants: list[dict[int, complex]] = []
        self._rests: list[tuple[Array, Any]] = []
        for M in map(sp.coo_array, matrices):
            offsets, counts = np.unique(M.col - M.row, return_counts=True)
            full = offsets[counts > m / 2].tolist()
            constants = {k: np.sort(M.diagonal(k))[(m - abs(k)) // 2].item() for k in full}
            rest = sp.csr_array(M)
            for k, value in constants.items():
                rest = rest - value * sp.eye_array(m, k=k)
            rows = np.flatnonzero(np.diff(rest.indptr))
            self._constants.append(constants)
            self._rests.append((rows, rest[rows]))
        self._distances = {abs(k) for each in self._constants for k in each} - {0}
        #: In products of the whole basis. Gathering a row of the rest costs half a product more.
        self.cost = len(self._distances) + 1.5 * sum(len(rows) for rows, _ in self._rests) / m

    def projected(self, basis: Array) -> list[Array]:
        """B* M_j B for orthonormal B."""
        B, shifts = np.ascontiguousarray(basis), {0: np.eye(basis.shape[1])}
        for k in self._distances:
            shifts[k] = inner(B[:-k], B[k:])
            shifts[-k] = H(shifts[k])

        def project(j: int) -> Array:
            (rows, rest), constants = self._rests[j], self._constants[j].items()
            return sum((value * shifts[k] for k, value in constants), inner(B[rows], rest @ B))

        return map_blocks(project, range(len(self._rests)), B.size)


class Coefficients:
    """The matrices M_j. None is the identity, and ``alone`` marks those whose other side is one."""

    def __init__(self, matrices: Sequence[Any], alone: Sequence[bool]) -> None:
        self.matrices = list(matrices)
        given = [M for M in matrices if M is not None]
        self._size = given[0].shape[0] if given else 0
        self._dtype = np.result_type(float, *(M.dtype for M in given))
        self._sparse = [j for j, M in enumerate(matrices) if sp.issparse(M)]
        self._dense = [j for j in range(len(matrices)) if j not in self._sparse]
        self._identities = [j for j, M in enumerate(matrices) if M is None]
        self._alone = [j for j in self._sparse if alone[j]]
        self._stacked = [j for j in self._sparse if not alone[j]]
        if self._stacked and self._size <= _ONE_BLOCK:  # then an identity is cheapest as sparse
            self._stacked = sorted(self._stacked + self._identities)
        self._apart = [j for j in range(len(matrices)) if j not in self._alone + self._stacked]

    @cached_property
    def _stencils(self) -> _Stencils | None:
        """If they are large enough to gain, and save products."""
        if not self._sparse or self._size <= _ONE_BLOCK:
            return None
        stencils = _Stencils([self.matrices[j] for j in self._sparse])
        return stencils if stencils.cost < 0.75 * len(self._sparse) else None

    @cached_property
    def _sparse_blocks(self) -> list[tuple[slice, Any]]:
        return _row_blocks([self.matrices[j] for j in self._sparse])

    def _between(self, left: Array, right: Array) -> Array:
        """left* M_j right for the sparse ones."""
        B, count, q = np.ascontiguousarray(right), len(self._sparse), right.shape[1]

        if self._size <= _ONE_BLOCK:
            images = (self._sparse_blocks[0][1] @ B).reshape(-1, count * q)
            return H(left).dot(images).reshape(-1, count, q).transpose(1, 0, 2)

        def project(group: list[tuple[slice, Any]]) -> Any:
            parts = (H(left[rows]) @ (M @ B).reshape(-1, count * q) for rows, M in group)
            return sum(parts, next(parts))

        # In groups, so that few partial sums wait in memory.
        groups = [self._sparse_blocks[k : k + 3] for k in range(0, len(self._sparse_blocks), 3)]
        first, *others = map_blocks(project, groups, count * B.size)
        return sum(others, first).reshape(-1, count, q).transpose(1, 0, 2)

    def projected(self, basis: Array, known: Array | None = None) -> Array:
        """B* M_j B for orthonormal B, as one array. ``known`` is that of its leading columns."""
        width, r = basis.shape[1], 0 if known is None else known.shape[1]
        if known is not None and r == width:
            return known
        if width == 1 and self._diagonals:
            return self._diagonals.projected(basis.ravel())[:, None, None]
        small = np.empty((len(self.matrices), width, width), np.result_type(basis, self._dtype))
        for j in self._dense:
            M = self.matrices[j]
            small[j] = identity(width) if M is None else inner(basis, times_block(M, basis))
        if self._stencils:
            small[self._sparse] = self._stencils.projected(basis)
        elif self._sparse:
            small[self._sparse, :, r:] = self._between(basis, basis[:, r:])
            if known is not None:
                small[self._sparse, :r, :r] = known[self._sparse]
                small[self._sparse, r:, :r] = self._between(basis[:, r:], basis[:, :r])
        return small

    def rotated(self, small: Array, W: Array) -> Array:
        """The projections on B W for orthonormal W, from those on B."""
        result = H(W) @ small @ W
        for j in self._identities:
            result[j] = identity(W.shape[1])  # exactly
        return result

    @cached_property
    def _stack(self) -> Any:
        matrices = [self.matrices[j] for j in self._stacked]
        if self._size <= _ONE_BLOCK:
            return _side_by_side(matrices, self._size)
        return _row_blocks(matrices)

    @cached_property
    def _by_rows(self) -> list[Any]:
        return [sp.csr_array(self.matrices[j]) for j in self._alone]

    def _stacked_combination(self, small: Array) -> Callable[[Array], Array]:
        if self._size <= _ONE_BLOCK:
            stack, wide = self._stack, joined(small)
            return lambda Z: stack @ Z.dot(wide).reshape(-1, Z.shape[1])
        # The sparse product goes first here: a block of its rows needs only itself in cache.
        tall = np.concatenate(small)

        def apply(Z: Array) -> Array:
            product = np.empty(Z.shape, np.result_type(Z, tall, self._dtype))

            def multiply(block: tuple[slice, Any]) -> None:
                rows, M = block
                np.matmul((M @ Z).reshape(-1, len(tall)), tall, out=product[rows])

            map_blocks(multiply, self._stack, len(small) * Z.size)
            return product

        return apply

    @cached_property
    def _diagonals(self) -> _Diagonals | None:
        if not self._sparse or self._dense != self._identities:
            return None
        places = (self.matrices[j].tocoo() for j in self._sparse)
        offsets = {0}.union(*(np.unique(M.col - M.row).tolist() for M in places))
        is_banded = len(offsets) <= _MOST_DIAGONALS
        return _Diagonals(self.matrices, offsets - {0}, self._size) if is_banded else None

    def combination(self, small: Array) -> Callable[[Array], Array]:
        """The map Z -> Σ M_j Z small[j]. Where M_j is alone, small[j] is a multiple of I."""
        if small.shape[1] == 1 and self._diagonals:
            return self._diagonals.combination(small.ravel())
        if len(self._stacked) == len(small):
            return self._stacked_combination(small)
        stacked = self._stacked_combination(small[self._stacked]) if self._stacked else None
        alone = list(zip(self._by_rows, small[self._alone, 0, 0].tolist(), strict=True))
        apart = [(self.matrices[j], np.ascontiguousarray(small[j])) for j in self._apart]

        def apply(Z: Array) -> Array:
            Z = np.ascontiguousarray(Z)
            total = stacked(Z) if stacked else None
            for M, weight in alone:
                total = added(total, M @ Z if weight == 1 else weight * (M @ Z))
            for M, each in apart:
                total = added(total, times_block(M, Z.dot(each)))
            assert total is not None
            return total

        return apply
