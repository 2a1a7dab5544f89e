"""Watching a solve at given steps for results that should not be trusted."""

import cmath
import math
from typing import Any

import numpy as np

from lrsolvers.equation.substep import Basis, FixedBases
from lrsolvers.equation.terms import Term
from lrsolvers.equation.values import MatrixValue
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.substeps import pays_in_blocks
from lrsolvers.linalg.algebra import H, blocks_of, inner, mul, norm, sketch_rng
from lrsolvers.linalg.lowrank import LowRank, orthonormalized, size_of
from lrsolvers.solving.magnification import RoundingGuard
from lrsolvers.validate import Array

# A loss of this share of a result draws a warning, whatever the rank or tolerance allowed.
_LARGE_LOSS = 0.05
# The share of G that A changes within a step, and the share of X that this part adds in a step.
_STIFF_SHARE, _STIFF_EFFECT = 0.1, 5e-3
_STIFF = 20.0
# With h B*XB at this value, the split gain is some 6% too large.
_FAST_FEEDBACK = 0.7


def _lost_from_start(run: Run, outputs: dict[float, Any]) -> float:
    """The largest share of an output that the part cut from X0 would have made up."""
    ranks, start = run.ranks, run.problem.t_span[0]
    t, X = min(outputs.items(), key=lambda pair: size_of(pair[1]))
    if ranks.first is None or ranks.initial_error <= _LARGE_LOSS * size_of(X):
        return 0.0
    if ranks.initial_error <= 1e-14 * ranks.first.norm():
        return 0.0
    survivor = run.flow(t - start, run.exact_initial - ranks.first).norm()
    # Rounding in the difference is no loss.
    return survivor / max(size_of(X), 1e-13 * ranks.first.norm())


def about_rank(run: Run, outputs: dict[float, Any], largest: float) -> str | None:
    ranks, rule, final = run.ranks, run.truncation, outputs[max(outputs)]
    if ranks.started_short and ranks.first:
        return (
            f"truncating X0 to rank {ranks.first.rank} discarded {ranks.initial_error:.1e}, more "
            "than the tolerance; leave out rank and max_rank to start from all that X0 needs"
        )
    if ranks.overruled:
        return f"the tolerance needs a rank above max_rank = {rule.ceiling}"
    if isinstance(final, LowRank) and not rule.adaptive:
        lost = ranks.initial_error + ranks.discarded + run.record.normal.left_out
        largest = max(largest, final.norm())
        weakest = lambda: final.singular_values()[min(rule.ceiling, final.rank) - 1]
        if lost > 1e-3 * largest and lost > min(weakest(), 4 * _LARGE_LOSS * largest):
            return (
                f"rank {rule.ceiling} is too small: what it could not hold adds up to "
                f"{lost / largest:.1e} of the solution's norm; raise it, or give accuracy="
            )
    if (share := _lost_from_start(run, outputs)) > _LARGE_LOSS:
        return (
            f"the rank is too small for X0: what was cut from it would make up {share:.1e} of the "
            "result; raise the rank, lower the tolerance, or give accuracy="
        )
    return None


def about_order(run: Run, integrator: Integrator, outputs: dict[float, Any]) -> str | None:
    """Splitting needs A to change G little within a step. A rough or ill-fitting source fails."""
    if (G := integrator.split_part(run)) is None or G.feedback() is not None:
        return None
    start, longest = run.problem.t_span[0], max(run.record.step_sizes)
    later = ((t, X) for t, X in outputs.items() if t > start)
    if not any(_is_rough(run, G, t, min(longest, t - start), X) for t, X in later):
        return None
    better = "krylov-galerkin" if run.problem.gain else "exponential-galerkin"
    return (
        "A changes G much within one step, as it does a source that is rough or does not fit the "
        f"boundary, so splitting loses its order and may be far off; use {better}, or give "
        "accuracy= in place of the steps"
    )


def _is_rough(run: Run, G: Term, t: float, h: float, X: Any) -> bool:
    """Whether the part of G(t, X) that A changes within a step h adds much to X in that step."""
    run.clock.enter(t, -1e-6 * h)  # before a jump at t, where the step has been
    F = G.at(t, X) if isinstance(X, LowRank) else MatrixValue(G(t, X))
    sides = [(run.flow.left, F.times(run.record.normal.probes))]
    if not run.hermitian:
        probes = sketch_rng(run.seed).standard_normal((3, X.shape[0])).T / np.sqrt(3)
        sides.append((run.flow.right, F.adjoint_times(probes)))
    for flow, sketch in sides:
        # If A is not stiff the order returns at shorter steps, so warn only of a gross error.
        effect = _STIFF_EFFECT if h * flow.operator.norm > _STIFF else _LARGE_LOSS
        if h * norm(sketch) <= effect * size_of(X):
            continue
        stiff = sketch
        for _ in range(2):
            stiff = stiff - flow.apply(h, stiff, np.full(stiff.shape[1], 1e-8))  # few digits do
        if norm(stiff) > max(_STIFF_SHARE * norm(sketch), effect * size_of(X) / h):
            return True
    return False


def about_riccati_splitting(
    run: Run, integrator: Integrator, outputs: dict[float, Any]
) -> str | None:
    G = integrator.split_part(run)
    if G is None or (feedback := G.feedback()) is None:
        return None
    B, h = feedback[0], max(run.record.step_sizes)
    later = [X for t, X in outputs.items() if t > run.problem.t_span[0]]
    speed = h * max(np.linalg.norm(inner(B, X.U) @ X.S @ inner(X.V, B), 2) for X in later)
    if speed <= _FAST_FEEDBACK:
        return None
    return (
        f"the feedback is faster than a step (h‖B*XB‖ = {speed:.2g}), so splitting it off makes "
        "the gain too large; use krylov-galerkin, or give accuracy= in place of the steps"
    )


# The change of norm in one step that calls for a look at h times the Lipschitz constant of G, and
# the values of that product at which an explicit step is unstable, and at which it means nothing.
_SUSPICIOUS_CHANGE, _UNSTABLE, _MEANINGLESS = 1.5, 2.0, 8.0
# The steps between routine checks, and the share of the solution that a scheme may get wrong.
_CHECK_EVERY, _DRIFT = 64, 0.3
# N steps of second order miss e^{μT} by the share (μT)³/6N². So with fewer steps than this, a mode
# that G lifts from rounding error to 1e-7 would have no right digit, and G is not probed for one.
_FEWEST_STEPS_TO_PROBE = 32


def check_start(run: Run, low_rank: bool) -> None:
    """Evaluate G once, so that a wrong shape or a NaN is refused before any work."""
    t, G = run.problem.t_span[0], run.uncounted_G
    if low_rank:
        value = G.at(t, run.exact_initial).times(run.exact_initial.V)
    else:
        value = G(t, run.initial_dense())
    if not math.isfinite(norm(value)):
        raise ValueError("G(t0, X0) contains NaN or an infinite value")


class _Slopes:
    """G(t, ·) near a state. Of a LowRank, products with its basis V serve, and are cheaper."""

    def __init__(self, G: Term, t: float, state: Any) -> None:
        self._G, self._t, self.state = G, t, state
        self._V = Basis(orthonormalized(state).V) if isinstance(state, LowRank) else None
        self._k_slope = G.substep(FixedBases(None, self._V)) if self._V and G.projects else None
        self._seen_state = self._seen(state)
        self.at_state = self._slope(state, self._seen_state)

    def _seen(self, X: Any) -> Array:
        return mul(X.U, X.S.dot(inner(X.V, self._V.columns))) if self._V else X

    def _slope(self, X: Any, seen: Array) -> Array:
        if self._k_slope:
            return self._k_slope(self._t, seen)
        return self._G.at(self._t, X).times(self._V.columns) if self._V else self._G(self._t, X)

    def secant(self, other: Any) -> complex:
        """An estimate λ of an eigenvalue of G′.

        With D = other − state and ΔG = G(other) − G(state), Re λ = Re⟨D, ΔG⟩/‖D‖² and
        |λ| = ‖ΔG‖/‖D‖.
        """
        difference = (seen := self._seen(other)) - self._seen_state
        if (size := norm(difference)) <= 1e-11 * size_of(other):
            return 0.0
        change = (self._slope(other, seen) - self.at_state) / size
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
    rate = abs(_Slopes(G, run.problem.t_span[0], X0).secant((1 - 1e-4) * X0))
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
        self._degree = integrator._degree(run)
        # A method that controls its own error is left to that.
        is_guarded = not (integrator.chooses_steps or integrator.estimates_error)
        self._guard = RoundingGuard(run) if is_guarded else None
        self._times, self._norms = [run.problem.t_span[0]], [self._size]
        self._probe_every = max(_CHECK_EVERY, len(run.step_sizes) // 4)
        if len(run.step_sizes) >= _FEWEST_STEPS_TO_PROBE:
            self._probe_growth()

    def _probe_growth(self) -> None:
        if self._guard and isinstance(self._state, LowRank | np.ndarray):
            self._guard.probe(self._times[-1], self._state)
            self._guard.check(self._times, self._norms, [self._state])

    def _decay_rate(self, X: Any) -> float:
        """−Re⟨X, AX + XA_right*⟩ / ‖X‖²."""
        X, (left, right) = X * (1 / size_of(X)), self._run.operators
        K, L = (mul(X.U, X.S), mul(X.V, H(X.S))) if isinstance(X, LowRank) else (X, H(X))
        on_left = np.vdot(K, left.times(K)).real
        return -float(
            on_left + (on_left if self._run.hermitian else np.vdot(L, right.times(L)).real)
        )

    def _stiffness(self, h: float, slopes: _Slopes, other: Any) -> complex:
        z = h * slopes.secant(other)
        if abs(z) > 0.5 and not all(operator.is_zero for operator in self._run.operators):
            # Where A damps the solution faster than a step, G acts for that long only.
            z /= 1 + h * max(0.0, self._decay_rate(slopes.state))
        return z

    def _warn(self, t: float) -> None:
        if not self._warned:
            self._run.warn(
                f"near t = {t:.6g} the step is too long for G, which is integrated explicitly; "
                "take more steps, or give accuracy= in place of them"
            )
        self._warned = True

    def _after_jump_in_norm(self, t: float, h: float, state: Any, size: float) -> None:
        grew = size > self._size
        larger, smaller = (state, self._state) if grew else (self._state, state)
        slopes = _Slopes(self._G, t, larger)
        stiffness = abs(self._stiffness(h, slopes, smaller))
        if grew and not stiffness <= _UNSTABLE:
            # G may be steep only where the solution came from, as a root is near zero.
            nearby = 0.9 * state + 0.1 * self._state
            if abs(self._stiffness(h, slopes, nearby)) < 0.7 * stiffness < math.inf:
                return
        if grew and not stiffness < _MEANINGLESS:
            raise FloatingPointError(f"the norm of the solution leapt to {size:.1e}")
        if stiffness > (_UNSTABLE if self._degree <= 2 else 1.4 * _UNSTABLE):
            self._warn(t)

    def _routine_check(self, t: float, h: float, state: Any, size: float) -> None:
        """Add up the error of the explicit scheme on the mode that G drives.

        A step multiplies that mode by R(z) = Σ z^k/k! in place of e^z, for z = hλ. The relative gap
        between the two counts for the share of X in the mode, over the steps since the last check.
        """
        steps, self._looked = self._count - self._looked, self._count
        if min(size, self._size) < 1e-290:
            return
        slopes = None
        if isinstance(state, np.ndarray) and pays_in_blocks(self._G, state):  # with no full array
            drive = (
                h * math.hypot(*(norm(self._G(t, state[part])) for part in blocks_of(state))) / size
            )
        else:
            drive = h * norm((slopes := _Slopes(self._G, t, state)).at_state) / size
        if (
            drive < 0.1
            and len(self._run.record.step_sizes) * drive ** (self._degree + 1) < _DRIFT / 2
        ):
            return  # G changes X so little that the scheme's error cannot add up to much
        z = self._stiffness(h, slopes or _Slopes(self._G, t, state), self._state)
        if not 0.01 < abs(z) < 100:
            return
        factor = sum(z**k / math.factorial(k) for k in range(self._degree + 1))
        error = abs(factor - cmath.exp(z)) / max(abs(factor), math.exp(z.real))
        is_last = self._count == len(self._run.record.step_sizes)
        if is_last and self._drift + error * steps <= _DRIFT:
            return  # even if all of X lay in this mode
        # The share of the solution in this mode, and 1/(the steps over which its error decays).
        moved = size_of(state - self._state) / self._size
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
                self._after_jump_in_norm(t, h, state, size)
            due = self._count % _CHECK_EVERY == 0 or self._count == len(self._run.record.step_sizes)
            if due and not self._warned:
                self._routine_check(t, h, state, size)
        self._state, self._size, self._largest = state, size, max(size, self._largest)
        self._times.append(t)
        self._norms.append(size)
        if self._count % self._probe_every == 0:
            self._probe_growth()

    def finish(self, outputs: dict[float, Any]) -> None:
        run, integrator, self._state = self._run, self._integrator, None
        if self._guard:
            course = self._times, self._norms, [run.problem.X0, *outputs.values()]
            self._guard.check(*course)
            if integrator.low_rank and self._guard.spoils_factors(integrator, *course):
                run.warn(
                    "the equation may magnify entries of X that lie under the rounding error of "
                    "its factors; use a full-rank method, or give accuracy= in place of the steps"
                )
        with run.uncounted():
            found = [
                about_rank(run, outputs, self._largest) if integrator.low_rank else None,
                about_order(run, integrator, outputs),
                about_riccati_splitting(run, integrator, outputs),
            ]
        for message in filter(None, found):
            run.warn(message)
