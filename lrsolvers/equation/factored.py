"""Any G that its author can evaluate on the factors."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from lrsolvers.equation.terms import Chord, ChordSignal, Setting, Signal, Term, ignores_time
from lrsolvers.equation.values import FactoredValue, Value
from lrsolvers.linalg.algebra import sketch_vectors
from lrsolvers.linalg.conversion import as_factors
from lrsolvers.linalg.lowrank import LowRank, factored
from lrsolvers.validate import Array


class Factored(Term):
    """Any term that you can evaluate on the factors: G(t, Y) = f(t, Y).

    Parameters
    ----------
    f : callable
        Takes t and a `LowRank`, which it may change, and returns a `LowRank` of the same shape. A
        low-rank method passes Y at its numerical rank. A full-rank method passes X with an identity
        as one factor.

    Raises
    ------
    TypeError
        If f is not callable.

    Examples
    --------
    >>> square = lr.Factored(lambda t, Y: Y @ Y)
    >>> square(0.0, np.diag([2.0, 3.0])).diagonal()
    array([4., 9.])
    """

    def __init__(self, f: Callable[[float, LowRank], LowRank]) -> None:
        if not callable(f):
            raise TypeError(f"f must be a callable f(t, Y), not {type(f).__name__}")
        self._f = f
        self._setting: Setting | None = None

    def prepared(self, setting: Setting) -> Term:
        term = copy.copy(self)
        term._setting = setting
        return term

    def _checked(self, t: float, Y: LowRank) -> LowRank:
        F = self._f(t, factored(Y.U.copy("K"), Y.S.copy(), Y.V.copy("K")))
        if not isinstance(F, LowRank):
            raise TypeError(f"G: Factored's f must return a LowRank, not {type(F).__name__}")
        if F.shape != Y.shape:
            raise ValueError(f"G: Factored's f returned shape {F.shape}, but X has shape {Y.shape}")
        return F

    def _evaluate(self, t: float, Y: LowRank) -> LowRank:
        # Copied, since f may overwrite its result in a later call while we still use it.
        F = self._checked(t, Y)
        return LowRank(F.U.copy("K"), F.S.copy(), F.V.copy("K"))

    def __call__(self, t: float, X: Array) -> Array:
        return self._checked(t, as_factors(X)).to_dense()

    def at(self, t: float, Y: LowRank) -> Value:
        return FactoredValue(self._evaluate(t, self._argument(Y, self._setting)))

    def signals(self, X: Any) -> list[Signal]:
        return [] if ignores_time(self._f) else [self._sketch_in_time(X, 64 * sum(X.shape))]

    def entries_on_chords(self, shape: tuple[int, int]) -> int:
        return 64 * sum(shape)

    def signals_on(self, chord: Chord) -> list[ChordSignal]:
        first, last, (left, right) = chord.first, chord.last, sketch_vectors(chord.first.shape)

        def sketch(t: float, share: float) -> list[complex]:
            X = (1 - share) * first + share * last  # type: ignore[operator]  # both of one kind
            Y = self._argument(X, self._setting) if isinstance(X, LowRank) else as_factors(X)
            return [left @ (self._checked(t, Y) @ right)]

        return [lambda shares: np.array(list(map(sketch, chord.times(shares), shares)))]
