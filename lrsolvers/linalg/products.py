"""Products with a full matrix from either side, in the form that is fastest for the factor."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lrsolvers.linalg.algebra import BLOCK_ENTRIES, H
from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.linear_solvers import BlockMap, for_any_block
from lrsolvers.validate import Array


def is_diagonal(M: Any) -> bool:
    if not sp.issparse(M):
        return False
    entries = np.count_nonzero(M.data)
    return entries <= M.shape[0] and entries == np.count_nonzero(M.diagonal())


def scaling(factors: Any) -> BlockMap:
    """X -> factors∘X. NumPy would take the owner of a bound ``__mul__`` for a temporary, and
    overwrite it with the product if it has 256 kB."""
    return lambda X: factors * X


def times_block(M: Any, block: Array) -> Array:
    """M times a thin block. None is the identity."""
    if M is None:
        return block
    if isinstance(M, LinearOperator) and M.dtype.kind != "c":  # it need not know complex numbers
        return for_any_block(M.matmat)(block)
    return to_array(M @ block)


def from_left(M: Any) -> BlockMap:
    """X -> M X. None is the identity."""
    if M is None:
        return lambda X: X
    if is_diagonal(M):
        return scaling(M.diagonal()[:, None])
    if isinstance(M, LinearOperator) and M.dtype.kind != "c":
        return for_any_block(M.__matmul__)
    return M.tocsr().__matmul__ if sp.issparse(M) else lambda X: to_array(M @ X)


def _sparse_from_right(conjugate: Any, X: Array) -> Array:
    """SciPy multiplies the transpose. That is formed in blocks, or it would miss the cache."""
    if X.size <= 4 * BLOCK_ENTRIES or X.flags.f_contiguous:
        return (conjugate @ X.T).T
    product = np.empty((len(X), conjugate.shape[0]), np.result_type(X, conjugate.dtype))
    height = max(24, 2 * BLOCK_ENTRIES // X.shape[1])
    for start in range(0, len(X), height):
        product[start : start + height] = (conjugate @ X[start : start + height].T).T
    return product


def from_right(M: Any) -> BlockMap:
    """X -> X M*. None is the identity."""
    if M is None:
        return lambda X: X
    if is_diagonal(M):
        return scaling(M.diagonal().conj())
    if isinstance(M, np.ndarray):
        return np.ascontiguousarray(H(M)).__rmatmul__
    if sp.issparse(M):
        return partial(_sparse_from_right, M.conj().tocsr())
    left = from_left(M)
    return lambda X: H(left(H(X)))
