import numpy as np
import pytest
from expected_errors import HEAT, assert_errors

import lrsolvers as lr

#: By the rank and the inner scheme.
CUBIC = {
    (5, "rk4"): [1.230e-5, 3.076e-6, 7.691e-7],
    (32, "heun"): [1.201e-4, 3.047e-5, 7.673e-6],
    (5, "heun"): [1.201e-4, 3.047e-5, 7.673e-6, 1.925e-6, 4.821e-7, 1.206e-7],
    (4, "heun"): [1.201e-4, 3.047e-5, 7.674e-6, 1.929e-6, 4.982e-7, 1.742e-7],
    (3, "heun"): [1.203e-4, 3.113e-5, 9.959e-6, 6.627e-6, 6.358e-6, 6.340e-6],
    (2, "heun"): [3.444e-4, 3.228e-4, 3.212e-4, 3.210e-4, 3.210e-4, 3.211e-4],
}


@pytest.mark.slow
@pytest.mark.parametrize(("rank", "inner"), CUBIC)
def test_cubic(rank, inner):
    assert_errors(lr.problems.cubic(), "lowrank-strang", CUBIC[rank, inner], rank=rank, inner=inner)


@pytest.mark.parametrize("swapped", HEAT)
def test_heat(swapped):
    rank, expected = HEAT[swapped]
    assert_errors(lr.problems.heat(swapped=swapped), "lowrank-strang", expected, rank=rank)


def test_adaptive_run():
    problem = lr.problems.cubic()
    solution = lr.solve(problem, "lowrank-strang", tau=0.005, rank=3, tol=1e-8)
    assert solution.ranks.tolist() == np.repeat([3, 4, 5, 6], [1, 5, 21, 34]).tolist()
    assert lr.reference(problem).relative_error(solution.final) == pytest.approx(7.673e-6, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("m", [64, 128, 256, 4098])
def test_the_error_does_not_depend_on_m(m):
    problem = lr.problems.cubic(m)
    error = lr.reference(problem).relative_error(lr.solve(problem, steps=60, rank=5).final)
    assert error == pytest.approx(7.7e-6, rel=0.01)
