"""Watching a solve at given steps for results that should not be trusted."""

import cmath
import math
from typing import Any

import numpy as np

from lrsolvers.equation.terms import Term
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H, norm
from lrsolvers.linalg.lowrank import LowRank, orthonormalized, size_of
from lrsolvers.solving import doubts

# The change of norm in one step that calls for a look at h times the Lipschitz constant of G, and
# the values of that product at which an explicit step is unstable, and at which it means nothing.
_SUSPICIOUS_CHANGE, _UNSTABLE, _MEANINGLESS = 1.5, 2.0, 8.0
# The steps between routine looks, and the share of the solution that a scheme may get wrong.
_LOOK_EVERY, _DRIFT = 64, 0.3


def check_start(run: Run, low_rank: bool) -> None:
    """Evaluate G once, so that a wrong shape or a NaN is refused before any work."""
    t, G = run.problem.t_span[0], run.uncounted_G
    if low_rank:
        value = G.at(t, run.exact_initial).times(run.exact_initial.V)
    else:
        value = G(t, run.initial_dense())
    if not math.isfinite(norm(value)):
        raise ValueError("G(t0, X0) contains NaN or an infinite value")


def _seen(X: Any, V: Any) -> Any:
    return X if V is None else X.U @ (X.S @ (H(X.V) @ V))


def _slope(G: Term, t: float, X: Any, V: Any) -> Any:
    return G(t, X) if V is None else G.at(t, X).times(V)


def _secant(G: Term, t: float, old: Any, new: Any) -> complex:
    """The eigenvalue of G′ that the difference of two states would have, if it were a mode."""
    V = (new if new.norm() > old.norm() else old).V if isinstance(new, LowRank) else None
    difference = _seen(new, V) - _seen(old, V)
    if (size := norm(difference)) <= 1e-11 * size_of(new):
        return 0.0
    change = (_slope(G, t, new, V) - _slope(G, t, old, V)) / size
    along, rate = float(np.vdot(difference / size, change).real), norm(change)
    return complex(along, rate * math.sqrt(max(0.0, 1 - (along / rate) ** 2)) if rate else 0.0)


def _explicit_part(run: Run, method: Integrator) -> Term | None:
    """The part of G that depends on X and is integrated explicitly."""
    if not (method.explicit and run.problem.G.split_forcing(run.problem.shape)[1]):
        return None
    if not method.implicit_in_linear_terms:
        return run.uncounted_G
    return run.split_linear()[2]


def lipschitz_at_start(run: Run, method: Integrator) -> float:
    """A rough size of G′ at X0."""
    if not (method.explicit and run.problem.G.split_forcing(run.problem.shape)[1]):
        return 0.0
    G = run.uncounted_G
    X0 = run.exact_initial if method.low_rank else run.initial_dense()
    rate = abs(_secant(G, run.problem.t_span[0], X0, (1 - 1e-4) * X0))
    return rate if math.isfinite(rate) else 0.0


class Monitor:
    def __init__(self, run: Run, integrator: Integrator, state: Any) -> None:
        self._run, self._integrator = run, integrator
        G = None if integrator.chooses_steps else _explicit_part(run, integrator)
        self._explicit, self._G = G is not None, G or run.uncounted_G
        self._state = orthonormalized(state) if isinstance(state, LowRank) else state
        self._size = self._largest = size_of(state)
        self._count = self._looked = 0
        self._drift, self._warned = 0.0, False
        self._degree = max(integrator._degree(run), 2)

    def _decay_rate(self, X: Any) -> float:
        """−Re⟨X, AX + XA_right*⟩ / ‖X‖²."""
        X = X * (1 / size_of(X))
        sides = (X.U @ X.S, X.V @ H(X.S)) if isinstance(X, LowRank) else (X, H(X))
        pairs = zip(self._run.operators, sides, strict=True)
        return -sum(float(np.vdot(side, operator.times(side)).real) for operator, side in pairs)

    def _stiffness(self, t: float, h: float, larger: Any, other: Any) -> complex:
        z = h * _secant(self._G, t, larger, other)
        if abs(z) > 0.5:
            # Where A damps the solution faster than a step, G acts for that long only.
            z /= 1 + h * max(0.0, self._decay_rate(larger))
        return z

    def _warn(self, t: float) -> None:
        if not self._warned:
            self._run.warn(
                f"near t = {t:.6g} the step is too long for G, which is integrated explicitly; "
                "take more steps, or give accuracy= in place of them"
            )
        self._warned = True

    def _after_leap(self, t: float, h: float, state: Any, size: float) -> None:
        grew = size > self._size
        larger, smaller = (state, self._state) if grew else (self._state, state)
        stiffness = abs(self._stiffness(t, h, larger, smaller))
        if grew and not stiffness <= _UNSTABLE:
            # G may be steep only where the solution came from, as a root is near zero.
            nearby = 0.9 * state + 0.1 * self._state
            if abs(self._stiffness(t, h, state, nearby)) < 0.7 * stiffness < math.inf:
                return
        if grew and not stiffness < _MEANINGLESS:
            raise FloatingPointError(f"the norm of the solution leapt to {size:.1e}")
        if stiffness > (_UNSTABLE if self._degree == 2 else 1.4 * _UNSTABLE):
            self._warn(t)

    def _routine_look(self, t: float, h: float, state: Any, size: float) -> None:
        """Add up how far the scheme's growth factor for G has strayed from the exponential."""
        steps, self._looked = self._count - self._looked, self._count
        if min(size, self._size) < 1e-290:
            return
        V = state.V if isinstance(state, LowRank) else None
        drive = h * norm(_slope(self._G, t, state, V)) / size
        if (
            drive < 0.1
            and len(self._run.record.step_sizes) * drive ** (self._degree + 1) < _DRIFT / 2
        ):
            return  # a mode that the scheme had got wrong would be driving the solution harder
        moved = size_of(state - self._state) / self._size
        z = self._stiffness(t, h, state, self._state)
        if not 0.01 < abs(z) < 100:
            return
        factor = sum(z**k / math.factorial(k) for k in range(self._degree + 1))
        error = abs(factor - cmath.exp(z)) / max(abs(factor), math.exp(z.real))
        # The share of the solution that is in this mode, and for how many steps it remembers.
        share = min(1.0, moved / max(abs(factor - 1), 1e-3))
        fading = 1 - abs(factor) * self._size / size
        self._drift += error * share * (min(steps, 1 / fading) if fading > 0 else steps)
        if self._drift > _DRIFT:
            self._warn(t)

    def after_step(self, t: float, h: float, state: Any, size: float) -> None:
        """Raise FloatingPointError if the step that ended at t has blown up."""
        self._count += 1
        if self._explicit and max(size, self._size) > 1e-290:
            if max(size, self._size) > _SUSPICIOUS_CHANGE * min(size, self._size):
                self._after_leap(t, h, state, size)
            due = self._count % _LOOK_EVERY == 0 or self._count == len(self._run.record.step_sizes)
            if due and not self._warned:
                self._routine_look(t, h, state, size)
        self._state, self._size, self._largest = state, size, max(size, self._largest)

    def finish(self, outputs: dict[float, Any]) -> None:
        run, integrator = self._run, self._integrator
        with run.uncounted():
            found = [
                doubts.about_rank(run, outputs, self._largest) if integrator.low_rank else None,
                doubts.about_units(run, outputs),
                doubts.about_order(run, integrator, outputs),
                doubts.about_riccati_splitting(run, integrator, outputs),
            ]
        for doubt in filter(None, found):
            run.warn(doubt)
