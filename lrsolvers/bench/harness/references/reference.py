"""A reference solution with a stated error, and distances from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

#: No reference claims to be better than this.
ROUNDING = 2e-13
#: No reference may be worse than this, by its own estimate.
MOST_ERROR = 1e-5
#: What every refusal ends with.
CURE = (
    "For errors, give the problem a solution of your own as exact=; without one, a study on a grid "
    "still measures time, memory, rank and drift"
)


class NoReferenceError(ValueError):
    """No independent reference can be had at a reasonable cost."""


class InaccurateReference(NoReferenceError):
    """One way to a reference has too large an error. Another may do better."""


def refusal(cause: str, kind: type[Exception] = NoReferenceError) -> Exception:
    return kind(f"no reference: {cause}. {CURE}")


def require_size(size: int, limit: int) -> None:
    if size > limit:
        raise refusal(f"a dense one is computed up to m = {limit} only, and m = {size}")


class Factors(NamedTuple):
    U: Array
    S: Array
    V: Array


def norm(X: Array) -> float:
    """Return the Frobenius norm, even if its square lies outside the range of a float."""
    sizes = np.abs(X)
    largest = float(sizes.max(initial=0.0))
    return largest * float(np.linalg.norm(sizes / largest)) if 0 < largest < np.inf else largest


def dense(X: Any) -> Array:
    """Make an array of an array, a sparse matrix, or anything with factors U, S and V."""
    if hasattr(X, "U"):
        return X.U @ X.S @ X.V.conj().T
    if hasattr(X, "matvec"):
        return X @ np.eye(X.shape[1])
    return X.toarray() if hasattr(X, "toarray") else np.asarray(X)


def _core(U: Array, S: Array, V: Array) -> Array:
    """Return a small matrix with the singular values of U S V*."""
    left, right = (np.asarray(np.linalg.qr(factor, mode="r")) for factor in (U, V))
    return left @ S @ right.conj().T


def distance(X: Any, Y: Any) -> float:
    """Return ‖X − Y‖ in the Frobenius norm, without a dense matrix if both are factored."""
    if not (hasattr(X, "U") and hasattr(Y, "U")):
        return norm(dense(X) - dense(Y))
    gaps = np.zeros((len(X.S), Y.S.shape[1])), np.zeros((len(Y.S), X.S.shape[1]))
    S = np.block([[X.S, gaps[0]], [gaps[1], -Y.S]])
    return norm(_core(np.hstack([X.U, Y.U]), S, np.hstack([X.V, Y.V])))


@dataclass(frozen=True, eq=False)
class Reference:
    """What `reference` returns: X(T), and how far other matrices are from it.

    Attributes
    ----------
    value : ndarray, or factors ``U``, ``S`` and ``V``
        X(T).
    error : float
        An estimate of its own relative error. It is at most 1e-5, or the reference is refused.

    Examples
    --------
    >>> problem = lr.problems.cubic(m=64)
    >>> X = lr.solve(problem, steps=60, rank=5).final
    >>> print(f"{lr.reference(problem).relative_error(X):.0e}")
    8e-06
    """

    value: Any
    error: float

    def __post_init__(self) -> None:
        if not self.error <= MOST_ERROR:
            raise refusal(
                f"its own error would be {self.error:.0e}, above the {MOST_ERROR:.0e} that is "
                "allowed, since the equation magnifies rounding error or is not resolved",
                InaccurateReference,
            )

    def to_dense(self) -> Array:
        """X(T) as an array.

        Returns
        -------
        ndarray of shape (m, n)
        """
        return dense(self.value).copy()

    @cached_property
    def _small(self) -> Array:
        X = self.value
        return _core(X.U, X.S, X.V) if hasattr(X, "U") else dense(X)

    @cached_property
    def _norm(self) -> float:
        return norm(self._small)

    @cached_property
    def _singular_values(self) -> Array:
        return np.linalg.svd(self._small, compute_uv=False)

    def singular_values(self) -> Array:
        """The singular values of X(T), largest first.

        Returns
        -------
        ndarray
        """
        return self._singular_values.copy()

    def norm(self) -> float:
        """The Frobenius norm of X(T).

        Returns
        -------
        float
        """
        return self._norm

    def relative_error(self, X: Any) -> float:
        """The error of X in the Frobenius norm, relative to X(T) unless that is zero.

        Parameters
        ----------
        X : LowRank or ndarray of shape (m, n)

        Returns
        -------
        float
        """
        return distance(X, self.value) / (self.norm() or 1.0)

    def best_error(self, rank: int) -> float:
        """The relative error of the best approximation of this rank.

        Parameters
        ----------
        rank : int

        Returns
        -------
        float
        """
        return norm(self._singular_values[rank:]) / (self.norm() or 1.0)
