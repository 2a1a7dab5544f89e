"""The steps on blocks of a full matrix, against the plain ones."""

import numpy as np
import pytest
import scipy.linalg as la
from helpers import gaussian, rel

import lrsolvers as lr
from lrsolvers.integrators.substeps import SUBSTEPS
from lrsolvers.problems.grids import laplacian

M, N = 290, 170
TERMS = {
    "polynomial": lr.Polynomial([0.5, 1, 0, -1]),
    "complex": lr.Polynomial([0, 0, 1j]),
    "sum": lr.Polynomial([0, 1]) - 2 * lr.Entrywise(np.sin),
    "with a source": lr.Entrywise(np.sin) + lr.Source(np.outer(np.arange(M), np.ones(N)) / M),
    "not entrywise": lr.Polynomial([0, 1]) + (lambda t, X: X - X.mean()),
}


@pytest.mark.parametrize("inner", SUBSTEPS)
@pytest.mark.parametrize("name", TERMS)
def test_full_rank_strang_is_the_plain_scheme(name, inner):
    G, X0 = TERMS[name], np.asfortranarray(gaussian(np.random.default_rng(0), M, N)) / 3
    A, B, original = laplacian(M) / 3e3, laplacian(N) / 1e4, X0.copy()
    solution = lr.solve(lr.Problem(A, G, X0, (0, 0.02), B), "full-strang", steps=2, inner=inner)
    (left, right), X = (la.expm(0.005 * side.toarray()) for side in (A, B)), X0
    for t in (0, 0.01):
        X = left @ SUBSTEPS[inner](lambda t, X: G(t, X), t, left @ X @ right, 0.01) @ right
    assert rel(solution.final, X) < 1e-13 and np.array_equal(X0, original)
    assert solution.stats["evaluations"] == 2 * {"euler": 1, "heun": 2, "rk4": 4}[inner]


def test_a_users_step_keeps_its_argument():
    X, G = np.ones((M, N)), lr.Polynomial([0, -1])
    assert rel(SUBSTEPS["heun"](G, 0.0, X, 0.1), 0.905 * X) < 1e-15 and (X == 1).all()
