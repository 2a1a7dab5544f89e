"""Cross approximation of f(Y) from a few of its rows and columns."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs

from lrsolvers.checks import Array
from lrsolvers.factors.bases import new_directions
from lrsolvers.factors.kernels import H, beside, mul, norm, range_basis
from lrsolvers.factors.lowrank import LowRank, factored

_HELD_OUT = 6
_MOST_ROUNDS = 12


def deim_points(basis: Array) -> Array:
    """The rows at which DEIM interpolates in ``basis``: the pivots of its LU factorisation."""
    swaps = get_lapack_funcs("getrf", (basis,))(basis)[1]
    moved: dict[int, int] = {}
    for row, other in enumerate(swaps.tolist()):
        moved[row], moved[other] = moved.get(other, other), moved.get(row, row)
    return np.array([moved[row] for row in range(len(swaps))])


def _stratified(rng: np.random.Generator, size: int, used: Array) -> Array:
    """One random index in each of a few equal stretches, but none that was fitted."""
    picks = ((np.arange(_HELD_OUT) + rng.random(_HELD_OUT)) * size / _HELD_OUT).astype(int)
    return np.setdiff1d(picks, used)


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
    # The factors' own DEIM points find localised features that random samples would miss.
    landmarks = deim_points(Y.U)
    fitted = np.union1d(deim_points(Y.V), _stratified(rng, n, np.empty(0, int)))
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
        test_rows = np.union1d(_stratified(rng, m, rows), np.setdiff1d(landmarks, rows))
        test_columns = _stratified(rng, n, fitted)
        row_misfit = basis[test_rows] @ coefficients - rows_of(test_rows)
        exact_columns = columns_of(test_columns)
        column_misfit = mul(basis, coefficients[:, test_columns]) - exact_columns
        misfit = max(
            norm(row_misfit) * np.sqrt(m / max(1, len(test_rows))),
            norm(column_misfit) * np.sqrt(n / max(1, len(test_columns))),
        )
        size = norm(coefficients)
        if misfit <= rtol * size and len(test_rows) and len(test_columns):
            approximation = factored(basis, np.eye(basis.shape[1]), H(coefficients))
            return approximation, misfit / size if size else 0.0
        worst = deim_points(row_misfit.T) if len(test_rows) else test_columns
        fitted = np.union1d(fitted, np.union1d(worst, test_columns))
        samples = beside(exact_columns, columns_of(worst))
        basis = beside(basis, new_directions(basis, samples, threshold))
    return None
