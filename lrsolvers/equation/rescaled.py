"""A term in other units of the states."""

from dataclasses import replace
from typing import Any

from lrsolvers.equation.terms import Forcing, Setting, Signal, Term
from lrsolvers.equation.values import Value
from lrsolvers.linalg.conversion import scaled
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.validate import Array


class _RescaledValue(Value):
    def __init__(self, F: Value, left: Array, right: Array) -> None:
        self._F, self._left, self._right = F, left[:, None], right[:, None]

    def times(self, V: Array) -> Array:
        return self._F.times(V / self._right) / self._left

    def adjoint_times(self, U: Array) -> Array:
        return self._F.adjoint_times(U / self._left) / self._right


class Rescaled(Term):
    """The G of Z, where X = diag(left) Z diag(right). ``entries`` are some of X0."""

    def __init__(self, term: Term, left: Array, right: Array, entries: Array) -> None:
        self._term, self._left, self._right, self._entries = term, left, right, entries
        self.is_real = term.is_real

    def _wrapping(self, term: Term) -> Term:
        return Rescaled(term, self._left, self._right, self._entries)

    def _outward(self, Z: Any) -> Any:
        return scaled(self._left, Z, self._right)

    def _inward(self, X: Any) -> Any:
        return scaled(1 / self._left, X, 1 / self._right)

    def __call__(self, t: float, X: Array) -> Array:
        return self._inward(self._term(t, self._outward(X)))

    def at(self, t: float, Y: LowRank) -> Value:
        return _RescaledValue(self._term.at(t, self._outward(Y)), self._left, self._right)

    def signals(self, X: Any) -> list[Signal]:
        return self._term.signals(self._outward(X))

    def leaves(self) -> list[tuple[complex, Term]]:
        return [(factor, self._wrapping(leaf)) for factor, leaf in self._term.leaves()]

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return self._term.growth(t, self._outward(X), factor, slowest)

    def keeps_hermitian(self, real: bool) -> bool:
        return self._term.keeps_hermitian(real)

    def prepared(self, setting: Setting) -> Term:
        return self._wrapping(self._term.prepared(replace(setting, entries=self._entries)))

    def forcings(self, shape: tuple[int, int]) -> tuple[list[Forcing], Term | None]:
        forcings, rest = self._term.forcings(shape)
        return [(f, self._inward(Q)) for f, Q in forcings], rest and self._wrapping(rest)

    def feedback(self) -> tuple[Array, Array | None] | None:
        if (found := self._term.feedback()) is None:
            return None
        (B, N), units = found, self._left[:, None]
        return B * units, None if N is None else N / units
