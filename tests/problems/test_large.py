"""The field's large problems, their methods, and references for problems of their size."""

import runpy

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import ROOT, gaussian, rel, run_cli
from scipy.signal import argrelmax

import lrsolvers as lr
from lrsolvers import memory
from lrsolvers.bench.harness.references import cache
from lrsolvers.problems.grids import laplacian, periodic_derivative, points

pytestmark = pytest.mark.filterwarnings("ignore::lrsolvers.AccuracyWarning")
METHODS = ["augmented-bug", "parallel-bug", "projector-splitting"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["augmented-bug", "projector-splitting"])
def test_the_electric_energy_decays_at_twice_the_landau_rate(method):
    problem, t = lr.problems.landau_damping_2d(16**2, 48**2, t_end=15), np.linspace(0, 15, 601)
    solution = lr.solve(problem, method, steps=600, rank=6, inner="rk4", t_eval=t)
    energy = np.array([problem.observables["electric energy"](X) for X in solution.states])
    (peaks,) = argrelmax(energy)
    rate = -np.polyfit(t[peaks[1:]], np.log(energy[peaks[1:]]), 1)[0]
    assert len(peaks) == 6 and rate == pytest.approx(2 * 0.153, rel=0.03)


def plain_step(method, F, U, S, V, h):
    """With Euler's method, from the papers' formulas on the full matrix."""
    G, r = F(U @ S @ V.T), len(S)
    K, L = U @ S + h * G @ V, V @ S.T + h * G.T @ U
    if method == "projector-splitting":
        U, S = np.linalg.qr(K)
        S = S - h * U.T @ F(U @ S @ V.T) @ V
        return U @ (S @ V.T + h * U.T @ F(U @ S @ V.T))
    P, Q = np.linalg.qr(np.hstack([U, K]))[0], np.linalg.qr(np.hstack([V, L]))[0]
    core = P.T @ (U @ S @ V.T + h * G) @ Q
    if method == "parallel-bug":
        core[r:, r:] = 0
    u, s, vt = np.linalg.svd(core)
    return P @ u[:, :r] * s[:r] @ vt[:r] @ Q.T


@pytest.mark.parametrize("method", METHODS)
def test_one_step_is_that_of_the_paper(method):
    rng = np.random.default_rng(0)
    A, B, L, R = (gaussian(rng, size, size) / 4 for size in (12, 10, 12, 10))
    U, V, S = np.linalg.qr(A[:, :3])[0], np.linalg.qr(B[:, :3])[0], np.diag([3.0, 1.0, 0.2])
    problem = lr.Problem(A, lr.Product(sp.csr_array(L), R), lr.LowRank(U, S, V), (0, 0.1), B)
    expected = plain_step(method, lambda X: A @ X + X @ B.T + L @ X @ R.T, U, S, V, 0.1)
    assert rel(lr.solve(problem, method, steps=1, rank=3, inner="euler"), expected) < 1e-13


def test_a_step_is_rejected_when_the_rank_has_to_more_than_double():
    problem = lr.problems.line_source(21**2, 6**2, t_end=0.3)
    solution = lr.solve(problem, "parallel-bug", steps=24, rtol=1e-6, inner="rk4")
    assert solution.stats["rejected_steps"] > 0 and solution.ranks[1] > 2 * solution.ranks[0]
    assert rel(solution, lr.reference(problem)) < 2e-3
    capped = lr.solve(problem, "parallel-bug", steps=12, rtol=1e-6, max_rank=5)
    assert capped.ranks.max() == 5


@pytest.mark.parametrize(
    "problem",
    [
        lr.problems.radiation_lattice(15**2, 9, t_end=0.5),
        lr.problems.lambda_phage((5, 6, 4, 4, 5), t_end=0.5),
        lr.problems.landau_damping_2d(36, 64, t_end=0.5),
    ],
)
def test_observables_take_factors_and_arrays(problem):
    X = lr.solve(problem, "augmented-bug", steps=20, rank=9, inner="rk4").final
    truth = lr.reference(problem).to_dense()
    for name, f in problem.observables.items():
        assert np.allclose(f(X), f(X.to_dense()), rtol=1e-10, atol=1e-14), name
        assert np.abs(f(X) - f(truth)).max() < 1e-2 * np.abs(f(truth)).max(), name


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: lr.problems.line_source(90), "must be a square, such as 81 or 100"),
        (lambda: lr.problems.lambda_phage((4, 4)), "each of five species"),
        (lambda: lr.Problem(np.eye(2), None, 0, (0, 1), observables=[len]), "observables must map"),
    ],
)
def test_bad_arguments(build, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        build()


def advection(m=3000):
    """u' = −c∂ₓu for six speeds c, whose solution is known on the grid."""
    x, speeds = 2 * np.pi * np.arange(m)[:, None] / m, np.linspace(-1, 1, 6)
    G = lr.Product(-periodic_derivative(m, 2 * np.pi), sp.diags_array(speeds))
    shift = 0.2 * speeds * np.sin(2 * np.pi / m) * m / (2 * np.pi)
    return lr.Problem(None, G, np.sin(x + 0 * speeds), (0, 0.2)), np.sin(x - shift)


def test_a_users_tall_problem_has_a_reference_with_progress_and_a_cache(monkeypatch):
    monkeypatch.setattr(cache, "_WORTH_KEEPING_SECONDS", -1)
    (problem, exact), first, second = advection(), [], []
    reference = lr.reference(problem, progress=first.append)
    assert reference.relative_error(exact) < reference.error < 1e-9
    assert first == sorted(first) and first[-1] == pytest.approx(1)
    assert lr.reference(advection()[0], progress=second.append).norm() == reference.norm()
    assert second == []


def test_a_function_of_the_users_is_never_answered_from_the_cache(monkeypatch):
    monkeypatch.setattr(cache, "_WORTH_KEEPING_SECONDS", -1)
    for rate in (1.0, 2.0):
        G = lr.Entrywise(lambda x, rate=rate: -rate * x)
        reference = lr.reference(lr.Problem(None, G, np.ones((600, 2)), (0, 1)))
        assert reference.to_dense() == pytest.approx(np.exp(-rate), rel=1e-9)


@pytest.mark.slow
def test_a_stiff_tall_problem_has_a_reference():
    u = np.sin(np.pi * points(520))[:, None] * np.ones(3)
    problem = lr.Problem(laplacian(520), lr.Polynomial([0, 1]), u, (0, 0.5), A_right=0)
    rate = 1 - (2 * 521 * np.sin(np.pi / 1042)) ** 2
    assert rel(lr.reference(problem), np.exp(rate / 2) * u) < 1e-8


def test_what_is_out_of_reach_says_why_and_what_is_left(monkeypatch):
    with pytest.raises(ValueError, match="would take some .* still measures time, memory"):
        lr.reference(advection(2999)[0], time_limit=1e-6)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    with pytest.raises(ValueError, match="62500 x 100 matrix would need 1.5 GB"):
        lr.reference(lr.problems.line_source(250**2, 100))


@pytest.mark.slow
def test_a_report_shows_the_flux_and_the_threads(tmp_path):
    study = 'problems = [{ name = "line_source", m = 100, parameters = { n = 9 } }]\nthreads = 2\n'
    (tmp_path / "s.toml").write_text(study + 'methods = ["parallel-bug"]\ngrid.steps = 9')
    assert run_cli("compare", "s.toml", "--out", "out", cwd=tmp_path).returncode == 0
    assert lr.load_results(tmp_path / "out")["threads"].tolist() == [2]
    (picture,) = tmp_path.glob("out/figures/solution*")
    assert "scalar flux at T" in picture.read_text(encoding="utf-8")


def test_the_cavity_of_the_examples_has_its_exact_solution():
    problem = runpy.run_path(str(ROOT / "examples/cavity.py"))["cavity"](40, 4.0)
    assert rel(lr.solve(problem, "full-explicit", rtol=1e-9), lr.reference(problem)) < 1e-7


@pytest.mark.parametrize(("side", "mass"), [(12, "0.00(19|2)"), (15, "4.1"), (16, "0.056")])
def test_a_grid_that_misses_the_pulse_says_so(side, mass):
    with pytest.warns(lr.AccuracyWarning, match=f"its mass is {mass}"):
        lr.problems.line_source(side**2, 4)


@pytest.mark.parametrize("kind", [list, np.array])
def test_a_problem_keeps_the_parameters_that_it_was_built_with(kind):
    problem = lr.problems.lambda_phage(box := kind([4, 5, 3, 4, 2]))
    box[:2] = [5, 4]
    assert rel(lr.reference(problem), lr.solve(problem, "scipy-dop853", rtol=1e-11)) < 1e-9
