"""The linear part on a subspace, in the coordinates of its Ritz vectors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg as la

from lrsolvers.checks import Array
from lrsolvers.factors.conversion import to_array
from lrsolvers.factors.kernels import H, decompose, inner, mul
from lrsolvers.flows.linear_solvers import BlockMap
from lrsolvers.flows.operator import Operator
from lrsolvers.memory import require_dense

# Rates this far under the fastest have lost five digits to it, and are computed again.
_SLOW = 1e-5
_WELL_CONDITIONED = 100.0


@dataclass(frozen=True)
class Projected:
    """An operator on the coordinates ``y`` of ``basis @ to_basis @ y``.

    ``generator`` is a matrix, or the vector of eigenvalues where the coordinates are modal.
    ``damping`` is the diagonal of its Hermitian part.
    """

    generator: Array
    to_basis: Array
    from_basis: Array

    @property
    def modal(self) -> bool:
        return self.generator.ndim == 1

    @property
    def matrix(self) -> Array:
        return np.diag(self.generator) if self.modal else self.generator

    @property
    def damping(self) -> Array:
        return (self.generator if self.modal else self.generator.diagonal()).real

    @cached_property
    def eigen(self) -> tuple[Array, Array, Array] | None:
        """Eigenvalues, eigenvectors and their inverse, if those lose next to no digits."""
        try:
            rates, vectors = np.linalg.eig(self.matrix)
            inverse = np.linalg.inv(vectors)
        except np.linalg.LinAlgError:
            return None
        sizes = np.abs(rates)
        graded = sizes.max() * _SLOW**2 > sizes.min() > 0
        sensitivity = np.linalg.norm(inverse, axis=1).max()
        return (rates, vectors, inverse) if sensitivity < _WELL_CONDITIONED and not graded else None


def _ritz_pairs(A: BlockMap, lift: BlockMap, K: Array, M: Array | None) -> tuple[Array, Array]:
    """The eigenpairs of the Hermitian part of K in the inner product M, each to relative accuracy.

    A decomposition finds the slow modes' span well but not their rates, so A is projected on
    that span again. Graded meshes and penalty rows need this.
    """
    if M is None:
        vectors, rates, _ = decompose(K, hermitian=True)
    else:
        rates, vectors = la.eigh((K + H(K)) / 2, M)
    slow = np.arange(len(rates))
    while len(slow := slow[(sizes := np.abs(rates[slow])) < _SLOW * sizes.max()]):
        span = lift(vectors[:, slow])
        turn, rates[slow], _ = decompose(inner(span, A(span)), hermitian=True)
        vectors[:, slow] = vectors[:, slow] @ turn
    return rates, vectors


def _in_modes(operator: Operator, lift: BlockMap, K: Array, M: Array | None) -> Projected:
    A, phase = operator.weak_times, operator.phase
    turned = A if phase in (None, 1) else lambda block: A(block) / phase
    if phase not in (None, 1):
        K = K / phase
        K = K if K.imag.any() else K.real
    real = K.dtype.kind != "c"
    rates, vectors = _ritz_pairs(lambda W: turned(W).real if real else turned(W), lift, K, M)
    if phase is None:
        # From the vectors themselves, so that fast modes leave no rounding in slow ones.
        modes = lift(vectors)
        generator = inner(modes, A(modes))
    else:
        generator = phase * rates
    return Projected(generator, vectors, H(vectors) if M is None else H(vectors) @ M)


def project(operator: Operator, basis: Array) -> Projected:
    """Galerkin projection on an orthonormal basis, in the inner product of E if it has one."""
    M = None if operator.weight is None else inner(basis, operator.weight @ basis)
    K = inner(basis, operator.weak_times(basis))
    return _in_modes(operator, lambda small: mul(basis, small), K, M)


def whole(operator: Operator) -> Projected:
    """The operator itself, as dense matrices; in modes only if it has orthogonal ones."""
    m = operator.size
    require_dense("the dense form of A", (m, m), 6, 8 if operator.is_real else 16)
    operator.factorizations += 1
    identity: Any = np.eye(m)
    if operator.phase is None:
        return Projected(operator.times(identity), identity, identity)
    M = None if operator.weight is None else to_array(operator.weight)
    return _in_modes(operator, lambda small: small, operator.dense_A(), M)
