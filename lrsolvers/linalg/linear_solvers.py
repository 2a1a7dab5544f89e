"""Factorisations of dense, tridiagonal and general sparse matrices, and what they cost."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from lrsolvers.validate import Array

#: A linear map on blocks of columns. It never changes its argument.
BlockMap = Callable[[Array], Array]


def is_tridiagonal(M: Any) -> bool:
    if not sp.issparse(M) or M.shape[0] < 3 or M.nnz > 3 * M.shape[0]:
        return False
    return sum(np.count_nonzero(M.diagonal(k)) for k in (-1, 0, 1)) == np.count_nonzero(M.data)


def for_any_block(real_map: BlockMap) -> BlockMap:
    """Extend a real linear map to complex blocks."""

    def apply(block: Array) -> Array:
        if block.dtype.kind != "c":
            return real_map(block)
        return real_map(block.real) + 1j * real_map(block.imag)

    return apply


def _typed(M: Any, solve: BlockMap) -> BlockMap:
    if M.dtype.kind == "c":
        return lambda block: solve(block.astype(complex, copy=False))
    return for_any_block(solve)


def bands_of(M: Any) -> list[Array]:
    return [M.diagonal(k) for k in (-1, 0, 1)]


def tridiagonal(below: Array, centre: Array, above: Array) -> BlockMap:
    factor, solve = get_lapack_funcs(("gttrf", "gttrs"), dtype=centre.dtype)
    *lu, singular = factor(below, centre, above)
    if singular:
        raise np.linalg.LinAlgError("the matrix is singular")
    return _typed(centre, lambda block: solve(*lu, block)[0])


def tridiagonal_definite(below: Array, centre: Array, above: Array) -> BlockMap | None:
    factor, solve = get_lapack_funcs(("pttrf", "pttrs"), dtype=centre.dtype)
    d, e, failed = factor(centre.real, above)
    return None if failed else _typed(centre, lambda block: solve(d, e, block)[0])


def factorize(M: Any) -> BlockMap:
    """The map B -> M⁻¹B. Raises LinAlgError if a pivot is zero."""
    if is_tridiagonal(M):
        return tridiagonal(*bands_of(M))
    if sp.issparse(M):
        try:
            return _typed(M, splu(sp.csc_array(M)).solve)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error
    factor, solve = get_lapack_funcs(("getrf", "getrs"), dtype=M.dtype)
    *lu, singular = factor(M)
    if singular:
        raise np.linalg.LinAlgError("the matrix is singular")
    return _typed(M, lambda block: solve(*lu, block)[0])


def factorize_definite(M: Any) -> BlockMap | None:
    """The map B -> M⁻¹B for Hermitian M, or None if M is not positive definite."""
    if not sp.issparse(M):
        factor, solve = get_lapack_funcs(("potrf", "potrs"), dtype=M.dtype)
        cholesky, failed = factor(M)
        return None if failed else _typed(M, lambda block: solve(cholesky, block)[0])
    if is_tridiagonal(M):
        return tridiagonal_definite(*bands_of(M))
    try:
        options = {"SymmetricMode": True}
        lu = splu(sp.csc_array(M), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
    except RuntimeError:
        return None
    # With symmetric pivoting the pivots have the signs of the eigenvalues (Sylvester's law).
    if np.array_equal(lu.perm_r, lu.perm_c) and (lu.U.diagonal().real > 0).all():
        return _typed(M, lu.solve)
    return None


# Up to this size any sparse factorisation takes milliseconds, and none is worth avoiding.
_ALWAYS_FACTORED = 2048
#: Seconds for a call of NumPy, and for a multiply-add in a product of dense matrices.
CALL, MULTIPLY_ADD = 2e-6, 4e-11


def front_width(*matrices: Any) -> float:
    """About the size of a separator of their graph: the mean reach of a row, once reordered."""
    if all(map(is_tridiagonal, matrices)):  # known without the work of reordering
        return 1.5
    A: Any = sum(map(abs, matrices))
    pattern = sp.csr_array(A + A.T + sp.eye_array(A.shape[0]))
    place = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
    return 1.5 * float(
        (place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])).mean()
    )


class Costs:
    """For one column: a product with its vector sums, and a solve. Then one factorisation.

    Fitted to SuperLU on grids in two and three dimensions.
    """

    def __init__(self, A: Any, tridiagonal: bool) -> None:
        self._A, self._tridiagonal, m = A, tridiagonal, A.shape[0]
        #: Whether a factorisation is so cheap, or so unavoidable, that nothing need be weighed.
        self.always_factored = isinstance(A, np.ndarray) or (
            sp.issparse(A) and (tridiagonal or m <= _ALWAYS_FACTORED)
        )
        self.product = 1.5e-9 * A.nnz + 4e-9 * m if sp.issparse(A) else 2e-8 * m

    @cached_property
    def _factors(self) -> tuple[float, float]:
        if self.always_factored:
            return 2 * self.product, 0.0
        if not sp.issparse(self._A):
            return math.inf, math.inf
        m, width = self._A.shape[0], max(2.0, front_width(self._A))
        fill = min(2 * m * width, 20 * m * math.log10(width) + 22 * width**2)
        return 2e-9 * fill, 8e-8 * fill + 1.2e-8 * width**3

    @property
    def solve(self) -> float:
        return self._factors[0]

    @property
    def factorization(self) -> float:
        return self._factors[1]

    def of_product(self, width: int) -> float:
        """Unlike the three above, these are for a whole block, with the calls, and for any A."""
        if isinstance(self._A, np.ndarray):
            return 4 * CALL + self._A.size * max(6e-10, MULTIPLY_ADD * width)
        return 6 * CALL + width * self.product

    def of_solve(self, width: int) -> float:
        if isinstance(self._A, np.ndarray):
            return 1.4 * self.of_product(width)
        return 4 * CALL + width * (0.3 * self.solve if self._tridiagonal else self.solve)

    @property
    def of_factorization(self) -> float:
        if isinstance(self._A, np.ndarray):
            return 0.4 * MULTIPLY_ADD * len(self._A) ** 3 + 5 * self.of_product(1)
        if self._tridiagonal:
            return 15 * CALL + 3 * self.product
        return self.factorization or 200 * CALL + 60 * self.product
