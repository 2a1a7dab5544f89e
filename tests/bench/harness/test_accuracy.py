import numpy as np
import pytest

import lrsolvers as lr
from lrsolvers.bench.harness.accuracy import Solve, accuracy_of


def measured(problem, steps):
    method = lr.integrators.FullStrang()
    return accuracy_of(Solve(lr, problem, method, {"steps": steps}, lambda: lr.reference(problem)))


def test_tau_is_the_longest_step_after_breaks_have_split_them():
    problem = lr.Problem(-np.eye(2), lr.Polynomial([1]), np.eye(2), (0, 1), breaks=[0.2, 0.4, 0.7])
    found = measured(problem, 2)
    assert (found.tau, found.steps_taken, found.order) == (0.3, 5, 2)


def test_the_stiffness_is_that_of_the_stiffer_side():
    mild, stiff = -np.eye(2), -100 * np.eye(3)
    for A, B in ((mild, stiff), (stiff, mild)):
        problem = lr.Problem(A, None, np.ones((len(A), len(B))), (0, 0.1), B)
        assert measured(problem, 5).stiffness == pytest.approx(2)
