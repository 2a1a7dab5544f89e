"""Coefficients that are functions of time."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lrsolvers import validate
from lrsolvers.equation.linear import of_maps
from lrsolvers.equation.maps import Map, TwoSided
from lrsolvers.equation.terms import Signal, Term
from lrsolvers.equation.values import Value
from lrsolvers.linalg.algebra import H, sketch_vectors
from lrsolvers.linalg.linear_solvers import factorize
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.validate import Array

T = TypeVar("T")


def is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, LinearOperator)


class Latest(Generic[T]):
    """A function of t that remembers its latest value, since a stage asks for it several times."""

    def __init__(self, f: Callable[[float], T]) -> None:
        self._f, self._known = f, dict[float, T]()

    def __call__(self, t: float) -> T:
        if t not in (known := self._known):
            self._known = known = {t: self._f(t)}
        return known[t]


class _AtTime(LinearOperator):
    """The operator f(t). It cannot be copied, and f may set the time in an object that all its
    values share. So f(t) is called again if f has been asked for another time since."""

    def __init__(
        self, value: LinearOperator, f: Callable[[float], Any], t: float, called_at: list[float]
    ) -> None:
        super().__init__(value.dtype, value.shape)
        self._value, self._f, self._t, self._called_at = value, f, t, called_at

    def _current(self) -> LinearOperator:
        if self._called_at[0] != self._t:
            self._value, self._called_at[0] = self._f(self._t), self._t
        return self._value

    def _matmat(self, block: Array) -> Array:
        return self._current() @ block

    def _rmatmat(self, block: Array) -> Array:
        return self._current().H @ block


class VaryingMatrix:
    """A user's function of t, whose every value is checked as a constant would be."""

    _remembered = ("_called_at",)

    def __init__(
        self, name: str, f: Callable[[float], Any], check: Callable[[str, Any], Any], start: float
    ) -> None:
        self._name, self._f, self._check = name, f, check
        self._turned: Callable[[Any], Any] | None = None
        #: If f gives operators: the time of its latest call. Adjoints share the list.
        self._called_at = [start]
        first = check(f"{name}({start:.6g})", f(start))
        self.shape, self.dtype, self.is_sparse = first.shape, first.dtype, sp.issparse(first)

    def adjoint(self, turned: Callable[[Any], Any]) -> VaryingMatrix:
        """Of a square matrix, by a function that forms the adjoint of a value."""
        result = copy.copy(self)
        result._turned = turned
        return result

    def __call__(self, t: float) -> Any:
        return self._turned(self._checked(t)) if self._turned else self._checked(t)

    def _is_like_the_first(self, value: Any) -> bool:
        if type(value) not in ((sp.csr_array, sp.csc_array) if self.is_sparse else (np.ndarray,)):
            return False
        entries = value.data if self.is_sparse else value
        is_finite = math.isfinite(np.vdot(entries, entries).real)
        return (value.shape, value.dtype) == (self.shape, self.dtype) and is_finite

    def _checked(self, t: float) -> Any:
        value = self._f(t)
        if self._is_like_the_first(value):  # the full check costs more than a small evaluation
            return value.copy()
        value = self._check(name := f"{self._name}({t:.6g})", value)
        if value.shape != self.shape:
            raise ValueError(f"{name} has shape {value.shape}, but began with shape {self.shape}")
        if value.dtype.kind == "c" != self.dtype.kind:
            raise ValueError(f"{name} is complex, but began real; make it complex at all times")
        if isinstance(value, LinearOperator):
            self._called_at[0] = t
            return _AtTime(value, self._f, t, self._called_at)
        return value

    def signal(self) -> Signal:
        left, right = sketch_vectors(self.shape)
        return lambda t: left @ (self._checked(t) @ right), 16 * sum(self.shape)


def varying_side(name: str, A: Any, start: float) -> VaryingMatrix:
    return A if isinstance(A, VaryingMatrix) else VaryingMatrix(name, A, validate.linear_map, start)


class _AfterMass(LinearOperator):
    def __init__(self, solve: Callable[[Array], Array], A: Any, E: Any) -> None:
        super().__init__(np.result_type(A.dtype, E.dtype), A.shape)
        self._solve, self._A = solve, A

    def _matmat(self, block: Array) -> Array:
        return self._solve(self._A @ block)


def _is_unchanged(old: Any, new: Any) -> bool:
    if sp.issparse(old) and type(old) is type(new):
        parts = ("data", "indices", "indptr")
        return all(np.array_equal(getattr(old, part), getattr(new, part)) for part in parts)
    return old is new


class VaryingSides(Term):
    """A(t) X + X A_right(t)*, where either may be absent. With a mass matrix, A is E⁻¹A."""

    varies = True

    def __init__(self, left: VaryingMatrix | None, right: VaryingMatrix | None, E: Any) -> None:
        self.left, self.right, self.E = left, right, E
        self.is_real = all(M is None or M.dtype.kind != "c" for M in (left, right, E))
        self._solve = None if E is None else factorize(E)
        self._at = Latest(self._sides)
        self._mapped_sides: tuple[Any, Any] = None, None
        self._maps: list[tuple[complex, Map]] = []

    def _sides(self, t: float) -> tuple[Any, Any]:
        left = self.left(t) if self.left else None
        if self._solve:
            left = _AfterMass(self._solve, left, self.E)
        return left, left if self.right is self.left else self.right(t) if self.right else None

    def maps(self, t: float) -> list[tuple[complex, Map]]:
        """The same objects for as long as A keeps its value, so that projections can be reused."""
        sides = self._at(t)
        if not all(map(_is_unchanged, self._mapped_sides, sides)):
            L, R = (M.tocsc() if sp.issparse(M) else M for M in sides)
            self._maps = [] if L is None else [(1.0, TwoSided(L, None))]
            self._maps += [] if R is None else [(1.0, TwoSided(None, R))]
            self._mapped_sides = sides
        return list(self._maps)

    def __call__(self, t: float, X: Array) -> Array:
        L, R = self._at(t)
        if L is None or R is None:
            return L @ X if R is None else H(R @ H(X))
        return L @ X + H(R @ H(X))

    def at(self, t: float, Y: LowRank) -> Value:
        return of_maps(self.maps(t)).at(t, Y)

    def signals(self, X: Any) -> list[Signal]:
        return [side.signal() for side in dict.fromkeys([self.left, self.right]) if side]

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return of_maps(self.maps(t)).growth(t, X, factor, slowest)

    def keeps_hermitian(self, real: bool) -> bool:
        return self.left is self.right
