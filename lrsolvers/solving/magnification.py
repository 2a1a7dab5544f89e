"""How much the equation magnifies a small error, and the precision that a solve therefore needs.

With the logarithmic norm μ of the linearised equation, a relative error made at the time s grows
until t by at most exp(∫ₛᵗ μ)·‖X(s)‖/‖X(t)‖. The largest such factor is the magnification M.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.terms import Term
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED, norm, sketch_rng
from lrsolvers.linalg.flows.base import LinearFlow
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.linalg.precision import Precision, precision
from lrsolvers.validate import Array

#: Over this many e-foldings even rounding error outgrows the solution, so more need not be counted.
MOST_FOLDINGS = 96.0
# A step may span this many e-foldings of a growing mode, and still see it grow.
_FOLDINGS_PER_STEP = 3.0
# From these magnifications on, a dropped direction could reach 1e-9 of X, and the noise that a fast
# flow leaves in small entries 1e-8. The second is higher, since its cure costs more.
_LIMITS = {Precision.COMPONENTWISE: 1e8, Precision.EVERY_DIRECTION: 1e5}
# Entries under this share of the largest lose half of their digits to such noise.
_FAINT = 1e-8
# The relative errors that a step on factors, and an inner iteration, leave in every entry; and the
# share of X from which such an error draws a warning once it is magnified.
_OF_FACTORS, _OF_ITERATIONS, _GROSS = 1e-16, 1e-11, 1e-2
# The power method for the growth of e^{tA} takes between so many steps.
_FEWEST_STEPS, _MOST_STEPS = 8, 64


class NeedsPrecision(Exception):
    """The equation magnifies what this solve drops, so it has to start again at ``level``."""

    def __init__(self, level: Precision) -> None:
        self.level = level


@dataclass(frozen=True)
class Growth:
    """The rates μ at these times."""

    times: Sequence[float]
    rates: Sequence[float]

    def longest_step(self, duration: float) -> float:
        """A faint mode does not show in the local error, so its rate has to bound the step."""
        fastest = min(max(self.rates), MOST_FOLDINGS / duration)
        return _FOLDINGS_PER_STEP / fastest if fastest > 0 else math.inf

    def magnification(self, times: Array, norms: Array, outputs: Array) -> float:
        """M, over all s ≤ t and the ``outputs`` t."""
        if not norms.any():
            return 1.0
        rates = np.interp(times, self.times, self.rates)
        integral = np.append(0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2))
        sizes = np.maximum(norms, VANISHED * np.maximum.accumulate(norms))
        alive = sizes > 0
        logs = np.log(sizes[alive]) - integral[alive]
        exponents = np.interp(outputs, times[alive], np.maximum.accumulate(logs) - logs)
        return math.exp(min(float(exponents.max()), MOST_FOLDINGS))


def rate_of_terms(
    run: Run, leaves: Iterable[tuple[complex, Term]], t: float, X: LowRank | Array
) -> float:
    """The sum of the logarithmic norms of these terms' derivatives at X."""
    (start, end), total = run.problem.t_span, 0.0
    run.clock.enter(t, 0.0)
    for factor, leaf in leaves:
        # A nudge may leave the domain of the user's function.
        with suppress(ValueError, ArithmeticError, IndexError):
            total += leaf.growth(run.clock(t), X, factor, 1 / (end - start))
    return total


def _measured_rate(flow: LinearFlow, duration: float, steps: int) -> float:
    """By the power method: the largest rise of log‖e^{tA}v‖ over the duration; or, if that norm
    only falls, its last slope. Unlike the logarithmic norm, this is sharp for any A."""
    v, changes = sketch_rng().standard_normal((flow.operator.size, 1)), []
    for _ in range(steps):
        v = flow.apply(duration / steps, v / norm(v))
        changes.append(math.log(np.clip(np.nan_to_num(norm(v), nan=np.inf), 1e-300, 1e300)))
        if abs(changes[-1]) > MOST_FOLDINGS:
            break
    logs = np.append(0, np.cumsum(changes))
    rise = float((logs - np.minimum.accumulate(logs)).max())
    return (rise or changes[-1] * steps) / duration


def _has_faint_entries(X: LowRank | Array) -> bool:
    """Of a LowRank only whole rows and columns count: its factors cannot hold single small ones."""
    if sp.issparse(X):
        return True
    sides = [X.U @ X.S, X.V @ X.S.conj().T] if isinstance(X, LowRank) else [X.reshape(-1, 1)]
    sizes = (np.abs(side).max(axis=1) for side in sides)
    return any(each.min() <= _FAINT * each.max() for each in sizes)


class RoundingGuard:
    """Raises NeedsPrecision if what a pass drops as rounding error could grow back."""

    def __init__(self, run: Run) -> None:
        self._run, (self._start, self._end) = run, run.problem.t_span
        self._rates_of_G: dict[float, float] = {}

    @cached_property
    def _bound_for_A(self) -> float:
        left, right, duration = self._run.flow.left, self._run.flow.right, self._end - self._start
        rate = left.growth_bound(duration)
        return rate + (rate if right is left else right.growth_bound(duration))

    @cached_property
    def _rate_of_A(self) -> float:
        left, right, duration = self._run.flow.left, self._run.flow.right, self._end - self._start
        steps = min(max(len(self._run.step_sizes), _FEWEST_STEPS), _MOST_STEPS)
        with self._run.uncounted():
            rate = _measured_rate(left, duration, steps)
            return rate + (rate if right is left else _measured_rate(right, duration, steps))

    def probe(self, t: float, X: LowRank | Array) -> None:
        """Measure how fast G makes a small change of X grow."""
        self._rates_of_G[t] = rate_of_terms(self._run, self._run.problem.G.leaves(), t, X)

    def _magnification(self, rate_of_A: float, times: list[float], norms: list[float]) -> float:
        probed = sorted(self._rates_of_G) or [self._start]
        rates = np.array([self._rates_of_G.get(t, 0.0) for t in probed])
        # A rate may have fallen only just before the probe that shows it, as growth saturates.
        rates[1:] = np.maximum(rates[1:], rates[:-1])
        growth = Growth(probed, (rates + rate_of_A).tolist())
        if times[-1] < self._end:  # the rest of the span is taken to go on at the latest rate
            times, norms = [*times, self._end], [*norms, norms[-1] or 1.0]
        # At every time: once noise has grown large, a nonlinear G need not let it decay again.
        return growth.magnification(np.array(times), np.array(norms), np.array(times))

    def _may_reach(self, limit: float, times: list[float], norms: list[float]) -> bool:
        """By bounds that cost little, the crudest first. Most solves need no more."""
        fastest = self._bound_for_A + max(self._rates_of_G.values(), default=0.0)
        foldings = min(max(fastest, 0.0) * (self._end - self._start), MOST_FOLDINGS)
        decay = (max(norms) or 1.0) / min(filter(None, norms), default=1.0)
        if math.exp(foldings) * decay < limit:
            return False
        return self._magnification(self._bound_for_A, times, norms) >= limit

    def check(
        self, times: list[float], norms: list[float], states: Sequence[LowRank | Array]
    ) -> None:
        """``norms`` are those of X at ``times``, so far, and ``states`` a few of its values."""
        # A tolerance drops more than rounding error anyway, and at the user's wish.
        levels = [
            level
            for level in _LIMITS
            if level > precision()
            and not (level is Precision.EVERY_DIRECTION and self._run.truncation.adaptive)
        ]
        limit = min((_LIMITS[level] for level in levels), default=math.inf)
        if not self._may_reach(limit, times, norms):
            return
        magnification = self._magnification(self._rate_of_A, times, norms)
        for level in (level for level in levels if magnification >= _LIMITS[level]):
            if level is Precision.EVERY_DIRECTION or any(map(_has_faint_entries, states)):
                raise NeedsPrecision(level)

    def spoils_factors(
        self,
        method: Integrator,
        times: list[float],
        norms: list[float],
        states: Sequence[LowRank | Array],
    ) -> bool:
        """Whether faint entries grow from under what a low-rank method can hold at any precision.

        An exact flow of A keeps them, so then only the growth by G counts.
        """
        iterates = method.samples_G or method.implicit_in_linear_terms
        limit = _GROSS / (_OF_ITERATIONS if iterates else len(times) * _OF_FACTORS)
        if not self._may_reach(limit, times, norms):
            return False
        rate_of_A = self._rate_of_A if iterates else min(self._rate_of_A, 0.0)
        if not (iterates or max(self._rates_of_G.values(), default=0.0) > 0):
            return False
        return self._magnification(rate_of_A, times, norms) >= limit and any(
            map(_has_faint_entries, states)
        )
