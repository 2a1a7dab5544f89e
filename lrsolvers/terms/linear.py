"""Terms that are linear in X: products L X R*, and entrywise products W∘X."""

from __future__ import annotations

import cmath
import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lrsolvers import validate
from lrsolvers.factors.algebra import H, inner, mul, norm
from lrsolvers.factors.conversion import checked, sketch_factors, to_array
from lrsolvers.factors.lowrank import LowRank, compressed, factored, two_sided
from lrsolvers.factors.sketching import sketch_rng
from lrsolvers.flows.linear_solvers import for_any_block
from lrsolvers.flows.products import from_left, from_right, passes
from lrsolvers.terms import growth
from lrsolvers.terms.base import Frame, Reduced, Setting, Signal, SymmetryLost, Term
from lrsolvers.terms.growth import Sandwich
from lrsolvers.terms.values import MatrixValue, ScaledValue, SumValue, Value, factors_of
from lrsolvers.validate import Array

Amplitude = Callable[[float], complex]
_ASYMMETRY = 1e-13


class _Map(ABC):
    is_real: bool

    @abstractmethod
    def __call__(self, X: Array) -> Array: ...

    @abstractmethod
    def at(self, Y: LowRank) -> Value: ...

    @abstractmethod
    def check_shape(self, shape: tuple[int, int]) -> None: ...

    def factors(self, Y: LowRank) -> LowRank:
        return factors_of(self.at(Y), Y.shape)

    @abstractmethod
    def passes(self) -> float: ...

    @abstractmethod
    def sides(self) -> list[tuple[Any, Any]] | None:
        """Pairs (L, R) of arrays, sparse matrices or None, if the map is the sum of such LXR*."""

    def projected(self, frame: Frame) -> Callable[[Array], Array]:
        return lambda S: self.at(frame.lift(S)).project(frame.test_U, frame.test_V)


def _times(M: Any, block: Array) -> Array:
    if isinstance(M, LinearOperator) and M.dtype.kind != "c":  # it need not know complex numbers
        return for_any_block(M.__matmul__)(block)
    return block if M is None else to_array(M @ block)


class _Sandwich(_Map):
    def __init__(self, L: Any, R: Any) -> None:
        self._L, self._R = L, R
        self.is_real = all(M is None or M.dtype.kind != "c" for M in (L, R))

    def __call__(self, X: Array) -> Array:
        if isinstance(R := self._R, LowRank):  # so that L acts on a few columns only
            return _times(self._L, X @ R.V) @ H(R.U @ R.S)
        left, right = self._on_arrays
        return left(right(X))

    def factors(self, Y: LowRank) -> LowRank:
        L, R = self._L, self._R
        if isinstance(R, LowRank) and R.rank < Y.rank:
            return factored(_times(L, mul(Y.U, Y.S @ inner(Y.V, R.V))), H(R.S), R.U)
        if isinstance(L, LowRank) and L.rank < Y.rank:
            return _Sandwich(R, L).factors(Y.H).H
        return factored(_times(L, Y.U), Y.S, _times(R, Y.V))

    @cached_property
    def _on_arrays(self) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        return from_left(self._L), from_right(self._R)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_on_arrays"}

    def passes(self) -> float:
        return (0 if isinstance(self._R, LowRank) else passes(self._L)) + passes(self._R)

    def sides(self) -> list[tuple[Any, Any]] | None:
        pair = tuple(M.matrix() if isinstance(M, _Diagonal) else M for M in (self._L, self._R))
        explicit = not any(isinstance(M, LinearOperator | LowRank) for M in pair)
        return [(pair[0], pair[1])] if explicit else None

    def at(self, Y: LowRank) -> Value:
        return _SandwichValue(self._L, Y, self._R)

    def projected(self, frame: Frame) -> Callable[[Array], Array]:
        left = inner(frame.test_U, _times(self._L, frame.U))
        right = inner(_times(self._R, frame.V), frame.test_V)
        return lambda S: left @ S @ right

    def check_shape(self, shape: tuple[int, int]) -> None:
        for name, M, size in zip("LR", (self._L, self._R), shape, strict=True):
            if M is not None and M.shape != (size, size):
                raise ValueError(
                    f"G: the Product's {name} has shape {M.shape}, but X has shape {shape}, so it "
                    f"needs shape {(size, size)}"
                )


def _sandwich_times(L: Any, Y: LowRank, R: Any, block: Array) -> Array:
    """L Y R* block, with L and R applied to whichever is thinner: the block or the factors."""
    if block.shape[1] >= Y.rank or isinstance(R, LinearOperator):  # that may lack an adjoint
        return mul(_times(L, Y.U), Y.S @ inner(_times(R, Y.V), block))
    seen = block if R is None else _times(R.T, block.conj()).conj()
    return _times(L, mul(Y.U, Y.S @ inner(Y.V, seen)))


class _SandwichValue(Value):
    """Forms L U and R V only while they are used: most stages need neither."""

    def __init__(self, L: Any, Y: LowRank, R: Any) -> None:
        self._L, self._Y, self._R = L, Y, R

    def times(self, V: Array) -> Array:
        return _sandwich_times(self._L, self._Y, self._R, V)

    def adjoint_times(self, U: Array) -> Array:
        return _sandwich_times(self._R, self._Y.H, self._L, U)

    def project(self, U: Array, V: Array) -> Array:
        Y = self._Y
        return inner(U, _times(self._L, Y.U)) @ Y.S @ inner(_times(self._R, Y.V), V)


class _Mask(_Map):
    """W∘X. With W = Σ a b*, that is the sum of diag(a) X diag(b)*."""

    def __init__(self, W: Any) -> None:
        self._given, self.is_real = W, W.dtype.kind != "c"

    @cached_property
    def _W(self) -> Any:
        W = self._given
        return (
            sp.coo_array(W)
            if sp.issparse(W)
            else W
            if isinstance(W, LowRank)
            else sketch_factors(W) or W
        )

    @cached_property
    def _parts(self) -> list[_Sandwich]:
        W = compressed(two_sided(self._W))
        columns = zip((W.U * W.S.diagonal()).T, W.V.T, strict=True)
        return [_Sandwich(_Diagonal(a), _Diagonal(b)) for a, b in columns]

    @cached_property
    def _dense(self) -> Array:
        return to_array(self._given)

    def __call__(self, X: Array) -> Array:
        return self._dense * X

    def passes(self) -> float:
        return 1.0

    def sides(self) -> list[tuple[Any, Any]] | None:
        if not isinstance(self._W, LowRank):
            return None
        return [pair for part in self._parts for pair in part.sides() or []]

    def entries(self) -> Array:
        """Enough of them to span their range."""
        W = self._given
        return np.append(W.data, 0) if sp.issparse(W) else growth.telling_entries(W)

    def at(self, Y: LowRank) -> Value:
        W = self._W
        if isinstance(W, LowRank):
            return SumValue([part.at(Y) for part in self._parts])
        if not sp.issparse(W):
            return MatrixValue(W * Y.to_dense())
        entries = sum(
            u[W.row] * v[W.col].conj() for u, v in zip(mul(Y.U, Y.S).T, Y.V.T, strict=True)
        )
        return MatrixValue(sp.coo_array((W.data * entries, W.coords), shape=W.shape))

    def projected(self, frame: Frame) -> Callable[[Array], Array]:
        if not isinstance(self._W, LowRank):
            return super().projected(frame)
        parts = [part.projected(frame) for part in self._parts]
        return lambda S: sum((part(S) for part in parts[1:]), parts[0](S))

    def check_shape(self, shape: tuple[int, int]) -> None:
        if self._given.shape != shape:
            raise ValueError(
                f"G: the Hadamard's W has shape {self._given.shape}, but X has shape {shape}"
            )


class _Diagonal:
    def __init__(self, entries: Array) -> None:
        self._entries, self.dtype = entries[:, None], entries.dtype

    @property
    def T(self) -> _Diagonal:
        return self

    def matrix(self) -> Any:
        return sp.diags_array(self._entries[:, 0], format="csc")

    def __matmul__(self, block: Array) -> Array:
        return self._entries * block


@dataclass(frozen=True)
class _Piece:
    map: _Map
    amplitude: Amplitude | None
    factor: complex = 1.0

    def weight(self, t: float) -> complex:
        if self.amplitude is None:
            return self.factor
        value = np.asarray(found := self.amplitude(t))
        if value.ndim or value.dtype.kind not in "biufc" or not cmath.isfinite(value.item()):
            raise ValueError(f"amplitude({t:.6g}) must be a finite number, not {found!r}")
        return (
            complex(self.factor * value.item())
            if value.dtype.kind == "c"
            else self.factor * value.item()
        )


class Linear(Term):
    """A sum of linear maps with amplitudes. They are kept together to see if X stays Hermitian."""

    def __init__(self, pieces: list[_Piece]) -> None:
        self._pieces = pieces
        self._varies = any(piece.amplitude for piece in pieces)
        real = all(piece.map.is_real and not isinstance(piece.factor, complex) for piece in pieces)
        self.is_real = real and not self._varies
        self._setting: Setting | None = None
        self._sketches: dict[bool, Array] = {}

    def merged(self, other: Term) -> Term | None:
        return Linear(self._pieces + other._pieces) if isinstance(other, Linear) else None

    def scaled(self, factor: complex) -> Term:
        return Linear([replace(piece, factor=factor * piece.factor) for piece in self._pieces])

    def _is_hermitian(self, weights: list[complex], real: bool) -> bool:
        """Tried on a random Hermitian matrix, which shows it for all of them."""
        if real not in self._sketches:
            assert self._setting is not None
            rng, size = sketch_rng(), self._setting.shape[0]
            probes = rng.standard_normal((size, 4))
            probes = probes if real else probes + 1j * rng.standard_normal((size, 4))
            Y, seen = factored(probes[:, :1], np.eye(1), probes[:, :1]), probes[:, 1:]
            self._sketches[real] = np.array([p.map.at(Y).project(seen, seen) for p in self._pieces])
        parts = np.array(weights)[:, None, None] * self._sketches[real]
        return norm(parts.sum(axis=0) - H(parts.sum(axis=0))) <= _ASYMMETRY * norm(parts)

    def keeps_hermitian(self, real: bool) -> bool:
        """With amplitudes this is a hope, which every evaluation then puts to the test."""
        return self._varies or self._is_hermitian([p.factor for p in self._pieces], real)

    def _weights(self, t: float) -> list[complex]:
        weights = [piece.weight(t) for piece in self._pieces]
        relied_on = self._varies and self._setting and self._setting.stats.get("hermitian")
        if relied_on and not self._is_hermitian(weights, real=False):
            raise SymmetryLost
        return weights

    def __call__(self, t: float, X: Array) -> Array:
        pairs = zip(self._weights(t), self._pieces, strict=True)
        parts = [piece.map(X) if w == 1 else w * piece.map(X) for w, piece in pairs]
        total = sum(parts[1:], parts[0])
        return X.copy() if total is X else total

    def factors(self, t: float, Y: LowRank) -> LowRank:
        pairs = zip(self._weights(t), self._pieces, strict=True)
        parts = [weight * piece.map.factors(Y) for weight, piece in pairs]
        return sum(parts[1:], parts[0])

    def _value(self, weights: list[complex], Y: LowRank) -> Value:
        pairs = zip(weights, self._pieces, strict=True)
        return SumValue([ScaledValue(weight, piece.map.at(Y)) for weight, piece in pairs])

    def at(self, t: float, Y: LowRank) -> Value:
        return self._value(self._weights(t), Y)

    def galerkin(self, frame: Frame) -> Reduced:
        maps = [piece.map.projected(frame) for piece in self._pieces]

        def reduced(t: float, S: Array) -> tuple[Array, Value]:
            weights = self._weights(t)
            cores = [weight * each(S) for weight, each in zip(weights, maps, strict=True)]
            return sum(cores[1:], cores[0]), self._value(weights, frame.lift(S))

        return reduced

    def signals(self, X: Any) -> list[Signal]:
        return [(piece.weight, 1) for piece in self._pieces if piece.amplitude]

    def sandwiches(self, t: float) -> list[Sandwich]:
        """The pieces whose matrices are at hand."""
        return [(p.weight(t), *pair) for p in self._pieces for pair in p.map.sides() or []]

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return self.growth_beside([], t, X, factor, slowest)

    def growth_beside(
        self, others: list[Sandwich], t: float, X: Any, factor: complex, slowest: float
    ) -> float:
        """Of the sum with other products, which may hold these down."""
        rate, sandwiches, opaque = 0.0, list(others), []
        for piece in self._pieces:
            weight = factor * piece.weight(t)
            if isinstance(piece.map, _Mask):
                rate += float((weight * piece.map.entries()).real.max())
            elif sides := piece.map.sides():
                sandwiches += [(weight, *pair) for pair in sides]
            else:
                opaque.append(piece)
        if opaque:
            rate += Term.growth(Linear(opaque), t, X, factor, slowest)
        return rate + growth.of_sandwiches(sandwiches, X.shape, slowest)

    def passes(self, t: float, X0: Any) -> float:
        return sum(2 + piece.map.passes() for piece in self._pieces)

    def check_shape(self, shape: tuple[int, int]) -> None:
        for piece in self._pieces:
            piece.map.check_shape(shape)

    def prepared(self, setting: Setting) -> Term:
        term = Linear([replace(piece, map=copy.copy(piece.map)) for piece in self._pieces])
        term._setting = setting
        return term


def _piece(each: _Map, amplitude: Any) -> list[_Piece]:
    if amplitude is not None and not callable(amplitude):
        raise TypeError(f"amplitude must be a callable of t, not {type(amplitude).__name__}")
    return [_Piece(each, amplitude)]


class Product(Linear):
    """G(t, X) = amplitude(t)·L X R*. None for L or R is the identity."""

    def __init__(self, L: Any, R: Any, amplitude: Amplitude | None = None) -> None:
        def side(name: str, M: Any) -> Any:
            if M is None or isinstance(M, LowRank):
                return M and checked(name, M)
            return validate.linear_map(name, M)

        super().__init__(
            _piece(_Sandwich(side("the Product's L", L), side("the Product's R", R)), amplitude)
        )


class Hadamard(Linear):
    """G(t, X) = amplitude(t)·W∘X, entry by entry; linear in m if W is a LowRank or sparse."""

    def __init__(self, W: Any, amplitude: Amplitude | None = None) -> None:
        super().__init__(_piece(_Mask(checked("the Hadamard's W", W)), amplitude))
