"""References for the large kinetic problems, by code that shares nothing with their definitions.

X is reshaped to an axis for each variable. m and n are squares where they count a plane's points.
"""

import importlib
import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import sph_legendre_p

from .confirmed import require_room
from .literature import integrated
from .reference import Array, Reference


def _upwind_parts(count: int) -> list[tuple[Array, Array]]:
    """Split the two P_N flux matrices, of ``count`` degrees, by the signs of their eigenvalues."""
    heights, weights = np.polynomial.legendre.leggauss(count + 1)
    polar, around = np.arccos(heights)[:, None], np.arange(2 * count + 2) * np.pi / (count + 1)
    harmonics = []
    for degree in range(count):
        for k in range(-degree, degree + 1):
            wave = np.cos(k * around) if k >= 0 else np.sin(-k * around)
            harmonic = sph_legendre_p(degree, abs(k), polar)[0] * wave
            harmonics.append(harmonic.ravel() * (math.sqrt(2) if k else 1))
    Y, area, parts = np.array(harmonics), weights[:, None] * np.pi / (count + 1), []
    for direction in (np.sin(polar) * np.cos(around), np.cos(polar) + 0 * around):
        speeds, modes = np.linalg.eigh(Y * (area * direction).ravel() @ Y.T)
        parts.append((modes * speeds.clip(min=0) @ modes.T, modes * speeds.clip(max=0) @ modes.T))
    return parts


def _radiation(
    h: float, n: int, absorbs: Array, start: Array, source: Array, T: float
) -> Reference:
    """Solve the transport in a medium that scatters at the rate 1, or absorbs at the rate 10."""
    side, total = len(start), np.where(absorbs, 10.0, 1.0)[..., None]
    (east, west), (north, south) = ((P / h, N / h) for P, N in _upwind_parts(math.isqrt(n)))

    def slope(t: float, X: Array) -> Array:
        psi = X.reshape(side, side, n)
        rate = -total * psi
        rate[..., 0] += np.where(absorbs, 0, psi[..., 0]) + source
        jumps = np.diff(psi[:, 1:-1], axis=0)
        rate[1:-1, 1:-1] -= jumps[:-1] @ east + jumps[1:] @ west
        jumps = np.diff(psi[1:-1], axis=1)
        rate[1:-1, 1:-1] -= jumps[:, :-1] @ north + jumps[:, 1:] @ south
        return rate.reshape(X.shape)

    return integrated(slope, start.reshape(-1, 1) * np.eye(1, n), T)


def line_source(m: int = 8100, n: int = 256, t_end: float = 1.0) -> Reference:
    """Solve the P_N equations of radiation from a narrow pulse, on m points with n moments."""
    require_room((m, n))
    x, h = np.linspace(-1.5, 1.5, math.isqrt(m), retstep=True)
    bell = np.exp(-((x / 0.06) ** 2)) / (0.06 * math.sqrt(math.pi))
    start = np.outer(bell, bell).clip(min=1e-4)
    return _radiation(float(h), n, np.zeros(start.shape, bool), start, 0 * start, t_end)


def radiation_lattice(m: int = 4900, n: int = 256, t_end: float = 3.2) -> Reference:
    """Solve the P_N equations of radiation from a source amid absorbing blocks."""
    require_room((m, n))
    x, h = np.linspace(0, 7, math.isqrt(m), retstep=True)
    within = [(x >= k) & (x <= k + 1) for k in range(7)]
    absorbs = np.zeros((len(x),) * 2, bool)
    for i, j in itertools.product(range(1, 6), repeat=2):
        if (i + j) % 2 == 0 and (i, j) != (3, 1):  # a chequerboard with one gap
            absorbs |= np.outer(within[i], within[j])
    source = np.outer(within[3], within[3]).astype(float)
    return _radiation(float(h), n, absorbs, np.full(absorbs.shape, 1e-9), source, t_end)


def landau_damping_2d(m: int = 1024, n: int = 1024, t_end: float = 5.0) -> Reference:
    """Solve the Vlasov–Poisson equation in two dimensions, on m positions and n velocities."""
    require_room((m, n))
    correlate1d = importlib.import_module("scipy.ndimage").correlate1d  # slow to import
    points, speeds = math.isqrt(m), math.isqrt(n)
    dx, dv = 4 * np.pi / points, 12 / speeds
    x, v = dx * np.arange(points), np.linspace(dv / 2 - 6, 6 - dv / 2, speeds)
    k = 2 * np.pi * np.fft.fftfreq(points, dx)
    squares = np.add.outer(k * k, k * k)
    squares[0, 0] = np.inf

    def derivative(f: Array, axis: int, h: float) -> Array:
        return correlate1d(f, np.array([1, -8, 0, 8, -1]) / (12 * h), axis, mode="wrap")

    def slope(t: float, X: Array) -> Array:
        f = X.reshape(points, points, speeds, speeds)
        potential = np.fft.fft2(1 - dv * dv * f.sum(axis=(2, 3))) / squares
        E1, E2 = (np.fft.ifft2(-1j * wave * potential).real for wave in (k[:, None], k))
        rate = E1[..., None, None] * derivative(f, 2, dv) - v[:, None] * derivative(f, 0, dx)
        rate += E2[..., None, None] * derivative(f, 3, dv) - v * derivative(f, 1, dx)
        return rate.reshape(X.shape)

    density = 1 + (np.cos(x / 2)[:, None] + np.cos(x / 2)) / 100
    maxwellian = np.exp(-np.add.outer(v * v, v * v) / 2) / (2 * np.pi)
    return integrated(slope, np.outer(density, maxwellian), t_end)


def lambda_phage(box: Sequence[int] = (16, 41, 11, 11, 11), t_end: float = 10.0) -> Reference:
    """Solve the chemical master equation of five species, with copy numbers below ``box``."""
    require_room((box[0] * box[1], math.prod(box[2:])))
    x = np.ix_(*(np.arange(float(size)) for size in box))
    activation = 0.3 * x[2] / (1 + x[2])
    births = [0.06 / (0.12 + x[1]), (1 + x[4]) * 0.6 / (0.6 + x[0]), 0.15 * x[1] / (1 + x[1])]
    births += [activation, activation]
    deaths = [c * count for c, count in zip((0.0025, 0.0007, 0.0231, 0.01, 0.01), x, strict=True)]
    leaving = sum(births) + sum(deaths)

    def slope(t: float, X: Array) -> Array:
        p = X.reshape(box)
        rate = -leaving * p
        for axis in range(5):
            along = np.moveaxis(rate, axis, 0)
            along[1:] += np.moveaxis(births[axis] * p, axis, 0)[:-1]
            along[:-1] += np.moveaxis(deaths[axis] * p, axis, 0)[1:]
        return rate.reshape(X.shape)

    p = np.zeros(box)
    for fates in itertools.product(range(6), repeat=3):  # three trials; 5 is no molecule
        counts = np.bincount(fates, minlength=6)
        if (counts[:5] < box).all():
            p[tuple(counts[:5])] += 0.05 ** (3 - counts[5]) * 0.75 ** counts[5]
    return integrated(slope, p.reshape(box[0] * box[1], -1), t_end)
