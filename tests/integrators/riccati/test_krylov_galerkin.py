import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from helpers import rel

import lrsolvers as lr
from lrsolvers.problems.grids import laplacian, points


@pytest.mark.parametrize("m", [499, 500, 501, 640])
def test_a_plateau_of_the_space_is_not_taken_for_convergence(m):
    problem = lr.problems.heat(m)
    solution = lr.solve(problem)
    assert lr.reference(problem).relative_error(solution.final) < 1e-6
    assert solution.stats["krylov_dimension"] < 50


@pytest.mark.parametrize(("height", "t_end"), [(4, 10), (3, 14)])
def test_an_unstable_mode_that_the_source_barely_touches(height, t_end):
    bump = lambda centre, width: np.exp(-(((points(300) - centre) / width) ** 2))
    A, b = 1e-3 * laplacian(300) + sp.diags_array(height * bump(0.7, 0.06) - 1), bump(0.35, 0.03)
    rates, U = la.eigh(A.toarray())
    sums, q = np.add.outer(rates, rates), U.T @ b
    truth = U @ (np.outer(q, q) * np.expm1(t_end * sums) / sums) @ U.T
    assert rel(lr.solve(lr.problems.lyapunov(A, b, t_end), accuracy=1e-3), truth) < 1e-3
