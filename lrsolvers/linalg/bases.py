"""Growing orthonormal bases."""

import numpy as np

from lrsolvers.linalg.algebra import (
    NEGLIGIBLE,
    beside,
    decompose,
    inner,
    mul,
    norm,
    range_basis,
    sketch_rng,
)
from lrsolvers.validate import Array


def project_out(basis: Array, block: Array) -> Array:
    """The part of ``block`` normal to an orthonormal basis, as a new array."""
    inside = mul(basis, inner(basis, block))
    return np.subtract(block, inside, out=inside)


def new_directions(basis: Array, block: Array, threshold: float) -> Array:
    """Orthonormal columns, normal to ``basis``, for what ``block`` adds above ``threshold``."""
    fresh = range_basis(project_out(basis, block), threshold, len(basis) - basis.shape[1])
    if fresh.shape[1] == 0:
        return fresh
    # Normalising small columns magnified what rounding left inside the basis: remove it again.
    overlap = inner(basis, fresh)
    if (size := norm(overlap)) < NEGLIGIBLE:
        return fresh
    fresh -= mul(basis, overlap)
    # Their Gram matrix is now I − C, for C = overlap* overlap. So multiply by (I − C)^(−1/2).
    if size < 1e-8:
        return fresh
    C = inner(overlap, overlap)
    if size < 1e-4:  # then that is I + C/2, to rounding
        return fresh + mul(fresh, C / 2)
    P, shrinkage, _ = decompose(C, hermitian=True)
    genuine = shrinkage < 0.75
    return mul(fresh, P[:, genuine] / np.sqrt(1 - shrinkage[genuine]))


def augment(basis: Array, block: Array, threshold: float) -> Array:
    """orth(basis, block), with ``basis`` as the leading columns."""
    fresh = new_directions(basis, block, threshold)
    return beside(basis, fresh) if fresh.shape[1] else basis


def complete(basis: Array, columns: int) -> Array:
    """``basis`` filled up to ``columns`` columns with arbitrary, reproducible directions."""
    rng = sketch_rng()
    while (missing := columns - basis.shape[1]) > 0:
        basis = augment(basis, rng.standard_normal((missing, len(basis))).T, 1e-8)
    return basis
