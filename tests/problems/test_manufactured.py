import numpy as np
import pytest
from helpers import rel

import lrsolvers as lr


@pytest.mark.slow
@pytest.mark.parametrize(("m", "rank"), [(32, 2), (32, 32), (33, 16), (300, 16), (1000, 40)])
@pytest.mark.parametrize("alpha", [0.01, 1e4])
def test_size_rank_and_stiffness_are_independent(m, rank, alpha):
    problem = lr.problems.tunable(m, rank, alpha)
    values = lr.reference(problem).singular_values()
    assert abs(np.count_nonzero(values > 1e-6 * values[0]) - rank) <= 1
    assert abs(problem.A).sum(axis=0).max() == pytest.approx(alpha, rel=0.01)
    assert rel(problem.exact(1.0), lr.reference(problem)) < 1e-12
    X, rate = problem.exact(0.4).to_dense(), (problem.exact(0.4001) - problem.exact(0.3999)) / 2e-4
    assert rel(problem.A @ X + X @ problem.A + problem.G(0.4, X), rate) < 1e-7
