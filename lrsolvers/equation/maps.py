"""The linear maps of X that terms are made of: L X R*, and W∘X."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lrsolvers.equation import growth
from lrsolvers.equation.terms import Frame
from lrsolvers.equation.values import MatrixValue, SumValue, Value, factors_of
from lrsolvers.linalg.algebra import H, inner, mul
from lrsolvers.linalg.conversion import sketch_factors, to_array
from lrsolvers.linalg.lowrank import LowRank, compressed, factored, two_sided
from lrsolvers.linalg.products import from_left, from_right, is_diagonal, times_block
from lrsolvers.validate import Array

#: The most entries of a matrix on the flattened X that is worth forming.
MOST_NONZEROS = 3e7


class Map(ABC):
    is_real: bool

    @abstractmethod
    def __call__(self, X: Array) -> Array: ...

    @abstractmethod
    def at(self, Y: LowRank) -> Value: ...

    @abstractmethod
    def check_shape(self, shape: tuple[int, int]) -> None: ...

    def factors(self, Y: LowRank) -> LowRank:
        return factors_of(self.at(Y), Y.shape)

    def parts(self) -> Sequence[Map]:
        """Simpler maps that add up to this one."""
        return [self]

    def matrices(self) -> tuple[Any, Any]:
        """L and R as they were given."""
        raise NotImplementedError

    def small_sides(self, frame: Frame) -> tuple[Array | None, Array | None] | None:
        """If its projection is left @ S @ right, those two. None is the identity."""
        return None

    @abstractmethod
    def kronecker(self, shape: tuple[int, int]) -> Any:
        """The sparse matrix that acts on the entries of X, row after row; None if it is dense."""

    @abstractmethod
    def sides(self) -> list[tuple[Any, Any]] | None:
        """Pairs (L, R) of arrays, sparse matrices or None, if the map is the sum of such LXR*."""

    def projected(self, frame: Frame) -> Callable[[Array], Array]:
        return lambda S: self.at(frame.lift(S)).project(frame.test_U, frame.test_V)


class TwoSided(Map):
    def __init__(self, L: Any, R: Any) -> None:
        self._L, self._R = L, R
        self.is_real = all(M is None or M.dtype.kind != "c" for M in (L, R))

    def __call__(self, X: Array) -> Array:
        if isinstance(R := self._R, LowRank):  # so that L acts on a few columns only
            return times_block(self._L, X @ R.V) @ H(R.U @ R.S)
        left, right = self._on_arrays
        return left(right(X))

    def factors(self, Y: LowRank) -> LowRank:
        L, R = self._L, self._R
        if isinstance(R, LowRank) and R.rank < Y.rank:
            return factored(times_block(L, mul(Y.U, Y.S @ inner(Y.V, R.V))), H(R.S), R.U)
        if isinstance(L, LowRank) and L.rank < Y.rank:
            return TwoSided(R, L).factors(Y.H).H
        return factored(times_block(L, Y.U), Y.S, times_block(R, Y.V))

    @cached_property
    def _on_arrays(self) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
        return from_left(self._L), from_right(self._R)

    def __getstate__(self) -> dict[str, Any]:
        return {"_L": self._L, "_R": self._R, "is_real": self.is_real}  # a copy has no caches

    def sides(self) -> list[tuple[Any, Any]] | None:
        pair = self.matrices()
        explicit = not any(isinstance(M, LinearOperator | LowRank) for M in pair)
        return [(pair[0], pair[1])] if explicit else None

    @cached_property
    def _on_blocks(self) -> tuple[_Coefficient, _Coefficient]:
        return _Coefficient(self._L), _Coefficient(self._R)

    def at(self, Y: LowRank) -> Value:
        left, right = self._on_blocks
        return _SandwichValue(left, Y, right)

    def matrices(self) -> tuple[Any, Any]:
        L, R = (M.matrix() if isinstance(M, _Diagonal) else M for M in (self._L, self._R))
        return L, R

    def small_sides(self, frame: Frame) -> tuple[Array | None, Array | None]:
        left = None if self._L is None else inner(frame.test_U, times_block(self._L, frame.U))
        return left, None if self._R is None else inner(times_block(self._R, frame.V), frame.test_V)

    def projected(self, frame: Frame) -> Callable[[Array], Array]:
        left, right = self.small_sides(frame)
        on_right = (lambda S: S) if right is None else right.__rmatmul__
        return on_right if left is None else lambda S: left @ on_right(S)

    def kronecker(self, shape: tuple[int, int]) -> Any:
        if not (sides := self.sides()):
            return None
        L, R = (
            sp.csr_array(sp.eye_array(k) if M is None else M)
            for M, k in zip(sides[0], shape, strict=True)
        )
        return sp.kron(L, R.conj(), "csr") if L.nnz * R.nnz <= MOST_NONZEROS else None

    def check_shape(self, shape: tuple[int, int]) -> None:
        for name, M, size in zip("LR", (self._L, self._R), shape, strict=True):
            if M is not None and M.shape != (size, size):
                raise ValueError(
                    f"G: the Product's {name} has shape {M.shape}, but X has shape {shape}, so it "
                    f"needs shape {(size, size)}"
                )


class _Coefficient:
    """L or R of a product, with what makes its products with thin blocks cheap."""

    def __init__(self, M: Any) -> None:
        self.has_adjoint = not isinstance(M, LinearOperator)
        self._M = _Diagonal(M.diagonal()) if is_diagonal(M) else M

    @cached_property
    def _transpose(self) -> Any:
        return None if self._M is None else self._M.T

    def times(self, block: Array) -> Array:
        return times_block(self._M, block)

    def adjoint_times(self, block: Array) -> Array:
        return times_block(self._transpose, block.conj()).conj()


def _sandwich_times(L: _Coefficient, Y: LowRank, R: _Coefficient, block: Array) -> Array:
    """L Y R* block, with L and R applied to whichever is thinner: the block or the factors."""
    if block.shape[1] >= Y.rank or not R.has_adjoint:
        return mul(L.times(Y.U), Y.S @ inner(R.times(Y.V), block))
    return L.times(mul(Y.U, Y.S @ inner(Y.V, R.adjoint_times(block))))


class _SandwichValue(Value):
    """Forms L U and R V only while they are used: most stages need neither."""

    def __init__(self, L: _Coefficient, Y: LowRank, R: _Coefficient) -> None:
        self._L, self._Y, self._R = L, Y, R

    def times(self, V: Array) -> Array:
        return _sandwich_times(self._L, self._Y, self._R, V)

    def adjoint_times(self, U: Array) -> Array:
        return _sandwich_times(self._R, self._Y.H, self._L, U)

    def project(self, U: Array, V: Array) -> Array:
        Y = self._Y
        return inner(U, self._L.times(Y.U)) @ Y.S @ inner(self._R.times(Y.V), V)


class Mask(Map):
    """W∘X. With W = Σ a b*, that is the sum of diag(a) X diag(b)*."""

    def __init__(self, W: Any) -> None:
        self._given, self.is_real = W, W.dtype.kind != "c"

    @cached_property
    def _W(self) -> Any:
        W = self._given
        if sp.issparse(W):
            return sp.coo_array(W)
        return W if isinstance(W, LowRank) else sketch_factors(W) or W

    @cached_property
    def _parts(self) -> list[TwoSided]:
        W = compressed(two_sided(self._W))
        columns = zip((W.U * W.S.diagonal()).T, W.V.T, strict=True)
        return [TwoSided(_Diagonal(a), _Diagonal(b)) for a, b in columns]

    @cached_property
    def _dense(self) -> Array:
        return to_array(self._given)

    def __call__(self, X: Array) -> Array:
        return self._dense * X

    def sides(self) -> list[tuple[Any, Any]] | None:
        if not isinstance(self._W, LowRank):
            return None
        return [pair for part in self._parts for pair in part.sides() or []]

    def parts(self) -> Sequence[Map]:
        return self._parts if isinstance(self._W, LowRank) else [self]

    def kronecker(self, shape: tuple[int, int]) -> Any:
        return sp.diags_array(self._dense.ravel(), format="csr")

    def entries(self) -> Array:
        """Enough of them to span their range."""
        W = self._given
        return np.append(W.data, 0) if sp.issparse(W) else growth.representative_entries(W)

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
