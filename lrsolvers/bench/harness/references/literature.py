"""The problems of the literature, written down again on arrays and solved by explicit methods."""

import math
from collections.abc import Callable

import numpy as np

from .confirmed import confirmed, require_room
from .reference import Array, Reference


def integrated(slope: Callable[[float, Array], Array], X0: Array, T: float) -> Reference:
    """Solve an equation that is not stiff, and has no pulses or jumps in time."""
    return confirmed(slope, X0, (0.0, T), may_be_stiff=False)


def _neighbours(X: Array) -> tuple[Array, Array]:
    """Shift X by one row up and one down, with zeros beyond the ends."""
    padded = np.pad(X, ((1, 1), (0, 0)))
    return padded[2:], padded[:-2]


def _vlasov(
    m: int, n: int, length: float, start: Callable[[Array, Array], Array], T: float
) -> Reference:
    require_room((m, n))
    dx, dv = length / m, 12 / n
    x, v = dx * np.arange(m)[:, None], np.linspace(-6 + dv / 2, 6 - dv / 2, n)
    waves = 2j * np.pi * np.fft.fftfreq(m, dx)
    waves[0] = np.inf
    centred = lambda f, axis: (np.roll(f, -1, axis) - np.roll(f, 1, axis)) / 2

    def slope(t: float, f: Array) -> Array:
        E = np.fft.ifft(np.fft.fft(1 - dv * f.sum(axis=1)) / waves).real
        return E[:, None] / dv * centred(f, 1) - v / dx * centred(f, 0)

    return integrated(slope, start(x, v) / math.sqrt(2 * math.pi), T)


def landau_damping(m: int, n: int | None = None, t_end: float = 40.0) -> Reference:
    start = lambda x, v: (1 + np.cos(x / 2) / 100) * np.exp(-v * v / 2)
    return _vlasov(m, n or 4 * m, 4 * np.pi, start, t_end)


def two_stream(m: int, n: int | None = None, t_end: float = 40.0) -> Reference:
    start = lambda x, v: (1 + np.cos(x / 5) / 1000) * np.exp(-v * v / 2 - 2.88) * np.cosh(2.4 * v)
    return _vlasov(m, n or m, 10 * np.pi, start, t_end)


def plane_source(
    m: int, n: int | None = None, knudsen: float = 1.0, t_end: float = 2.0
) -> Reference:
    """Solve in discrete ordinates at Gauss's points, to which the moments are equivalent."""
    require_room((m, n := n or max(m // 6, 2)))
    (mu, w), (x, h) = np.polynomial.legendre.leggauss(n), np.linspace(-5, 5, m, retstep=True)

    def slope(t: float, f: Array) -> Array:
        after, before = _neighbours(f)
        upwind = mu * np.where(mu > 0, f - before, after - f) / h
        return ((f @ w / 2)[:, None] - f) / knudsen**2 - upwind / knudsen

    pulse = np.exp(-x * x / 0.0018) / math.sqrt(0.0018 * math.pi)
    found = integrated(slope, np.outer(pulse.clip(1e-4), np.ones(n)), t_end)
    moments = np.polynomial.legendre.legvander(mu, n - 1) * np.sqrt(2 * np.arange(n) + 1)
    return Reference(found.value * (w / 2) @ moments, found.error)


def burgers(
    m: int, n: int | None = None, alpha: float = 0.01, seed: int = 0, t_end: float = 0.2
) -> Reference:
    h, n = 1 / (m + 1), n or max(m // 4, 2)
    require_room((m, n))
    x, draws = h * np.arange(1, m + 1)[:, None], np.random.default_rng(seed).standard_normal((n, 4))
    X0 = np.sin(2 * np.pi * x) * (np.exp(np.cos(2 * np.pi * x)) / 2 - 0.75)
    X0 = X0 + sum(np.sin((k + 1) * np.pi * x) * draws[:, k] for k in range(4)) / 1000

    def slope(t: float, v: Array) -> Array:
        after, before = _neighbours(v)
        return alpha * (after - 2 * v + before) / h**2 - v * (after - before) / (2 * h)

    return integrated(slope, X0, t_end)


def lattice_schroedinger(m: int, t_end: float = 5.0) -> Reference:
    require_room((m, 2 * m))
    j, k = (np.indices((m, m)) + 1) * (100 / m)
    X0 = sum(np.exp(-((j - a) ** 2 + (k - b) ** 2) / 100) for a, b in ((60, 50), (50, 40)))
    hopping = lambda X: np.add(*_neighbours(X))
    slope = lambda t, X: 1j * ((hopping(X) + hopping(X.T).T) / 2 + 0.3 * np.abs(X) ** 2 * X)
    return integrated(slope, np.asarray(X0, complex), t_end)


def jaynes_cummings(m: int, t_end: float | None = None) -> Reference:
    require_room((m, 2 * m))
    n, photons = m // 2, m / 6
    counts = np.tile(np.arange(n), 2)
    roots, is_top = np.sqrt(counts + 1.0)[:, None], (counts == n - 1)[:, None]
    logs = np.append(0, np.cumsum(np.log(photons / np.arange(1, n)))) - photons
    state = np.append(np.zeros(n), np.exp(logs / 2))
    lowered = lambda rho: np.where(is_top, 0, roots * _neighbours(rho)[0])

    def exchanged(rho: Array) -> Array:
        """Couple the excited atom with k photons to the ground state with k + 1."""
        result = np.zeros_like(rho)
        result[1:n], result[n:-1] = roots[: n - 1] * rho[n:-1], roots[: n - 1] * rho[1:n]
        return result

    def slope(t: float, rho: Array) -> Array:
        leak = lowered(lowered(rho).T).T - np.add.outer(counts, counts) / 2 * rho
        return -1j * (exchanged(rho) - exchanged(rho.T).T) + 0.015**2 * leak

    T = t_end or 2 * np.pi * photons**0.5
    return integrated(slope, np.outer(state, state).astype(complex), T)
