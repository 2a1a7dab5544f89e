"""Exact flows on dense matrices: of a Riccati equation, and of one without G."""

import math

import numpy as np
import scipy.linalg as la

from .reference import ROUNDING, Array, Reference, norm, refusal

#: Beyond this size the exact flow of a Riccati equation would take many minutes.
RICCATI_SIZE = 1500


def _flush(M: Array) -> Array:
    """Set tiny entries to zero, since subnormal ones slow the products down a hundredfold."""
    return np.where(np.abs(M) < 1e-100 * min(1.0, np.abs(M).max()), 0, M)


def _units(M: Array, T: float) -> Array:
    """Balance M as LAPACK does. Adding I/T hides couplings too weak to act within the span."""
    sizes = np.abs(M) + np.eye(len(M)) / T
    # Tiny cyclic couplings make the matrix irreducible, so that every state can be balanced.
    sizes += 1e-30 / T * np.roll(np.eye(len(M)), 1, axis=0)
    return la.matrix_balance(sizes, permute=False, separate=True)[1][0]


def _require_no_pole(M: Array, T: float) -> None:
    """Raise if M = I + XG, which starts as I, has been singular: there the solution is infinite."""
    values = np.linalg.eigvals(M) if np.isfinite(M).all() else np.zeros(1)
    if ((values.real <= 1e-13) & (np.abs(values.imag) <= 1e-6 * np.abs(values) + 1e-13)).any():
        raise refusal(f"the solution blows up before t = {T:g}", ArithmeticError)


def _doubled(
    A: Array, Q: Array, R: Array, X0: Array, T: float, doublings: int
) -> tuple[Array, int]:
    """Find the exact flow X -> P + F X (I + G X)⁻¹ F* for a short time, and compose it.

    Also returns the doublings that magnified rounding: those before F had died away.
    """
    m, identity, adjoint = len(A), np.eye(len(A)), lambda M: M.conj().T
    definite = lambda M: np.linalg.eigvalsh(M + adjoint(M))[0] >= -1e-14 * norm(M)
    harmless = not R.any() or (definite(Q) and definite(X0) and np.array_equal(X0, adjoint(X0)))
    flow = _flush(la.expm(T / 2**doublings * np.block([[-adjoint(A), R], [Q, A]])))
    inverse = np.linalg.inv(flow[:m, :m])
    P, G, F, active = flow[m:, :m] @ inverse, inverse @ flow[:m, m:], adjoint(inverse), 0
    for _ in range(doublings):
        P, G, F = _flush(P), _flush(G), _flush(F)
        active += bool(norm(F) > 1e-8 or X0.any())
        if not harmless:
            _require_no_pole(identity + P @ G, T)
        W = _flush(np.linalg.inv(identity + P @ G))
        FW = _flush(F @ W)
        P, G, F = P + FW @ P @ adjoint(F), G + adjoint(F) @ G @ W @ F, FW @ F
    if not harmless:
        _require_no_pole(identity + X0 @ G, T)
    return P + F @ np.linalg.solve(identity + X0 @ G, X0) @ adjoint(F), active


def _reached(A: Array, loads: Array) -> Array:
    """Mark the states with a nonzero row of ``loads``, and all to which A leads from them."""
    newly = reached = np.count_nonzero(loads, axis=1) > 0
    while newly.any():
        newly = A[:, newly].any(axis=1) & ~reached
        reached = reached | newly
    return reached


def riccati(A: Array, Q: Array, R: Array, X0: Array, T: float) -> Reference:
    """Solve X' = AX + XA* + Q − XRX, with no time step.

    Its error is estimated from a second start, on data that differ by rounding.
    """
    if not (reached := _reached(A, np.hstack([Q, X0, X0.T]))).all() and reached.any():
        # X stays zero in the other states, but the exponential of an unstable one would overflow.
        block = np.ix_(reached, reached)
        part = riccati(A[block], Q[block], R[block], X0[block], T)
        X = np.zeros(A.shape, part.value.dtype)
        X[block] = part.value
        return Reference(X, part.error)
    d = _units(A, T)
    A, units = A * d / d[:, None], np.outer(d, d)
    Q, R, X0 = Q / units, R * units, X0 / units
    rate, supply, demand = (float(np.linalg.norm(M, 1)) for M in (A, Q, R))
    coupling = math.sqrt(supply) * math.sqrt(demand)
    unit = supply / coupling if coupling else supply * T or (1 / (demand * T) if demand else 1.0)
    doublings = max(0, math.ceil(math.log2(1 + T * (rate + coupling))))
    Q, R, X0 = Q / unit, R * unit, X0 / unit
    perturbed = A * (1 + 4e-16 * np.random.default_rng(0).standard_normal(A.shape))
    try:
        with np.errstate(all="ignore"):
            X, active = _doubled(A, Q, R, X0, T, doublings)
            check = _doubled(perturbed, Q, R * (1 + 4e-16), X0 * (1 + 4e-16), T, doublings + 2)[0]
            X, check = unit * X * units, unit * check * units
    except np.linalg.LinAlgError:
        X = check = np.array([[np.nan]])
    if not (np.isfinite(X).all() and np.isfinite(check).all()):
        raise refusal(f"the solution overflows before t = {T:g}", ArithmeticError)
    estimate = norm(X - check) / (norm(X) or 1.0)
    return Reference(X, max(4 * estimate, 2.0**active * 1e-16, ROUNDING))


def homogeneous(A: Array, B: Array, X0: Array, T: float) -> Reference:
    """Solve X' = AX + XB* by Padé's exponential. Two steps of unequal length give its error."""

    def balanced(M: Array) -> tuple[Array, Array]:
        d = _units(M, T)
        return M * d / d[:, None], d

    def exponential(M: Array, d: Array, t: float) -> Array:
        return _flush(la.expm(t * M)) * d[:, None] / d

    with np.errstate(all="ignore"):
        left, right = balanced(A), balanced(B)
        flow = lambda t, X: exponential(*left, t) @ X @ exponential(*right, t).conj().T
        X, check = flow(T, X0), flow(0.618 * T, flow(0.382 * T, X0))
    if not (np.isfinite(X).all() and np.isfinite(check).all()):
        raise refusal(f"the solution overflows before t = {T:g}", ArithmeticError)
    # Both lose the rates that are under the rounding of the fastest, so their gap cannot show that.
    lost_rates = 1e-17 * T * sum(float(np.linalg.norm(M, 1)) for M, _ in (left, right))
    return Reference(X, max(4 * norm(X - check) / (norm(X) or 1.0), lost_rates, ROUNDING))
