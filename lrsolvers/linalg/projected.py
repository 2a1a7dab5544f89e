"""The linear part on a subspace, in the coordinates of its Ritz vectors."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg as la

from lrsolvers.linalg.algebra import H, decompose, inner, mul, norm
from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.linalg.operator import Operator
from lrsolvers.memory import require_dense
from lrsolvers.validate import Array

# Eigenvalues this far under the largest have lost five digits, and are computed again.
_SLOW = 1e-5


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
    def eigen(self) -> "Eigen":
        size = len(self.generator)
        if self.modal:
            return Eigen(self.generator, np.eye(size), np.eye(size), 1.0)
        try:
            rates, vectors = np.linalg.eig(self.generator)
            inverse = np.linalg.inv(vectors)
        except np.linalg.LinAlgError:
            return Eigen(np.empty(0), np.empty(0), np.empty(0), math.inf)
        sizes = np.abs(rates)
        graded = sizes.max() * _SLOW**2 > sizes.min()
        condition = math.inf if graded else float(np.linalg.norm(inverse, axis=1).max())
        return Eigen(rates, vectors, inverse, condition)


class Eigen(NamedTuple):
    """``condition`` is the factor by which these coordinates magnify rounding."""

    rates: Array
    vectors: Array
    inverse: Array
    condition: float


def _ritz_pairs(
    A: BlockMap, lift: BlockMap, K: Array, M: Array | None, rate_error: float
) -> tuple[Array, Array]:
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
        if 1e-15 * sizes.max() < rate_error:
            break
        span = lift(vectors[:, slow])
        turn, rates[slow], _ = decompose(inner(span, A(span)), hermitian=True)
        vectors[:, slow] = vectors[:, slow] @ turn
    return rates, vectors


def _in_modes(
    operator: Operator, lift: BlockMap, K: Array, M: Array | None, rate_error: float = 0.0
) -> Projected:
    A, phase = operator.weak_times, operator.phase
    turned = A if phase in (None, 1) else lambda block: A(block) / phase
    if phase not in (None, 1):
        K = K / phase
        K = K if K.imag.any() else K.real
    # A complex basis can give a real K, on which A is complex all the same.
    if K.dtype.kind != "c" and lift(np.zeros((len(K), 1))).dtype.kind == "c":
        K = K.astype(complex)
    real = K.dtype.kind != "c"
    rates, vectors = _ritz_pairs(
        lambda W: turned(W).real if real else turned(W), lift, K, M, rate_error
    )
    if phase is None and 1e-15 * np.abs(rates).max() < rate_error:
        generator = H(vectors) @ K @ vectors
    elif phase is None:
        # From the vectors themselves, so that fast modes leave no rounding in slow ones.
        modes = lift(vectors)
        generator = inner(modes, A(modes))
    else:
        generator = phase * rates
    return Projected(generator, vectors, H(vectors) if M is None else H(vectors) @ M)


class Projector:
    """Galerkin projection on an orthonormal basis, in the inner product of E if it has one.

    Each basis must begin with the columns of the last, whose products are not formed again.
    ``rate_error`` is the error that the rates may have.
    """

    def __init__(self, operator: Operator, rate_error: float = 0.0) -> None:
        self._operator, self._blur = operator, rate_error
        self._K = self._M = np.zeros((0, 0))

    def _bordered(self, old: Array, basis: Array, times: BlockMap, hermitian: bool) -> Array:
        known = len(old) if hermitian else 0
        border = inner(basis, times(basis[:, known:]))
        if known == 0:
            return border
        return np.block([[old, border[:known]], [H(border)]])

    def __call__(self, basis: Array) -> Projected:
        operator, weight = self._operator, self._operator.weight
        self._K = self._bordered(self._K, basis, operator.weak_times, operator.self_adjoint)
        if weight is not None:
            self._M = self._bordered(self._M, basis, weight.__matmul__, True)
        M = None if weight is None else self._M
        return _in_modes(operator, lambda small: mul(basis, small), self._K, M, self._blur)


def project(operator: Operator, basis: Array, rate_error: float = 0.0) -> Projected:
    return Projector(operator, rate_error)(basis)


def whole(operator: Operator, modal: bool = True) -> Projected:
    """The operator itself, as dense matrices; in modes only if it has orthogonal ones."""
    m = operator.size
    require_dense("the dense form of A", (m, m), 6, 8 if operator.is_real else 16)
    operator.factorizations += 1
    identity: Any = np.eye(m)
    if not modal or operator.phase is None:
        return Projected(operator.times(identity), identity, identity)
    M = None if operator.weight is None else to_array(operator.weight)
    return _in_modes(operator, lambda small: small, operator.dense_A(), M)


class Subspace:
    """``modes`` are its Ritz vectors, and ``test``* recovers coordinates in them.

    ``basis`` is orthonormal. Without a mass matrix all three are one array.
    """

    def __init__(self, operator: Operator, basis: Array) -> None:
        self.operator, self.size = operator, basis.shape[1]
        self.projected = project(operator, basis)
        self.modes = mul(basis, self.projected.to_basis)
        self._plain = operator.weight is None
        self.basis = self.modes if self._plain else basis
        self.test = self.modes if self._plain else operator.weight @ self.modes

    def in_basis(self, rows: Array) -> Array:
        """From coordinates in the modes to those in the orthonormal basis."""
        return rows if self._plain else self.projected.to_basis @ rows

    def in_modes(self, rows: Array) -> Array:
        return rows if self._plain else self.projected.from_basis @ rows

    @cached_property
    def _out_of_space(self) -> Array:
        A = self.projected
        inside = self.test * A.generator if A.modal else mul(self.test, A.generator)
        return self.operator.weak_times(self.modes) - inside

    def residual(self, coordinates: Array, load: Array) -> Array:
        """The part of A·modes·coordinates + load that the subspace misses, times the weight.

        ``load`` may have more columns than ``coordinates``.
        """
        # In place, since at large m these blocks are the peak of a solve's memory.
        inside, out_of_space = inner(self.test, load), self._out_of_space
        missed = mul(self.test, -inside.astype(np.result_type(inside, out_of_space, coordinates)))
        missed += load if self._plain else self.operator.weight @ load
        del load
        missed[:, : coordinates.shape[1]] += mul(out_of_space, coordinates)
        return missed

    def shed(self) -> None:
        """Free what can be formed again."""
        vars(self).pop("_out_of_space", None)

    @property
    def dissipative(self) -> bool:
        """Whether the fastest modes here decay about as fast as they change."""
        A = self.projected
        return bool(np.abs(A.damping).max() >= 0.5 * np.abs(A.generator).max())

    def resonance(self, h: float, S: Array) -> float:
        """How much less a step damps errors beside S than a resolvent: 1 unless S oscillates."""
        A = self.projected
        if self.operator.self_adjoint or (size := norm(S)) == 0:
            return 1.0
        damped = S / (1 + h / 2 * np.abs(A.damping))[:, None]
        skew = (A.matrix - H(A.matrix)) / 2
        return 1 + h / 2 * norm(skew @ damped) / size
