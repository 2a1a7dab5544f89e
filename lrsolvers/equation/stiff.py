"""The part of G that is linear in X, as an implicit method or a Jacobian needs it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation import growth
from lrsolvers.equation.growth import Sandwich
from lrsolvers.equation.linear import Linear, of_maps
from lrsolvers.equation.maps import Map, Mask
from lrsolvers.equation.terms import Term
from lrsolvers.equation.values import Value
from lrsolvers.equation.varying import VaryingSides
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.spectrum import norm_bound, rayleigh

Maps = list[tuple[complex, Map]]
# The times at which a coefficient that varies is looked at, as shares of the span.
_SAMPLE_TIMES = (0.03, 0.27, 0.51, 0.74, 0.98)


class LinearPart:
    """The sum of the linear terms of G. ``clock`` keeps their times off the jumps of G."""

    def __init__(
        self,
        terms: Sequence[tuple[complex, Linear | VaryingSides]],
        shape: tuple[int, int],
        t_span: tuple[float, float],
        clock: Callable[[float], float] = float,
    ) -> None:
        self._terms, self._shape, self._clock = terms, shape, clock
        self.varies = any(term.varies for _, term in terms)
        start, self._duration = t_span[0], t_span[1] - t_span[0]
        self.sample_times = [
            start + self._duration * share for share in _SAMPLE_TIMES[: 5 if self.varies else 1]
        ]

    def __bool__(self) -> bool:
        return bool(self._terms)

    def _maps(self, t: float) -> Maps:
        return [(factor * w, each) for factor, term in self._terms for w, each in term.maps(t)]

    def maps(self, t: float) -> Maps:
        return self._maps(self._clock(t))

    def at(self, t: float, Y: LowRank) -> Value:
        return of_maps(self.maps(t)).at(t, Y)

    def mean_sandwiches(self) -> list[Sandwich]:
        """The products whose matrices are at hand, averaged over time."""
        return [
            sandwich
            for t in self.sample_times
            for sandwich in self._sandwiches(t, 1 / len(self.sample_times))
        ]

    def _sandwiches(self, t: float, share: float = 1.0) -> list[Sandwich]:
        return [(share * w, *pair) for w, each in self._maps(t) for pair in each.sides() or []]

    def mean_with_mass(self) -> Operator | None:
        """E⁻¹ times the mean of A(t), if the problem has both."""
        for _, term in self._terms:
            if isinstance(term, VaryingSides) and term.E is not None and term.left:
                values = [term.left(t) for t in self.sample_times]
                return Operator(sum(values[1:], values[0]) / len(values), term.E)
        return None

    def rate_at(self, t: float) -> float:
        """A bound on its norm."""

        def size(each: Map) -> float:
            if isinstance(each, Mask):
                return float(np.abs(each.entries()).max())
            return math.prod(map(norm_bound, each.matrices()))

        return sum(abs(weight) * size(each) for weight, each in self._maps(t))

    def rate(self) -> float:
        return max(map(self.rate_at, self.sample_times))

    def frequency(self) -> float:
        """A bound on how fast it turns a mode."""

        def turning(weight: complex, each: Map) -> float:
            if isinstance(each, Mask):
                return float(np.abs((weight * each.entries()).imag).max())
            if sides := each.sides():
                return growth.frequency_of(weight, *sides[0])
            return abs(weight) * math.prod(map(norm_bound, each.matrices()))

        return max(sum(turning(*pair) for pair in self._maps(t)) for t in self.sample_times)

    def kronecker(self, t: float) -> Any:
        """On the entries of X, row after row. A piece that would be dense is left out."""
        parts = [(w, each.kronecker(self._shape)) for w, each in self.maps(t)]
        zero = sp.csr_array((math.prod(self._shape),) * 2)
        return sum((w * M for w, M in parts if M is not None), zero)


def split_linear(G: Term) -> tuple[list[tuple[complex, Linear | VaryingSides]], list[Term]]:
    """The linear terms of G with their factors, and its other terms."""
    linear, others = [], []
    for factor, leaf in G.leaves():
        if isinstance(leaf, Linear | VaryingSides):
            linear.append((factor, leaf))
        else:
            others.append(leaf.scaled(factor))
    return linear, others


def nearest_sylvester(
    sandwiches: list[Sandwich], shape: tuple[int, int], duration: float
) -> tuple[Any, Any]:
    """P and Q such that PX + XQ* acts like the sum of products on X = uv*, if u or v is slow.

    P = Σ weight·(v*Rv)‾·L for the slowest v, and Q alike; each gives up half of their common rate.
    """
    u, v = growth.slowest_pair(sandwiches, shape, 1 / duration)
    P = growth.seen_from_left(sandwiches, shape[0], v)
    Q = growth.seen_from_left(growth.mirrored(sandwiches), shape[1], u)
    rate = rayleigh(P, u)
    less = lambda M, c: M - c / 2 * (sp.eye_array(M.shape[0]) if sp.issparse(M) else np.eye(len(M)))
    return less(P, rate), less(Q, rate.conjugate())
