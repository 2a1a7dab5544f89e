"""Long horizons, cheap control, unstable plants and states in SI units."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg as la
import scipy.sparse as sp
from helpers import rel

import lrsolvers as lr
from lrsolvers.cli.main import main
from lrsolvers.problems import lyapunov, riccati
from lrsolvers.problems.grids import stencil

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


def test_a_chain_of_springs_in_si_units():
    K, one = stencil(250, -1.0, 2.0, -1.0), sp.eye_array(250)
    A, B = sp.block_array([[None, one], [-1e12 * K, -1e4 * one]]), np.eye(500)[250]
    tame = sp.block_array([[None, 1e6 * one], [-1e6 * K, -1e4 * one]]).toarray()
    steady, flow = la.solve_continuous_lyapunov(tame, -np.outer(B, B)), la.expm(1e-4 * tame)
    units = np.repeat([1e6, 1], 250)
    found = lr.solve(lyapunov(A, B, 1e-4)).to_dense() * np.outer(units, units)
    assert rel(found, steady - flow @ steady @ flow.T) < 1e-6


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
