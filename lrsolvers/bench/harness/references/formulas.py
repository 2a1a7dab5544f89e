"""The built-in problems, written down a second time.

A reference that asked the library for its data would move with any fault in them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .reference import Array, Factors


@dataclass(frozen=True)
class ForcedDiffusion:
    """X' = diffusion·ΔX + (steady + swing·sin(frequency·t)) Q on the unit square."""

    diffusion: float
    X0: Factors
    Q: Factors
    t_end: float
    steady: float = 1.0
    swing: float = 0.0
    frequency: float = 1.0


@dataclass(frozen=True)
class ReactionDiffusion:
    """X' = diffusion·ΔX + reaction(X) on the unit square, for an odd, entrywise reaction."""

    diffusion: complex
    X0: Factors
    reaction: Callable[[Array], Array]
    t_end: float
    #: Δ is by "differences", by those in red–black order ("permuted"), or "spectral".
    operator: str = "differences"


@dataclass(frozen=True)
class Riccati:
    """X' = AX + XA* + Q − X B B* X from zero, for tridiagonal A and Q = F F*."""

    bands: tuple[Array, Array, Array]
    F: Array
    B: Array
    t_end: float


def _x(m: int) -> Array:
    return np.arange(1, m + 1)[:, None] / (m + 1)


def _gram(columns: Array, weights: object = 1.0) -> Factors:
    return Factors(columns, np.eye(columns.shape[1]) * np.asarray(weights), columns)


def heat(m: int, alpha: float = 1.0, swapped: bool = False, t_end: float = 0.3) -> ForcedDiffusion:
    x, k = np.pi * (2 * _x(m) - 1), np.arange(1, 11)
    data = [_gram(np.exp(-k * x**2), 0.1 ** (k - 1)), _gram(np.sin(x))]
    X0, Q = data[::-1] if swapped else data
    return ForcedDiffusion(alpha / (2 * np.pi) ** 2, X0, Q, t_end)


def random_lyapunov(
    m: int, alpha: float = 1.0, seed: int = 0, t_end: float = 0.3
) -> ForcedDiffusion:
    columns = np.random.default_rng(seed).standard_normal((15, m)).T
    X0, Q = _gram(columns[:, :10]), _gram(columns[:, 10:])
    return ForcedDiffusion(alpha / (2 * np.pi) ** 2, X0, Q, t_end)


def forced_heat(m: int, alpha: float = 1.0, t_end: float = 0.3) -> ForcedDiffusion:
    X0, Q = _gram(np.sin(np.pi * _x(m))), _gram(_x(m) ** np.arange(2), alpha)
    return ForcedDiffusion(alpha, X0, Q, t_end, steady=2.0, swing=1.0, frequency=10.0)


def cubic(
    m: int, alpha: float = 0.02, t_end: float = 0.3, operator: str = "differences"
) -> ReactionDiffusion:
    return ReactionDiffusion(
        alpha, _gram(_x(m) - _x(m) ** 2, 16.0), lambda v: v * v * v, t_end, operator
    )


def allen_cahn(m: int, alpha: float = 0.01, t_end: float = 2.0) -> ReactionDiffusion:
    X0 = _gram(np.sin(np.pi * _x(m) * np.arange(1, 4)), [0.2, 0.5, -0.3])
    return ReactionDiffusion(alpha, X0, lambda v: v * (1 - v * v), t_end)


def ginzburg_landau(m: int, alpha: float = 0.02, t_end: float = 0.5) -> ReactionDiffusion:
    modes = np.sin(np.pi * _x(m) * np.arange(1, 3))
    X0 = Factors(modes, np.array([[0, 0.5j], [0.5, 0]]), modes)
    reaction = lambda v: v - (1 - 0.5j) * np.abs(v) ** 2 * v
    return ReactionDiffusion(alpha * (1 + 1j), X0, reaction, t_end)


def convection_diffusion(m: int, alpha: float = 0.01, t_end: float = 0.5) -> Riccati:
    spread, drift = np.full(m - 1, alpha * (m + 1) ** 2), (m + 1) / 2
    bands = spread + drift, np.full(m, -2 * spread[0]), spread - drift
    return Riccati(bands, np.exp(-100 * (_x(m) - [0.3, 0.6]) ** 2), np.zeros((m, 1)), t_end)


def variable_riccati(m: int, alpha: float = 0.1, t_end: float = 0.5) -> Riccati:
    faces = np.linspace(0, 1, 2 * m + 3)[1::2]
    flux = alpha * (m + 1) ** 2 * (2 + np.sin(2 * np.pi * faces)) / 2
    bands = flux[1:m], -flux[:m] - flux[1:], flux[1:m]
    F, B = 3 * _x(m) ** np.arange(2), 10 * np.exp(-100 * (_x(m) - 0.3) ** 2)
    return Riccati(bands, F / (m + 1) ** 0.5, B / (m + 1) ** 0.5, t_end)
