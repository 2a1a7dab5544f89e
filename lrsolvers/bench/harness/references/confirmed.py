"""A reference for any equation: the result on which two unlike methods agree.

Which methods can afford an equation is hard to tell beforehand, so they take turns. The explicit
DOP853 begins, and the implicit Radau joins if that takes long. Whichever ends is followed by a
multistep method of its kind. Each picks its own steps. Turns go by counts of work and not by the
clock, so the same equation gives the same reference.
"""

import contextlib
import itertools
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .budget import Pace
from .chords import Scan
from .reference import MOST_ERROR, Array, NoReferenceError, Reference, norm, refusal
from .scipy_steppers import (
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
from .time_intervals import Interval, Samples, Signal, margin

# The error that is stated is this many times the distance between the two results. That is true
# unless their errors are equal to within a fifth, in size and in direction.
_SAFETY = 5.0
# What both have in common, such as the rounding of the slope and of a jump's time, comes on top.
_SHARED_ROUNDING = 1e-11
# Results that are further apart than this disagree.
_AGREEMENT = MOST_ERROR / (_SAFETY + 1)
# The samples along the solution: as many as form this many entries, within these bounds.
_SCANNED_ENTRIES, _FEWEST_SAMPLES, _MOST_SAMPLES = 2**21, 2**8, 2**10
# Where there is one narrow feature, others may be narrower, and the scan is this much finer.
_FINER = 64
# While DOP853 is expected to end within so many evaluations, it runs alone.
_HEAD_START = 10_000.0
_FOLLOWER = {DOP853: ADAMS, RADAU: BDF}
# The more accurate first.
_PREFERRED = [DOP853, RADAU, ADAMS, BDF]


class _LookCloser(Exception):
    """The first scan has found a feature, or two methods disagree as if one had missed one."""


def require_room(shape: tuple[int, ...]) -> None:
    """Raise NoReferenceError unless the explicit methods fit, before real data are formed."""
    Pace(shape).require(DOP853.arrays * 8 * math.prod(shape))


class _Turns:
    """Lets the methods take turns at stepping, until two of them agree.

    At a ``first_look`` only the leading methods are scanned, and any finding ends it.
    """

    def __init__(
        self,
        equation: Equation,
        pieces: list[Interval],
        least_size: float,
        may_be_stiff: bool,
        scan: Scan | None,
        first_look: bool,
    ) -> None:
        self._equation, self._pace, self._first_look = equation, equation.pace, first_look
        self._attempt = lambda method, newton=None: Integration(
            equation,
            pieces,
            least_size,
            method,
            newton,
            None if first_look and method not in _FOLLOWER and not self._failed else scan,
        )
        self._failed: list[Integration] = []
        self._running, self._finished = [self._attempt(DOP853)], list[Integration]()
        self._closest = math.inf
        bytes_needed = (DOP853.arrays + 2 * RADAU.arrays) * equation.X0.nbytes
        if may_be_stiff and self._pace.fits(bytes_needed):
            for newton in (LinearJacobian(equation), WholeJacobian(equation)):
                self._running.append(waiting := self._attempt(RADAU, newton))
                waiting.least_work = _HEAD_START + newton.costs[0]
            # Stability holds either explicit method to some two evaluations for each unit of T‖A‖.
            self._running[0].least_work = 4 * equation.stiffness
        self._not_set_up = self._running[1:]

    def _advance(self, attempt: Integration) -> None:
        """Take one step. An attempt that ends, in whatever way, leaves the running ones."""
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
                pair = sorted([latest, other], key=lambda run: _PREFERRED.index(run.method))
                X, Y = (run.result for run in pair)
                assert X is not None and Y is not None
                self._closest = min(self._closest, norm(X - Y) / (norm(X) or 1.0))
                if self._closest <= _AGREEMENT:
                    return Reference(X, _SAFETY * self._closest + _SHARED_ROUNDING)
        return None

    def _require_no_singularity(self, latest: Integration) -> None:
        """Two methods that stop at one time, which no other has passed, confirm each other."""
        others = [run for run in self._failed if run.method is not latest.method]
        furthest = max(run.share for run in self._running + self._finished + self._failed)
        is_shared = any(furthest - min(run.share, latest.share) < 1e-6 for run in others)
        # Explicit methods may have failed at mere stiffness.
        is_final = latest.newton or not any(run.newton for run in self._running)
        if is_shared and is_final:
            cause = f"the solution blows up near t = {latest.t:.6g}, or G is singular there"
            raise refusal(cause, ArithmeticError)

    def _report(self) -> None:
        shares = sorted(run.share for run in self._running + self._finished)
        # An implicit method's steps may grow by decades, so only explicit ones show the time left.
        is_steady = not any(run.newton for run in self._running)
        self._pace.reached(sum(shares[-2:]) / 2, is_steady)

    def until_two_agree(self) -> Reference:
        # Three results, of which no two agree, show that the equation magnifies every error.
        while self._running and len({run.method for run in self._finished}) < 3:
            attempt = min(self._running, key=lambda run: run.expected_work)
            try:
                self._advance(attempt)
                self._report()
            except NoReferenceError:
                if self._closest == math.inf:
                    raise
                break
            if attempt in self._finished and (found := self._agreement(attempt)):
                return found
            if self._first_look and (attempt.met_a_feature or self._closest < math.inf):
                raise _LookCloser
            if attempt in self._failed:
                self._require_no_singularity(attempt)
        if self._closest < math.inf:
            raise refusal(
                f"unlike methods disagree by {self._closest:.0e}, so the equation magnifies small "
                "errors, as a chaotic one does"
            )
        furthest = max((run.t for run in self._failed), default=self._equation.t_span[0])
        raise refusal(
            f"no two methods reach the end. One stops near t = {furthest:.6g}, as it would where "
            "the solution blows up",
            ArithmeticError,
        )


def _signal(part: Slope, X: Array, pace: Pace) -> Signal:
    """Return t ↦ uᵀ part(t, X) v, for random u and v of unit length."""
    rng = np.random.default_rng(2)
    left, right = (rng.standard_normal(size) / math.sqrt(size) for size in X.shape)

    def signal(t: float) -> complex:
        pace.check()
        with contextlib.suppress(ArithmeticError, ValueError):
            return complex(left @ part(t, X) @ right)
        return 0j

    return signal


def _scan(equation: Equation, parts: Sequence[Slope], count: int) -> Scan | None:
    X0, duration = equation.X0, equation.t_span[1] - equation.t_span[0]
    if not parts:
        return None
    first, *others = parts
    whole = lambda t, X: sum((part(t, X) for part in others), first(t, X))
    weights = np.random.default_rng(2).standard_normal(X0.shape) / math.sqrt(X0.size)
    return Scan(whole if others else first, duration / count, duration, weights)


def _error_at_edges(
    equation: Equation, varying: Sequence[Slope], edges: Array, found: Reference
) -> float:
    """Bound what a flash of G right beside a jump or an end would add, relative to X(T).

    The steps call G only from a margin away. The bound is max δ·‖G(edge ± δ) − G(edge ± margin)‖.
    """
    (start, end), inset, largest = equation.t_span, margin(equation.t_span), 0.0
    for part, edge, side in itertools.product(varying, edges.tolist(), (-1, 1)):
        if start < edge + side * inset < end:
            X = found.value if edge == end else equation.generic_state
            with contextlib.suppress(ArithmeticError, ValueError):
                usual, distance = part(edge + side * inset, X), inset
                while (distance := distance / 10) > max(np.spacing(abs(edge)), 1e-20 * inset):
                    largest = max(largest, distance * norm(part(edge + side * distance, X) - usual))
    return largest / (found.norm() or 1.0)


def _solved(
    equation: Equation,
    varying: Sequence[Slope],
    unknown: Sequence[Slope],
    breaks: Sequence[float],
    may_be_stiff: bool,
) -> Reference:
    X0, (start, end), pace = equation.X0, equation.t_span, equation.pace
    times = min(max(2**24 // X0.size, 2**11), 2**14)
    samples = Samples(equation.t_span, times, breaks)
    sizes = [samples.add(_signal(part, equation.generic_state, pace)) for part in varying]
    # From zero, X is held to an absolute tolerance until it has a billionth of what G could add.
    rate = max([np.abs(equation.at(start + margin(equation.t_span), X0)).max(), *sizes[:1]])
    least_size = 0.0 if X0.any() else 1e-9 * (end - start) * rate
    turns = partial(_Turns, equation, samples.pieces(), least_size, may_be_stiff)
    parts = [*varying, *(part for part in unknown if part not in varying)]
    count = min(max(_SCANNED_ENTRIES // X0.size, _FEWEST_SAMPLES), _MOST_SAMPLES)
    scan = _scan(equation, parts, times if varying else count)
    try:
        found = turns(scan, first_look=bool(parts)).until_two_agree()
    except _LookCloser:
        finer = _scan(equation, parts, max(_FINER * count, 4 * times if varying else 0))
        found = turns(finer, first_look=False).until_two_agree()
    at_edges = _SAFETY * _error_at_edges(equation, varying, samples.edges, found)
    if at_edges > MOST_ERROR:
        raise refusal("G has a flash at a jump or at an end that is too brief to be resolved in t")
    return Reference(found.value, found.error + at_edges)


def confirmed(
    slope: Slope,
    X0: Array,
    t_span: tuple[float, float],
    *,
    varying: Sequence[Slope] = (),
    unknown: Sequence[Slope] = (),
    breaks: Sequence[float] = (),
    sides: tuple[Any, Any] | None = None,
    may_be_stiff: bool = True,
) -> Reference:
    """Solve X' = slope(t, X). Raises NoReferenceError, or ArithmeticError if X blows up.

    ``varying`` has the parts of the slope that depend on t, G first. They are scanned for jumps and
    pulses beforehand. ``unknown`` has the parts that are no polynomials in X. Both kinds are
    scanned along the solution. ``sides`` are A and B, if the slope has a constant part AX + XB*.
    """
    (pace := Pace(X0.shape)).require(DOP853.arrays * X0.nbytes)
    equation = Equation(slope, X0.astype(np.result_type(X0, float)), t_span, pace, sides)
    solved = lambda equation: _solved(equation, varying, unknown, breaks, may_be_stiff)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        # At X0, an error is the user's to see.
        first = slope(t_span[0] + margin(t_span), equation.X0)
        with contextlib.suppress(ComplexSlope):
            if np.isrealobj(first):
                return solved(equation)
        return solved(replace(equation, X0=X0.astype(complex)))
