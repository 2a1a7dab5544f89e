"""The guard for growth: the equation may magnify what every pass drops alike."""

import math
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
from lrsolvers.solving.magnification import MOST_FOLDINGS, Growth, rate_of_terms
from lrsolvers.solving.march import Pass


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
        others = (each for each in self._leaves if each[1] is not self._joint)
        total = self._linear_rate(clock(t), X) + rate_of_terms(self._run, others, t, X)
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
    sides, h = [], duration / MOST_FOLDINGS  # an implicit step must be shorter than any growth
    for operator in run.operators[: 2 - run.hermitian]:
        resolvents = Resolvents(operator, 2 * h)
        side = resolvents.damp(h, resolvents.damp(h, rng.standard_normal((operator.size, 1))))
        sides.append(side / norm(side))
    return run.exact_initial + factored(sides[0], np.full((1, 1), size), sides[-1], run.hermitian)
