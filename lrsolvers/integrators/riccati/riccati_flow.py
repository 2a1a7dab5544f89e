"""The exact flow of a small Riccati equation S' = AS + SA* + Q − SRS, for Hermitian Q and R ≥ 0.

Over any time it is a map S -> P + F (I + SG)⁻¹ S F*. The Hamiltonian gives that map for a short
time, and composing it with itself doubles the time.
"""

import math
from dataclasses import dataclass

import numpy as np

from lrsolvers.linalg.algebra import H, norm
from lrsolvers.linalg.flows.base import PerStepSize
from lrsolvers.linalg.squaring import doublings_for, exp_minus_identity, without_underflow
from lrsolvers.validate import Array

# A map that magnifies more than this would lose the digits of a solution that stays bounded.
_MOST_GROWTH = 1e3
_REPEATS = 16


class Escape(FloatingPointError):
    """The solution passes through infinity."""

    def __init__(self) -> None:
        super().__init__("the quadratic term escapes to infinity")


def _damped(S: Array, G: Array, rhs: Array, may_escape: bool) -> Array:
    """(I + SG)⁻¹ rhs. G grows with time, so a pole was passed if I + SG has lost its sign."""
    M = np.eye(len(S)) + S @ G
    if not math.isfinite(norm(M)):
        raise FloatingPointError("the solution is no longer finite")
    if may_escape:
        rates = np.linalg.eigvals(M)
        if ((rates.real <= 1e-13) & (np.abs(rates.imag) <= 1e-7 * np.abs(rates) + 1e-13)).any():
            raise Escape
    try:
        return np.linalg.solve(M, rhs)
    except np.linalg.LinAlgError:
        raise Escape from None


@dataclass(frozen=True)
class _FlowMap:
    """F is kept less the identity until it decays, so that slow rates outlast short times."""

    P: Array
    F: Array
    G: Array | None
    offset: Array | None

    def __call__(self, S: Array, may_escape: bool) -> Array:
        if not S.any():
            return self.P
        return self.P + self.F @ (
            (S if self.G is None else _damped(S, self.G, S, may_escape)) @ H(self.F)
        )

    def doubled(self, may_escape: bool) -> "_FlowMap":
        P, F, G, offset = self.P, self.F, self.G, self.offset
        if G is None:
            carried, loss = P @ H(F), None
        else:
            damped = without_underflow(_damped(P, G, P, may_escape))
            GF = G @ F
            carried, loss = damped @ H(F), damped @ GF
            G = without_underflow(G + H(GF) @ (F - loss))
        P = P + F @ carried
        if offset is not None and np.abs(F).sum(axis=0).max() > 0.5:
            offset = 2 * offset + offset @ offset
            offset = without_underflow(offset if loss is None else offset - F @ loss)
            F = offset + np.eye(len(F))
        else:
            F, offset = without_underflow(F @ (F if loss is None else F - loss)), None
            F = F if norm(F) > 1e-160 else np.zeros_like(F)
        return _FlowMap(without_underflow((P + H(P)) / 2), F, G, offset)


def _balancing(A: Array, Q: Array, R: Array, rate: float) -> Array:
    """Units for the states, powers of two, in which the Hamiltonian has the least norm."""
    A, Q, R, d = np.abs(A), np.abs(Q), np.abs(R), np.ones(len(A))
    floor = np.maximum(A.diagonal(), rate)
    np.fill_diagonal(A, 0)
    if Q.any():
        d *= math.sqrt(norm(Q) / max(math.sqrt(norm(Q)) * math.sqrt(norm(R)), floor.max()))
    elif R.any():
        d *= math.sqrt(floor.max() / norm(R))
    for _ in range(100):
        inward, outward = (A @ d + Q @ (1 / d)) / d + floor, (A.T @ (1 / d) + R @ d) * d + floor
        d *= (change := (inward / outward) ** 0.25)
        if np.abs(np.log(change)).max() < 0.2:
            break
    return 2.0 ** np.rint(np.log2(d))


class RiccatiFlow:
    """``may_escape`` is false if Q and every S are known to be positive semidefinite."""

    def __init__(
        self, A: Array, Q: Array, R: Array | None, duration: float, may_escape: bool
    ) -> None:
        d = _balancing(A, Q, np.zeros_like(A) if R is None else R, 1 / duration)
        self._units = np.outer(d, d)
        self._A, self._Q = A * d / d[:, None], Q / self._units
        self._R, self._may_escape = None if R is None else R * self._units, may_escape
        self._maps: PerStepSize[tuple[_FlowMap, int]] = PerStepSize()

    def _short(self, s: float) -> _FlowMap:
        A, Q, R, m = s * self._A, s * self._Q, self._R, len(self._A)
        if R is None:
            term = P = Q
            for k in range(2, 24):
                term = A @ term / k
                term = term + H(term)
                P = P + term
                if norm(term) <= 1e-17 * norm(P):
                    break
            offset = exp_minus_identity(A)
            return _FlowMap(P, offset + np.eye(m), None, offset)
        change = exp_minus_identity(np.block([[-H(A), s * R], [Q, A]]))
        inverse = np.linalg.inv(np.eye(m) + change[:m, :m])
        offset = -H(inverse @ change[:m, :m])
        return _FlowMap(change[m:, :m] @ inverse, H(inverse), inverse @ change[:m, m:], offset)

    def _longest(self, h: float) -> tuple[_FlowMap, int]:
        """The map over as much of h as is safe, and how often it has to be applied."""
        A = self._A
        size = max(np.linalg.norm(A, 1), np.linalg.norm(A, np.inf))
        if self._R is not None:
            size += max(np.linalg.norm(self._Q, 1), np.linalg.norm(self._R, 1))
        remaining = doublings_for(h * float(size))
        step = self._short(h / 2**remaining)
        while remaining and (self._R is None or np.abs(step.F).max() < _MOST_GROWTH):
            if not step.F.any():
                return step, 1
            step, remaining = step.doubled(self._may_escape), remaining - 1
        return step, 2**remaining

    def __call__(self, h: float, S: Array) -> Array:
        flow, S, centre, units = self, S / self._units, 0 * S, self._units
        while True:
            step, count = flow._maps.get(float(f"{h:.13e}"), flow._longest)
            for _ in range(min(count, _REPEATS)):
                before, S = S, step(S, flow._may_escape)
            result = centre + S * units
            if not math.isfinite(norm(result)):
                raise FloatingPointError("the solution is no longer finite")
            if count <= _REPEATS or norm((S - before) * units) <= 1e-16 * norm(result):
                return result
            # An unstable plant: around the solution so far, the feedback has made it stable.
            h -= h * _REPEATS / count
            centre, X = (result + H(result)) / 2, (result + H(result)) / 2 / self._units
            assert self._R is not None
            AX, XR = self._A @ X, X @ self._R
            rate = AX + H(AX) + self._Q - XR @ X
            flow = RiccatiFlow(self._A - XR, (rate + H(rate)) / 2, self._R, h, self._may_escape)
            units = self._units * flow._units
            S = (result - centre) / units
