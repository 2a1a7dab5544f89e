import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from helpers import observed_order, rel

import lrsolvers as lr
from lrsolvers.integrators import RAIL
from lrsolvers.integrators.implicit import iteration
from lrsolvers.integrators.implicit.equation import CoreOperator
from lrsolvers.integrators.implicit.iteration import MinimalResidual
from lrsolvers.problems.grids import derivative, laplacian, points


@pytest.mark.slow
@pytest.mark.parametrize("method", ["implicit-galerkin", "rail", RAIL(1), RAIL(3)])
def test_they_conform(method):
    assert all(check.passed for check in lr.check_integrator(method))


@pytest.mark.slow
@pytest.mark.parametrize("contrast", [4, 100])
def test_variable_diffusion(contrast):
    problem = lr.problems.anisotropic_diffusion(60, contrast=contrast, t_end=0.5 / contrast**0.5)
    for method in ("implicit-galerkin", None):
        assert rel(lr.solve(problem, method, accuracy=1e-4), lr.reference(problem)) < 1e-4
    assert rel(lr.solve(problem, "rail", steps=16, rtol=1e-6), lr.reference(problem)) < 1e-2


def forced(alpha, m=24):
    """Stiff products with convection, and a source that keeps the solution smooth and known."""
    x, L, D = points(m), laplacian(m), derivative(m)
    G = alpha * (
        lr.Product(L, sp.diags_array(1 + x))
        + lr.Product(None, L)
        + lr.Product(D, sp.diags_array(3 * x))
    )
    first, second = (np.outer(np.sin(np.pi * x), np.sin(k * np.pi * x)) for k in (1, 2))
    exact = lambda t: np.cos(2 * t) * first + np.sin(t) * second
    source = lr.Source(lambda t: np.cos(t) * second - 2 * np.sin(2 * t) * first - G(t, exact(t)))
    return lr.Problem(None, G + source, exact(0), (0, 1), exact=exact)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "order"), [("implicit-galerkin", 4), ("rail", 2)])
def test_six_decades_of_stiffness(method, order):
    """The order falls where stiffness acts on a source that varies, but the error stays small."""
    assert observed_order(forced(1e-3), method, (8, 16), rtol=1e-13) > order - 0.2
    for problem in map(forced, (1e-3, 1e-1, 10, 1e3)):
        assert rel(lr.solve(problem, method, steps=16, rtol=1e-12), problem.exact(1)) < 16.0**-order


def test_the_division_between_a_and_g_does_not_matter():
    m = 100
    L, u = laplacian(m), np.sin(np.pi * points(m))[:, None] ** 3
    solve = lambda A, G: lr.solve(lr.Problem(A, G + lr.Polynomial([0, 0, 1]), u @ u.T, (0, 0.1)))
    in_A = solve(L, 0 * lr.Product(None, None))
    in_G = solve(None, lr.Product(L, sp.eye_array(m)) + lr.Product(None, L))
    assert rel(in_G, in_A) < 2e-6 and in_G.stats["evaluations"] < 2 * in_A.stats["evaluations"]


@pytest.mark.slow
def test_stiff_relaxation():
    problem = lr.problems.plane_source(100, knudsen=0.02, t_end=0.5)
    assert rel(lr.solve(problem, "implicit-galerkin", accuracy=1e-4), lr.reference(problem)) < 1e-4
    x = points(80)
    W = -1e6 * (np.hypot(*np.meshgrid(x - 0.5, x - 0.5)) < 0.1)
    penalised = lr.Problem(None, lr.Hadamard(W), np.ones((80, 80)), (0, 1))
    assert rel(lr.solve(penalised, accuracy=1e-3), np.exp(W)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("faint", [1, 1e-2])
def test_an_oscillation_is_not_damped_away(faint):
    J = np.array([[0, 0, 0], [0, 0, 300], [0, -300, 0]])
    problem = lr.Problem(
        None, lr.Product(J, [[1, 0], [0, 2]]), [[1, 1], [faint, 0], [0, 0]], (0, 1)
    )
    assert (
        rel(
            lr.solve(problem, "implicit-galerkin", accuracy=1e-3),
            np.column_stack([la.expm(J) @ [1, faint, 0], [1, 0, 0]]),
        )
        < 1e-3
    )


@pytest.mark.parametrize("name", ["scipy-bdf", "cvode"])
def test_rivals_treat_the_products_implicitly(name):
    problem = lr.problems.anisotropic_diffusion(40, alpha=1.0, t_end=0.1)  # ‖L‖T = 4000
    solution = lr.solve(problem, name, rtol=1e-6)
    assert rel(solution, lr.reference(problem)) < 1e-3 and solution.stats["evaluations"] < 700


def test_a_finer_grid_does_not_widen_the_bases(monkeypatch):
    widths = []
    monkeypatch.setattr(lr.Run, "carries", lambda self, width: widths.append(width))

    def widest(m):
        problem = lr.problems.anisotropic_diffusion(m, t_end=0.02)
        lr.solve(problem, "implicit-galerkin", steps=4, rtol=1e-8)
        return max(widths)

    assert 1.5 * widest(255) > widest(6000)


@pytest.mark.parametrize("size", [20, 190])
@pytest.mark.parametrize("phase", [1, 1 + 1j])
def test_a_stage_is_solved_on_a_wide_core(size, phase):
    rng = np.random.default_rng(size)
    rates, (coupling, load) = np.diag(-np.logspace(0, 4, size)), rng.normal(size=(2, size, size))
    M = CoreOperator(phase * rates + coupling, rates, [])
    exact = la.solve_sylvester(np.eye(size) - phase * rates / 50 - coupling / 50, -rates / 50, load)
    solver = M.stage_solver(1 / 50)
    assert rel(solver(load, 0 * load, 1e-10), exact) < 1e-8
    assert rel(solver(2 * load, load, 1e-10), 2 * exact) < 1e-8


def test_a_residual_that_stagnates_does_not_end_the_iteration():
    shift, load = np.roll(np.eye(12), 1, axis=0), np.eye(12, 1)
    found = MinimalResidual(lambda x: shift @ x, lambda x: x)(load, 0 * load, 1e-12)
    assert rel(found, shift.T @ load) < 1e-12


def test_few_kept_directions_solve_a_dissipative_stage(monkeypatch):
    monkeypatch.setattr(iteration, "_MOST_KEPT", 4)
    x, L = points(30), laplacian(30).toarray()
    modes = la.eigh(L)[1]
    weight, rates = modes.T @ np.diag(300 * x**4) @ modes, modes.T @ L @ modes
    M, S = CoreOperator(rates, rates, [(1.0, (rates, weight))]), np.ones((30, 30))
    assert rel(M.stage_solver(0.1)(S - 0.1 * M(S), 0 * S, 1e-11), S) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(("contrast", "accuracy"), [(30, 1e-8), (100, 1e-6)])
def test_a_strong_contrast_does_not_fill_the_bases(monkeypatch, contrast, accuracy):
    widths = []
    monkeypatch.setattr(lr.Run, "carries", lambda self, width: widths.append(width))
    problem = lr.problems.anisotropic_diffusion(150, contrast=contrast, t_end=3 / contrast)
    solution = lr.solve(problem, "implicit-galerkin", accuracy=accuracy)
    assert rel(solution, lr.reference(problem)) < accuracy and max(widths) < 100


def test_kept_directions_that_have_drifted_are_noticed(monkeypatch):
    monkeypatch.setattr(iteration, "_MOST_KEPT", 8)
    rates, (first, second) = np.linspace(1, 30, 200), np.random.default_rng(0).normal(size=(2, 200))
    solver = MinimalResidual(lambda x: rates * x, lambda x: x)
    solver(first, 0 * first, 1e-10)
    rates *= 1.001
    assert rel(solver(second, 0 * second, 1e-10), second / rates) < 1e-9
