"""Bounds and estimates for the norm, the eigenvalues and the numerical range of a matrix.

They say how fast it can make a vector grow or turn.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.linalg.algebra import H, mul, norm, sketch_rng
from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.linear_solvers import factorize, factorize_definite
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.linalg.operator import Operator, absolute_sums
from lrsolvers.validate import Array

#: Intervals for the real and the imaginary part.
Ranges = tuple[tuple[float, float], tuple[float, float]]

# Arnoldi's method finds an isolated growing mode within this many products.
_ARNOLDI_STEPS = 8
# Enough to place the ends of a spectrum within the 5% that a Chebyshev series is given to spare.
_LANCZOS_STEPS = 30
# A rate need not be known better than this share of itself: its exponential only sets a tolerance.
_PRECISION = 0.1
# Up to this many radians on each side, steps of different lengths see an oscillation differently.
_RESOLVED = 2.0


def _csc_or_array(M: Any) -> Any:
    return M.tocsc() if sp.issparse(M) else M


def hermitian_part(M: Any) -> Any:
    return _csc_or_array((M + M.conj().T) / 2)


def gershgorin(M: Any, skew: bool = False) -> tuple[float, float]:
    """Bounds on the eigenvalues of a Hermitian array or CSC matrix; if ``skew``, of M/i."""
    centres = M.diagonal().imag if skew else M.diagonal().real
    radii = absolute_sums(M)[0] - np.abs(centres)
    # Rows that add up to zero do so only to rounding.
    radii = radii - 4 * np.finfo(float).eps * radii
    return float((centres - radii).min()), float((centres + radii).max())


def top_eigenvalue(M: Any, slowest: float, weight: Any = None) -> float:
    """A bound on the largest λ with Mx = λ·weight·x, for Hermitian M; close, unless it is under
    ``slowest``. λ < s holds exactly if s·weight − M is definite, which a factorisation tells."""
    discs = gershgorin(M)[1]
    if discs <= (slowest if weight is None else 0.0):
        return discs if weight is None else 0.0
    if weight is None:
        weight = sp.eye_array(M.shape[0], format="csc") if sp.issparse(M) else np.eye(len(M))
    is_above = lambda shift: factorize_definite(shift * weight - M) is not None
    if is_above(slowest):
        return 0.0
    low, high = slowest, 16 * slowest
    while not is_above(high) and high < 1e300:
        low, high = high, 16 * high
    while high - low > max(slowest, _PRECISION * high):
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (low, middle) if is_above(middle) else (middle, high)
    return float(high)


def numerical_range(M: Any, weight: complex = 1.0) -> Ranges:
    """Intervals that hold the real and the imaginary part of the numerical range of weight·M."""
    if M is None:
        return (weight.real, weight.real), (weight.imag, weight.imag)
    M = M.tocsc() if sp.issparse(M) else M
    M = M if weight == 1 else weight * M
    adjoint = M.conj().T.tocsc() if sp.issparse(M) else H(M)
    (a, b), (c, d) = gershgorin(M + adjoint), gershgorin(M - adjoint, skew=True)
    return (a / 2, b / 2), (c / 2, d / 2)


def norm_bound(M: Any) -> float:
    """A bound on the norm of an array or a sparse matrix; an estimate for any other."""
    if M is None:
        return 1.0
    if isinstance(M, np.ndarray) or sp.issparse(M):
        rows, columns = absolute_sums(M.tocsc() if sp.issparse(M) else M)
        return math.sqrt(rows.max()) * math.sqrt(columns.max())
    return M.norm() if isinstance(M, LowRank) else Operator(M).norm


def rayleigh(M: Any, unit: Array) -> complex:
    value = 1.0 if M is None else np.vdot(unit, to_array(M @ unit)).item()
    return value if value.imag else value.real


def top_mode(M: Any, slowest: float) -> tuple[float, Array]:
    """The top eigenvalue of the Hermitian part of M, and its mode by inverse iteration."""
    M, size = hermitian_part(M), M.shape[0]
    rate = top_eigenvalue(M, slowest)
    identity = sp.eye_array(size, format="csc") if sp.issparse(M) else np.eye(size)
    solve = factorize((rate + 1.5 * slowest) * identity - M)
    mode = sketch_rng().standard_normal((size, 1)) + 1
    for _ in range(4):
        mode = solve(mode / norm(mode))
    return rate, mul(mode, np.full((1, 1), 1 / norm(mode)))


def _arnoldi(
    apply: Callable[[Array], Array], start: Array, steps: int, real: bool
) -> tuple[Array, Array]:
    """An orthonormal basis of the Krylov space as rows, and the map projected on it.

    With ``real`` the inner product is Re⟨x, y⟩.
    """
    basis, small = np.zeros((steps, start.size), start.dtype), np.zeros((steps, steps), complex)
    basis[0] = start.ravel() / norm(start)
    for k in range(steps):
        image = np.nan_to_num(apply(basis[k].reshape(start.shape)), posinf=0.0, neginf=0.0).ravel()
        basis, fresh = basis.astype(np.result_type(basis, image), copy=False), image
        for _ in range(2):  # Gram–Schmidt, twice
            overlaps = (basis[: k + 1] @ fresh.conj()).conj()
            overlaps = overlaps.real if real else overlaps
            fresh = fresh - overlaps @ basis[: k + 1]
            small[: k + 1, k] += overlaps
        if k + 1 == steps or not (size := norm(fresh)) > 1e-5 * norm(image):
            break
        basis[k + 1], small[k + 1, k] = fresh / size, size
    small = small[: k + 1, : k + 1]
    return basis[: k + 1], small.real if real else small


def arnoldi_top(
    apply: Callable[[Array], Array], start: Array, steps: int = _ARNOLDI_STEPS
) -> tuple[float, Array]:
    """The largest Re⟨z, apply(z)⟩ over unit z in a Krylov space, and that z.

    The inner product is real, so the map need not be linear over the complex numbers.
    """
    basis, small = _arnoldi(apply, start, steps, real=True)
    rates, weights = np.linalg.eigh((small + small.T) / 2)
    return float(rates[-1]), (weights[:, -1] @ basis).reshape(start.shape)


def ritz_values(apply: Callable[[Array], Array], size: int) -> Array:
    """Estimates of the outer eigenvalues, from within the numerical range."""
    start = sketch_rng().standard_normal((size, 1))
    small = _arnoldi(apply, start, min(size, 3 * _ARNOLDI_STEPS), real=False)[1]
    return np.linalg.eigvals(small).astype(complex)


def lanczos_interval(operator: Operator) -> tuple[float, float]:
    """The extreme Ritz values of a self-adjoint operator. It keeps three vectors, not a basis."""
    current, previous = sketch_rng().standard_normal((operator.size, 1)), np.zeros(1)
    current, coupling, diagonal, couplings = current / norm(current), 0.0, [], []
    for _ in range(_LANCZOS_STEPS):
        image = operator.times(current) - coupling * previous
        diagonal.append(float(np.vdot(current, image).real))
        image = image - diagonal[-1] * current
        if (coupling := norm(image)) <= 1e-12 * operator.norm:
            break
        previous, current = current, image / coupling
        couplings.append(coupling)
    rates = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(couplings[: len(diagonal) - 1], -1))
    return rates[0], rates[-1]


def growth_rate(operator: Operator, slowest: float) -> float:
    """μ with ‖e^{tA}‖ ≤ e^{tμ}: the logarithmic norm. Estimated if A has no entries to look at."""
    if operator.matrix_free or not operator.definite_mass:
        start = sketch_rng().standard_normal((operator.size, 1))
        return max(0.0, arnoldi_top(operator.times, start, 5 * _ARNOLDI_STEPS)[0])
    if operator.growth is None or operator.growth[0] > 1.001 * slowest:
        A = operator.A if operator.self_adjoint else hermitian_part(operator.A)
        operator.growth = slowest, top_eigenvalue(A, slowest, operator.E)
    return operator.growth[1]


def frequency(operator: Operator) -> float:
    """A bound on how fast a mode can turn that is not damped about as fast."""
    if operator.diffusive:
        return 0.0
    if operator.matrix_free or operator.E is not None:
        return operator.norm
    return float(absolute_sums(_csc_or_array(operator.A - operator.A.conj().T))[0].max()) / 2


def oscillates_within(operator: Operator, time: float) -> bool:
    """Whether a mode may turn by several radians in this time, and outlast that.

    If the numerical range lies in a sector, every fast mode decays within a turn.
    """
    if frequency(operator) * time <= _RESOLVED:
        return False
    testable = operator.costs.always_factored and operator.definite_mass
    return not (testable and operator.lies_in_sector(_RESOLVED / 2 / time, np.pi / 3))
