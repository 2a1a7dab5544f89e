"""References in the sine basis, where the discrete Laplacian is diagonal."""

import math

import numpy as np
from scipy.fft import dst, dstn

from .formulas import ForcedDiffusion, ReactionDiffusion
from .reference import ROUNDING, Array, Factors, Reference, dense, distance, norm, refusal

_CLOSED_FORM_SIZE = 1024
_MOST_MODES, _MOST_STEPS, _AIM = 1023, 3200, 1e-10


def _rates(m: int) -> Array:
    return -((2 * (m + 1) * np.sin(np.pi * np.arange(1, m + 1) / (2 * m + 2))) ** 2)


def _sine(X: Factors) -> Factors:
    """Transform to the orthonormal sine basis, or back: the transform is its own inverse."""
    return Factors(dst(X.U, 1, axis=0, norm="ortho"), X.S, dst(X.V, 1, axis=0, norm="ortho"))


def forced_diffusion(problem: ForcedDiffusion) -> Reference:
    """Evaluate the closed form; for large m, its integral by Gauss quadrature, in factors."""
    p, T = problem, problem.t_end
    rates, X0, Q = p.diffusion * _rates(len(p.X0.U)), _sine(p.X0), _sine(p.Q)
    if len(rates) > _CLOSED_FORM_SIZE:
        coarse, fine = (_by_quadrature(p, rates, X0, Q, points) for points in (9, 12))
        error = distance(coarse, fine) / (norm(fine.S) or 1.0)
        return Reference(_sine(fine), max(error, 5 * ROUNDING))
    z, w = np.add.outer(rates, rates), p.frequency
    wave = (w * np.exp(T * z) - w * np.cos(w * T) - z * np.sin(w * T)) / (z**2 + w**2)
    response = p.steady * np.expm1(T * z) / z + p.swing * wave
    modes = np.exp(T * z) * dense(X0) + response * dense(Q)
    return Reference(dstn(modes, 1, norm="ortho"), ROUNDING)


def _root(F: Array) -> tuple[Array, Array]:
    """Return orthonormal U and descending s with F F* = U diag(s²) U* to rounding."""
    U, s, _ = np.linalg.svd(F, full_matrices=False)
    return U[:, s > 3e-8 * s[0]], s[s > 3e-8 * s[0]]


def _by_quadrature(
    p: ForcedDiffusion, rates: Array, X0: Factors, Q: Factors, points: int
) -> Factors:
    """Sum up X = F F*, and compress F as it grows. X0, Q and the amplitude must be positive."""
    T = p.t_end
    panels = max(2, math.ceil(math.log2(-rates[-1] * T)))
    edges = np.union1d(T * 0.5 ** np.arange(panels), np.linspace(0, T, 2 + int(p.frequency * T)))
    nodes, weights = np.polynomial.legendre.leggauss(points)
    source, s = _root(Q.U * np.sqrt(np.diag(Q.S)))
    source = source * s
    U, s = _root(np.exp(T * rates)[:, None] * X0.U * np.sqrt(np.diag(X0.S)))
    for start, end in zip(edges[:-1], edges[1:], strict=True):
        ages = start + (end - start) * (nodes + 1) / 2
        amplitude = p.steady + p.swing * np.sin(p.frequency * (T - ages))
        decay = np.exp(np.outer(rates, ages)) * np.sqrt((end - start) / 2 * weights * amplitude)
        profiles, sizes = _root(decay)
        columns = (profiles * sizes)[:, :, None] * source[:, None, :]
        U, s = _root(np.hstack([U * s, columns.reshape(len(rates), -1)]))
    return Factors(U, np.diag(s**2), U)


def _phi_functions(z: Array) -> list[Array]:
    """Return φ₀ to φ₃: by recurrence for large z, by series for small."""
    small = np.abs(z) < 1
    far, near = np.where(small, 1, z), np.where(small, z, 0)
    phis, by_recurrence = [np.exp(z)], np.exp(far)
    for k in (1, 2, 3):
        by_recurrence = (by_recurrence - 1 / math.factorial(k - 1)) / far
        series = np.polyval([1 / math.factorial(j + k) for j in range(18, -1, -1)], near)
        phis.append(np.where(small, series, by_recurrence))
    return phis


def _krogstad(p: ReactionDiffusion, modes: int, steps: int) -> Array:
    """Find the leading sine coefficients of X(T) by Krogstad's fourth-order method."""
    m, X0, h = len(p.X0.U), _sine(p.X0), p.t_end / steps
    exact_rates = -((np.pi * np.arange(1, m + 1)) ** 2)
    rates = p.diffusion * (exact_rates if p.operator == "spectral" else _rates(m))[:modes]
    z = h * np.add.outer(rates, rates)
    (half, q1, q2, _), (whole, p1, p2, p3) = _phi_functions(z / 2), _phi_functions(z)
    scale = (modes + 1) / (m + 1)

    def N(c: Array) -> Array:
        return h / scale * dstn(p.reaction(scale * dstn(c, 1, norm="ortho")), 1, norm="ortho")

    c = dense(Factors(X0.U[:modes], X0.S, X0.V[:modes]))
    for _ in range(steps):
        k1 = N(c)
        midway, euler = half * c + q1 * k1 / 2, whole * c + p1 * k1
        k2 = N(midway)
        k3 = N(midway + q2 * (k2 - k1))
        k4 = N(euler + 2 * p2 * (k3 - k1))
        c = euler + p2 * (2 * (k2 + k3) - 3 * k1 - k4) + 4 * p3 * (k1 - k2 - k3 + k4)
    if not np.isfinite(c).all():
        raise refusal(f"the solution blows up before t = {p.t_end:g}", ArithmeticError)
    return c


def _change(coarse: Array, fine: Array) -> float:
    widened = np.pad(coarse, (0, len(fine) - len(coarse)))
    return norm(fine - widened) / (norm(fine) or 1.0)


def reaction_diffusion(problem: ReactionDiffusion) -> Reference:
    """Solve the m-point equation in its leading modes, with their exact discrete rates.

    Diffusion leaves few modes alive, however large m is. Modes, then steps, are doubled until the
    result stops changing, and the last two changes are the stated error.
    """
    m = len(problem.X0.U)
    modes, steps, in_space, in_time = min(m, 63), 50, math.inf, math.inf
    with np.errstate(all="ignore"):
        c = _krogstad(problem, modes, steps)
        while modes < min(m, _MOST_MODES) and in_space > _AIM:
            finer = _krogstad(problem, min(m, 2 * modes + 1), steps)
            if (in_space := _change(c, finer)) > _AIM:  # else go on with the cheaper one
                modes, c = len(finer), finer
        while steps < _MOST_STEPS and in_time > _AIM:
            steps *= 2
            coarse, c = c, _krogstad(problem, modes, steps)
            in_time = _change(coarse, c)
    P, s, Qh = np.linalg.svd(c)
    rank, rest = int(np.sum(s > 1e-15 * s[0])), ((0, m - modes), (0, 0))
    X = Factors(np.pad(P[:, :rank], rest), np.diag(s[:rank]), np.pad(Qh[:rank].conj().T, rest))
    X, rows = _sine(X), np.r_[0:m:2, 1:m:2] if problem.operator == "permuted" else slice(None)
    X = Factors(X.U[rows], X.S, X.V[rows])
    return Reference(X, max(in_time + (0 if modes == m else in_space), ROUNDING))
