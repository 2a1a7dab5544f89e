"""The guard for growth: the equation may magnify what every pass drops alike.

With the logarithmic norm μ of the linearised equation, a relative error made at the time s grows
until t by at most exp(∫ₛᵗ μ)·‖X(s)‖/‖X(t)‖. The largest such factor is the magnification M.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrsolvers.equation.growth import Sandwich
from lrsolvers.equation.linear import Linear
from lrsolvers.integrators.normal import normal_sketch
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED, norm, sketch_rng
from lrsolvers.linalg.lowrank import LowRank, factored, orthonormalized
from lrsolvers.linalg.resolvents import Resolvents
from lrsolvers.linalg.spectrum import growth_rate
from lrsolvers.solving.march import Pass
from lrsolvers.validate import Array

# A step may span this many e-foldings of a growing mode, and still see it grow.
_FOLDINGS_PER_STEP = 3.0
# Over this many e-foldings even rounding error outgrows the solution, so more need not be counted.
_MOST_FOLDINGS = 96.0


@dataclass(frozen=True)
class Growth:
    """The rates μ at these times."""

    times: Sequence[float]
    rates: Sequence[float]

    def longest_step(self, duration: float) -> float:
        """A faint mode does not show in the local error, so its rate has to bound the step."""
        fastest = min(max(self.rates), _MOST_FOLDINGS / duration)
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
        return math.exp(min(float(exponents.max()), _MOST_FOLDINGS))


class GrowthProbe:
    """The logarithmic norm of the linearised equation, as the sum of those of its parts."""

    def __init__(self, run: Run) -> None:
        start, end = run.problem.t_span
        self._run, self._slowest, self._leaves = run, 1 / (end - start), run.problem.G.leaves()
        left, right = run.operators
        plain = all(side.E is None and not side.matrix_free for side in run.operators)
        #: The products in G are judged together with A, which may hold them down.
        self._joint = next((G for c, G in self._leaves if isinstance(G, Linear) and c == 1), None)
        self._joint = self._joint if plain else None
        self._constant: float | None = None
        if self._joint is None:
            rate = growth_rate(left, self._slowest)
            self._constant = rate + (rate if right is left else growth_rate(right, self._slowest))

    def _linear_rate(self, t: float, X: Any) -> float:
        if self._constant is not None or self._joint is None:
            return self._constant or 0.0
        left, right = self._run.operators
        sides: list[Sandwich] = [(1.0, left.A, None), (1.0, None, right.A)]
        rate = self._joint.growth_beside(sides, t, X, 1.0, self._slowest)
        self._constant = None if self._joint.signals(X) else rate
        return rate

    def _rate(self, t: float, X: Any) -> float:
        (clock := self._run.clock).enter(t, 0.0)
        total = self._linear_rate(clock(t), X)
        for factor, leaf in (each for each in self._leaves if each[1] is not self._joint):
            # A nudge may leave the domain of the user's function.
            with suppress(ValueError, ArithmeticError, IndexError):
                total += leaf.growth(clock(t), X, factor, self._slowest)
        return min(total, self._slowest / VANISHED)

    def __call__(self, samples: list[tuple[float, Any]], known: Growth | None = None) -> Growth:
        found = dict(zip(known.times, known.rates, strict=True)) if known else {}
        found |= {t: self._rate(t, X) for t, X in samples}
        return Growth(sorted(found), [found[t] for t in sorted(found)])


def unseen_normal_part(run: Run, result: Pass) -> float:
    """The relative error from the part of G normal to both bases, by one implicit step over T.

    A method that sees this part has taken it into its bases, down to its tolerance.
    """
    (start, end), largest = run.problem.t_span, 0.0
    resolvents = Resolvents(run.operators[0], 2 * (end - start))
    probes = sketch_rng(run.seed).standard_normal((run.problem.shape[1], 2)) / math.sqrt(2)
    for t, X in result.samples:
        if isinstance(X, LowRank):
            Y = orthonormalized(X)
            run.clock.enter(t, 0.0)
            normal = normal_sketch(run.uncounted_G.at(t, Y), Y.U, Y.V, probes)
            largest = max(largest, (end - start) * norm(resolvents.damp(end - start, normal)))
    return largest / (result.norms.max() or largest or 1.0)


def nudged_start(run: Run, size: float) -> LowRank:
    """X0, moved by ``size`` in a random direction that is smooth enough to last."""
    rng, duration = sketch_rng(run.seed), run.problem.t_span[1] - run.problem.t_span[0]
    sides, h = [], duration / _MOST_FOLDINGS  # an implicit step must be shorter than any growth
    for operator in run.operators[: 2 - run.hermitian]:
        resolvents = Resolvents(operator, 2 * h)
        side = resolvents.damp(h, resolvents.damp(h, rng.standard_normal((operator.size, 1))))
        sides.append(side / norm(side))
    return run.exact_initial + factored(sides[0], np.full((1, 1), size), sides[-1], run.hermitian)
