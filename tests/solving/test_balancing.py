"""Rescaling the states helps where the units are bad, and costs nothing where they are not."""

import numpy as np
import plain_schemes as plain
import pytest
from helpers import rel
from random_problems import draw

import lrsolvers as lr
from lrsolvers.solving import driver
from lrsolvers.solving.balancing import Balanced

pytestmark = pytest.mark.filterwarnings("ignore::lrsolvers.AccuracyWarning")


def convection(m, below, centre, above, peak, T, source):
    A = below * np.eye(m, k=-1) + centre * np.eye(m) + above * np.eye(m, k=1)
    u = np.exp(-peak[1] * (np.linspace(0, 1, m) - peak[0]) ** 2)
    X0 = np.outer(u, u)
    G, term = (lambda t, X: -(X**3), lr.Polynomial([0, 0, 0, -1]))
    if source:
        G, term = (lambda t, X: X0, lr.Source(X0))
    return lr.Problem(A, term, X0, (0, T)), plain.Equation(A, A, G, X0, T)


CONVECTION = {
    "near the outflow": convection(16, 10.25, 0, -0.25, (0.8, 3000), 0.5, source=False),
    "with a source": convection(40, 9.75, -2, 0.25, (0.2, 30), 0.5, source=True),
    "that grows and saturates": convection(8, 20, -2, 0.02, (0.0, 10), 1.0, source=False),
    "that grows from a source": convection(27, 18, 0, 0.02, (0.1, 100), 0.6, source=True),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CONVECTION)
@pytest.mark.parametrize("method", ["lie-trotter", "lowrank-strang"])
@pytest.mark.parametrize("rule", [{"rank": 3}, {"rank": 8}, {"rtol": 1e-4}])
def test_convection_is_solved_as_well_as_by_the_plain_scheme(case, method, rule):
    problem, equation = CONVECTION[case]
    cut = plain.fixed_rank(rule["rank"]) if "rank" in rule else plain.relative_tail(rule["rtol"])
    truth, scheme = plain.dop853(equation), getattr(plain, method.replace("-", "_"))
    found = lr.solve(problem, method, steps=100, **rule)
    assert rel(found, truth) < 2 * rel(scheme(equation, 100, cut), truth)


@pytest.mark.slow
@pytest.mark.parametrize("case", CONVECTION)
@pytest.mark.parametrize("method", [None, "exponential-galerkin"])
@pytest.mark.filterwarnings("error::lrsolvers.AccuracyWarning")
def test_convection_meets_an_accuracy(case, method):
    problem, equation = CONVECTION[case]
    assert rel(lr.solve(problem, method, accuracy=1e-5), plain.dop853(equation)) < 1e-5


@pytest.mark.parametrize("method", ["lie-trotter", "lowrank-strang"])
@pytest.mark.parametrize("t_end", [3.14e-6, 1e-5])
def test_a_resonator_in_si_units_that_starts_from_a_displacement(method, t_end):
    """After half a period the large state is nearly zero, so rescaling is checked, and stands."""
    tame, units = np.array([[0, 1e6], [-1e6, -1e3]]), np.array([[1.0], [1e6]])
    start = np.diag([1.0, 1e-6])
    truth = plain.dop853(plain.Equation(tame, tame, lambda t, X: 0 * X, start, t_end))
    problem = lr.Problem(units * tame / units.T, None, units * start * units.T, (0, t_end))
    found = lr.solve(problem, method, steps=50, rtol=1e-10).to_dense()
    assert rel(found, units * truth * units.T) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(8, 600, 40), 2048, 2768])  # the family of bad units
def test_a_rank_that_cuts_loses_no_more_than_in_the_users_units(seed, monkeypatch):
    drawn = draw(seed)
    truth, size = plain.dop853(drawn.equation, drawn.atol), len(drawn.equation.X0)
    runs = [("lie-trotter-published", {"rtol": 1e-6})]
    runs += [(m, {"rank": min(r, size)}) for m in ("lie-trotter", "lowrank-strang") for r in (2, 4)]

    def errors():
        solutions = (lr.solve(drawn.problem, method, steps=12, **rule) for method, rule in runs)
        return np.array([np.linalg.norm(solution.to_dense() - truth) for solution in solutions])

    by_default = errors()
    monkeypatch.setattr(driver, "balanced", lambda problem, spread: Balanced(problem))
    assert (by_default <= 1.01 * errors()).all()
