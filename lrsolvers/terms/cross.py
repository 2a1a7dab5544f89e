"""Cross approximation of f(Y) from a few of its rows and columns."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs

from lrsolvers.checks import Array
from lrsolvers.factors.bases import new_directions
from lrsolvers.factors.kernels import H, beside, mul, norm, range_basis
from lrsolvers.factors.lowrank import LowRank, factored

_HELD_OUT = 10
_MOST_ROUNDS = 12


def deim_points(basis: Array) -> Array:
    """The rows at which DEIM interpolates in ``basis``: the pivots of its LU factorisation."""
    swaps = get_lapack_funcs("getrf", (basis,))(basis)[1]
    moved: dict[int, int] = {}
    for row, other in enumerate(swaps.tolist()):
        moved[row], moved[other] = moved.get(other, other), moved.get(row, row)
    return np.array([moved[row] for row in range(len(swaps))])


def _importance(factor: Array) -> Array:
    """Half uniform, and half by the size of each column's entries, which finds narrow features."""
    sizes = np.abs(factor)
    weights = sizes @ (1 / np.maximum(sizes.sum(axis=0), 1e-300))
    return weights + max(weights.sum(), 1.0) / len(factor)


def _held_out(rng: np.random.Generator, importance: Array, fitted: Array) -> tuple[Array, Array]:
    """Indices that were not fitted, and the weights that make their errors estimate the whole."""
    importance = importance.copy()
    importance[fitted] = 0
    running = np.cumsum(importance)
    quantiles = (np.arange(_HELD_OUT) + rng.random(_HELD_OUT)) / _HELD_OUT
    picks = np.searchsorted(running, quantiles * running[-1], side="right")
    return picks, np.sqrt(running[-1] / importance[picks] / _HELD_OUT)


def cross_approximation(
    f: Callable[[Array], Array], Y: LowRank, rtol: float, rng: np.random.Generator
) -> tuple[LowRank, float] | None:
    """Factors of f(Y) and their relative error on held-out rows and columns.

    None if that error stays above ``rtol`` for as long as sampling is cheaper than all entries.
    """
    m, n = Y.shape
    K = mul(Y.U, Y.S)
    columns_of = lambda J: f(Y.V[J].conj() @ K.T).T
    rows_of = lambda rows: f(K[rows] @ H(Y.V))
    row_importance, column_importance = _importance(Y.U), _importance(Y.V)
    fitted = deim_points(Y.V)
    if 4 * (len(fitted) + _HELD_OUT) > min(m, n):
        return None
    fitted = np.union1d(fitted, _held_out(rng, column_importance, fitted)[0])
    samples = columns_of(fitted)
    threshold = 1e-2 * rtol * norm(samples)
    basis = range_basis(samples, threshold, m)
    if basis.shape[1] == 0:
        basis = np.eye(m, 1)
    for _ in range(_MOST_ROUNDS):
        if 4 * len(fitted) > min(m, n):
            break
        rows = deim_points(basis)
        coefficients = np.linalg.inv(basis[rows]) @ rows_of(rows)
        test_rows, row_weights = _held_out(rng, row_importance, rows)
        test_columns, column_weights = _held_out(rng, column_importance, fitted)
        row_misfit = basis[test_rows] @ coefficients - rows_of(test_rows)
        exact_columns = columns_of(test_columns)
        column_misfit = mul(basis, coefficients[:, test_columns]) - exact_columns
        misfit = max(norm(row_misfit.T * row_weights), norm(column_misfit * column_weights))
        if misfit <= rtol * (size := norm(coefficients)):
            approximation = factored(basis, np.eye(basis.shape[1]), H(coefficients))
            return approximation, misfit / size if size else 0.0
        worst = deim_points(row_misfit.T)
        fitted = np.union1d(fitted, np.union1d(worst, test_columns))
        samples = beside(exact_columns, columns_of(worst))
        basis = beside(basis, new_directions(basis, samples, threshold))
    return None
