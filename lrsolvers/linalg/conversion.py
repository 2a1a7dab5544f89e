"""From the matrices that users give to factors."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers import validate
from lrsolvers.linalg.algebra import H, norm, qr, sketch_rng
from lrsolvers.linalg.lowrank import (
    LowRank,
    compressed,
    factored,
    hermitian_part,
    is_hermitian,
    orthonormalized,
    two_sided,
)
from lrsolvers.linalg.precision import negligible
from lrsolvers.memory import require_dense
from lrsolvers.validate import Array

# An asymmetry of this many times rounding error comes from the user's own (U @ S) @ U.T.
_ASYMMETRY = 5


def checked(name: str, X: Any) -> Any:
    """A private, finite copy of a LowRank, a sparse matrix or an array."""
    if not isinstance(X, LowRank):
        return validate.matrix(name, X)
    for factor in (X.U, X.S, X.V):
        validate.require_finite(name, factor)
    U = np.array(X.U, order="F")
    return LowRank(U, X.S.copy(), U if np.array_equal(X.U, X.V) else np.array(X.V, order="F"))


def to_array(X: Any) -> Array:
    if isinstance(X, LowRank):
        return X.to_dense()
    if sp.issparse(X):
        require_dense("converting a sparse matrix", X.shape, itemsize=X.dtype.itemsize)
        return X.toarray()
    return X


def equals_adjoint(X: Any) -> bool:
    """Whether X = X*, to rounding error."""
    if X.shape[0] != X.shape[1]:
        return False
    if isinstance(X, LowRank):
        if is_hermitian(X):
            return True
        if X.V is X.U:  # the core tells, for one QR and not two of twice the width
            return equals_adjoint(orthonormalized(X).S)
        return (X - factored(X.V, H(X.S), X.U)).norm() <= _ASYMMETRY * negligible() * X.norm()
    entries = (lambda M: M.data) if sp.issparse(X) else (lambda M: M)
    return norm(entries(X - X.conj().T)) <= _ASYMMETRY * negligible() * norm(entries(X))


def to_factors(X: Any, hermitian: bool) -> LowRank:
    """X in singular value form, exact to rounding, with one basis if ``hermitian``."""
    if not isinstance(X, LowRank):
        X = _factor_sparse(X) if sp.issparse(X) else _factor_array(X)
    if not hermitian:
        return compressed(two_sided(X))
    return compressed(X if is_hermitian(X) else hermitian_part(X))


def as_factors(X: Any) -> LowRank:
    """X as a LowRank without any work: of an array, one factor is the identity."""
    if isinstance(X, LowRank):
        return X
    X = to_array(X)
    identity = np.eye(min(X.shape))
    if len(identity) == len(X):
        return factored(identity, identity, H(X))
    return factored(X, identity, identity)


def sketch_factors(X: Array) -> LowRank | None:
    """Factors verified against X, or None if its rank is high. Far cheaper than an SVD."""
    rng, width = sketch_rng(), 16
    while 4 * width <= min(X.shape):
        basis = qr(X @ rng.standard_normal((X.shape[1], width)))[0]
        coefficients = H(basis) @ X
        if norm(X - basis @ coefficients) <= negligible() * norm(X):
            return factored(basis, np.eye(width), H(coefficients))
        width *= 4
    return None


def _factor_array(X: Array) -> LowRank:
    if sketched := sketch_factors(X):
        return sketched
    require_dense("factoring a matrix of high rank", X.shape, 6, X.dtype.itemsize)
    U, s, Vh = np.linalg.svd(X, full_matrices=False)
    return factored(U, np.diag(s), H(Vh), orthonormal=True)


def _factor_sparse(X: Any) -> LowRank:
    """Factor the rows and columns that have entries."""
    rows, columns = (np.unique(index) for index in X.nonzero())
    if len(rows) == 0:
        return factored(np.eye(X.shape[0], 1), np.zeros((1, 1)), np.eye(X.shape[1], 1))
    block = _factor_array(to_array(sp.csr_array(X)[rows][:, columns]))
    U = np.zeros((X.shape[0], block.U.shape[1]), X.dtype)
    V = np.zeros((X.shape[1], block.V.shape[1]), X.dtype)
    U[rows], V[columns] = block.U, block.V
    return factored(U, block.S, V)


def some_entries(X: Any) -> Array:
    """A small block of X, spread evenly over it."""
    rows, columns = (sorted({k * (size - 1) // 8 for k in range(9)}) for size in X.shape)
    if isinstance(X, LowRank):
        return X.U.take(rows, axis=0).dot(X.S).dot(H(X.V.take(columns, axis=0)))
    return to_array(X[rows][:, columns])


def scaled(left: Array, X: Any, right: Array) -> Any:
    """diag(left) X diag(right), of a LowRank, a sparse matrix or an array."""
    if isinstance(X, LowRank):
        U = left[:, None] * X.U
        same = X.V is X.U and (left == right).all() if len(left) == len(right) else False
        return factored(U, X.S, U if same else right[:, None] * X.V, same and is_hermitian(X))
    if sp.issparse(X):
        return sp.csc_array(sp.diags_array(left) @ X @ sp.diags_array(right))
    return left[:, None] * X * right
