import numpy as np
import pytest
from helpers import ALL, FOURTH_ORDER, GENERAL, gaussian, observed_order, random_factors, rel
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_lyapunov

import lrsolvers as lr

ORDERS = dict.fromkeys(GENERAL, 2) | {"lie-trotter": 1}


@pytest.fixture(scope="module")
def awkward():
    """Complex, non-normal, time-dependent and rectangular, with SciPy's solution."""
    rng = np.random.default_rng(3)
    A, B = (np.triu(gaussian(rng, k, k, complex_=True)) / 3 - np.eye(k) for k in (12, 9))
    X0, Q = (0.5 * random_factors(rng, 12, 9, 2, complex_=True) for _ in "XQ")
    G = lambda t, X: np.cos(3 * t) * Q.to_dense() + 0.3j * X * X
    slope = lambda t, X: (A @ X + X @ B.conj().T + G(t, X)).ravel()
    flat = lambda t, x: slope(t, x.reshape(12, 9))
    x = solve_ivp(flat, (1, 1.5), X0.to_dense().ravel(), "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    terms = lr.Source(lambda t: np.cos(3 * t) * Q) + lr.Polynomial([0, 0, 0.3j])
    problems = {"callable": G, "terms": terms}
    return {k: lr.Problem(A, g, X0, (1, 1.5), B) for k, g in problems.items()}, x.reshape(12, 9)


@pytest.mark.slow
@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("form", ["callable", "terms"])
@pytest.mark.parametrize("options", [{"rank": 9}, {"rtol": 1e-11, "inner": "rk4"}])
def test_awkward_case(awkward, method, form, options):
    problems, truth = awkward
    order = observed_order(problems[form], method, (20, 40), truth, **options)
    assert order == pytest.approx(ORDERS[method], abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("name", ["cubic", "allen_cahn", "ginzburg_landau"])
def test_reaction_problems(method, name):
    order = observed_order(getattr(lr.problems, name)(40), method, (30, 60), rank=16)
    assert order == pytest.approx(ORDERS[method], abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.002, 0.02, 0.2, 2])
def test_the_order_survives_stiffness(alpha):
    order = observed_order(lr.problems.cubic(128, alpha), "lowrank-strang", (60, 120), rank=8)
    assert order == pytest.approx(2, abs=0.05)


@pytest.mark.slow
def test_exponential_methods_keep_their_order_where_splitting_loses_it():
    problem = lr.problems.forced_heat(300)
    order = lambda method: observed_order(problem, method, (20, 40), rtol=1e-10)
    assert order("exponential-rk2") == pytest.approx(2, abs=0.05)
    assert order("exponential-galerkin") == pytest.approx(4, abs=0.15)
    assert order("full-etdrk4") == pytest.approx(4, abs=0.15)
    with pytest.warns(lr.AccuracyWarning, match="splitting loses its order"):
        assert order("lowrank-strang") < 1.5


@pytest.mark.parametrize("method", ["affine-strang", "exponential-rk2", "krylov-galerkin"])
@pytest.mark.parametrize("name", ["random_lyapunov", "convection_diffusion"])
def test_lyapunov_equations_are_solved_up_to_truncation(method, name):
    problem = getattr(lr.problems, name)(200)
    assert rel(lr.solve(problem, method, steps=3, rtol=1e-10), lr.reference(problem)) < 2e-9


@pytest.mark.slow
@pytest.mark.parametrize("method", ["affine-strang", "exponential-rk2", "krylov-galerkin"])
def test_a_very_long_step_reaches_the_steady_state(method):
    A, B = lr.problems.heat(500).A, np.linspace(0, 1, 500)
    solution = lr.solve(lr.problems.lyapunov(A, B, 1e8), method, steps=2, rtol=1e-9)
    assert rel(solution, solve_continuous_lyapunov(A.toarray(), -np.outer(B, B))) < 5e-9


@pytest.mark.slow
@pytest.mark.parametrize("method", ["affine-strang", "exponential-rk2"])
def test_riccati_is_second_order(method):
    order = observed_order(lr.problems.variable_riccati(100), method, (40, 80), rtol=1e-10)
    assert order == pytest.approx(2, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ALL)
def test_built_in_methods_conform(method):
    assert [check for check in lr.check_integrator(method) if not check.passed] == []


@pytest.mark.parametrize("steps", [1, 7, 40])
def test_krylov_galerkin_is_exact_in_time(steps):
    problem = lr.problems.variable_riccati(100)
    assert (
        rel(lr.solve(problem, "krylov-galerkin", steps=steps, rtol=1e-10), lr.reference(problem))
        < 1e-9
    )


@pytest.mark.parametrize("method", FOURTH_ORDER)
@pytest.mark.parametrize("form", ["callable", "terms"])
def test_fourth_order_on_the_awkward_case(awkward, method, form):
    problems, truth = awkward
    assert observed_order(problems[form], method, (6, 12), truth, rtol=1e-12) == pytest.approx(
        4, abs=0.15
    )


@pytest.mark.slow
@pytest.mark.parametrize("method", FOURTH_ORDER)
@pytest.mark.parametrize(("steps", "expected"), [(5, 7.0e-7), (15, 9.5e-9)])
def test_fourth_order_errors_on_the_cubic_problem(method, steps, expected):
    problem = lr.problems.cubic(500)
    solution = lr.solve(problem, method, steps=steps, rtol=1e-10)
    assert rel(solution, lr.reference(problem)) == pytest.approx(expected, rel=0.02)
