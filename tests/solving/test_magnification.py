"""What lies under rounding error is dropped only if the equation cannot make it grow back."""

import numpy as np
import plain_schemes as plain
import pytest
import scipy.linalg as la
from helpers import rel

import lrsolvers as lr
from lrsolvers.problems.grids import stencil

SPLITTINGS = ["lie-trotter", "lie-trotter-published", "lowrank-strang", "lowrank-strang-published"]
FAINT, GROWN = np.diag([1, 1e-15]), np.diag([1, 1e-15 * np.exp(36)])
RATES = np.diag([0.0, 36])


@pytest.mark.parametrize("method", [*SPLITTINGS, "projector-strang", "affine-strang"])
@pytest.mark.parametrize(
    ("A", "truth"), [(RATES / 2, GROWN), (RATES / 2 - 18 * np.eye(2), np.exp(-36) * GROWN)]
)
def test_a_faint_direction_that_A_lifts_or_leaves_behind(method, A, truth):
    found = lr.solve(lr.Problem(A, None, FAINT, (0, 1)), method, steps=5, rank=2)
    assert rel(found, truth) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("method", [*SPLITTINGS, "augmented-bug"])
@pytest.mark.parametrize(
    "G",
    [
        lr.Hadamard(RATES),
        lr.Product(RATES, None, amplitude=lambda t: 3 * t * t),
        lambda t, X: RATES * X,
        lr.Polynomial([0, 36, -36]),
    ],
    ids=["mask", "late", "function", "logistic"],
)
@pytest.mark.filterwarnings("ignore:.*rounding error of its factors")
def test_a_faint_direction_that_G_lifts(method, G):
    X = lr.solve(lr.Problem(None, G, FAINT, (0, 1)), method, steps=300, rank=2, inner="rk4")
    size = GROWN[1, 1] / (1 + GROWN[1, 1]) if isinstance(G, lr.Polynomial) else GROWN[1, 1]
    assert rel(X, np.diag([1, size])) < 5e-3


def test_a_faint_asymmetry_that_grows():
    G = lr.Product(RATES, np.diag([1.0, 0])) + lr.Product(np.diag([1.0, 0]), RATES)
    problem = lr.Problem(None, G, np.array([[1, 1e-15], [0, 1]]), (0, 1))
    found = lr.solve(problem, "full-strang", steps=300, inner="rk4")
    assert rel(found, np.array([[1, GROWN[1, 1]], [0, 1]])) < 1e-3


def front(m, A):
    u = 0.5 * (np.abs(np.arange(m) - m / 2) < 2)
    X0, B = np.outer(u, [1, 0.9, 0.8]), np.zeros((3, 3))
    equation = plain.Equation(A.toarray(), B, lambda t, X: X - X * X, X0, 40)
    return lr.Problem(A, lr.Polynomial([0, 1, -1]), X0, (0, 40), 0), equation


@pytest.mark.parametrize("m", [100, 500])
@pytest.mark.parametrize("varies", [False, True])
def test_no_noise_is_left_ahead_of_a_front(m, varies):
    """The fast flows here are a transform, an eigendecomposition and a resolvent."""
    flux = 0.05 + varies * np.linspace(0, 0.02, m + 1)
    problem, equation = front(m, stencil(m, flux[1:-1], -flux[1:] - flux[:-1], flux[1:-1]))
    found = lr.solve(problem, "full-strang", steps=200)
    assert rel(found, plain.full_strang(equation, 200)) < 1e-9


@pytest.mark.parametrize("method", ["lowrank-strang", "exponential-galerkin"])
def test_factors_cannot_hold_such_a_front_and_say_so(method):
    problem, _ = front(100, stencil(100, 0.05, -0.1, 0.05))
    problem.G = lr.Polynomial([0, 1, 0, -1])
    with pytest.warns(lr.AccuracyWarning, match="rounding error of its factors"):
        lr.solve(problem, method, steps=200, rank=3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["full-strang", "full-etdrk4"])
def test_a_front_under_an_accuracy(method):
    problem, equation = front(100, stencil(100, 0.05, -0.1, 0.05))
    assert rel(lr.solve(problem, method, accuracy=1e-3), plain.dop853(equation)) < 1e-3


def test_shortcuts_stay_where_nothing_is_magnified():
    """X decays by nine decades, and the logarithmic norm of this A is large. Neither magnifies."""
    A = stencil(60, 400.0, -802.0, 400.0).toarray()
    A[0, 1] = A[-1, -2] = 800
    X0 = np.outer(*[np.exp(-((np.arange(60) - 30.0) ** 2))] * 2)
    solution = lr.solve(lr.Problem(A, None, X0, (0, 5)), "lowrank-strang", steps=40, rank=9)
    assert solution.stats["active_rank"] == 1
    assert rel(solution, la.expm(5 * A) @ X0 @ la.expm(5 * A).T) < 1e-9
