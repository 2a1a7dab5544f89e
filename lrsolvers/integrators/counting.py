"""Counting the evaluations of G during a solve."""

from typing import Any

from lrsolvers.equation.substep import FixedBases, Slope
from lrsolvers.equation.terms import Frame, Reduced, Signal, Term
from lrsolvers.equation.values import Value
from lrsolvers.integrators.clock import Clock
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.validate import Array


class CountedTerm(Term):
    """Wraps a term, counts its evaluations in ``stats``, and keeps its times off the jumps."""

    def __init__(self, term: Term, clock: Clock, stats: dict[str, Any]) -> None:
        self._term, self._clock, self._stats = term, clock, stats
        self.projects, self.is_entrywise = term.projects, term.is_entrywise

    def uncounted(self, t: float, X: Array) -> Array:
        return self._term(self._clock(t), X)

    def __call__(self, t: float, X: Array) -> Array:
        self._stats["evaluations"] += 1
        return self._term(self._clock(t), X)

    def at(self, t: float, Y: LowRank) -> Value:
        self._stats["evaluations"] += 1
        return self._term.at(self._clock(t), Y)

    def galerkin(self, frame: Frame) -> Reduced:
        unclocked, clock, stats = self._term.galerkin(frame), self._clock, self._stats

        def reduced(t: float, S: Array) -> tuple[Array, Value]:
            stats["evaluations"] += 1
            return unclocked(clock(t), S)

        return reduced

    def substep(self, fixed: FixedBases) -> Slope:
        unclocked, clock, stats = self._term.substep(fixed), self._clock, self._stats

        def slope(t: float, Z: Array, known: Value | None = None) -> Array:
            if known is None:  # or else it has been counted
                stats["evaluations"] += 1
            return unclocked(clock(t), Z, known)

        return slope

    def signals(self, X: Any) -> list[Signal]:
        return self._term.signals(X)

    def feedback(self) -> tuple[Array, Array | None] | None:
        return self._term.feedback()
