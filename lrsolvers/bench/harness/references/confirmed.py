"""A reference for any equation: the result on which two unlike methods agree.

Which methods can afford an equation is hard to tell beforehand, so they take turns. The explicit
DOP853 begins, and the implicit Radau joins if that takes long. Whichever ends is followed by a
multistep method of its kind. Each picks its own steps. Turns go by counts of work and not by the
clock, so the same equation gives the same reference.
"""

import contextlib
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .attempts import (
    ADAMS,
    BDF,
    DOP853,
    RADAU,
    ComplexSlope,
    Equation,
    Integration,
    LinearJacobian,
    Slope,
    Unsuitable,
    WholeJacobian,
)
from .budget import Pace, refusal
from .pieces import Interval, Samples, Signal, margin
from .reference import Array, NoReferenceError, Reference, norm

# The error that is stated is this many times the distance between the two results. That is true
# unless their errors are equal to within a fifth, in size and in direction.
_SAFETY = 5.0
# What both have in common, such as the rounding of the slope and of a jump's time, comes on top.
_SHARED_ROUNDING = 1e-11
# Results that are further apart than this disagree.
_AGREEMENT = 1e-5
# While DOP853 is expected to end within so many evaluations, it runs alone.
_HEAD_START = 10_000.0
_FOLLOWER = {DOP853: ADAMS, RADAU: BDF}
# The more accurate first.
_PREFERRED = [DOP853, RADAU, ADAMS, BDF]


def require_room(shape: tuple[int, ...]) -> None:
    """Raise NoReferenceError unless the explicit methods fit, before real data are formed."""
    Pace(shape).require(DOP853.arrays * 8 * math.prod(shape))


class _Turns:
    def __init__(
        self, equation: Equation, pieces: list[Interval], least_size: float, may_be_stiff: bool
    ) -> None:
        self._equation, self._pace = equation, equation.pace
        self._attempt = lambda *how: Integration(equation, pieces, least_size, *how)
        self._running, self._finished = [self._attempt(DOP853)], list[Integration]()
        self._failed: list[Integration] = []
        self._closest = math.inf
        if may_be_stiff and self._pace.fits(
            (DOP853.arrays + 2 * RADAU.arrays) * equation.X0.nbytes
        ):
            for newton in (LinearJacobian(equation), WholeJacobian(equation)):
                self._running.append(waiting := self._attempt(RADAU, newton))
                waiting.least_work = _HEAD_START + newton.costs[0]
            # Stability holds either explicit method to some two evaluations for each unit of T‖A‖.
            self._running[0].least_work = 4 * equation.stiffness
        self._not_set_up = self._running[1:]

    def _advance(self, attempt: Integration) -> None:
        """One step. An attempt that ends, in whatever way, leaves the running ones."""
        try:
            if attempt.newton and attempt in self._not_set_up:
                self._not_set_up.remove(attempt)
                attempt.newton.set_up()
            next(attempt.steps)
            return
        except StopIteration:
            self._finished.append(attempt)
            if attempt.method in _FOLLOWER:
                for other in self._running:  # the follower is the best hope now
                    other.least_work = max(other.least_work, 10 * attempt.work)
                self._running.append(self._attempt(_FOLLOWER[attempt.method], attempt.newton))
        except NoReferenceError:
            raise
        except Unsuitable:
            pass
        except (ArithmeticError, ValueError, RuntimeError):  # also G's, at a state that was tried
            self._failed.append(attempt)
            if attempt.method is DOP853:  # a second opinion, also where Radau is unsuitable
                self._running.append(self._attempt(ADAMS))
        self._running.remove(attempt)

    def _agreement(self, latest: Integration) -> Reference | None:
        for other in self._finished:
            if other.method is not latest.method:
                X, Y = (
                    each.result
                    for each in sorted([latest, other], key=lambda a: _PREFERRED.index(a.method))
                )
                assert X is not None and Y is not None
                self._closest = min(self._closest, norm(X - Y) / (norm(X) or 1.0))
                if self._closest <= _AGREEMENT:
                    return Reference(X, _SAFETY * self._closest + _SHARED_ROUNDING)
        return None

    def _require_no_singularity(self, latest: Integration) -> None:
        """Two methods that stop at one time, which no other has passed, confirm each other."""
        others = [each for each in self._failed if each.method is not latest.method]
        furthest = max(each.share for each in self._running + self._finished + self._failed)
        is_shared = any(furthest - min(each.share, latest.share) < 1e-6 for each in others)
        # Explicit methods may have failed at mere stiffness.
        is_final = latest.newton or not any(each.newton for each in self._running)
        if is_shared and is_final:
            raise ArithmeticError(
                f"no reference: the solution blows up near t = {latest.t:.6g}, or G is singular "
                "there"
            )

    def _report(self) -> None:
        shares = sorted(each.share for each in self._running + self._finished)
        # An implicit method's steps may grow by decades, so only explicit ones show the time left.
        is_steady = not any(each.newton for each in self._running)
        self._pace.reached(sum(shares[-2:]) / 2, is_steady)

    def until_two_agree(self) -> Reference:
        # Three results, of which no two agree, show that the equation magnifies every error.
        while self._running and len({each.method for each in self._finished}) < 3:
            attempt = min(self._running, key=lambda each: each.expected_work)
            try:
                self._advance(attempt)
                self._report()
            except NoReferenceError:
                if self._closest == math.inf:
                    raise
                break
            if attempt in self._finished and (found := self._agreement(attempt)):
                return found
            if attempt in self._failed:
                self._require_no_singularity(attempt)
        if self._closest < math.inf:
            raise refusal(
                f"unlike methods disagree by {self._closest:.0e}, so the equation magnifies small "
                "errors, as a chaotic one does"
            )
        furthest = max((each.t for each in self._failed), default=self._equation.t_span[0])
        raise ArithmeticError(
            f"no reference: no two methods reach the end. One stops near t = {furthest:.6g}, as "
            "it would where the solution blows up"
        )


def _signal(part: Slope, X: Array, pace: Pace) -> Signal:
    """uᵀ part(t, X) v, for random u and v of unit length."""
    rng = np.random.default_rng(2)
    left, right = (rng.standard_normal(size) / math.sqrt(size) for size in X.shape)

    def signal(t: float) -> complex:
        pace.check()
        with contextlib.suppress(ArithmeticError, ValueError):
            return complex(left @ part(t, X) @ right)
        return 0j

    return signal


def _solved(
    equation: Equation, varying: Sequence[Slope], breaks: Sequence[float], may_be_stiff: bool
) -> Reference:
    X0, (start, end), pace = equation.X0, equation.t_span, equation.pace
    samples = Samples(equation.t_span, min(max(2**24 // X0.size, 2**11), 2**14), breaks)
    sizes = [samples.add(_signal(part, equation.generic_state, pace)) for part in varying]
    # From zero, X is held to an absolute tolerance until it has a billionth of what G could add.
    rate = max([np.abs(equation.at(start + margin(equation.t_span), X0)).max(), *sizes[:1]])
    least_size = 0.0 if X0.any() else 1e-9 * (end - start) * rate
    pieces = samples.pieces()
    found = _Turns(equation, pieces, least_size, may_be_stiff).until_two_agree()
    # A pulse may act only on what the solution has become.
    for part in varying[:1]:
        samples.add(_signal(part, found.value, pace))
    steps = lambda pieces: sum((end - start) / gap for start, end, gap in pieces)
    if steps(finer := samples.pieces()) > steps(pieces) + 10:
        return _Turns(equation, finer, least_size, may_be_stiff).until_two_agree()
    return found


def confirmed(
    slope: Slope,
    X0: Array,
    t_span: tuple[float, float],
    *,
    varying: Sequence[Slope] = (),
    breaks: Sequence[float] = (),
    sides: tuple[Any, Any] | None = None,
    may_be_stiff: bool = True,
) -> Reference:
    """X(T) for X' = slope(t, X). Raises NoReferenceError, or ArithmeticError if it blows up.

    ``varying`` has the parts of the slope that depend on t, G first. They are scanned for jumps and
    pulses. ``sides`` are A and B, if the slope has a constant part AX + XB*.
    """
    (pace := Pace(X0.shape)).require(DOP853.arrays * X0.nbytes)
    equation = Equation(slope, X0.astype(np.result_type(X0, float)), t_span, pace, sides)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        # At X0, an error is the user's to see.
        first = slope(t_span[0] + margin(t_span), equation.X0)
        with contextlib.suppress(ComplexSlope):
            if np.isrealobj(first):
                return _solved(equation, varying, breaks, may_be_stiff)
        return _solved(replace(equation, X0=X0.astype(complex)), varying, breaks, may_be_stiff)
