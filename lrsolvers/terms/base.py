"""What G offers an integrator, and sums of terms."""

from __future__ import annotations

import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrsolvers import checks
from lrsolvers.checks import Array
from lrsolvers.factors.conversion import to_array
from lrsolvers.factors.lowrank import LowRank, factored
from lrsolvers.memory import require_dense
from lrsolvers.terms.values import FactoredValue, MatrixValue, SumValue, Value


@dataclass(frozen=True)
class Setting:
    """What one solve tells its terms. They may add figures to ``stats``."""

    shape: tuple[int, int]
    seed: int
    stats: dict[str, Any]


class Term(ABC):
    """A part of G. Terms add up, with each other and with plain callables."""

    #: Known to be real at real X.
    is_real = False

    @abstractmethod
    def __call__(self, t: float, X: Array) -> Array:
        """G(t, X) on an array. The caller must not change the result."""

    @abstractmethod
    def at(self, t: float, Y: LowRank) -> Value:
        """G(t, Y) on factors."""

    def keeps_hermitian(self, real: bool) -> bool:
        """Whether G is known to be Hermitian at Hermitian X (real symmetric X, if ``real``)."""
        return False

    def check_shape(self, shape: tuple[int, int]) -> None:  # noqa: B027
        """Raise ValueError if the term cannot act on matrices of this shape."""

    def prepared(self, setting: Setting) -> Term:
        """The term for one solve, so that nothing it caches outlives the solve."""
        return self

    def split_source(self, shape: tuple[int, int]) -> tuple[list[Any], list[Term]]:
        """The constant matrices in G, and the terms that remain."""
        return [], [self]

    def feedback_input(self) -> Array | None:
        """B, if the term is −X B B* X, whose flow is known in closed form."""
        return None

    def __add__(self, other: Any) -> Term:
        return Sum([self, as_term(other)]) if callable(other) else NotImplemented

    def __radd__(self, other: Any) -> Term:
        return Sum([as_term(other), self]) if callable(other) else NotImplemented


class Sum(Term):
    """Any number of terms; with none, G = 0."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._terms = list(terms)
        self.is_real = all(term.is_real for term in terms)

    def __call__(self, t: float, X: Array) -> Array:
        values = [term(t, X) for term in self._terms]
        return sum(values[1:], values[0]) if values else np.zeros_like(X)

    def at(self, t: float, Y: LowRank) -> Value:
        if not self._terms:
            return FactoredValue(factored(Y.U[:, :1], np.zeros((1, 1)), Y.V[:, :1]))
        return SumValue([term.at(t, Y) for term in self._terms])

    def keeps_hermitian(self, real: bool) -> bool:
        return all(term.keeps_hermitian(real) for term in self._terms)

    def check_shape(self, shape: tuple[int, int]) -> None:
        for term in self._terms:
            term.check_shape(shape)

    def prepared(self, setting: Setting) -> Term:
        return Sum([term.prepared(setting) for term in self._terms])

    def split_source(self, shape: tuple[int, int]) -> tuple[list[Any], list[Term]]:
        splits = [term.split_source(shape) for term in self._terms]
        return [Q for part, _ in splits for Q in part], [G for _, rest in splits for G in rest]


class Function(Term):
    """A plain callable G(t, X), which has to be evaluated on the dense matrix."""

    def __init__(self, G: Callable[[float, Array], Any]) -> None:
        self._G = G
        self._latest: weakref.ref[MatrixValue] | None = None

    def _evaluate(self, t: float, scratch: Array) -> Array:
        # G may write into the array that it returned last time. Copy that only if still in use.
        if self._latest is not None and (latest := self._latest()) is not None:
            latest.detach()
        self._latest = None
        F = checks.as_double("the value of G", to_array(self._G(t, scratch)))
        if F.shape != scratch.shape:
            raise ValueError(f"G returned shape {F.shape}, but X has shape {scratch.shape}")
        return F

    def __call__(self, t: float, X: Array) -> Array:
        return self._evaluate(t, np.array(X)).copy()

    def at(self, t: float, Y: LowRank) -> Value:
        value = MatrixValue(self._evaluate(t, (Y.U @ Y.S) @ Y.V.conj().T))
        self._latest = weakref.ref(value)
        return value

    def prepared(self, setting: Setting) -> Term:
        purpose = "a plain callable G (Source, Polynomial and Entrywise work on the factors)"
        require_dense(purpose, setting.shape, arrays=5)
        return Function(self._G)


def as_term(G: Any) -> Term:
    if G is None:
        return Sum([])
    if isinstance(G, Term):
        return G
    if callable(G):
        return Function(G)
    raise TypeError(
        f"G must be a callable G(t, X), a term or None, not {type(G).__name__}; "
        "for a constant matrix Q, pass Source(Q)"
    )
