"""Matrices kept as factors, and their truncation to a rank or a tolerance."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from lrsolvers.linalg.algebra import H, beside, decompose, diagonal, mul, norm, padded, qr
from lrsolvers.linalg.bases import augment, complete
from lrsolvers.linalg.entrywise import Pairs, significant_pairs
from lrsolvers.linalg.precision import negligible
from lrsolvers.memory import require_dense
from lrsolvers.validate import Array, as_double, fraction, integer, positive_number


class LowRank:
    """The matrix X = U S V*, kept as its factors.

    Sums, multiples and products stay factored, except that a product with a vector or a thin array
    is an array. ``*`` of two is entrywise. Indexing gives entries, as for an array, and forms only
    those.

    Parameters
    ----------
    U : array_like of shape (m, p)
        The left factor. It need not be orthonormal.
    S : array_like of shape (p, q), or (p,)
        The core, or its diagonal.
    V : array_like of shape (n, q)
        The right factor. Pass U itself for a Hermitian matrix, which halves later work.

    Raises
    ------
    ValueError
        If the shapes do not fit.

    Examples
    --------
    >>> u = np.array([[1.0], [2.0]])
    >>> X = lr.LowRank(u, [3.0], u)
    >>> X[1, :]
    array([ 6., 12.])
    >>> (X + X @ X).rank
    2
    """

    __slots__ = ("S", "U", "V", "_hermitian", "_orthonormal")
    __array_ufunc__ = None  # so that a NumPy scalar times a LowRank reaches __rmul__

    def __init__(self, U: ArrayLike, S: ArrayLike, V: ArrayLike) -> None:
        self.U, self.S = as_double("U", U), as_double("S", S)
        self.V = self.U if V is U else as_double("V", V)
        if self.S.ndim == 1:
            self.S = np.diag(self.S)
        shapes = f"U has shape {self.U.shape}, S {self.S.shape} and V {self.V.shape}"
        if not self.U.ndim == self.S.ndim == self.V.ndim == 2:
            raise ValueError(f"U, S and V must be matrices, but {shapes}")
        if self.S.shape != (self.U.shape[1], self.V.shape[1]):
            raise ValueError(f"the shapes do not fit X = U S V*: {shapes}")
        if self.S.size == 0:
            self.U, self.V = np.eye(len(self.U), 1), np.eye(len(self.V), 1)
            self.S = np.zeros((1, 1))
        self._hermitian: bool = self.V is self.U and np.array_equal(self.S, H(self.S))
        self._orthonormal: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """The shape (m, n) of the matrix."""
        return len(self.U), len(self.V)

    @property
    def rank(self) -> int:
        """The number of directions stored, which may include zero singular values."""
        return min(self.S.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of its entries: float64 or complex128."""
        return np.result_type(self.U, self.S, self.V)

    def to_dense(self) -> Array:
        """Form the matrix.

        Returns
        -------
        ndarray of shape (m, n)

        Raises
        ------
        MemoryError
            If it cannot fit.

        Examples
        --------
        >>> X = lr.LowRank(np.eye(3, 2), [4.0, 3.0], np.eye(3, 2))
        >>> X.to_dense()[0]
        array([4., 0., 0.])
        """
        require_dense("to_dense()", self.shape, itemsize=self.dtype.itemsize)
        return (self.U @ self.S) @ H(self.V)

    def norm(self) -> float:
        """The Frobenius norm.

        Returns
        -------
        float

        Examples
        --------
        >>> X = lr.LowRank(np.eye(3, 2), [4.0, 3.0], np.eye(3, 2))
        >>> X.norm()
        5.0
        """
        return norm(orthonormalized(self).S)

    def singular_values(self) -> Array:
        """The singular values, largest first.

        Returns
        -------
        ndarray of shape (rank,)

        Examples
        --------
        >>> X = lr.LowRank(np.eye(3, 2), [4.0, 3.0], np.eye(3, 2))
        >>> X.singular_values()
        array([4., 3.])
        """
        return np.linalg.svd(orthonormalized(self).S, compute_uv=False)

    def truncated(self, rank: int | None = None, *, tol: float = 0, rtol: float = 0) -> LowRank:
        """The best approximation of lower rank. With no arguments, at the numerical rank.

        Parameters
        ----------
        rank : int, optional
            The most directions to keep.
        tol, rtol : float, optional
            Keep the fewest for which the error is within the larger of ``tol`` and ``rtol`` times
            the norm.

        Returns
        -------
        LowRank
            With orthonormal factors and a diagonal core.

        Examples
        --------
        >>> X = lr.LowRank(np.eye(3, 2), [4.0, 3.0], np.eye(3, 2))
        >>> X.truncated(tol=3.5).rank
        1
        """

        ceiling = min(self.shape) if rank is None else integer("rank", rank)
        tol, rtol = tol and positive_number("tol", tol), rtol and fraction("rtol", rtol)
        return Truncation(ceiling, tol, rtol)(self)[0]

    def trace(self) -> complex:
        """The sum of the diagonal entries.

        Returns
        -------
        float or complex

        Examples
        --------
        >>> X = lr.LowRank(np.eye(3, 2), [4.0, 3.0], np.eye(3, 2))
        >>> X.trace()
        7.0
        """
        size = min(self.shape)
        return np.vdot(self.V[:size], self.U[:size] @ self.S).item()

    def sum(self, axis: int | None = None) -> complex | Array:
        """The sum of the entries.

        Parameters
        ----------
        axis : {None, 0, 1}, optional
            The axis along which to sum, as for an array.

        Returns
        -------
        scalar or ndarray

        Examples
        --------
        >>> X = lr.LowRank(np.eye(3, 2), [4.0, 3.0], np.eye(3, 2))
        >>> X.sum(axis=0)
        array([4., 3., 0.])
        """
        if axis not in (None, 0, 1, -1, -2):
            raise ValueError(f"axis must be None, 0 or 1, not {axis!r}")
        left = self.U if axis in (1, -1) else self.U.sum(axis=0)
        return left @ self.S @ H(self.V if axis in (0, -2) else self.V.sum(axis=0))

    def __radd__(self, other: int) -> LowRank:
        # The built-in ``sum`` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def _entrywise(self, other: LowRank) -> LowRank:
        if other.shape != self.shape:
            raise ValueError(
                f"cannot multiply shapes {self.shape} and {other.shape} entry by entry"
            )
        P, Q = compressed(self), compressed(other)
        first, second, weights = significant_pairs(P, Q, 0.0)
        U, V = Pairs(P.U, first, Q.U, second), Pairs(P.V, first, Q.V, second)
        return factored(U.formed(), np.diag(weights), V.formed())

    def __add__(self, other: LowRank) -> LowRank:
        if not isinstance(other, LowRank):
            return NotImplemented
        if other.shape != self.shape:
            raise ValueError(f"cannot add matrices of shapes {self.shape} and {other.shape}")
        hermitian = self._hermitian and other._hermitian
        U = beside(self.U, other.U)
        V = U if hermitian else beside(self.V, other.V)
        S = padded(self.S.astype(np.result_type(self.S, other.S)), U.shape[1], V.shape[1])
        S[self.S.shape[0] :, self.S.shape[1] :] = other.S
        return factored(U, S, V, hermitian=hermitian)

    def __mul__(self, scalar: complex | LowRank) -> LowRank:
        if isinstance(scalar, LowRank):
            return self._entrywise(scalar)
        if not isinstance(scalar, numbers.Complex):
            return NotImplemented
        hermitian = self._hermitian and scalar.imag == 0
        return factored(self.U, scalar * self.S, self.V, hermitian, self._orthonormal)

    __rmul__ = __mul__

    def __neg__(self) -> LowRank:
        return self * -1.0

    def __sub__(self, other: LowRank) -> LowRank:
        return self + -other

    def __truediv__(self, scalar: complex) -> LowRank:
        return self * (1 / scalar) if isinstance(scalar, numbers.Complex) else NotImplemented

    @property
    def H(self) -> LowRank:
        """The conjugate transpose, as a LowRank."""
        return factored(self.V, H(self.S), self.U, self._hermitian, self._orthonormal)

    def conj(self) -> LowRank:
        """The complex conjugate.

        Returns
        -------
        LowRank

        Examples
        --------
        >>> X = lr.LowRank(np.eye(3, 2), [4.0, 3.0], np.eye(3, 2))
        >>> (1j * X).conj().trace()
        -7j
        """
        U = self.U.conj()
        V = U if self.V is self.U else self.V.conj()
        return factored(U, self.S.conj(), V, self._hermitian, self._orthonormal)

    @property
    def T(self) -> LowRank:
        """The transpose, as a LowRank."""
        return self.H.conj()

    def __matmul__(self, other: Any) -> Any:
        other = other if hasattr(other, "shape") else as_double("the factor", other)
        if len(other.shape) not in (1, 2) or other.shape[0] != self.shape[1]:
            raise ValueError(f"cannot multiply shapes {self.shape} and {other.shape}")
        if isinstance(other, LowRank):
            return factored(self.U, self.S @ (H(self.V) @ other.U) @ other.S, other.V)
        rows = np.asarray(H(self.V) @ other)
        if isinstance(other, np.ndarray) and (other.ndim == 1 or other.shape[1] < len(other)):
            return self.U @ (self.S @ rows)
        return factored(self.U, self.S, H(rows))

    def __rmatmul__(self, other: Any) -> Any:
        other = other if hasattr(other, "shape") else as_double("the factor", other)
        if len(other.shape) not in (1, 2) or other.shape[-1] != self.shape[0]:
            raise ValueError(f"cannot multiply shapes {other.shape} and {self.shape}")
        return (self.T @ other.T).T

    def __getitem__(self, index: Any) -> Any:
        rows, columns = index if isinstance(index, tuple) else (index, slice(None))
        rows, columns = (slice(None) if part is ... else part for part in (rows, columns))
        left, right = self.U[rows] @ self.S, self.V[columns].conj()
        if not (isinstance(rows, slice) or isinstance(columns, slice)):
            return np.einsum("...k,...k->...", left, right)[()]
        counts = left.size // left.shape[-1], right.size // right.shape[-1]
        require_dense("this block of entries", counts, itemsize=self.dtype.itemsize)
        return np.inner(left, right)

    def __repr__(self) -> str:
        return f"LowRank(shape={self.shape}, rank={self.rank}, dtype={self.dtype})"


def factored(
    U: Array, S: Array, V: Array, hermitian: bool = False, orthonormal: bool = False
) -> LowRank:
    """A LowRank without the checks of its constructor. ``hermitian`` means V is U and S = S*."""
    Y = object.__new__(LowRank)
    Y.U, Y.S, Y.V, Y._hermitian, Y._orthonormal = U, S, V, hermitian, orthonormal
    return Y


def is_hermitian(Y: LowRank) -> bool:
    """Whether Y is stored with one basis, so that the work of one side is enough."""
    return Y._hermitian


def is_diagonal(Y: LowRank) -> bool:
    rows, columns = Y.S.shape
    return rows == columns and np.count_nonzero(Y.S) == np.count_nonzero(Y.S.diagonal())


def two_sided(Y: LowRank) -> LowRank:
    """Y no longer marked as Hermitian, for steps that will break the symmetry."""
    return factored(Y.U, Y.S, Y.V, orthonormal=Y._orthonormal)


def with_core(Y: LowRank, S: Array) -> LowRank:
    return factored(Y.U, S, Y.V, Y._hermitian, Y._orthonormal)


def orthonormalized(Y: LowRank) -> LowRank:
    if Y._orthonormal:
        return Y
    U, left = qr(Y.U)
    V, right = (U, left) if Y.V is Y.U else qr(Y.V)
    return factored(U, left.dot(Y.S).dot(H(right)), V, Y._hermitian, orthonormal=True)


def leading(Y: LowRank, P: Array, s: Array, Q: Array, rank: int) -> LowRank:
    """The first ``rank`` terms of Y, whose core is P diag(s) Q*."""
    U = mul(Y.U, P[:, :rank])
    V = U if Y._hermitian else mul(Y.V, Q[:, :rank])
    return factored(U, diagonal(s[:rank]), V, Y._hermitian, Y._orthonormal)


def diagonalized(Y: LowRank) -> LowRank:
    """Y with its core made diagonal and cut to its numerical rank; the bases are only rotated."""
    P, s, Q = decompose(Y.S, Y._hermitian)
    return leading(Y, P, s, Q, numerical_rank(s))


def compressed(Y: LowRank) -> LowRank:
    """Y in singular value form, without the directions that are rounding error."""
    return diagonalized(orthonormalized(Y))


def numerical_rank(s: Array) -> int:
    """How many of the descending values stand above rounding error; at least one."""
    values = s.tolist()
    rank, rounding = len(values), negligible() * abs(values[0])
    while rank > 1 and abs(values[rank - 1]) <= rounding:
        rank -= 1
    return rank


def hermitian_part(Y: LowRank) -> LowRank:
    """(Y + Y*) / 2, stored with one basis."""
    basis, R = qr(beside(Y.U, Y.V))
    core = R[:, : Y.U.shape[1]] @ Y.S @ H(R[:, Y.U.shape[1] :])
    return factored(basis, (core + H(core)) / 2, basis, hermitian=True, orthonormal=True)


def size_of(X: Any) -> float:
    """The Frobenius norm of a LowRank, an array or a sparse matrix."""
    if isinstance(X, LowRank):
        return X.norm()
    return norm(X.data if sp.issparse(X) else X)


def distance(X: Any, Y: Any) -> float:
    if isinstance(X, LowRank) != isinstance(Y, LowRank):
        X, Y = (M.to_dense() if isinstance(M, LowRank) else M for M in (X, Y))
    return size_of(X - Y)


@dataclass(frozen=True)
class Truncation:
    """Keep at most ``ceiling`` directions, and fewer if the tail is within a tolerance.

    With both tolerances the tail may reach the larger, as with ``atol`` and ``rtol`` elsewhere.
    """

    ceiling: int
    tol: float = 0.0
    rtol: float = 0.0
    #: Keep directions up to the ceiling even where they are zero to rounding.
    keep_zeros: bool = False

    @property
    def adaptive(self) -> bool:
        return self.tol > 0 or self.rtol > 0

    def allowance(self, size: float) -> float:
        """The tail that may be discarded from a matrix whose norm is ``size``."""
        return max(self.tol, self.rtol * size, negligible() * size)

    def floor(self, Y: LowRank) -> float:
        """The least singular value at which a new direction would be kept.

        Y has a diagonal core.
        """
        weakest = abs(Y.S[-1, -1]) if Y.rank >= self.ceiling else 0.0
        return max(self.allowance(norm(Y.S)), weakest)

    def tightened(self) -> Truncation:
        """A stricter rule for intermediate results, so that they do not set the error."""
        return Truncation(2 * self.ceiling + 8, self.tol / 100, self.rtol / 100)

    def for_stages(self) -> Truncation:
        """The same rank, but a tenth of the tolerances."""
        return replace(self, tol=self.tol / 10, rtol=self.rtol / 10)

    def rank_for(self, s: Array) -> int:
        rank = len(s) if self.keep_zeros else numerical_rank(s)
        if self.adaptive and s[0] != 0:
            tails = abs(s[0]) * np.sqrt(np.cumsum((s[::-1] / s[0]) ** 2))
            rank = min(rank, max(1, int(np.count_nonzero(tails > self.allowance(tails[-1])))))
        return min(rank, self.ceiling)

    def __call__(self, Y: LowRank) -> tuple[LowRank, float]:
        """Y truncated, in singular value form, and the norm of what was discarded."""
        Y = orthonormalized(Y)
        P, s, Q = decompose(Y.S, is_hermitian(Y))
        rank = self.rank_for(s)
        return leading(Y, P, s, Q, rank), norm(s[rank:]) if rank < len(s) else 0.0


def padded_to_rank(Y: LowRank, rank: int, hint: LowRank | None = None) -> LowRank:
    """Orthonormal Y with zero singular values added, so that the factors have ``rank`` columns.

    The new directions are the leading ones of ``hint`` as far as they go.
    """
    if Y.rank >= rank or max(Y.S.shape) > rank:
        return Y

    def filled(basis: Array, wanted: Array) -> Array:
        return complete(augment(basis, wanted[:, : rank - basis.shape[1]], 1e-8), rank)

    U = filled(Y.U, (hint or Y).U)
    V = U if is_hermitian(Y) else filled(Y.V, (hint or Y).V)
    return factored(U, padded(Y.S, rank, rank), V, is_hermitian(Y), orthonormal=True)
