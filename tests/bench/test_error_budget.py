import numpy as np
import pytest
import scipy.linalg as la

import lrsolvers as lr
from lrsolvers.bench.error_budget import error_budget
from lrsolvers.bench.harness.accuracy import Solve


def test_the_splitting_error_is_that_of_the_exact_flow_of_G():
    """x' = x³ has the flow x / √(1 − 2hx²)."""
    problem, steps = lr.problems.cubic(12), 5
    reference, h = lr.reference(problem), 0.3 / steps
    half, X = la.expm(h / 2 * problem.A.toarray()), problem.X0.to_dense()
    for _ in range(steps):
        X = half @ X @ half.T
        X = half @ (X / np.sqrt(1 - 2 * h * X**2)) @ half.T
    options = {"steps": steps, "rank": 4}
    budget = error_budget(Solve(lr, problem, "lowrank-strang", options, lambda: reference))
    heun = lr.solve(problem, "full-strang", steps=steps).final
    assert budget.error_splitting == pytest.approx(reference.relative_error(X), rel=1e-5)
    assert budget.error_inner == pytest.approx(la.norm(heun - X) / reference.norm(), rel=1e-5)
    assert budget.error_full_strang == pytest.approx(reference.relative_error(heun))
    assert budget.error_initial < 1e-14 < budget.error_lowrank
