"""Inputs that once gave a wrong answer without a word, or a false alarm."""

import pickle

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from helpers import ALL, EXACT_IN_A, GENERAL, rel, small_problem

import lrsolvers as lr
from lrsolvers.problems import lyapunov
from lrsolvers.problems.catalogue import BUILT_IN
from lrsolvers.problems.grids import laplacian, points, stencil

EXACT_FLOWS = ["affine-strang", "exponential-rk2", "krylov-galerkin", "exponential-galerkin"]


def sine(m):
    return np.sin(np.pi * points(m))[:, None]


def bump(m, centre, sharpness):
    return np.exp(-sharpness * (points(m) - centre) ** 2)[:, None]


def outer(u, scale=1.0):
    return lr.LowRank(u, [scale], u)


@pytest.mark.slow
@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize(
    ("G", "steps"),
    [
        (lr.Polynomial([0, -230]), 100),
        (lr.Polynomial([0, -190]), 100),
        (lambda t, X: -180j * np.outer(points(24), points(24)) * X, 100),
        (lr.Polynomial([0, 120j]), 300),
    ],
)
def test_slow_instability(method, G, steps):
    problem = lr.Problem(0.01 * laplacian(24), G, outer(sine(24)), (0, 1))
    with pytest.warns(lr.AccuracyWarning) as caught:
        lr.solve(problem, method, steps=steps, rtol=1e-6)
    assert any("step is too long for G" in str(w.message) for w in caught)


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, *EXACT_FLOWS, "full-etdrk4"])
@pytest.mark.parametrize("m", [60, 401])
def test_a_mesh_graded_over_seven_decades(method, m):
    widths = np.diff(np.append(0, np.geomspace(1e-7, 1, m + 1)))
    E = stencil(m, widths[1:-1] / 6, (widths[:-1] + widths[1:]) / 3, widths[1:-1] / 6)
    A = stencil(m, 1 / widths[1:-1], -1 / widths[:-1] - 1 / widths[1:], 1 / widths[1:-1])
    B = E @ np.ones(m)
    # The inverse pencil has the slow modes first, and the fast ones add nothing.
    inverse_rates, W = la.eigh(E.toarray(), -A.toarray())
    tau = np.maximum(inverse_rates, 1e-30)
    total, b = np.add.outer(tau, tau), W.T @ B
    X = W @ (-np.expm1(-0.3 * total / np.outer(tau, tau)) / total * np.outer(b, b)) @ W.T
    options = {"steps": 2, "rtol": 1e-9} if method else {}
    assert rel(lr.solve(lyapunov(A, B, 0.3, E), method, **options), X) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, *EXACT_IN_A])
@pytest.mark.parametrize("m", [100, 500])
def test_penalty_boundary_rows(method, m):
    A = sp.lil_array(0.01 * laplacian(m) + stencil(m, 0.5, 0.0, -0.5) * (m + 1))
    A[0, 0] = A[-1, -1] = -1e20
    g = bump(m, 0.3, 100)
    moved = np.pad(la.expm(0.3 * A.toarray()[1:-1, 1:-1]) @ g[1:-1], ((1, 1), (0, 0)))
    options = {"steps": 2, "rtol": 1e-8} if method else {}
    assert (
        rel(lr.solve(lr.Problem(A, None, outer(g), (0, 0.3)), method, **options), moved @ moved.T)
        < 1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [None, "affine-strang", "krylov-galerkin", "exponential-galerkin"]
)
def test_outputs_over_twelve_decades(method):
    times, options = np.geomspace(1e-8, 1e4, 13), {"steps": 1, "rtol": 1e-9} if method else {}
    solution = lr.solve(
        lyapunov(laplacian(200), np.ones(200), 1e4), method, t_eval=times, **options
    )
    for t, X in zip(times[:5], solution.states, strict=False):
        assert rel(X, lr.reference(lyapunov(laplacian(200), np.ones(200), t))) < 1e-6


@pytest.mark.parametrize("method", EXACT_FLOWS)
@pytest.mark.parametrize("t_end", [1, 5])
def test_a_solution_far_below_its_start(method, t_end):
    g = bump(300, 0.3, 400)
    rates, modes = la.eigh(laplacian(300).toarray())
    moved = modes @ (np.exp(t_end * rates)[:, None] * (modes.T @ g))
    solution = lr.solve(
        lr.Problem(laplacian(300), None, outer(g), (0, t_end)), method, steps=1, rtol=1e-8
    )
    assert rel(solution, moved @ moved.T) < 1e-6


@pytest.mark.parametrize("method", [*GENERAL[1:], "krylov-galerkin", "exponential-galerkin"])
def test_a_rank_that_loses_much_of_the_start(method):
    with pytest.warns(lr.AccuracyWarning, match="rank 1 is too small"):
        lr.solve(
            lr.Problem(-np.eye(2), None, np.diag([1, 0.9]), (0, 0.01)), method, steps=3, rank=1
        )


@pytest.mark.parametrize("options", [{"rank": 1}, {"rtol": 1e-3}])
def test_a_faint_part_of_the_start_that_would_outlive_the_rest(options):
    problem = lr.Problem(np.diag([-100, 0]), None, np.diag([1, 1e-4]), (0, 1))
    with pytest.warns(lr.AccuracyWarning, match="rank is too small for X0"):
        lr.solve(problem, steps=3, **options)


@pytest.mark.parametrize("method", [None, *GENERAL, "exponential-galerkin"])
@pytest.mark.parametrize("scale", [1e-110, 1e110])
def test_a_cube_at_extreme_scales(method, scale):
    def solve(s):
        G, options = lr.Polynomial([0, 1, 0, -1 / s**2]), {"steps": 9, "rank": 6} if method else {}
        problem = lr.Problem(0.01 * laplacian(160), G, outer(sine(160), s), (0, 1))
        return lr.solve(problem, method, **options).to_dense() / s

    assert rel(solve(scale), solve(1.0)) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("method", EXACT_IN_A)
def test_complex_subnormals(method):
    problem = lr.Problem(laplacian(64), None, outer(sine(64), 1 + 1j), (0, 40))
    assert np.abs(lr.solve(problem, method, steps=200, rank=2).to_dense()).max() < 1e-300


@pytest.mark.slow
def test_a_relative_tolerance_from_zero():
    problem = lyapunov(0.1j * laplacian(300), np.abs(points(300) - 0.3) < 0.1, 0.01)
    assert (
        rel(lr.solve(problem, "exponential-rk2", steps=1, rtol=1e-2), lr.reference(problem)) < 2e-2
    )


@pytest.mark.slow
def test_a_solution_far_above_its_source():
    problem = lyapunov(laplacian(300) + 30 * sp.eye_array(300), bump(300, 0.3, 400), 1)
    assert (
        rel(lr.solve(problem, "krylov-galerkin", steps=10, rtol=1e-8), lr.reference(problem)) < 1e-8
    )


def table(X):
    if X.min() < 250 or X.max() > 400:
        raise ValueError("outside the table")
    return np.interp(X, [250, 400], [0, -30])


OPTIONS = [
    {},
    *({"method": name, "steps": 50, "rtol": 1e-8} for name in ALL if name != "krylov-galerkin"),
]


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS)
def test_f_is_called_only_near_the_data(options):
    g, zero = bump(40, 0.3, 400), np.zeros((40, 40))
    solve = lambda f, X0: lr.solve(lr.Problem(zero, lr.Entrywise(f), X0, (0, 1)), **options)
    warm = solve(table, 250 + 100 * g @ g.T)
    assert rel(warm, 250 + 100 * np.exp(-0.2) * g @ g.T) < 1e-5
    assert (
        rel(solve(lambda X: -(X**1.5), outer(g)), g @ g.T / (1 + np.sqrt(g @ g.T) / 2) ** 2) < 1e-4
    )
    start = np.full((40, 40), 1e-12)
    steps_back = "lie-trotter", "projector-strang", "projector-splitting"  # to below zero
    if options.get("method") in steps_back:
        with pytest.raises(lr.BlowUpError, match="f is defined only from 0"):
            solve(np.sqrt, start)
    else:
        assert rel(solve(np.sqrt, start), (0.5 + start**0.5) ** 2) < (3 / 50 if options else 1e-6)


def test_a_solution_that_leaves_the_domain_of_f():
    problem = lr.Problem([[1]], lr.Entrywise(table), [[300]], (0, 1))
    with pytest.raises(lr.BlowUpError, match="f is defined only from .* to 400"):
        lr.solve(problem, "full-strang", steps=100)


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_problems_can_be_pickled(name):
    problem = small_problem(name, 12)
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.origin == problem.origin is not None
    assert np.array_equal(*(lr.solve(p, accuracy=1e-3).to_dense() for p in (problem, copy)))


@pytest.mark.slow
@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("steps", [5, 15, 120])
def test_the_papers_problems_draw_no_warning(method, steps, recwarn):
    for problem in (
        lr.problems.cubic(128),
        lr.problems.heat(128),
        lr.problems.heat(128, swapped=True),
    ):
        lr.solve(problem, method, steps=steps, rank=7)
    assert not recwarn


@pytest.mark.parametrize("method", ["lowrank-strang", "full-strang"])
@pytest.mark.parametrize("stops", [False, True])
def test_order_reduction_is_seen_at_an_output_before_the_end(method, stops):
    """A wall value that is zero again at the end: by a sine, or by a jump at the output itself."""
    wall = np.zeros((48, 30))
    wall[-1] = 3 * 49**2
    amplitude = (lambda t: float(t < 0.1)) if stops else (lambda t: np.sin(5 * np.pi * t))
    G = lr.Source(wall, amplitude)
    problem = lr.Problem(laplacian(48), G, 0, (0, 0.2), A_right=0, breaks=[0.1])
    with pytest.warns(lr.AccuracyWarning, match="loses its order"):
        lr.solve(problem, method, tau=0.005, rank=4, t_eval=[0.1])
