"""The value of G at one point, in whatever form makes products with it cheap."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from lrsolvers.linalg.algebra import NEGLIGIBLE, H, beside, inner, mul, norm, sketch_rng, wide_times
from lrsolvers.linalg.bases import new_directions
from lrsolvers.linalg.lowrank import LowRank, compressed, factored, is_hermitian
from lrsolvers.validate import Array

#: Up to this many entries, a function of all of them costs less than the calls that would avoid it.
FEW_ENTRIES = 150**2
# A block of this many entries stays in the L2 cache.
_BLOCK_ENTRIES = 2**15
# From this size on, symmetry saves more than it costs. The blocks on the diagonal are formed whole,
# so they have at most so many rows.
_LEAST_HALVED, _MOST_ROWS = 150, 96


class Value(ABC):
    """A matrix F = G(t, Y), known through its products with thin blocks."""

    @abstractmethod
    def times(self, V: Array) -> Array:
        """F V."""

    @abstractmethod
    def adjoint_times(self, U: Array) -> Array:
        """F* U."""

    def project(self, U: Array, V: Array) -> Array:
        """U* F V."""
        return inner(U, self.times(V))


class MatrixValue(Value):
    """A dense or sparse matrix."""

    def __init__(self, F: Any) -> None:
        self._F = F

    def detach(self) -> None:
        """Stop depending on the array that was given."""
        self._F = self._F.copy()

    def times(self, V: Array) -> Array:
        if not isinstance(self._F, np.ndarray):
            return self._F @ V
        return wide_times(self._F, V)

    def adjoint_times(self, U: Array) -> Array:
        return H(H(U) @ self._F)


class ImplicitFactor(Protocol):
    """A tall matrix that is not stored, but can multiply."""

    def times(self, block: Array, /) -> Array: ...

    def adjoint_times(self, block: Array, /) -> Array: ...


class WeightedValue(Value):
    """left · diag(weights) · right*."""

    def __init__(self, left: ImplicitFactor, weights: Array, right: ImplicitFactor) -> None:
        self._left, self._weights, self._right = left, weights[:, None], right

    def times(self, V: Array) -> Array:
        return self._left.times(self._weights * self._right.adjoint_times(V))

    def adjoint_times(self, U: Array) -> Array:
        return self._right.times(self._weights.conj() * self._left.adjoint_times(U))

    def project(self, U: Array, V: Array) -> Array:
        left = self._left.adjoint_times(U)
        right = left if V is U and self._right is self._left else self._right.adjoint_times(V)
        return H(left).dot(self._weights * right)


class FactoredValue(Value):
    def __init__(self, F: LowRank) -> None:
        self._F = F

    def times(self, V: Array) -> Array:
        return mul(self._F.U, self._F.S.dot(inner(self._F.V, V)))

    def adjoint_times(self, U: Array) -> Array:
        return mul(self._F.V, inner(self._F.S, inner(self._F.U, U)))

    def project(self, U: Array, V: Array) -> Array:
        return inner(U, self._F.U).dot(self._F.S).dot(inner(self._F.V, V))


class RowBlockValue(Value):
    """f applied to the entries of Y, a cache-sized block of rows at a time.

    Of a real symmetric Y only the blocks on and above the diagonal are formed.
    """

    def __init__(self, f: Callable[[Array], Array], Y: LowRank) -> None:
        self._f, self._left, self._right = f, Y.U @ Y.S, np.ascontiguousarray(H(Y.V))
        self._is_symmetric = is_hermitian(Y) and Y.dtype.kind != "c" and len(Y.U) > _LEAST_HALVED

    def _blocks(self) -> Iterator[tuple[slice, slice, Array]]:
        (m, rank), n, start = self._left.shape, self._right.shape[1], 0
        while start < m:
            first = start if self._is_symmetric else 0
            # With fewer rows than the rank, a product would spend its time on reading the factor.
            height = min(
                max(_BLOCK_ENTRIES // (n - first), 2 * rank, 8),
                _MOST_ROWS if self._is_symmetric else m,
            )
            rows, columns = slice(start, start := start + height), slice(first, n)
            yield rows, columns, self._f(self._left[rows] @ self._right[:, columns])

    def times(self, V: Array) -> Array:
        V, product = np.ascontiguousarray(V), np.zeros((len(self._left), V.shape[1]), V.dtype)
        for rows, columns, block in self._blocks():
            product = product.astype(np.result_type(product, block), copy=False)
            product[rows] += block @ V[columns]
            if self._is_symmetric:
                product[rows.stop :] += block[:, len(block) :].T @ V[rows]
        return product

    def adjoint_times(self, U: Array) -> Array:
        if self._is_symmetric:
            return self.times(U.conj()).conj()
        return H(np.asarray(sum(H(U[rows]) @ block for rows, _, block in self._blocks())))

    def project(self, U: Array, V: Array) -> Array:
        if not (self._is_symmetric and U is V and U.dtype.kind != "c"):
            return super().project(U, V)
        # F = P + Pᵀ, where P has these blocks, with those on the diagonal halved.
        halved, parts = np.array(U, order="C"), []
        for rows, columns, block in self._blocks():
            halved[rows] *= 0.5
            parts.append(block @ halved[columns])
        half = U.T @ np.vstack(parts)
        return half + half.T


class ScaledValue(Value):
    def __init__(self, factor: complex, F: Value) -> None:
        self._factor, self._F = factor, F

    def times(self, V: Array) -> Array:
        return self._factor * self._F.times(V)

    def adjoint_times(self, U: Array) -> Array:
        return self._factor.conjugate() * self._F.adjoint_times(U)

    def project(self, U: Array, V: Array) -> Array:
        return self._factor * self._F.project(U, V)


class RowScaledValue(Value):
    """diag(a) F. The column a is computed only if the value is used."""

    def __init__(self, scales: Callable[[], Array], F: Value) -> None:
        self._compute, self._F = scales, F

    @cached_property
    def _scales(self) -> Array:
        return self._compute()

    def times(self, V: Array) -> Array:
        return self._scales * self._F.times(V)

    def adjoint_times(self, U: Array) -> Array:
        return self._F.adjoint_times(self._scales.conj() * U)

    def project(self, U: Array, V: Array) -> Array:
        return self._F.project(self._scales.conj() * U, V)


class DeferredValue(Value):
    """F, which is evaluated only if it is used."""

    def __init__(self, evaluate: Callable[[], Value]) -> None:
        self._evaluate = evaluate

    @cached_property
    def _F(self) -> Value:
        return self._evaluate()

    def times(self, V: Array) -> Array:
        return self._F.times(V)

    def adjoint_times(self, U: Array) -> Array:
        return self._F.adjoint_times(U)

    def project(self, U: Array, V: Array) -> Array:
        return self._F.project(U, V)


class KnownProduct(Value):
    """F, whose product with one block has been formed already."""

    def __init__(self, F: Value, V: Array, FV: Array) -> None:
        self._F, self._V, self._FV = F, V, FV

    def times(self, V: Array) -> Array:
        return self._FV if V is self._V else self._F.times(V)

    def adjoint_times(self, U: Array) -> Array:
        return self._F.adjoint_times(U)


class AdjointValue(Value):
    def __init__(self, F: Value) -> None:
        self._F = F

    def times(self, V: Array) -> Array:
        return self._F.adjoint_times(V)

    def adjoint_times(self, U: Array) -> Array:
        return self._F.times(U)

    def project(self, U: Array, V: Array) -> Array:
        return H(self._F.project(V, U))


class SumValue(Value):
    def __init__(self, parts: Sequence[Value]) -> None:
        self._first, *self._others = parts

    def times(self, V: Array) -> Array:
        return sum((part.times(V) for part in self._others), self._first.times(V))

    def adjoint_times(self, U: Array) -> Array:
        return sum((part.adjoint_times(U) for part in self._others), self._first.adjoint_times(U))

    def project(self, U: Array, V: Array) -> Array:
        return sum((part.project(U, V) for part in self._others), self._first.project(U, V))


def combination(parts: Sequence[tuple[complex, Value]]) -> Value:
    """Σ coefficient·value."""
    values = [F if coefficient == 1 else ScaledValue(coefficient, F) for coefficient, F in parts]
    return values[0] if len(values) == 1 else SumValue(values)


def factors_of(F: Value, shape: tuple[int, int]) -> LowRank:
    """F to rounding error, from ever wider sketches of its range if it is not factored already."""
    if isinstance(F, FactoredValue):
        return F._F
    rng, basis, width = sketch_rng(), np.zeros((shape[0], 0)), 16
    while True:
        sketch = F.times(rng.standard_normal((width, shape[1])).T)
        fresh = new_directions(basis, sketch, 10 * NEGLIGIBLE * norm(sketch))
        basis = beside(basis, fresh)
        if fresh.shape[1] < width - 4:  # the spare probes found nothing more
            basis = basis if basis.shape[1] else np.eye(shape[0], 1)
            return compressed(factored(basis, np.eye(basis.shape[1]), F.adjoint_times(basis)))
        width = basis.shape[1] + 4
