"""The automatic solver ends, with the method that the manual's table names. Work is counted."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import rel
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm
from scipy.special import gammaln

import lrsolvers as lr
from lrsolvers.integrators.galerkin.space import GalerkinSpace
from lrsolvers.solving.error_control.choice import choices
from lrsolvers.solving.error_control.facts import Facts


def laplacian(m):
    return (m + 1) ** 2 * sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(m, m)).tocsr()


def bump(x, centre, width):
    return np.exp(-(((x - centre) / width) ** 2))


def outer(u, v):
    return lr.LowRank(u[:, None], [1.0], v[:, None])


def coherent(z, levels):
    k = np.arange(levels)
    u = np.exp(k * np.log(z + 0j) - abs(z) ** 2 / 2 - gammaln(k + 1) / 2)
    return outer(u, u)


def cavity(levels, z, kerr=0.0):
    k = np.arange(float(levels))
    a = sp.diags_array(np.sqrt(k[1:]), offsets=1)
    A = sp.diags_array((-2j - 0.5) * k - 1j * kerr * k**2)
    return lr.Problem(A, lr.Product(a, a), coherent(z, levels), (0, 0.4))


def line_up(problem, A_varies=False):
    return [c.method.name for c in choices(Facts(problem, 1e-4, A_varies), 1, 10**5, False)]


def noise(m, rank):
    U, V = np.random.default_rng(3).standard_normal((2, m, rank))
    return lr.LowRank(U, np.full(rank, 0.05), V)


def travelling(m, width):
    D = m / 2 * sp.diags_array([-1.0, 1], offsets=[-1, 1], shape=(m, m))
    u = bump(np.linspace(0, 1, m), 0.3, width)
    return lr.Problem(-D, lr.Polynomial([0, 1, -1]), outer(u, u), (0, 0.5))


@pytest.mark.parametrize(
    ("build", "first"),
    [
        (lambda: lr.problems.random_lyapunov(600), "krylov-galerkin"),
        (lambda: travelling(900, 0.01), "lowrank-strang"),
        (
            lambda: lr.Problem(laplacian(900), lr.Polynomial([0, 0, -1]), noise(900, 14), (0, 1)),
            "lowrank-strang",
        ),
        (lambda: lr.problems.cubic(600), "exponential-galerkin"),
        (lambda: lr.problems.anisotropic_diffusion(600), "implicit-galerkin"),
        (lambda: cavity(900, 6.0), "koch-lubich"),
        (lr.problems.lambda_phage, "augmented-bug"),
        (lambda: cavity(12, 1.0), "full-explicit"),
    ],
)
def test_each_row_of_the_table(build, first):
    assert line_up(build())[0] == first


@pytest.mark.slow
def test_bases_that_cannot_follow_a_wave_give_way_to_splitting():
    solution = lr.solve(travelling(700, 0.05), accuracy=1e-3)
    assert solution.method == "lowrank-strang"
    assert "exponential-galerkin, because" in solution.stats["choice"]


def test_a_tall_matrix_fits_by_its_entries(monkeypatch):
    monkeypatch.setattr("lrsolvers.memory.available_bytes", lambda: 10**9)
    X0 = outer(np.ones(20_000), np.ones(5))
    problem = lr.Problem(1e-7 * laplacian(20_000), lr.Polynomial([0, 0, -1]), X0, (0, 1), 0)
    assert "full-explicit" in line_up(problem)


@pytest.mark.parametrize("height", [0.02, 1e-3])
@pytest.mark.parametrize(("centre", "width"), [(0.57, 0.01), (0.83, 0.003)])
def test_a_faint_pulse_beside_a_strong_signal(height, centre, width):
    amplitude = lambda t: 1 + t * t + height * bump(t, centre, width)
    problem = lr.Problem([[-0.5]], lr.Source([[1.0]], amplitude), 0, (0, 1))
    near = centre + width * np.arange(-5, 6)
    exact = quad(lambda s: math.exp(s - 1) * amplitude(s), 0, 1, points=near, epsrel=1e-12)[0]
    for method in (None, "exponential-galerkin"):
        assert rel(lr.solve(problem, method, accuracy=1e-7).final, np.array([[exact]])) < 1e-7


def test_the_far_tail_of_a_pulse_costs_nothing():
    u = np.sin(np.pi * np.arange(1, 401) / 401)
    source = lr.Source(outer(u, u), lambda t: bump(t, 0.7, 0.004))
    solution = lr.solve(lr.Problem(None, source, 0 * outer(u, u), (0, 1)), accuracy=1e-6)
    assert rel(solution.final, 0.004 * math.sqrt(math.pi) * np.outer(u, u)) < 1e-6
    assert solution.stats["evaluations"] < 3000


@pytest.mark.parametrize("start", [0.0, 2e9])
def test_a_fast_first_layer_at_a_late_start(start):
    problem = lr.Problem(None, lambda t, X: -X * X, np.full((2, 2), 1e7), (start, start + 2))
    assert rel(lr.solve(problem, accuracy=1e-6).final, np.full((2, 2), 1 / (2 + 1e-7))) < 1e-6


def test_output_times_in_single_precision():
    times = np.linspace(0, 0.3, 7, dtype=np.float32)
    assert float(times[-1]) > 0.3
    solution = lr.solve(lr.Problem([[-1.0]], None, [[1.0]], (0, 0.3)), t_eval=times)
    assert solution.t_eval[-1] == 0.3 and solution.final[0, 0] == pytest.approx(math.exp(-0.6))


def test_a_wave_is_judged_by_its_spectral_radius_and_not_by_its_norm():
    m, L = 40, laplacian(40)
    A = sp.block_array([[None, sp.eye_array(m)], [L, None]])
    u, v = bump(np.linspace(0, 1, 2 * m), 0.2, 0.05), np.ones(3)
    problem = lr.Problem(A, lr.Polynomial([0, -1]), outer(u, v), (0, 1), 0)
    assert Facts(problem, 1e-6, False).stiffness == pytest.approx(2 * (m + 1), rel=0.3)
    exact = np.outer(expm(A.toarray()) @ u, v) / math.e
    assert rel(lr.solve(problem, "full-explicit", accuracy=1e-6).final, exact) < 1e-6


@pytest.mark.slow
def test_stiff_kinetics_in_a_callable_end_with_bdf():
    def robertson(t, X):
        a, b, c = X
        return np.array([1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b])

    X0 = np.array([[1.0], [0], [0]])
    solution = lr.solve(lr.Problem(np.zeros((3, 3)), robertson, X0, (0, 1e4), 0), accuracy=1e-6)
    exact = solve_ivp(robertson, (0, 1e4), X0[:, 0], "Radau", rtol=1e-10, atol=1e-14).y[:, -1:]
    assert solution.method == "full-bdf" and rel(solution.final, exact) < 1e-6


def test_bdf_goes_on_over_outputs_and_over_a_jump_that_it_was_not_told_of():
    problem = lr.Problem([[-1.0]], lr.Source([[1.0]], lambda t: float(t > 0.37)), [[1.0]], (0, 1))
    exact = math.exp(-2) + (1 - math.exp(-2 * 0.63)) / 2
    solution = lr.solve(problem, "full-bdf", accuracy=1e-9, t_eval=np.linspace(0, 1, 8))
    assert solution.final[0, 0] == pytest.approx(exact, rel=1e-9)


def test_scipy_takes_our_sparse_factorisation(monkeypatch):
    from lrsolvers.integrators.implicit import full_bdf

    calls, splu = [], full_bdf.splu
    monkeypatch.setattr(full_bdf, "splu", lambda *a, **k: calls.append(1) or splu(*a, **k))
    lr.solve(lr.problems.cubic(40), "full-bdf", rtol=1e-4)
    assert calls


def test_a_coherent_state_keeps_its_rank():
    times = [0.1, 0.4]
    solution = lr.solve(cavity(300, 7.0), accuracy=1e-7, t_eval=times)
    assert solution.method == "koch-lubich"
    for t, X in zip(times, solution.states, strict=True):
        assert rel(X, coherent(7 * np.exp((-2j - 0.5) * t), 300)) < 1e-7


@pytest.mark.slow
def test_a_state_that_decoheres_only_later_gets_its_rank():
    problem = cavity(200, 3.0, kerr=0.004)
    solution = lr.solve(problem, accuracy=1e-5, max_rank=50)
    assert solution.stats["choice"].startswith("koch-lubich") and solution.final.rank > 1
    assert rel(solution.final, lr.solve(problem, "full-explicit", accuracy=1e-8).final) < 1e-5


@pytest.mark.slow
def test_on_a_fine_grid_the_directions_that_cancel_rounding_are_kept(monkeypatch):
    """The rank is 7. On a coarse grid the bases would be pruned from 36 columns on."""
    widths, pruned = [], GalerkinSpace.pruned
    record = lambda space, *arguments: widths.append(space.size) or pruned(space, *arguments)
    monkeypatch.setattr(GalerkinSpace, "pruned", record)
    solution = lr.solve(lr.problems.cubic(32767), accuracy=1e-9)
    assert solution.stats["error_estimate"] < 1e-9 and all(width > 55 for width in widths)
