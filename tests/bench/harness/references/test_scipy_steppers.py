"""The references replace private parts of SciPy's Radau and BDF. These fail if SciPy changes."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg as la

from lrsolvers.bench.harness.references import scipy_steppers as steppers
from lrsolvers.bench.harness.references.budget import Pace
from lrsolvers.bench.harness.references.time_intervals import Interval


@pytest.mark.parametrize("name", ["Radau", "BDF"])
def test_scipy_still_has_the_attributes_that_are_replaced(name):
    solver = getattr(scipy.integrate, name)(lambda t, x: -x, 0, [1.0], 1)
    assert {"I", "J", "lu", "solve_lu", "newton_tol", "nlu"} <= vars(solver).keys()


@pytest.mark.parametrize("method", [steppers.RADAU, steppers.BDF], ids=["Radau", "BDF"])
def test_scipy_still_solves_with_our_jacobian(method):
    """With the zero Jacobian that SciPy is handed, stability would ask for 10⁷ steps."""
    A, X0 = np.array([[-1e7, 1.0], [0.0, -1.0]]), np.diag([0.0, 1.0])
    equation = steppers.Equation(lambda t, X: A @ X + X @ A.T, X0, (0, 1), Pace((2, 2)), (A, A))
    (newton := steppers.LinearJacobian(equation)).set_up()
    integration = steppers.Integration(equation, [Interval(0, 1, 1)], 0.0, method, newton)
    assert len(list(zip(integration.steps, range(3000), strict=False))) < 3000
    assert np.allclose(integration.result, la.expm(A) @ X0 @ la.expm(A).T, rtol=0, atol=1e-8)
