"""Errors at m = 500 that a plain dense transcription of the schemes gives."""

import numpy as np
import pytest

import lrsolvers as lr

STEPS = (15, 30, 60, 120, 240, 480)
CUBIC = {
    ("full-strang", 5, "heun"): [1.201e-4, 3.047e-5, 7.673e-6, 1.925e-6],
    ("full-strang", 5, "rk4"): [1.230e-5, 3.076e-6, 7.691e-7],
    ("lowrank-strang", 5, "rk4"): [1.230e-5, 3.076e-6, 7.691e-7],
    ("lowrank-strang", 32, "heun"): [1.201e-4, 3.047e-5, 7.673e-6],
    ("lowrank-strang", 5, "heun"): [1.201e-4, 3.047e-5, 7.673e-6, 1.925e-6, 4.821e-7, 1.206e-7],
    ("lowrank-strang", 4, "heun"): [1.201e-4, 3.047e-5, 7.674e-6, 1.929e-6, 4.982e-7, 1.742e-7],
    ("lowrank-strang", 3, "heun"): [1.203e-4, 3.113e-5, 9.959e-6, 6.627e-6, 6.358e-6, 6.340e-6],
    ("lowrank-strang", 2, "heun"): [3.444e-4, 3.228e-4, 3.212e-4, 3.210e-4, 3.210e-4, 3.211e-4],
    ("lie-trotter", 5, "heun"): [1.957e-3, 9.895e-4, 4.977e-4, 2.496e-4, 1.250e-4, 6.256e-5],
}
HEAT = {
    False: (4, [4.135e-5, 1.034e-5, 2.585e-6, 6.462e-7]),
    True: (7, [3.037e-5, 7.599e-6, 1.900e-6, 4.750e-7]),
}


def errors(problem, method, count, **options):
    reference = lr.reference(problem)
    solutions = (lr.solve(problem, method, steps=n, **options) for n in STEPS[:count])
    return [reference.relative_error(solution.final) for solution in solutions]


@pytest.mark.parametrize(("method", "rank", "inner"), CUBIC)
def test_cubic(method, rank, inner):
    expected = CUBIC[method, rank, inner]
    found = errors(lr.problems.cubic(), method, len(expected), rank=rank, inner=inner)
    assert found == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("method", ["full-strang", "lowrank-strang"])
@pytest.mark.parametrize("swapped", HEAT)
def test_heat(method, swapped):
    rank, expected = HEAT[swapped]
    found = errors(lr.problems.heat(swapped=swapped), method, 4, rank=rank)
    assert found == pytest.approx(expected, rel=2e-3)


def test_adaptive_run():
    problem = lr.problems.cubic()
    solution = lr.solve(problem, "lowrank-strang", tau=0.005, rank=3, tol=1e-8)
    assert solution.ranks.tolist() == np.repeat([3, 4, 5, 6], [1, 5, 21, 34]).tolist()
    assert lr.reference(problem).relative_error(solution.final) == pytest.approx(7.673e-6, rel=1e-3)


@pytest.mark.parametrize("m", [64, 128, 256, 4098])
def test_the_error_does_not_depend_on_m(m):
    problem = lr.problems.cubic(m)
    error = lr.reference(problem).relative_error(lr.solve(problem, steps=60, rank=5).final)
    assert error == pytest.approx(7.7e-6, rel=0.01)
