"""Watching a solve for results that should not be trusted."""

import math
from typing import Any

import numpy as np

from lrsolvers.factors.kernels import H, norm
from lrsolvers.factors.lowrank import LowRank, orthonormalized
from lrsolvers.integrators.run import Run

# The change of norm in one step that calls for a look at h times the Lipschitz constant of G, and
# the values of that product at which an explicit step is unstable, and at which it means nothing.
_SUSPICIOUS_CHANGE, _UNSTABLE, _MEANINGLESS = 1.5, 2.0, 8.0


def size_of(X: Any) -> float:
    return X.norm() if isinstance(X, LowRank) else norm(X)


def check_start(run: Run, low_rank: bool) -> None:
    """Evaluate G once, so that a wrong shape or a NaN is refused before any work."""
    t, G = run.problem.t_span[0], run.uncounted_G
    if low_rank:
        value = G.at(t, run.exact_initial).times(run.exact_initial.V)
    else:
        value = G(t, run.initial_dense())
    if not math.isfinite(norm(value)):
        raise ValueError("G(t0, X0) contains NaN or an infinite value")


class Monitor:
    def __init__(self, run: Run, explicit: bool, state: Any) -> None:
        self._run, self._explicit = run, explicit
        self._state = orthonormalized(state) if isinstance(state, LowRank) else state
        self._size = self._largest = size_of(state)
        self._unstable_at: float | None = None

    def _lipschitz_estimate(self, t: float, old: Any, new: Any) -> float:
        """A lower bound on the Lipschitz constant of G, from the secant between two states."""
        G = self._run.uncounted_G
        if isinstance(new, LowRank):
            V = (new if new.norm() > old.norm() else old).V
            change = G.at(t, new).times(V) - G.at(t, old).times(V)
        else:
            change = G(t, new) - G(t, old)
        return norm(change) / size_of(new - old)

    def _decay_rate(self, X: Any) -> float:
        """−Re⟨X, AX + XA_right*⟩ / ‖X‖²."""
        X = X * (1 / size_of(X))
        sides = (X.U @ X.S, X.V @ H(X.S)) if isinstance(X, LowRank) else (X, H(X))
        pairs = zip(self._run.operators, sides, strict=True)
        return -sum(float(np.vdot(side, operator.times(side)).real) for operator, side in pairs)

    def after_step(self, t: float, h: float, state: Any) -> None:
        """Raise FloatingPointError if the step that ended at t has blown up."""
        size = size_of(state)
        if not math.isfinite(size):
            raise FloatingPointError("the solution is no longer finite")
        if self._explicit and max(size, self._size) > _SUSPICIOUS_CHANGE * min(size, self._size):
            stiffness = h * self._lipschitz_estimate(t, self._state, state)
            if stiffness > _UNSTABLE:
                # Where A damps the solution faster than a step, G acts for that long only.
                stiffness /= 1 + h * max(
                    0.0, self._decay_rate(state if size > self._size else self._state)
                )
            if size > self._size and not stiffness < _MEANINGLESS:
                raise FloatingPointError(f"the norm of the solution leapt to {size:.1e}")
            if stiffness > _UNSTABLE and self._unstable_at is None:
                self._unstable_at = t
        self._state, self._size, self._largest = state, size, max(size, self._largest)

    def doubts(self) -> list[str]:
        run, found = self._run, list(self._run.doubts)
        if self._unstable_at is not None:
            found.append(
                f"near t = {self._unstable_at:.6g} the step is too long for G, which is integrated "
                "explicitly; take more steps"
            )
        if run.hit_ceiling:
            found.append(f"the tolerance needs a rank above max_rank = {run.truncation.ceiling}")
        elif isinstance(self._state, LowRank) and not run.truncation.adaptive:
            lost = run.stats["initial_error"] + run.stats["discarded"] + run.normal.left_out
            if lost > 1e-3 * self._largest and lost > self._state.singular_values()[-1]:
                found.append(
                    f"rank {run.truncation.ceiling} is too small: what it could not hold adds up "
                    f"to {lost / self._largest:.1e} of the solution's norm, more than its weakest "
                    "direction"
                )
        return found
