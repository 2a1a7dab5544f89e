"""The three splittings on dense arrays, with no shortcut and no code of the library's.

Each takes an `Equation` and a number of equal steps, and returns X(T). A low-rank one takes
``cut``, which says how many of the singular values to keep.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy.linalg as la
from scipy.integrate import solve_ivp


@dataclass(eq=False)
class Equation:
    """X' = AX + XB* + G(t, X) on (0, T)."""

    A: np.ndarray
    B: np.ndarray
    G: Callable
    X0: np.ndarray
    T: float
    _flows: dict = field(default_factory=dict)

    def flows(self, h):
        if h not in self._flows:
            self._flows[h] = la.expm(h * self.A), la.expm(h * self.B)
        return self._flows[h]


def H(M):
    return M.conj().T


def dop853(equation, atol=1e-14):
    """``atol`` is relative to X0, and may be an array with a value for each entry."""
    A, B, X0 = equation.A, equation.B, equation.X0
    X0 = X0 + 0 * (A @ X0 + X0 @ H(B) + equation.G(0.3, X0))  # complex, if the slope is

    def slope(t, x):
        X = x.reshape(X0.shape)
        return (A @ X + X @ H(B) + equation.G(t, X)).ravel()

    tolerances = {"rtol": 1e-12, "atol": np.ravel(atol * (np.abs(X0).max() or 1)).squeeze()}
    found = solve_ivp(slope, (0, equation.T), X0.ravel(), "DOP853", [equation.T], **tolerances)
    return found.y.reshape(X0.shape)


def heun(f, t, h, y):
    euler = y + h * f(t, y)
    return (y + euler + h * f(t + h, euler)) / 2


def full_strang(equation, steps):
    X, h = equation.X0, equation.T / steps
    left, right = equation.flows(h / 2)
    for t in h * np.arange(steps):
        X = left @ heun(equation.G, t, h, left @ X @ H(right)) @ H(right)
    return X


def fixed_rank(rank):
    return lambda values: rank


def relative_tail(rtol):
    return lambda s: next(r for r in range(1, len(s) + 1) if la.norm(s[r:]) <= rtol * la.norm(s))


def best_approximation(U, S, V, cut):
    P, values, Qh = np.linalg.svd(S, full_matrices=False)
    rank = cut(values)
    return U @ P[:, :rank], np.diag(values[:rank]), V @ H(Qh[:rank])


def start(equation, cut):
    m, n = equation.X0.shape
    return best_approximation(np.eye(m), equation.X0, np.eye(n), cut)


def linear_step(flows, U, S, V):
    (U, on_left), (V, on_right) = np.linalg.qr(flows[0] @ U), np.linalg.qr(flows[1] @ V)
    return U, on_left @ S @ H(on_right), V


def k_step(G, t, h, K, V):
    return heun(lambda t, K: G(t, K @ H(V)) @ V, t, h, K)


def l_step(G, t, h, U, L):
    return heun(lambda t, L: H(G(t, U @ H(L))) @ U, t, h, L)


def s_step(G, t, h, U, S, V, sign=1):
    return heun(lambda t, S: sign * H(U) @ G(t, U @ S @ H(V)) @ V, t, h, S)


def lie_trotter(equation, steps, cut):
    (U, S, V), G, h = start(equation, cut), equation.G, equation.T / steps
    flows = equation.flows(h)
    for t in h * np.arange(steps):
        U, S = np.linalg.qr(k_step(G, t, h, U @ S, V))
        V, R = np.linalg.qr(l_step(G, t, h, U, V @ H(s_step(G, t, h, U, S, V, sign=-1))))
        U, S, V = best_approximation(*linear_step(flows, U, H(R), V), cut)
    return U @ S @ H(V)


def lowrank_strang(equation, steps, cut):
    (U, S, V), G, h = start(equation, cut), equation.G, equation.T / steps
    flows, span = equation.flows(h / 2), lambda *blocks: np.linalg.qr(np.hstack(blocks))[0]
    for t in h * np.arange(steps):
        U, S, V = linear_step(flows, U, S, V)
        X = U @ S @ H(V)
        P = span(U, k_step(G, t, h / 2, U @ S, V))
        Q = span(V, l_step(G, t, h / 2, U, V @ H(S)))
        midpoint = G(t + h / 2, P @ s_step(G, t, h / 2, P, H(P) @ X @ Q, Q) @ H(Q))
        P, Q = span(P, midpoint @ Q), span(Q, H(midpoint) @ P)
        U, S, V = best_approximation(P, s_step(G, t, h, P, H(P) @ X @ Q, Q), Q, cut)
        U, S, V = linear_step(flows, U, S, V)
    return U @ S @ H(V)
