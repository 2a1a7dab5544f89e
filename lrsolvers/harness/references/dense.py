"""References for any A, on dense matrices."""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg as la

from .reference import ROUNDING, Array, Reference

#: Beyond these sizes a reference would take far longer than the study that it serves.
RICCATI_SIZE, GENERAL_SIZE = 1500, 512


def _flush(M: Array) -> Array:
    """Subnormal entries would slow the products down a hundredfold."""
    return np.where(np.abs(M) < 1e-100 * min(1.0, np.abs(M).max() + 1e-50), 0, M)


def _doubled(A: Array, Q: Array, R: Array, X0: Array, T: float, doublings: int) -> Array:
    """The exact flow is X -> P + F X (I + G X)⁻¹ F*; find it for a short time, then compose."""
    m, identity = len(A), np.eye(len(A))
    flow = _flush(la.expm(T / 2**doublings * np.block([[-A.conj().T, R], [Q, A]])))
    inverse = np.linalg.inv(flow[:m, :m])
    P, G, F = flow[m:, :m] @ inverse, inverse @ flow[:m, m:], inverse.conj().T
    for _ in range(doublings):
        P, G, F = _flush(P), _flush(G), _flush(F)
        W = _flush(np.linalg.inv(identity + P @ G))
        FW = _flush(F @ W)
        P, G, F = P + FW @ P @ F.conj().T, G + F.conj().T @ G @ W @ F, FW @ F
    return P + F @ np.linalg.solve(identity + X0 @ G, X0) @ F.conj().T


def riccati(A: Array, Q: Array, R: Array, X0: Array, T: float) -> Reference:
    """X' = AX + XA* + Q − XRX, with no time step; rounding is estimated from a second start."""
    sizes = [float(np.linalg.norm(M, 1)) for M in (A, Q, R)]
    coupling = math.sqrt(sizes[1] * sizes[2])
    unit = (sizes[1] / coupling if coupling else sizes[1] * T) or 1.0
    doublings = max(0, math.ceil(math.log2(1 + T * (sizes[0] + coupling))))
    X, check = (
        unit * _doubled(A, Q / unit, R * unit, X0 / unit, T, doublings + extra) for extra in (0, 2)
    )
    if not np.isfinite(X).all():
        raise ArithmeticError(f"no reference: the solution overflows before t = {T:g}")
    estimate = float(np.linalg.norm(X - check) / (np.linalg.norm(X) or 1.0))
    return Reference(X, max(2 * estimate, 2.0**doublings * 1e-16, ROUNDING))


def general(
    A: Array, B: Array, G: Callable[[float, Array], Array], X0: Array, t_span: tuple[float, float]
) -> Reference:
    """X' = AX + XB* + G by Lawson's fourth-order method, with steps doubled until it settles."""

    def march(steps: int) -> Array:
        h, X = (t_span[1] - t_span[0]) / steps, X0
        left, right = _flush(la.expm(h / 2 * A)), _flush(la.expm(h / 2 * B)).conj().T
        flow = lambda X: left @ X @ right
        for k in range(steps):
            t = t_span[0] + k * h
            midway, k1 = flow(X), flow(G(t, X))
            k2 = G(t + h / 2, midway + h / 2 * k1)
            k3 = G(t + h / 2, midway + h / 2 * k2)
            k4 = G(t + h, flow(midway + h * k3))
            X = flow(midway + h / 6 * (k1 + 2 * (k2 + k3))) + h / 6 * k4
        return X

    steps, change = 50, math.inf
    with np.errstate(all="ignore"):
        X = march(steps)
        while not change <= 1e-10 and steps < 3200:
            steps *= 2
            coarse, X = X, march(steps)
            change = float(np.linalg.norm(X - coarse) / (np.linalg.norm(X) or 1.0))
    if not math.isfinite(change):
        raise ArithmeticError(f"no reference: the solution blows up before t = {t_span[1]:g}")
    # The factor covers an order reduced as far as one half.
    return Reference(X, max(2.5 * change, ROUNDING))
