"""The built-in problems that couple both directions, written down again on the whole plane.

The linear ones are one sparse system for the m² values, whose exponential SciPy applies.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import expm_multiply

from . import dense
from .reference import ROUNDING, Array, Reference, norm, require_size

_LARGEST_SIDE = 300


class _Plane:
    """The coordinates and the derivatives on the flattened grid."""

    def __init__(self, m: int) -> None:
        require_size(m, _LARGEST_SIDE)
        self.m, one, shift = m, sp.eye_array(m), sp.eye_array(m, k=1)
        self.x, self.y = ((index.ravel() + 1) / (m + 1) for index in np.indices((m, m)))
        first = (shift - shift.T) * ((m + 1) / 2)
        second = (shift + shift.T - 2 * one) * (m + 1) ** 2
        self.dx, self.dxx = (sp.kron(D, one, "csr") for D in (first, second))
        self.dy, self.dyy = (sp.kron(one, D, "csr") for D in (first, second))

    def spot(self, x: float, y: float, x_sharpness: float, y_sharpness: float) -> Array:
        exponent = x_sharpness * (self.x - x) ** 2 + y_sharpness * (self.y - y) ** 2
        return np.sin(np.pi * self.x) * np.sin(np.pi * self.y) * np.exp(-exponent)

    def evolved(self, L: Any, start: Array, T: float) -> Reference:
        """Apply e^{TL}. The error is estimated from two steps of unequal length."""
        L = sp.csr_array(L)
        whole, part = expm_multiply(T * L, start), expm_multiply(0.4 * T * L, start)
        X, check = (
            v[: self.m**2].reshape(self.m, -1) for v in (whole, expm_multiply(0.6 * T * L, part))
        )
        return Reference(X, max(4 * norm(X - check) / (norm(X) or 1.0), 5 * ROUNDING))


def schroedinger(m: int, alpha: float = 0.01, t_end: float = 0.3) -> Reference:
    p = _Plane(m)
    potential = 100 * ((p.x + p.y - 1) ** 2 - (p.x - 0.5) * (p.y - 0.5))
    L = 1j * (alpha * (p.dxx + p.dyy) - sp.diags_array(potential))
    return p.evolved(L, p.spot(0.45, 0.5, 100, 100), t_end)


def rotation(m: int, alpha: float = 0.02, t_end: float = 0.5) -> Reference:
    p = _Plane(m)
    turning = sp.diags_array(p.y - 0.5) @ p.dx - sp.diags_array(p.x - 0.5) @ p.dy
    return p.evolved(alpha * (p.dxx + 0.25 * p.dyy) + turning, p.spot(0.4, 0.5, 60, 150), t_end)


def fokker_planck(m: int, alpha: float = 0.01, t_end: float = 0.5) -> Reference:
    p = _Plane(m)
    drift = lambda own, other: sp.diags_array(0.5 - own - np.sin(2 * np.pi * other) / 8)
    L = alpha * (p.dxx + p.dyy) - p.dx @ drift(p.x, p.y) - p.dy @ drift(p.y, p.x)
    return p.evolved(L, p.spot(0.4, 0.4, 100, 100), t_end)


def multiplicative_noise(m: int, alpha: float = 0.02, t_end: float = 0.5) -> Reference:
    p = _Plane(m)
    noise = 4 * p.x * p.y + np.cos(2 * np.pi * p.x) * np.cos(2 * np.pi * p.y)
    L, source = alpha * (p.dxx + p.dyy) + sp.diags_array(noise), p.spot(0.3, 0.3, 100, 100)
    # One more unknown, which stays at one, carries the source.
    augmented = sp.block_array([[L, source[:, None]], [None, sp.csr_array((1, 1))]])
    return p.evolved(augmented, np.append(np.zeros(m * m), 1.0), t_end)


def _line(elements: int) -> list[Array]:
    """Assemble the mass, stiffness and convection of linear elements on [0, 1], with both ends."""
    local = np.array([[[2, 1], [1, 2]], [[1, -1], [-1, 1]], [[-1, 1], [-1, 1]]], float)
    local *= np.array([1 / (6 * elements), elements, 0.5])[:, None, None]
    whole = np.zeros((3, elements + 1, elements + 1))
    for k in range(elements):
        whole[:, k : k + 2, k : k + 2] += local
    return list(whole)


def boundary_control(m: int, alpha: float = 0.05, t_end: float = 1.0) -> Reference:
    require_size(m, dense.RICCATI_SIZE)
    nx = min(k for k in range(1, m + 1) if m % k == 0 and k * k >= m)
    ny = m // nx
    Mx, Kx, Cx = (M[1:-1, 1:-1] for M in _line(nx + 1))
    My, Ky, _ = (M[:-1, :-1] for M in _line(ny))
    A = -np.kron(alpha * Kx + Cx, My) - alpha * np.kron(Mx, Ky)
    column, row = (index.ravel()[:, None] for index in np.indices((nx, ny)))
    x, y = (column + 1) / (nx + 1), row / ny
    B = np.kron(Mx, np.eye(ny)) @ (np.exp(-50 * (x - [0.2, 0.5]) ** 2) * (row == 0))
    # The sensors are E times these spots, and the equation has E⁻¹ of them.
    F = 100 * np.exp(-50 * ((x - 0.75) ** 2 + (y - [0.1, 0.4]) ** 2))
    return dense.riccati(
        np.linalg.solve(np.kron(Mx, My), A.T), F @ F.T, B @ B.T, np.zeros((m, m)), t_end
    )
