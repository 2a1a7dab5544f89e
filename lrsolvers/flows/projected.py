"""The linear part on a small subspace, where its φ-functions can be formed."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from lrsolvers.checks import Array
from lrsolvers.factors.kernels import H, decompose, inner
from lrsolvers.flows.dense import without_underflow
from lrsolvers.flows.operator import Operator


@dataclass(frozen=True)
class Projected:
    """An operator on the coordinates ``y`` of ``basis @ to_basis @ y``.

    ``generator`` is a matrix, or the vector of eigenvalues where the coordinates are modal.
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


def project(operator: Operator, basis: Array) -> Projected:
    """Galerkin projection on an orthonormal basis, in the inner product of E if it has one."""
    identity = np.eye(basis.shape[1])
    if not operator.definite_mass:
        return Projected(inner(basis, operator.times(basis)), identity, identity)
    A = inner(basis, operator.A @ basis)
    E = None if operator.E is None else inner(basis, operator.E @ basis)
    if not operator.self_adjoint:
        return Projected(A if E is None else np.linalg.solve(E, A), identity, identity)
    if E is None:
        modes, rates, _ = decompose(A, hermitian=True)
        return Projected(rates, modes, H(modes))
    rates, modes = la.eigh(A, E)
    return Projected(rates, modes, H(modes) @ E)


def _scalar_phi(order: int, z: Array) -> Array:
    safe = np.where(z == 0, 1.0, z)
    first = np.where(z == 0, 1.0, np.expm1(safe) / safe)
    if order == 1:
        return first
    series = np.polyval([1 / math.factorial(k + 2) for k in range(9, -1, -1)], z.clip(-0.1, 0.1))
    return np.where(np.abs(z) < 0.1, series, (first - 1) / safe)


def phi(order: int, h: float, left: Projected, right: Projected, C: Array) -> Array:
    """h φ_order(hL) C for L(X) = left X + X right*, and order 1 or 2. L may be singular."""
    if left.modal and right.modal:
        return h * _scalar_phi(order, h * np.add.outer(left.generator, right.generator)) * C
    A, B = left.matrix, H(right.matrix)
    reach = h * (np.linalg.norm(A, 1) + np.linalg.norm(B, np.inf))
    doublings = max(0, math.ceil(math.log2(max(reach, 1e-300))) + 1)
    s = h / 2**doublings
    # Taylor series at ‖sL‖ ≤ 1/2 for the responses to a constant and to a ramp, then double s.
    term = constant = s * C
    ramp = s * term / 2
    for k in range(2, 16):
        term = s / k * (A @ term + term @ B)
        constant, ramp = constant + term, ramp + s / (k + 1) * term
    grow_left = la.expm(s * A)
    grow_right = H(grow_left) if right is left else la.expm(s * B)
    for _ in range(doublings):
        if order == 2:
            ramp = ramp + s * constant + grow_left @ ramp @ grow_right
        constant = constant + grow_left @ constant @ grow_right
        grow_left = without_underflow(grow_left @ grow_left)
        grow_right = H(grow_left) if right is left else without_underflow(grow_right @ grow_right)
        s *= 2
    return constant if order == 1 else ramp / h
