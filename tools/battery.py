"""How well `accuracy=` keeps its word, on seeded problems of many kinds.

Each problem is written out a second time on dense arrays, and solved by SciPy's DOP853 near
rounding error, so the truth owes nothing to the library. Takes a few minutes.
"""

import argparse
import statistics
import sys
import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.integrate import solve_ivp

import lrsolvers as lr
from lrsolvers.harness.measure import pin_threads

ACCURACIES = (1e-3, 1e-6, 1e-9)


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


def size(rng, drift=False):
    """On either side of the switch from full to low rank, which comes sooner with a drift."""
    if drift:
        return int(rng.integers(20, 64))
    return int(rng.choice([rng.integers(20, 60), rng.integers(104, 125), rng.integers(152, 170)]))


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
        size(rng, True),
        size(rng, True),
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
    m = size(rng, True)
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
    return Entry(lr.problems.riccati(A, B, C, T, E), slope, zero, lambda X: H(B) @ X @ mass)


def small_control(rng):
    m = int(rng.integers(2, 30))
    A = rng.standard_normal((m, m)) / m**0.5 - rng.uniform(0.3, 1.2) * np.eye(m)
    B, C = rng.standard_normal((m, 2)) * 10 ** rng.uniform(-1, 1), rng.standard_normal((2, m))
    return control(A, B, C, None, 10 ** rng.uniform(-0.5, 1), rng.random() < 0.7)


def large_control(rng):
    m = int(rng.integers(90, 150))
    mass = sp.diags_array([1 / 6, 2 / 3, 1 / 6], offsets=[-1, 0, 1], shape=(m, m))
    A, E = diffusion(rng, m, 150, rng.choice([0, 0.4])), [None, mass][rng.integers(2)]
    C = np.vstack([grid(m), rng.standard_normal(m)]) / m**0.5
    return control(A, bumps(rng, m, 2), C, E, rng.uniform(0.3, 1.5), rng.random() < 0.7)


KINDS = [
    *(reaction, rectangular, forced, pulse, schroedinger, near_blow_up, non_normal, decaying),
    *(small_control, large_control),
]


def truth(entry, times):
    shape, X, t, found = entry.X0.shape, entry.X0 + 0 * entry.slope(0.0, entry.X0), 0.0, {}
    for stop in sorted({*times, *entry.kinks}):
        # Just inside the interval, so that a jump at its end is not seen from the wrong side.
        within = lambda s, a=t, b=stop: min(max(s, a + 1e-14), b - 1e-14)
        flat = lambda s, x, within=within: entry.slope(within(s), x.reshape(shape)).ravel()
        scale = np.abs(X).max() or 1e-2 * np.abs(flat(stop, X)).max()
        options = {"t_eval": [stop], "rtol": 3e-14, "atol": 1e-16 * scale}
        X, t = solve_ivp(flat, (t, stop), X.ravel(), "DOP853", **options).y.reshape(shape), stop
        found[stop] = X
    return [found[t] for t in times]


def trial(seed, accuracies=ACCURACIES, method=None):
    """For each accuracy: the worst error over the accuracy, whether it warned, and a label."""
    rng = np.random.default_rng(seed)
    entry = (kind := KINDS[seed % len(KINDS)])(rng)
    T = entry.problem.t_span[1]
    times = [[T], [T / 3, T], [T / 100, T / 10, T / 2, T]][rng.integers(3)]
    exact, rows = truth(entry, times), []
    for accuracy in accuracies:
        start = time.perf_counter()
        with warnings.catch_warnings(record=True, action="always") as caught:
            solution = lr.solve(entry.problem, method, accuracy=accuracy, t_eval=times)
        found = [X.to_dense() if isinstance(X, lr.LowRank) else X for X in solution.states]
        pairs = list(zip(found, exact, strict=True))
        if entry.gain:
            pairs += zip(solution.gains, map(entry.gain, exact), strict=True)
        error = max(np.linalg.norm(X - Y) / (np.linalg.norm(Y) or 1.0) for X, Y in pairs)
        label = (
            f"{seed} {kind.__name__} {entry.X0.shape} E={accuracy:.0e} {solution.method}: "
            f"error {error:.1e}, estimate {solution.stats['error_estimate']:.1e}, "
            f"{solution.stats['steps']} steps, {time.perf_counter() - start:.2f} s"
        )
        rows.append((error / accuracy, bool(caught), label))
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=120, help="problems")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--method", help="default: chosen by the library")
    parser.add_argument("--accuracy", type=float, nargs="+", default=ACCURACIES)
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    rows = []
    with pin_threads():
        for seed in range(options.first, options.first + options.count):
            for ratio, warned, label in trial(seed, options.accuracy, options.method):
                rows.append((ratio, warned))
                if options.verbose or warned or ratio > 1:
                    print(label, "(warned)" * warned, "(missed)" * bool(ratio > 1), flush=True)
    met = statistics.mean(ratio <= 1 for ratio, _ in [(float(r), w) for r, w in rows])
    silent = max(ratio for ratio, warned in rows if not warned)
    median = statistics.median(ratio for ratio, _ in rows)
    print(f"{len(rows)} solves: {met:.1%} within E; {sum(w for _, w in rows)} warned")
    print(f"worst without a warning {silent:.2f} E; median E/{1 / median:.1f}")
    return int(met < 0.95 or silent > 3 or median < 1 / 30)


if __name__ == "__main__":
    sys.exit(main())
