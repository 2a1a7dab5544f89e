"""The battery's kinds of problem. Each is written out twice: with terms, and on dense arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

import lrsolvers as lr


@dataclass
class Entry:
    """``slope`` is the whole right-hand side. The truth's steps end at each of ``kinks``."""

    problem: lr.Problem
    slope: Any
    X0: np.ndarray
    gain: Any = None
    kinks: tuple = ()


def H(M):
    return M.conj().T


def grid(m):
    return np.arange(1, m + 1) / (m + 1)


def diffusion(rng, m, reach, drift=0.0):
    """A tridiagonal operator of norm about ``reach``, with constant or varying coefficients."""
    a = 1 + rng.choice([0, 0.6]) * np.sin(2 * np.pi * np.linspace(0, 1, m + 1) + rng.random())
    a *= reach / 4
    bands = [a[1:-1] + drift * m / 2, -a[:-1] - a[1:], a[1:-1] - drift * m / 2]
    return sp.diags_array(bands, offsets=[-1, 0, 1], format="csr")


def bumps(rng, m, count):
    return np.exp(
        -rng.uniform(10, 120, count) * (grid(m)[:, None] - rng.uniform(0.2, 0.8, count)) ** 2
    )


def size(rng):
    """Mostly large enough for low rank to be a candidate."""
    return int(rng.integers(20, 64) if rng.random() < 0.25 else rng.integers(128, 220))


def general(A, B, term, G, U, V, T, kinks=()):
    X0 = U @ H(V)
    problem = lr.Problem(A, term, lr.LowRank(U, np.ones(U.shape[1]), V), (0, T), B)
    right = A if B is None else B
    return Entry(problem, lambda t, X: A @ X + H(right @ H(X)) + G(t, X), X0, kinks=kinks)


def reaction(rng):
    m, c = size(rng), [0, rng.uniform(-1, 2), rng.uniform(-1, 0.5), -rng.uniform(0.2, 2)]
    U = 0.7 * bumps(rng, m, 2)
    G = lambda t, X: X * (c[1] + X * (c[2] + c[3] * X))
    return general(diffusion(rng, m, 400), None, lr.Polynomial(c), G, U, U, rng.uniform(0.3, 2))


def rectangular(rng):
    m, n, f = (
        size(rng),
        size(rng),
        [np.sin, np.tanh, lambda X: X / (1 + X * X)][rng.integers(3)],
    )
    A, B = diffusion(rng, m, 300, rng.uniform(0, 0.5)), diffusion(rng, n, 200)
    U, V = bumps(rng, m, 2), bumps(rng, n, 2)
    return general(A, B, lr.Entrywise(f), lambda t, X: f(X), U, V, rng.uniform(0.3, 1))


def forced(rng):
    m, w = size(rng), rng.uniform(2, 25)
    F, U = np.column_stack([np.ones(m), grid(m) ** rng.integers(1, 4)]), bumps(rng, m, 1)
    amplitude, Q = lambda t: 1.5 + np.cos(w * t), F @ F.T
    term = lr.Source(lr.LowRank(F, [1, 1], F), amplitude)
    G = lambda t, X: amplitude(t) * Q
    return general(diffusion(rng, m, 800), None, term, G, U * rng.integers(2), U, 0.6)


def pulse(rng):
    m, centre, width = size(rng), rng.uniform(0.5, 0.9), 10 ** rng.uniform(-2.5, -1.5)
    F, U = bumps(rng, m, 1), bumps(rng, m, 1)
    shapes = [lambda s: np.exp(-s * s), lambda s: float(abs(s) < 1)]
    shape, Q = shapes[rng.integers(2)], F @ F.T
    amplitude = lambda t: shape((t - centre) / width) / width
    term = lr.Source(lr.LowRank(F, [1], F), amplitude) + lr.Polynomial([0, 0, -0.5])
    G, kinks = lambda t, X: amplitude(t) * Q - X * X / 2, (centre - width, centre + width)
    return general(diffusion(rng, m, 200), None, term, G, U, U, 1.0, kinks)


def schroedinger(rng):
    m, strength = size(rng), rng.uniform(-2, 2)
    A = (1j + rng.choice([0, 0.3])) * diffusion(rng, m, 200)
    U, V = (bumps(rng, m, 1) * np.exp(1j * rng.uniform(0, 20) * grid(m))[:, None] for _ in "UV")
    f = lambda X: 1j * strength * (X.real**2 + X.imag**2) * X
    return general(A, A.conj(), lr.Entrywise(f), lambda t, X: f(X), U, V, 0.5)


def near_blow_up(rng):
    m = size(rng)
    U = np.sin(np.pi * grid(m))[:, None]
    term, T = lr.Polynomial([0, 0, 1]), rng.uniform(0.8, 0.98)
    return general(diffusion(rng, m, 0.004 * m * m), None, term, lambda t, X: X * X, U, U, T)


def non_normal(rng):
    m, unit = int(rng.integers(3, 25)), rng.choice([0, 1j])
    A, U, W = (
        (rng.standard_normal((m, k)) + unit * rng.standard_normal((m, k))) for k in (m, 2, m)
    )
    A = np.triu(A) - np.diag(np.geomspace(1, 100, m))
    A, U, W = (M if unit else M.real for M in (A, U / m**0.5, W / m**0.5))
    G = lambda t, X: np.sin(3 * t) * W @ X - X * X / 4
    return general(A, None, G, G, U, U, 1.0)


def decaying(rng):
    m = size(rng)
    A = diffusion(rng, m, 300, 0.2) - rng.uniform(2, 6) * sp.eye_array(m)
    U, V = bumps(rng, m, 2), bumps(rng, m, 2)
    return general(A, None, lr.Polynomial([0, 0, 1]), lambda t, X: X * X, U, V, 1.0)


def control(A, B, C, E, T, riccati):
    dense = A.toarray() if sp.issparse(A) else A
    mass = np.eye(len(dense)) if E is None else E.toarray()
    inverse, zero = np.linalg.inv(mass), np.zeros(dense.shape)
    if not riccati:
        M, F = inverse @ dense, inverse @ B
        slope = lambda t, X: M @ X + X @ H(M) + F @ H(F)
        return Entry(lr.problems.lyapunov(A, B, T, E), slope, zero)
    M, F = H(dense @ inverse), H(C @ inverse)
    slope = lambda t, X: M @ X + X @ H(M) + F @ H(F) - (X @ B) @ (H(B) @ X)
    return Entry(lr.problems.riccati(A, B, C, T, E), slope, zero, lambda X, t: H(B) @ X @ mass)


def small_control(rng):
    m = int(rng.integers(2, 30))
    A = rng.standard_normal((m, m)) / m**0.5 - rng.uniform(0.3, 1.2) * np.eye(m)
    B, C = rng.standard_normal((m, 2)) * 10 ** rng.uniform(-1, 1), rng.standard_normal((2, m))
    return control(A, B, C, None, 10 ** rng.uniform(-0.5, 1), rng.random() < 0.7)


def large_control(rng):
    m = int(rng.integers(128, 180))
    mass = sp.diags_array([1 / 6, 2 / 3, 1 / 6], offsets=[-1, 0, 1], shape=(m, m))
    A, E = diffusion(rng, m, 150, rng.choice([0, 0.4])), [None, mass][rng.integers(2)]
    C = np.vstack([grid(m), rng.standard_normal(m)]) / m**0.5
    return control(A, bumps(rng, m, 2), C, E, rng.uniform(0.3, 1.5), rng.random() < 0.7)


def spot(m, centre, width):
    return np.exp(-(((grid(m) - centre) / width) ** 2))[:, None]


def difference(m, periodic=False):
    offsets = [-1, 1, *([m - 1, 1 - m] * periodic)]
    weights = [-0.5, 0.5, -0.5, 0.5][: len(offsets)]
    return (m + 1) * sp.diags_array(weights, offsets=offsets, shape=(m, m), format="csr")


def open_system(rng):
    """A fast oscillator that dephases or decays."""
    m, speed = int(rng.choice([2, 6, 130], p=[0.3, 0.3, 0.4])), 10 ** rng.uniform(1, 2.5)
    levels = np.minimum(np.arange(m), 5.0) + rng.choice([0, 0.1]) * rng.random(m)
    jump = sp.diags_array(np.sqrt(levels[1:]), offsets=1), sp.diags_array(levels / levels[-1])
    L = sp.csr_array(rng.uniform(0.3, 1) * jump[rng.integers(2)])
    A = sp.csr_array(-1j * speed * sp.diags_array(levels) - L.T @ L / 2)
    psi = (rng.uniform(0.05, 0.7) ** np.arange(m))[:, None]
    return general(A, None, lr.Product(L, L), lambda t, X: L @ (L @ X.T).T, psi, psi, 1.0)


def switch(rng):
    """A plain callable, of which a part that vanishes at X0 is on for a while."""
    m, on, strength = size(rng), rng.uniform(2, 7), rng.uniform(0.5, 3)
    off, Q = on + 10 ** rng.uniform(-1.3, 0), bumps(rng, m, 1) @ bumps(rng, m, 1).T
    G, zero = lambda t, X: Q - strength * (on < t < off) * X, np.zeros((m, 1))
    return general(diffusion(rng, m, 40), None, G, G, zero, zero, 8.0, (on, off))


def steady(rng):
    m, c = size(rng), [[1, 0, -1], [0, 1, 0, -1], [0, 1, -1]][rng.integers(3)]
    U, G = np.full((m, 1), rng.uniform(0.3, 0.9)), lambda t, X: np.polyval(c[::-1], X)
    return general(diffusion(rng, m, 8), None, lr.Polynomial(c), G, U, U, rng.uniform(20, 80))


def invasion(rng):
    """A far tail that a fertile patch, or a front, magnifies."""
    m = size(rng)
    A, c = diffusion(rng, m, rng.uniform(2e-3, 4e-3) * m * m), [0, rng.uniform(0.7, 1.5), -1]
    if rng.random() < 0.5:
        patch = rng.uniform(3, 4.5) * spot(m, rng.uniform(0.6, 0.7), 0.07)[:, 0] - 0.5
        A, c = sp.csr_array(A + sp.diags_array(patch)), [0, 0, -1]
    U, G = spot(m, rng.uniform(0.3, 0.4), 0.05), lambda t, X: X * (c[1] - X)
    return general(A, None, lr.Polynomial(c), G, U, U, rng.uniform(3, 5))


def seed(rng):
    """A faint part of X0 that grows to dominate."""
    m = size(rng)
    w = rng.uniform(3.5, 4.5) * spot(m, rng.uniform(0.7, 0.8), 0.1)
    U = np.hstack([spot(m, 0.2, 0.05), 10 ** rng.uniform(-4, -2.5) * spot(m, 0.75, 0.06)])
    term, W = lr.Hadamard(lr.LowRank(w, [1], w)), w @ w.T
    return general(diffusion(rng, m, 4e-3 * m * m), None, term, lambda t, X: W * X, U, U, 1.0)


def unstable_plant(rng):
    m = size(rng)
    patch = rng.uniform(3, 4) * spot(m, rng.uniform(0.6, 0.7), 0.06)[:, 0] - 1
    A, B = sp.csr_array(diffusion(rng, m, 4e-3 * m * m) + sp.diags_array(patch)), spot(m, 0.4, 0.04)
    return control(A, B, None, None, rng.uniform(3, 7), riccati=False)


def advection(rng):
    m, periodic = size(rng), bool(rng.integers(2))
    spread = diffusion(rng, m, 10 ** rng.uniform(-3.4, -1.8) * m * m)
    A, U, V = sp.csr_array(spread - difference(m, periodic)), spot(m, 0.3, 0.07), spot(m, 0.5, 0.1)
    B, term = [None, spread][rng.integers(2)], lr.Polynomial([0, 0, -0.5])
    return general(
        A, B, term, lambda t, X: -X * X / 2, U, V, rng.uniform(0.4, 1.2 if periodic else 0.6)
    )


def vortex(rng):
    m = size(rng)
    D, Y = difference(m), sp.diags_array(grid(m) - 0.5).tocsr()
    term, G = lr.Product(D, Y) - lr.Product(Y, D), lambda t, X: D @ X @ Y - Y @ (D @ X.T).T
    U, V = spot(m, rng.uniform(0.55, 0.7), 0.07), spot(m, 0.5, rng.uniform(0.05, 0.1))
    A = diffusion(rng, m, 10 ** rng.uniform(-3.4, -2) * m * m)
    return general(A, None, term, G, U, V, rng.uniform(0.5, 3))


def kinetic(rng):
    """Free streaming, and collisions that relax the velocities."""
    m, n = size(rng), int(rng.integers(16, 64))
    D, v = difference(m, periodic=True), np.linspace(-1, 1, n)
    collisions = 10 ** rng.uniform(-0.5, 1.5) * (np.full((n, n), 1 / n) - np.eye(n))
    term, G = -lr.Product(D, sp.diags_array(v)), lambda t, X: -(D @ X) * v
    U, A = spot(m, 0.5, rng.uniform(0.04, 0.1)), sp.csr_array((m, m))
    return general(A, collisions, term, G, U, np.ones((n, 1)), rng.uniform(0.2, 1))


def stiff_products(rng):
    """Diffusion with a coefficient a(x)b(y) and a mixed derivative, all of it in G."""
    m = size(rng)
    L, D = diffusion(rng, m, 10 ** rng.uniform(2.3, 3.2), rng.choice([0, 0.3])), difference(m)
    b = sp.diags_array(1 + rng.uniform(0, 3) * grid(m) ** 2).tocsr()
    mixed = rng.uniform(0, 0.1) * abs(L).max() / m**2
    term = lr.Product(L, b) + lr.Product(b, L) + mixed * lr.Product(D, D)
    right = lambda X, R: (R @ X.T).T
    G = lambda t, X: right(L @ X, b) + right(b @ X, L) + mixed * right(D @ X, D)
    U, V = bumps(rng, m, 1), bumps(rng, m, 1)
    return general(sp.csr_array((m, m)), None, term, G, U, V, rng.uniform(0.2, 0.6))


def moving_control(rng):
    """A Riccati equation whose plant and input vary in time."""
    m, w = size(rng), rng.uniform(1, 8)
    A0, A1 = diffusion(rng, m, 150), diffusion(rng, m, 60, rng.uniform(0, 0.4))
    B0, B1, C = bumps(rng, m, 1), bumps(rng, m, 1), grid(m)[None] / m**0.5
    A, B = lambda t: A0 + np.sin(w * t) ** 2 * A1, lambda t: B0 + t * B1

    def slope(t, X):
        AX, XB = A(t).T @ X, X @ B(t)
        return AX + AX.T + C.T @ C - XB @ XB.T

    problem = lr.problems.riccati(A, B, C, rng.uniform(0.3, 1))
    return Entry(problem, slope, np.zeros((m, m)), lambda X, t: B(t).T @ X)


KINDS = [
    *(reaction, rectangular, forced, pulse, schroedinger, near_blow_up, non_normal, decaying),
    *(small_control, large_control, open_system, switch, steady, invasion, seed, unstable_plant),
    *(advection, vortex, kinetic, stiff_products, moving_control),
]
