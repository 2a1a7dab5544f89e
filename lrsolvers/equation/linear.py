"""Terms that are linear in X: products L X R*, and entrywise products W∘X."""

from __future__ import annotations

import cmath
import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers import validate
from lrsolvers.equation import growth
from lrsolvers.equation.growth import Sandwich
from lrsolvers.equation.maps import Map, Mask, TwoSided
from lrsolvers.equation.substep import FixedBases, Products, Slope
from lrsolvers.equation.terms import Frame, Multiplied, Reduced, Setting, Signal, SymmetryLost, Term
from lrsolvers.equation.values import AdjointValue, RowScaledValue, Value, combination
from lrsolvers.linalg.algebra import H, inner, norm, sketch_rng
from lrsolvers.linalg.coefficients import added
from lrsolvers.linalg.conversion import checked
from lrsolvers.linalg.lowrank import LowRank, factored
from lrsolvers.linalg.products import times_block
from lrsolvers.validate import Array, MatrixLike, OperatorLike

Amplitude = Callable[[float], complex]
# A smaller relative asymmetry is rounding error.
_ASYMMETRY = 1e-13
# Each field costs as much as a sum of products. Beyond a few, pairs of columns are cheaper.
_MOST_FIELDS = 4
# Up to this size the fields of a whole basis cost less in one call than one field at each stage.
_ONE_CALL_ENTRIES = 2**15


@dataclass(frozen=True)
class _Piece:
    map: Map
    amplitude: Amplitude | None
    factor: complex = 1.0

    def weight(self, t: float) -> complex:
        if self.amplitude is None:
            return self.factor
        value = np.asarray(found := self.amplitude(t))
        if value.ndim or value.dtype.kind not in "biufc" or not cmath.isfinite(value.item()):
            raise ValueError(f"amplitude({t:.6g}) must be a finite number, not {found!r}")
        return self.factor * value.item()


class Linear(Term):
    """A sum of linear maps with amplitudes. They are kept together to see if X stays Hermitian."""

    projects = True

    def __init__(self, pieces: list[_Piece]) -> None:
        self._pieces = pieces
        self.varies = any(piece.amplitude for piece in pieces)
        real = all(piece.map.is_real and not isinstance(piece.factor, complex) for piece in pieces)
        self.is_real = real and not self.varies
        self._setting: Setting | None = None
        self._sketches: dict[bool, Array] = {}

    def merged(self, other: Term) -> Term | None:
        if not isinstance(other, Linear):
            return None
        return self._with(self._pieces + other._pieces)

    def _with(self, pieces: list[_Piece]) -> Linear:
        term = Linear(pieces)
        term._setting = self._setting
        return term

    def times_term(self, other: Term) -> Term | None:
        if not isinstance(other, Linear):
            return None
        for field, rest in ((self, other), (other, self)):
            for mirrored in (False, True):
                if FieldProduct.suits(field._pieces, rest._pieces, mirrored):
                    return FieldProduct(field, rest, mirrored, self._setting)
        return None

    def scaled(self, factor: complex) -> Term:
        if factor == 1:
            return self
        return self._with([replace(piece, factor=factor * piece.factor) for piece in self._pieces])

    def _is_hermitian(self, weights: list[complex], real: bool) -> bool:
        """A linear identity that holds for one random Hermitian matrix holds for all of them."""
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
        """Amplitudes can break the symmetry at any t, so each evaluation checks it."""
        return self.varies or self._is_hermitian([p.factor for p in self._pieces], real)

    def _weights(self, t: float) -> list[complex]:
        weights = [piece.weight(t) for piece in self._pieces]
        relied_on = self.varies and self._setting and self._setting.assumptions.hermitian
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
        return combination([(weight, piece.map.at(Y)) for weight, piece in pairs])

    def at(self, t: float, Y: LowRank) -> Value:
        return self._value(self._weights(t), Y)

    def galerkin(self, frame: Frame) -> Reduced:
        maps = [piece.map.projected(frame) for piece in self._pieces]

        def reduced(t: float, S: Array) -> tuple[Array, Value]:
            weights = self._weights(t)
            cores = [weight * each(S) for weight, each in zip(weights, maps, strict=True)]
            return sum(cores[1:], cores[0]), self._value(weights, frame.lift(S))

        return reduced

    @cached_property
    def _as_products(self) -> tuple[Products, list[int], list[int]]:
        """The products among the maps, the piece that each is of, and the other pieces."""
        parts = [(k, part) for k, piece in enumerate(self._pieces) for part in piece.map.parts()]
        products = [(k, part) for k, part in parts if isinstance(part, TwoSided)]
        others = [k for k, part in parts if not isinstance(part, TwoSided)]
        return Products([part.matrices() for _, part in products]), [k for k, _ in products], others

    @cached_property
    def _constant_weights(self) -> Array:
        """Of each product."""
        return np.array(self._weights(0.0))[self._as_products[1]]

    def substep(self, fixed: FixedBases) -> Slope:
        products, owners, others = self._as_products
        if not owners:
            return super().substep(fixed)
        if not (self.varies or others):
            constant = products.on(fixed, self._constant_weights)
            return lambda t, Z, known=None: constant(Z)

        def slope(t: float, Z: Array, known: Value | None = None) -> Array:
            weights = self._weights(t)
            total = products.on(fixed, np.array(weights)[owners])(Z)
            if others:
                Y = fixed.lift(Z)
                rest = combination([(weights[k], self._pieces[k].map.at(Y)) for k in others])
                total = total + fixed.project(rest)
            return total

        return slope

    def signals(self, X: Any) -> list[Signal]:
        return [(piece.weight, 1) for piece in self._pieces if piece.amplitude]

    def maps(self, t: float) -> list[tuple[complex, Map]]:
        return [
            (weight, piece.map)
            for weight, piece in zip(self._weights(t), self._pieces, strict=True)
        ]

    def without(self, taken: Callable[[complex, Map], bool]) -> Linear | None:
        """The term less the constant pieces that are taken, if any are left."""
        kept = [p for p in self._pieces if p.amplitude or not taken(p.factor, p.map)]
        return Linear(kept) if kept else None

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return self.growth_beside([], t, X, factor, slowest)

    def growth_beside(
        self, others: list[Sandwich], t: float, X: Any, factor: complex, slowest: float
    ) -> float:
        """The growth rate of the sum with other products, whose damping may cancel it."""
        rate, sandwiches, opaque = 0.0, list(others), []
        for piece in self._pieces:
            weight = factor * piece.weight(t)
            if isinstance(piece.map, Mask):
                rate += float((weight * piece.map.entries()).real.max())
            elif sides := piece.map.sides():
                sandwiches += [(weight, *pair) for pair in sides]
            else:
                opaque.append(piece)
        if opaque:
            rate += Term.growth(Linear(opaque), t, X, factor, slowest)
        return rate + growth.of_sandwiches(sandwiches, X.shape, slowest)

    def check_shape(self, shape: tuple[int, int]) -> None:
        for piece in self._pieces:
            piece.map.check_shape(shape)

    def prepared(self, setting: Setting) -> Term:
        term = Linear([replace(piece, map=copy.copy(piece.map)) for piece in self._pieces])
        term._setting = setting
        return term


class FieldProduct(Multiplied):
    """(L X R*)∘G₂(X) for linear G₂ and an R of very low rank, such as Vlasov's E(x)·∂ᵥf.

    With R = Σ b c*, the first factor is Σ a b* for the fields a = L X c. So the product is
    Σ diag(a) G₂(X) diag(b)*, and diag(b) joins the coefficients of G₂ once and for all.
    ``mirrored`` is the same for X*, where L has the low rank.
    """

    projects = True

    @staticmethod
    def suits(field: list[_Piece], rest: list[_Piece], mirrored: bool) -> bool:
        if not all(isinstance(p.map, TwoSided) for p in field):
            return False
        thin = [piece.map.matrices()[0 if mirrored else 1] for piece in field]
        is_thin = all(isinstance(R, LowRank) for R in thin)
        is_explicit = all(piece.map.sides() for piece in rest)
        return is_thin and is_explicit and sum(R.U.shape[1] for R in thin) <= _MOST_FIELDS

    def __init__(
        self, field: Linear, rest: Linear, mirrored: bool, setting: Setting | None
    ) -> None:
        super().__init__(field, rest, setting)
        self._field, self._rest, self._mirrored = field, rest, mirrored
        turned = lambda pair: pair[::-1] if mirrored else pair
        sides = [(k, pair) for k, p in enumerate(rest._pieces) for pair in p.map.sides() or []]
        self._owners = [k for k, _ in sides]
        #: For each field: its piece, L, c, and the products of G₂ with diag(b) in them.
        self._fields: list[tuple[int, Any, Array, Products]] = []
        for k, piece in enumerate(field._pieces):
            L, R = turned(piece.map.matrices())
            for b, c in zip(R.U.T, (R.V @ H(R.S)).T, strict=True):
                scale = sp.diags_array(b, format="csc")
                pairs = [turned(pair) for _, pair in sides]
                scaled = [(P, scale if Q is None else scale @ Q) for P, Q in pairs]
                self._fields.append((k, L, c[:, None], Products(scaled, scaled_rows=True)))

    def _weights(self, t: float) -> list[Array]:
        """For each field, those of its products."""
        own, others = self._field._weights(t), np.array(self._rest._weights(t))[self._owners]
        weights = [own[k] * others for k, *_ in self._fields]
        return [each.conj() for each in weights] if self._mirrored else weights

    @cached_property
    def _maps(self) -> list[list[TwoSided]]:
        sides = ((each.left.matrices, each.right.matrices) for *_, each in self._fields)
        return [list(map(TwoSided, lefts, rights)) for lefts, rights in sides]

    def at(self, t: float, Y: LowRank) -> Value:
        Y, parts = Y.H if self._mirrored else Y, []
        for (_, L, c, _), maps, weights in zip(
            self._fields, self._maps, self._weights(t), strict=True
        ):
            field = partial(_field_at, L, Y, c)
            rest = combination([(w, each.at(Y)) for w, each in zip(weights, maps, strict=True)])
            parts.append((1.0, RowScaledValue(field, rest)))
        return AdjointValue(combination(parts)) if self._mirrored else combination(parts)

    def substep(self, fixed: FixedBases) -> Slope:
        if not self._mirrored:
            return self._unmirrored(fixed)
        slope = self._unmirrored(FixedBases(fixed.V, fixed.U))
        if fixed.U and fixed.V:
            return lambda t, Z, known=None: H(slope(t, H(Z)))
        return slope

    def _unmirrored(self, fixed: FixedBases) -> Slope:
        slopes = [self._of_field(fixed, L, c, products) for _, L, c, products in self._fields]
        constant = None if self._field.varies or self._rest.varies else self._constant_weights

        def slope(t: float, Z: Array, known: Value | None = None) -> Array:
            total = None
            for each, weights in zip(slopes, constant or self._weights(t), strict=True):
                total = added(total, each(weights, Z))
            assert total is not None
            return total

        return slope

    @cached_property
    def _constant_weights(self) -> list[Array]:
        return self._weights(0.0)

    @staticmethod
    def _of_field(
        fixed: FixedBases, L: Any, c: Array, products: Products
    ) -> Callable[[Array, Array], Array]:
        """The slope of diag(L X c)·products(X), from the weights and K, L or S."""
        c = inner(fixed.V.columns, c) if fixed.V else c
        if fixed.U is None:
            bound: dict[bytes, Callable[[Array], Array]] = {}

            def k_slope(weights: Array, K: Array) -> Array:
                if (key := weights.tobytes()) not in bound:
                    bound[key] = products.on(fixed, weights)
                return times_block(L, K.dot(c)) * bound[key](K)

            return k_slope
        U = fixed.U.columns
        images, Uh = [fixed.U.image(M) for M in products.left.matrices], H(U)
        LU = fixed.U.image(L) if U.size <= _ONE_CALL_ENTRIES else None

        def slope(weights: Array, Z: Array) -> Array:
            coordinates = Z.dot(c) if fixed.V else inner(Z, c)
            field = times_block(L, U.dot(coordinates)) if LU is None else LU.dot(coordinates)
            # The field changes from stage to stage, and with it U* diag(a) L_j U.
            scaled = Uh * field.T
            return products.on(fixed, weights, np.array([scaled.dot(image) for image in images]))(Z)

        return slope


def _field_at(L: Any, Y: LowRank, c: Array) -> Array:
    return times_block(L, Y.U @ (Y.S @ inner(Y.V, c)))


def of_maps(maps: list[tuple[complex, Map]]) -> Linear:
    return Linear([_Piece(each, None, weight) for weight, each in maps])


def _piece(each: Map, amplitude: Any) -> list[_Piece]:
    if amplitude is not None and not callable(amplitude):
        raise TypeError(f"amplitude must be a callable of t, not {type(amplitude).__name__}")
    return [_Piece(each, amplitude)]


class Product(Linear):
    """The term G(t, X) = amplitude(t)·L X R*.

    It may be stiff. A sum that keeps X Hermitian, such as ``Product(L, R) + Product(R, L)``, is
    seen to. A term times a term is their entrywise product: ``Product(None, None) * Product(D,
    None)`` is X∘(DX).

    Parameters
    ----------
    L : matrix, LinearOperator or LowRank of shape (m, m), or None
        None is the identity.
    R : matrix, LinearOperator or LowRank of shape (n, n), or None
        It acts from the right as its conjugate transpose.
    amplitude : callable, optional
        ``amplitude(t)`` returns a number, which may be complex.

    Raises
    ------
    ValueError, TypeError
        If L or R is not square or not finite, or the amplitude is not callable.

    Examples
    --------
    >>> G = lr.Product(np.diag([1.0, 2.0]), None)
    >>> G(0.0, np.ones((2, 2)))[:, 0]
    array([1., 2.])
    """

    def __init__(
        self,
        L: OperatorLike | LowRank | None,
        R: OperatorLike | LowRank | None,
        amplitude: Amplitude | None = None,
    ) -> None:
        def side(name: str, M: Any) -> Any:
            if M is None or isinstance(M, LowRank):
                return M and checked(name, M)
            return validate.linear_map(name, M)

        super().__init__(
            _piece(TwoSided(side("the Product's L", L), side("the Product's R", R)), amplitude)
        )


class Hadamard(Linear):
    """The term G(t, X) = amplitude(t)·W∘X, entry by entry.

    Parameters
    ----------
    W : LowRank or matrix of shape (m, n)
        The cost is linear in m if it is a `LowRank` or sparse.
    amplitude : callable, optional
        ``amplitude(t)`` returns a number, which may be complex.

    Raises
    ------
    ValueError, TypeError
        If W is no matrix of finite numbers, or the amplitude is not callable.

    Examples
    --------
    >>> lr.Hadamard(np.eye(2))(0.0, np.full((2, 2), 3.0))[0]
    array([3., 0.])
    """

    def __init__(self, W: LowRank | MatrixLike, amplitude: Amplitude | None = None) -> None:
        super().__init__(_piece(Mask(checked("the Hadamard's W", W)), amplitude))
