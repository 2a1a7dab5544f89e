"""How fast a matrix can make a vector grow or turn: the edges of its numerical range."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.linalg.algebra import inner, norm, sketch_rng
from lrsolvers.linalg.bases import augment
from lrsolvers.linalg.linear_solvers import factorize_definite
from lrsolvers.linalg.operator import Operator, absolute_sums
from lrsolvers.validate import Array

# Arnoldi's method finds an isolated growing mode within this many products.
_ARNOLDI_STEPS = 8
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


def arnoldi_top(
    apply: Callable[[Array], Array], start: Array, steps: int = _ARNOLDI_STEPS
) -> tuple[float, Array]:
    """The largest Re⟨z, apply(z)⟩ over unit z in a Krylov space, and that z.

    The inner product is real, so the map need not be linear over the complex numbers.
    """
    basis, images = [start / norm(start)], list[Array]()
    while len(images) < len(basis):
        images.append(fresh := np.nan_to_num(apply(basis[-1]), posinf=0.0, neginf=0.0))
        for vector in basis:
            fresh = fresh - np.vdot(vector, fresh).real * vector
        if len(basis) < steps and norm(fresh) > 1e-5 * norm(images[-1]):
            basis.append(fresh / norm(fresh))
    small = np.array([[np.vdot(vector, image).real for image in images] for vector in basis])
    rates, weights = np.linalg.eigh((small + small.T) / 2)
    return float(rates[-1]), np.tensordot(weights[:, -1], basis, 1)


def growth_rate(operator: Operator, slowest: float) -> float:
    """μ with ‖e^{tA}‖ ≤ e^{tμ}: the logarithmic norm. Estimated if A has no entries to look at."""
    if operator.matrix_free or not operator.definite_mass:
        start = sketch_rng().standard_normal((operator.size, 1))
        return max(0.0, arnoldi_top(operator.times, start, 5 * _ARNOLDI_STEPS)[0])
    A = operator.A if operator.self_adjoint else hermitian_part(operator.A)
    return top_eigenvalue(A, slowest, operator.E)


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


def ritz_values(operator: Operator) -> Array:
    """Estimates of the outer eigenvalues, from within the numerical range."""
    space = sketch_rng().standard_normal((operator.size, 1))
    space = space.astype(float if operator.is_real else complex) / norm(space)
    while space.shape[1] < min(operator.size, 3 * _ARNOLDI_STEPS):
        image = operator.times(space[:, -1:])
        if (wider := augment(space, image, 1e-10 * norm(image))) is space:
            break
        space = wider
    return np.linalg.eigvals(inner(space, operator.times(space))).astype(complex)
