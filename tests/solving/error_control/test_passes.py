"""Ordinary problems on which passes that share a blind spot would agree on a wrong answer."""

import warnings

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from helpers import rel
from scipy.integrate import solve_ivp
from scipy.interpolate import interp1d

import lrsolvers as lr
from lrsolvers.problems import lyapunov, riccati
from lrsolvers.problems.grids import laplacian, points

pytestmark = pytest.mark.filterwarnings("error")


def bump(m, centre, width):
    return np.exp(-(((points(m) - centre) / width) ** 2))[:, None]


def by_scipy(slope, X0, T, atol=1e-14):
    flat = lambda t, x: slope(t, x.reshape(X0.shape)).ravel()
    found = solve_ivp(flat, (0, T), X0.ravel(), "DOP853", [T], rtol=1e-11, atol=atol)
    return found.y.reshape(X0.shape)


class ExponentialEuler(lr.Integrator):
    """A user's method for diagonal A, whose φ-function averages an oscillation away."""

    order, low_rank = 1, False

    def step(self, run, t, h, X):
        z = h * run.linear(np.ones_like(X))
        phi = np.where(z == 0, 1, np.expm1(z) / np.where(z == 0, 1, z))
        return np.exp(z) * X + h * phi * run.G(t, X)


def qubit(speed, coherence=0.5):
    Z = np.diag([1.0, -1.0])
    G = (lr.Product(Z, Z) - lr.Product(None, None)) / 2
    problem = lr.Problem(-1j * speed * Z, G, [[0.5, coherence], [coherence, 0.5]], (0, 1))
    exact = lambda t: (
        0.5 * np.eye(2) + coherence * np.exp(-t) * la.expm(-2j * speed * t * Z)[:, ::-1]
    )
    return problem, exact


@pytest.mark.slow
@pytest.mark.parametrize("coherence", [0.5, 1e-3])
@pytest.mark.parametrize(
    "method", [None, "full-etdrk4", "exponential-galerkin", "lowrank-strang", "full-lawson4"]
)
def test_a_dephasing_qubit(method, coherence):
    problem, exact = qubit(50 * np.pi, coherence)
    assert rel(lr.solve(problem, method, accuracy=1e-4), exact(1)) < 1e-4


def test_a_users_method_that_averages_an_oscillation_is_right_or_warns():
    problem, exact = qubit(100 * np.pi)
    with pytest.warns(lr.AccuracyWarning, match="oscillates faster"):
        lr.solve(problem, ExponentialEuler, accuracy=1e-2, max_steps=300)
    assert rel(lr.solve(problem, ExponentialEuler, accuracy=5e-2), exact(1)) < 5e-2


def test_a_fast_qubit_with_many_outputs():
    (problem, exact), times = qubit(1000 * np.pi), np.linspace(0, 1, 101)
    solution = lr.solve(problem, t_eval=times)
    assert max(map(rel, solution.states, map(exact, times))) < 1e-6
    assert solution.stats["steps"] < 1000


@pytest.mark.parametrize("method", [None, "exponential-galerkin", "full-strang", "scipy-rk45"])
@pytest.mark.parametrize("power", [1, 3])
def test_a_switch_on_a_part_that_vanishes_at_the_start(method, power):
    G = lambda t, X: np.eye(3) - (6.1 < t < 6.3) * (X / 6) ** power
    middle = by_scipy(lambda t, X: np.eye(3) - (X / 6) ** power, 6.1 * np.eye(3), 0.2)
    solution = lr.solve(lr.Problem(np.zeros((3, 3)), G, 0, (0, 10)), method, accuracy=1e-5)
    assert rel(solution, middle + 3.7 * np.eye(3)) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "full-etdrk4", "exponential-galerkin", "lowrank-strang"])
def test_a_run_to_a_steady_state(method):
    A = 1e-3 * laplacian(20)
    problem = lr.Problem(A, lr.Polynomial([1, 0, -1]), 0, (0, 60))
    truth = by_scipy(lambda t, X: A @ X + X @ A + 1 - X * X, np.zeros((20, 20)), 60)
    assert rel(lr.solve(problem, method, accuracy=1e-2), truth) < 1e-2


def test_allen_cahn_settles():
    problem = lr.problems.allen_cahn(48, t_end=100)
    assert np.abs(lr.solve(problem, accuracy=1e-3).to_dense()).max() < 1


@pytest.mark.slow
@pytest.mark.parametrize("form", ["term", "callable"])
@pytest.mark.parametrize("method", [None, "exponential-galerkin", "scipy-rk45"])
@pytest.mark.parametrize(("seed", "rate"), [(1e-7, 18), (1e-11, 27)])
def test_a_seed_that_outgrows_the_rest(method, form, seed, rate):
    A, u, v, w = 1e-3 * laplacian(70), bump(70, 0.2, 0.05), bump(70, 0.8, 0.05), bump(70, 0.8, 0.1)
    X0, W = u @ u.T + seed * v @ v.T, rate * w @ w.T
    G = lr.Hadamard(lr.LowRank(w, [rate], w)) if form == "term" else lambda t, X: W * X
    truth = by_scipy(lambda t, X: A @ X + X @ A + W * X, X0, 1, atol=1e-20)
    assert rel(lr.solve(lr.Problem(A, G, X0, (0, 1)), method, accuracy=1e-3), truth) < 1e-3


def test_a_users_method_that_cannot_see_the_normal_part():
    class OnItsOwnBases(lr.Integrator):
        def step(self, run, t, h, Y):
            return run.flow(h, lr.LowRank(Y.U, Y.S + h * run.G.at(t, Y).project(Y.U, Y.V), Y.V))

    problem = lr.Problem(
        -np.eye(9), lr.Source(np.diag(np.arange(9) == 8)), np.eye(9, 1) @ np.eye(1, 9), (0, 1)
    )
    with pytest.warns(lr.AccuracyWarning, match="normal to both"):
        lr.solve(problem, OnItsOwnBases, accuracy=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"method": "full-etdrk4"}, {"steps": 7, "rank": 2}])
@pytest.mark.parametrize("T", [0.3, 0.7, 1.1, 2.3])
def test_g_is_never_called_outside_the_span(options, T):
    amplitude = interp1d(np.linspace(0, T, 11), np.cos(np.arange(11)))
    problem = lr.Problem([[-1, 2], [0, -3]], lr.Source(np.eye(2), amplitude), np.eye(2), (0, T))
    with warnings.catch_warnings(action="ignore" if "steps" in options else "error"):
        assert rel(lr.solve(problem, **options), lr.reference(problem)) < (
            0.3 if "steps" in options else 1e-6
        )


def test_a_small_gramian_keeps_its_full_rank():
    X = lr.solve(lyapunov(np.eye(3, k=1), [0, 0, 1], 0.01)).to_dense()
    assert X[0, 0] == pytest.approx(5e-12, rel=1e-6, abs=0) and np.linalg.cholesky(X).all(
        where=np.tri(3, dtype=bool)
    )
    graded = lyapunov(np.diag([-0.1, -0.001]), np.diag([1, 1e-5]), 1, X0=np.diag([100, 1e-6]))
    assert lr.solve(graded).to_dense()[1, 1] == pytest.approx(9.981e-7, rel=1e-4, abs=0)


def held_input(count, **breaks):
    A, u, h = (
        np.array([[0, 1], [-4, -0.4]]),
        np.random.default_rng(0).standard_normal(count),
        10 / count,
    )
    G = lr.Source(np.array([[0], [1.0]]), lambda t: u[min(int(t / h), count - 1)])
    step, x = (
        la.expm(h * np.block([[A, np.array([[0], [1]])], [np.zeros((1, 3))]]))[:2],
        np.zeros(2),
    )
    for held in u:
        x = step @ [*x, held]
    return lr.Problem(A, G, 0, (0, 10), A_right=[[0]], **breaks), x[:, None]


@pytest.mark.slow
@pytest.mark.parametrize("breaks", [np.linspace(0, 10, 3001), None])
def test_an_input_held_at_thousands_of_samples(breaks):
    problem, truth = held_input(3000, breaks=breaks)
    solution = lr.solve(problem)
    assert rel(solution, truth) < 1e-6 and solution.stats["steps"] < 10_000


def test_breaks_at_given_steps_and_in_the_reference():
    problem, truth = held_input(70, breaks=np.arange(70) / 7)
    solution = lr.solve(problem, "full-etdrk4", steps=3)
    assert rel(solution, truth) < 1e-12 and len(solution.states) == 1
    assert rel(lr.reference(problem), truth) < 1e-9


def test_more_jumps_than_a_scan_can_find_name_the_cure(monkeypatch):
    monkeypatch.setattr("lrsolvers.solving.error_control.scan._MOST_CALLS", 3000)
    with pytest.warns(lr.AccuracyWarning, match="breaks="):
        lr.solve(held_input(200)[0], accuracy=1e-2)


def test_two_short_pulses_in_a_long_span():
    G = lr.Source(np.eye(1), lambda t: float(30_007 < t < 30_027 or 70_031 < t < 70_051))
    problem = lr.Problem([[0]], G, 0, (0, 1e5), breaks=[30_007, 30_027, 70_031, 70_051])
    assert lr.solve(problem).to_dense().item() == pytest.approx(40, rel=1e-9)
    assert lr.reference(problem).to_dense().item() == pytest.approx(40, rel=1e-9)


@pytest.mark.parametrize("breaks", [[[0.1, 0.2]], [np.nan], "soon", [1j]])
def test_bad_breaks(breaks):
    with pytest.raises((ValueError, TypeError), match="breaks"):
        lr.Problem([[0]], None, [[1]], (0, 1), breaks=breaks)


PLANTS = [
    ([[0, 1, 0, 0], [0, 0, -1, 0], [0, 0, 0, 1], [0, 0, 9, 0]], [0, 0.1, 0, -0.1]),
    ([[0, 1, 0, 0], [0, -0.18, 2.7, 0], [0, 0, 0, 1], [0, -0.45, 31, 0]], [0, 1.8, 0, 4.5]),
    (np.eye(4, k=1), [0, 0, 0, 1]),
]


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("T", [300, 3e4, 3e6])
def test_a_settled_riccati_solution_stays_at_rounding(plant, T):
    A, B = np.array(plant[0], float), np.array(plant[1], float)[:, None]
    solution = lr.solve(riccati(A, B, np.eye(4), T), accuracy=1e-10)
    assert rel(solution, la.solve_continuous_are(A, B, np.eye(4), 1)) < 1e-11


def test_a_complex_basis_with_a_real_projection():
    m = 140
    x, shift = np.arange(m) / m, sp.csr_array(np.roll(np.eye(m), 1, 1))
    A = 24.5j * (shift + shift.T - 2 * sp.eye_array(m))
    X0 = 1 + 1e-5 * np.outer(np.cos(6 * np.pi * x), np.cos(4 * np.pi * x))
    problem = lr.Problem(A, lr.Entrywise(lambda X: 1j * abs(X) ** 2 * X), X0, (0, 2), -A)
    solution = lr.solve(problem, "exponential-galerkin", accuracy=1e-2)
    assert rel(solution, np.exp(2j) * np.ones((m, m))) < 1e-2


def test_a_full_rank_method_does_not_factor_x_for_a_factored_term(monkeypatch):
    problem = lr.Problem(laplacian(30) / 100, lr.Factored(lambda t, Y: -Y), np.eye(30), (0, 1))
    monkeypatch.setattr(np.linalg, "svd", None)
    monkeypatch.setattr("lrsolvers.linalg.conversion._factor_array", None)
    solution = lr.solve(problem, "full-etdrk4", steps=20)
    assert rel(solution, la.expm(laplacian(30).toarray() / 50) / np.e) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "exponential-galerkin", "full-etdrk4", "full-explicit"])
def test_many_outputs_are_interpolated(method):
    m = 64 if method else 160
    problem, times = lr.problems.cubic(m), np.linspace(0, 0.3, 301)
    many, more = (lr.solve(problem, method, t_eval=t) for t in (times, np.linspace(0, 0.3, 901)))
    assert many.stats["steps"] < 80 and set(times) <= set(many.t)
    # Three times the outputs may take one pass more, since other ones are compared.
    assert more.stats["steps"] < 80 and more.stats["evaluations"] < 2 * many.stats["evaluations"]
    slope = lambda t, X: problem.A @ X + X @ problem.A + X**3
    for k in (1, 77, 200):
        assert rel(many.states[k], by_scipy(slope, problem.X0.to_dense(), times[k])) < 1e-6


def test_an_empty_subclass_does_the_same_work():
    class Same(lr.integrators.ExponentialGalerkin):
        pass

    problem = lr.problems.allen_cahn(130)
    assert lr.solve(problem, Same).stats == lr.solve(problem, "exponential-galerkin").stats
