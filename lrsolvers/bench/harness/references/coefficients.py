"""The problems with variable coefficients, and the tunable one, written down again."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .literature import integrated
from .reference import ROUNDING, Array, Factors, Reference, norm, require_size


def _by_shift_and_invert(L: Any, start: Array, T: float, shape: tuple[int, int]) -> Reference:
    """Compute e^{TL} start for symmetric L, on the Krylov space of (I − TL/12)⁻¹."""
    solve = splu(sp.csc_array(sp.eye_array(len(start)) - T / 12 * L), "MMD_AT_PLUS_A").solve
    basis, images = np.zeros((0, len(start))), list[Array]()
    vector, found = start, []
    most = min(60, len(start))
    while len(basis) < most and norm(vector) > 1e-13 * norm(images[-1] if images else start):
        basis = np.vstack([basis, vector / norm(vector)])
        images.append(vector := solve(basis[-1]))
        for _ in range(2):
            vector = vector - (basis @ vector) @ basis
    small = basis @ np.array(images).T
    for size in (len(basis) - 8 * (len(basis) == 60), len(basis)):
        values, modes = np.linalg.eigh(small[:size, :size])
        growth = np.exp(12 - 12 / np.maximum(values, 1e-300))
        found.append(norm(start) * (modes @ (growth * modes[0])) @ basis[:size])
    rounding = 1e-16 * T * float(abs(L).sum(axis=0).max())
    error = max(4 * norm(found[0] - found[1]) / norm(found[1]), rounding, ROUNDING)
    return Reference(found[1].reshape(shape), error)


def anisotropic_diffusion(
    m: int, alpha: float = 0.05, contrast: float = 4.0, t_end: float = 0.5
) -> Reference:
    require_size(m, 520)
    x, middles = np.arange(1, m + 1) / (m + 1), (np.arange(m + 1) + 0.5) / (m + 1)
    step, one = (m + 1) * (sp.eye_array(m + 1, m) - sp.eye_array(m + 1, m, k=-1)), sp.eye_array(m)
    a = lambda x, y: sp.diags_array(
        (1 + (contrast - 1) * np.outer(np.sin(np.pi * x), y) ** 2).ravel()
    )
    dx, dy = sp.kron(step, one), sp.kron(one, step)
    centred = (m + 1) / 2 * (sp.eye_array(m, k=1) - sp.eye_array(m, k=-1))
    L = 0.8 * sp.kron(centred, centred) - dx.T @ a(middles, x) @ dx - dy.T @ a(x, middles) @ dy
    spot = lambda centre: np.sin(np.pi * x) * np.exp(-30 * (x - centre) ** 2)
    return _by_shift_and_invert(alpha * L, np.kron(spot(0.4), spot(0.6)), t_end, (m, m))


def moving_riccati(m: int, alpha: float = 0.1, t_end: float = 0.5) -> Reference:
    require_size(m, 160)
    x, middles = np.arange(1, m + 1) / (m + 1), (np.arange(m + 1)[:, None] + 0.5) / (m + 1)
    Q = 9 * (1 + np.outer(x, x)) / (m + 1)

    def slope(t: float, X: Array) -> Array:
        conductivity = alpha * (m + 1) ** 2 * (2 + np.sin(2 * np.pi * (middles - t))) / 2
        AX = np.diff(conductivity * np.diff(X, axis=0, prepend=0, append=0), axis=0)
        gain = X @ np.exp(-((10 * x - 3 - 4 * t) ** 2))
        return AX + AX.T + Q - 100 / (m + 1) * np.outer(gain, gain)

    return integrated(slope, np.zeros((m, m)), t_end)


def tunable(m: int, rank: int = 16, alpha: float = 1000.0, t_end: float = 1.0) -> Reference:
    count = math.ceil(1.5 * rank) + 1
    width, x = min(m, 2 * count), (np.arange(m) + 0.5) / m
    wave = lambda k: np.cos(k * max(1, m // (2 * width)) * np.pi * x)
    c, s = math.cos(t_end), math.sin(t_end)
    first = [
        c * wave(k) + s * wave(k + 1) if k + 1 < width else wave(k) for k in range(0, width, 2)
    ]
    second = [c * wave(k) - s * wave(k - 1) for k in range(1, width, 2) if 2 * count > width]
    U = np.array((first + second)[:count]).T
    return Reference(
        Factors(U, np.diag(1e-6 ** (np.arange(U.shape[1]) / (rank - 0.5))), U), ROUNDING
    )
