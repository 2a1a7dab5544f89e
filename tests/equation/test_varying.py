import numpy as np
import pytest
import scipy.sparse as sp
from helpers import rel
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import LinearOperator

import lrsolvers as lr
from lrsolvers.problems import lyapunov, riccati

A = lambda t: np.array([[0, 1, 0], [-2 - np.sin(t), -0.1, t], [0.3, 0, -1]])
B = lambda t: np.array([[0, 1], [1 + t / 2, 0], [0, np.cos(t)]])
C = lambda t: np.array([[1, t, 0], [0, 1, 1]])
Q, R = lambda t: [2 + np.sin(t), 1], lambda t: np.array([[1 + t, 0.2], [0.2, 1]])
N = lambda t: 0.1 * t * np.eye(3, 2)
MASS = np.eye(3) + 0.2 * np.eye(3, k=1)


def by_scipy(slope, X0, times):
    flat = lambda t, x: slope(t, x.reshape(X0.shape)).ravel()
    found = solve_ivp(flat, (0, times[-1]), X0.ravel(), "DOP853", times, rtol=1e-12, atol=1e-14)
    return list(found.y.T.reshape(-1, *X0.shape))


def all_varying(E):
    """The problem; and its output times, with the true states and gains there."""
    M, times = np.eye(3) if E is None else E, [0.4, 1.0]
    gain = lambda t, X: np.linalg.solve(R(t), B(t).T @ X @ M + N(t).T)

    def slope(t, X):
        F = (
            A(t).T @ X @ M
            + M.T @ X @ A(t)
            + C(t).T * Q(t) @ C(t)
            - gain(t, X).T @ R(t) @ gain(t, X)
        )
        return np.linalg.inv(M.T) @ F @ np.linalg.inv(M)

    truth, problem = by_scipy(slope, np.zeros((3, 3)), times), riccati(A, B, C, 1, E, Q=Q, R=R, N=N)
    return problem, times, truth, list(map(gain, times, truth))


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "implicit-galerkin", "rail", "rk-bug", "scipy-bdf"])
@pytest.mark.parametrize("E", [None, MASS])
def test_every_matrix_of_a_riccati_equation_may_vary(method, E):
    problem, times, truth, gains = all_varying(E)
    solution = lr.solve(problem, method, accuracy=1e-4, t_eval=times)
    assert max(map(rel, solution.states, truth)) < 1e-4
    assert max(map(rel, solution.gains, gains)) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("E", [None, MASS])
def test_the_reference_where_every_matrix_varies(E):
    problem, _, truth, _ = all_varying(E)
    assert rel(lr.reference(problem), truth[-1]) < 1e-9


def test_a_constant_a_suits_every_general_method():
    problem = lyapunov(A(0), B, 1)
    (truth,) = by_scipy(lambda t, X: A(0) @ X + X @ A(0).T + B(t) @ B(t).T, np.zeros((3, 3)), [1])
    for method in (None, "lowrank-strang", "full-etdrk4", "exponential-galerkin"):
        assert rel(lr.solve(problem, method, accuracy=1e-4), truth) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "implicit-galerkin"])
def test_one_side_that_varies_and_is_complex(method):
    right, X0 = lambda t: sp.diags_array([1j * t, -1]), np.arange(6.0).reshape(3, 2)
    (truth,) = by_scipy(lambda t, X: A(0) @ X + X @ right(t).conj(), X0 + 0j, [2])
    assert rel(lr.solve(lr.Problem(A(0), None, X0, (0, 2), right), method), truth) < 1e-6


@pytest.mark.slow
def test_a_large_sparse_model_stays_at_low_rank():
    solution = lr.solve(lr.problems.moving_riccati(1000, t_end=0.05), accuracy=1e-3)
    assert solution.method == "implicit-galerkin" and solution.final.rank < 12


@pytest.mark.parametrize("method", ["lowrank-strang", "krylov-galerkin", "full-etdrk4"])
def test_a_method_that_needs_a_constant_declines(method):
    with pytest.raises(lr.NotApplicableError, match="constant in time"):
        lr.solve(lyapunov(A, B, 1), method)


@pytest.mark.parametrize("options", [{}, {"steps": 10, "rank": 3}])
@pytest.mark.parametrize(
    ("late", "message"), [(np.eye(2), "has shape"), (np.full((3, 3), np.nan), "contains NaN")]
)
def test_a_bad_value_is_told_with_its_time(late, message, options):
    spoiled = lambda t: late if t > 0.5 else A(t)
    with pytest.raises(ValueError, match=rf"A\(0\.5\d*\) {message}"):
        lr.solve(lr.Problem(spoiled, None, np.eye(3), (0, 1)), **options)
    with pytest.raises(ValueError, match=r"R\(0\.\d+\) must be positive definite"):
        lr.solve(riccati(A, B, C, 1, R=lambda t: 1.0 if t < 0.5 else -1.0), **options)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["rk-bug", "randomized-rk", "rail", "augmented-bug"])
def test_one_operator_whose_time_is_set(method):
    rng = np.random.default_rng(0)
    (M, N, X0), now = rng.standard_normal((3, 6, 6)) / 3, [0.0]
    shared = LinearOperator(
        (6, 6), lambda x: (M + now[0] * N) @ x, lambda x: (M + now[0] * N).T @ x, dtype=float
    )

    def A(t):
        now[0] = t
        return shared

    results = [
        lr.solve(lr.Problem(each, None, X0, (0, 1)), method, steps=20, rank=6)
        for each in (A, lambda t: M + t * N)
    ]
    assert rel(*results) < 1e-7
