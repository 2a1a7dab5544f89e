import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from helpers import ALL, BUILT_IN, EXACT_IN_A, gaussian, published_model, rel
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are

import lrsolvers as lr
from lrsolvers.bench.harness.memory_use import allocated_bytes
from lrsolvers.cli.main import main
from lrsolvers.problems import lyapunov, riccati
from lrsolvers.problems.grids import stencil, variable_diffusion


def H(M):
    return M.conj().T


@pytest.mark.slow
@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("equation", ["lyapunov", "riccati"])
@pytest.mark.parametrize("definite", [True, False])
def test_equations_as_documented(method, equation, definite):
    """Complex and non-normal, against the equations written out for SciPy."""
    rng = np.random.default_rng(0)
    A, E, B, Ct, F = (gaussian(rng, 7, k, complex_=True) / 4 for k in (7, 7, 2, 3, 1))
    A, C, X0 = A - np.eye(7), H(Ct), F @ H(F)
    E = np.eye(7) + (E @ H(E) if definite else E / 2)
    inverse = np.linalg.inv(E)
    if equation == "lyapunov":
        problem = lr.problems.lyapunov(A, B, 1, sp.csr_array(E), X0)
        rate = lambda X: inverse @ (A @ X @ H(E) + E @ X @ H(A) + B @ H(B)) @ H(inverse)
    else:
        problem = lr.problems.riccati(sp.csr_array(A), B, C, 1, E, X0)
        right = lambda X: H(A) @ X @ E + H(E) @ X @ A + H(C) @ C - H(E) @ X @ B @ H(B) @ X @ E
        rate = lambda X: H(inverse) @ right(X) @ inverse
    flat = lambda t, x: rate(x.reshape(7, 7)).ravel()
    truth = solve_ivp(flat, (0, 1), X0.ravel(), "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    solution = lr.solve(problem, method, steps=200, rank=7, t_eval=[0.5, 1])
    X = solution.to_dense()
    assert rel(lr.reference(problem), truth.reshape(7, 7)) < 1e-10
    is_lie_splitting = method in EXACT_IN_A and BUILT_IN[method].order == 1
    assert rel(X, truth.reshape(7, 7)) < (2e-2 if is_lie_splitting else 1e-4)
    assert rel(H(X), X) < 1e-15
    if equation == "riccati":
        assert rel(solution.gains[1], H(B) @ X @ E) < 1e-13


def test_the_gains_are_optimal_backwards_in_time():
    """The cost of u = −K(T − t) x is x₀* E* X(T) E x₀."""
    A, B, C, E = np.array([[0, 1], [2, -1]]), np.array([[0], [1]]), np.eye(2), np.diag([2, 0.5])
    times = np.linspace(0, 2, 401)
    problem = lr.problems.riccati(A, B, C, 2, E)
    solution = lr.solve(problem, "affine-strang", steps=400, rank=2, t_eval=times)

    def closed_loop(t, state):
        gain = [np.interp(2 - t, times, [K[0, j] for K in solution.gains]) for j in (0, 1)]
        x, u = state[:2], -np.dot(gain, state[:2])
        return [*np.linalg.solve(E, A @ x + B[:, 0] * u), x @ x + u * u]

    cost = solve_ivp(closed_loop, (0, 2), [1, -1, 0], rtol=1e-8, atol=1e-10).y[2, -1]
    assert cost == pytest.approx(
        np.array([1, -1]) @ E @ solution.to_dense() @ E @ [1, -1], rel=1e-4
    )


@pytest.mark.parametrize("method", ["affine-strang", "krylov-galerkin"])
def test_a_large_mass_matrix_is_never_dense(method):
    m, x = 4000, np.linspace(0, 1, 4000)
    A, E = 1e-3 * variable_diffusion(m), stencil(m, 1 / 6, 2 / 3, 1 / 6)
    solve = lambda: lr.solve(
        lr.problems.riccati(A, x / 50, x / 50, 1, E), method, steps=4, rtol=1e-6
    )
    assert allocated_bytes(solve) < m * m * 8 / 5


@pytest.mark.parametrize("E", [np.diag([1, 0, 1]), sp.csc_array(np.arange(9).reshape(3, 3) / 7)])
def test_singular_mass(E):
    with pytest.raises(ValueError, match="E is singular"):
        lr.problems.lyapunov(-np.eye(3), np.ones(3), 1, E)


def test_krylov_galerkin_says_why_it_declines_or_fails():
    with pytest.raises(lr.NotApplicableError, match="Lyapunov and Riccati equations only"):
        lr.solve(lr.problems.cubic(16), "krylov-galerkin", steps=2)
    problem = lr.problems.variable_riccati(300)
    with pytest.raises(lr.ConvergenceError, match="did not converge: the residual is"):
        lr.solve(problem, lr.integrators.KrylovGalerkin(max_dimension=10), steps=4)
    with pytest.warns(lr.AccuracyWarning, match="did not converge to 1.0e-20"):
        lr.solve(problem, "krylov-galerkin", steps=4, rtol=1e-20)


@pytest.mark.parametrize("method", ["affine-strang", "krylov-galerkin"])
@pytest.mark.parametrize("rate", [0.0, 1.0, -0.01 + 300j])
def test_marginal_unstable_and_oscillatory_models(method, rate):
    blocks = [[[rate.real, k * rate.imag], [-k * rate.imag, rate.real]] for k in range(1, 31)]
    problem = lr.problems.lyapunov(sp.block_diag(blocks), np.ones(60), 1.0)
    assert rel(lr.solve(problem, method, steps=5, rtol=1e-10), lr.reference(problem)) < 1e-9


def rail(m):
    system = lr.load_system(published_model(f"rail_{m}"))
    return lr.problems.riccati(system.A, system.B, system.C, 4500, system.E)


@pytest.mark.slow
def test_rail_371():
    problem = rail(371)
    reference = lr.reference(problem)
    assert reference.norm() == pytest.approx(2.51426e9, rel=1e-5)
    error = lambda method, rtol: rel(lr.solve(problem, method, steps=90, rtol=rtol), reference)
    assert error("affine-strang", 1e-10) < 3e-5
    assert error("krylov-galerkin", 1e-8) < 2e-5
    with pytest.warns(lr.AccuracyWarning, match="loses its order.*use krylov-galerkin"):
        assert error("lowrank-strang", 1e-8) == pytest.approx(0.68, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("m", "norm", "gain"), [(1357, 1.01949e10, 3.20933e-2), (5177, 4.1444e10, 1.9607e-2)]
)
def test_large_rail(m, norm, gain):
    problem, solutions = rail(m), []
    solve = lambda: solutions.append(lr.solve(problem, "krylov-galerkin", steps=90, rtol=1e-8))
    assert allocated_bytes(solve) < 5177**2 * 8
    found = solutions[0].final.norm(), np.linalg.norm(solutions[0].gains[0])
    assert found == pytest.approx((norm, gain), rel=5e-5)


@pytest.mark.parametrize("name", ["building", "cdplayer", "heat"])
def test_published_hankel_singular_values(name):
    path = published_model(f"slicot_{name}")
    system = lr.load_system(path)
    P, Q = (
        lr.solve(lr.problems.lyapunov(A, B, 1000), "affine-strang", steps=10, rtol=1e-12).to_dense()
        for A, B in ((system.A, system.B), (system.A.T, system.C.T))
    )
    found = np.sqrt(np.sort(np.abs(np.linalg.eigvals(P @ Q)))[::-1][:4])
    assert found == pytest.approx(scipy.io.loadmat(path)["hsv"][:4, 0], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("m", [6, 120])
@pytest.mark.parametrize("mass", [False, True])
@pytest.mark.parametrize("outputs", [False, True])
def test_weights_against_the_algebraic_equation(m, mass, outputs):
    rng = np.random.default_rng(m)
    A, B = stencil(m, 1.5, -3.0, 1.0), gaussian(rng, m, 2, complex_=m < 10)
    C, R = gaussian(rng, 3, m) if outputs else None, np.array([[2, 0.5], [0.5, 1e-1 + 1]])
    Q, E = np.diag(1 + rng.random(3 if outputs else m)), stencil(m, 0.1, 1.0, 0.2) if mass else None
    cost = C.T @ Q @ C if outputs else Q
    N = 0.1 * (C.T[:, :2] if outputs else np.eye(m, 2))
    dense_E = E.toarray() if mass else np.eye(m)
    inverse = np.linalg.inv(dense_E)
    X = inverse.T @ solve_continuous_are(inverse @ A, inverse @ B, cost, R, s=N) @ inverse
    problem = lr.problems.riccati(A, B, C, 100, E, Q=Q, R=R, N=N)
    solution = lr.solve(problem, accuracy=1e-8)
    assert rel(solution, X) < 1e-8 and rel(lr.reference(problem), X) < 1e-10
    assert rel(solution.gains[0], np.linalg.solve(R, H(B) @ X @ dense_E + H(N))) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("method", ALL)
def test_every_method_takes_a_cross_term(method):
    problem = lr.problems.riccati([[0, 1], [-1, -1]], [0, 1], None, 1, Q=[2, 1], R=3, N=[0.5, 0.2])
    assert rel(lr.solve(problem, method, accuracy=1e-3), lr.reference(problem)) < 1e-3


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({"R": [[1, 2], [2, 1]]}, "R must be positive definite.*-1"),
        ({"R": [1, 0]}, "R must be positive definite"),
        ({"R": np.eye(3)}, r"R has shape \(3, 3\), but there are 2 inputs"),
        ({"Q": [[1, 1], [0, 1]]}, "Q must be symmetric"),
        ({"N": [1, 1]}, r"N has shape \(2, 1\), but B has shape \(2, 2\)"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        lr.problems.riccati(-np.eye(2), np.eye(2), None, 1, **weights)


I2 = np.eye(2)


def by_command(folder, equation, t_end, *flags, **model):
    scipy.io.savemat(folder / "m.mat", model)
    arguments = ["--equation", equation, "--t-end", str(t_end), "--out", str(folder / "x.npz")]
    assert main(["solve", str(folder / "m.mat"), *arguments, *flags]) == 0
    return lr.load_solution(folder / "x.npz")


@pytest.mark.parametrize("weight", [1e2, 1e9])
def test_a_gain_that_rests_on_a_small_entry(tmp_path, weight):
    found = by_command(
        tmp_path, "riccati", 100, A=np.diag([0, -1]), B=[0, 3], C=np.diag([weight, 1])
    )
    assert found.gains[0][0, 1] == pytest.approx((10**0.5 - 1) / 3, rel=1e-6)


@pytest.mark.parametrize("b", [100, 1e4, 1e7])
def test_cheap_control(b):
    A, B = np.array([[0, 1], [-2, -0.3]]), np.array([[0], [b]])
    problem, gain = riccati(A, B, I2, 20), B.T @ la.solve_continuous_are(A, B, I2, 1)
    for options in ({}, {"method": "krylov-galerkin", "steps": 200}):
        assert rel(lr.solve(problem, **options).gains[0], gain) < 1e-6
    with pytest.warns(lr.AccuracyWarning, match="feedback is faster than a step"):
        lr.solve(problem, "affine-strang", steps=200, rtol=1e-10)


@pytest.mark.parametrize("t_end", [1e4, 1e5, 1e12])
def test_an_inverted_pendulum(tmp_path, t_end):
    found = by_command(tmp_path, "riccati", t_end, A=[[0, 1], [20, -0.1]], B=[0, 1], C=I2)
    assert found.final.norm() == pytest.approx(191.085, rel=1e-5)


@pytest.mark.parametrize("t_end", [3, 30, 1e5])
def test_an_unstable_mode_that_the_cost_does_not_see(t_end):
    found = lr.solve(riccati([[1]], [1], [0], t_end, X0=[[1e-9]]), accuracy=1e-9)
    assert found.to_dense().item() == pytest.approx(
        2 / (1 + (2e9 - 1) * np.exp(-2 * t_end)), rel=1e-9
    )


@pytest.mark.parametrize(
    "flags", [[], ["--method", "affine-strang", "--steps", "16"], ["--rank", "2"]]
)
def test_a_resonator_in_si_units(tmp_path, flags):
    found = by_command(tmp_path, "lyapunov", 3e-4, *flags, A=[[0, 1], [-1e12, -1e5]], B=[0, 1])
    assert found.to_dense().diagonal() == pytest.approx([5e-18, 5e-6], rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_chain_of_springs_in_si_units():
    K, one = stencil(250, -1.0, 2.0, -1.0), sp.eye_array(250)
    A, B = sp.block_array([[None, one], [-1e12 * K, -1e4 * one]]), np.eye(500)[250]
    tame = sp.block_array([[None, 1e6 * one], [-1e6 * K, -1e4 * one]]).toarray()
    steady, flow = la.solve_continuous_lyapunov(tame, -np.outer(B, B)), la.expm(1e-4 * tame)
    units = np.repeat([1e6, 1], 250)
    found = lr.solve(lyapunov(A, B, 1e-4)).to_dense() * np.outer(units, units)
    assert rel(found, steady - flow @ steady @ flow.T) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("asymmetry", [1e-12, 1e-7])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "krylov-galerkin", "steps": 9},
        {"method": "affine-strang", "steps": 2000, "rank": 2},
    ],
)
def test_a_terminal_weight_that_is_not_quite_symmetric(asymmetry, options):
    problem = riccati([[0, 1], [0, 0]], [0, 10], I2, 2, X0=[[20, 10 + asymmetry], [10, 20]])
    assert lr.solve(problem, **options).final.norm() == pytest.approx(1.1576, rel=1e-4)


@pytest.mark.slow
def test_many_inputs_on_a_grid():
    rng, T = np.random.default_rng(0), stencil(20, 1.0, -2.0, 1.0)
    B, C = rng.standard_normal((400, 3)), rng.standard_normal((5, 400))
    problem = riccati(sp.kronsum(T, T), B, C, 1)
    gain = problem.gain(lr.reference(problem).to_dense())
    for options in ({}, {"method": "krylov-galerkin", "steps": 100}):
        assert rel(lr.solve(problem, **options).gains[0], gain) < 1e-6


@pytest.mark.parametrize("options", [{}, {"method": "krylov-galerkin", "steps": 1}])
def test_a_riccati_solution_that_escapes(options):
    with pytest.raises(lr.BlowUpError) as caught:
        lr.solve(riccati([[0]], [1], [0], 2, X0=[[-1]]), **options)
    assert caught.value.t == pytest.approx(1, abs=1e-4)


@pytest.mark.filterwarnings("ignore:. is ignored", "ignore:Q has a row")
@pytest.mark.parametrize("C", [[[1, 2]], I2])
@pytest.mark.parametrize("states", [False, True])
def test_the_command_uses_weights_only_on_request(tmp_path, C, states):
    A, B, C = np.array([[0, 1], [-2, -0.3]]), np.array([[0], [1]]), np.array(C)
    Q = 3 * np.eye(2 if states else len(C))
    plain, weighted = (
        by_command(tmp_path, "riccati", 100, *flags, A=A, B=B, C=C, Q=Q, R=0.2)
        for flags in ([], ["--weights"])
    )
    assert rel(plain, la.solve_continuous_are(A, B, C.T @ C, 1)) < 1e-6
    assert rel(weighted, la.solve_continuous_are(A, B, Q if states else C.T @ Q @ C, 0.2)) < 1e-6
