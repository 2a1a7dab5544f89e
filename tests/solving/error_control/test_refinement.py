import runpy

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import ALL, LARGE, ROOT, published_model, rel

import lrsolvers as lr
from lrsolvers.bench.harness.memory_use import allocated_bytes
from lrsolvers.problems.catalogue import BUILT_IN
from lrsolvers.problems.grids import laplacian, points, variable_diffusion

BATTERY = runpy.run_path(str(ROOT / "tools/publish/battery.py"))


def error(solution, problem):
    return lr.reference(problem).relative_error(solution.final)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10, 10 + len(BATTERY["BASIC_KINDS"])))
def test_a_quick_part_of_the_battery(seed):
    for row in BATTERY["trial"](seed, [1e-3, 1e-7], kinds=BATTERY["BASIC_KINDS"]):
        assert row.excess <= 1 and not row.warned, row.label


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_the_default_accuracy_on_every_built_in_problem(name):
    problem = BUILT_IN[name](**LARGE.get(name, {}))
    solution = lr.solve(problem)
    assert error(solution, problem) <= 1.5 * solution.stats["error_estimate"] <= 1.5e-6


@pytest.mark.slow
@pytest.mark.parametrize("method", ALL)
def test_every_method_takes_an_accuracy(method):
    problem = lr.problems.variable_riccati(16)
    solution = lr.solve(problem, method, accuracy=1e-3, t_eval=[0, 0.1, 0.5])
    assert solution.method == method and error(solution, problem) <= 1e-3
    # No work is wasted, unless the method is exact here, or picks its own steps.
    is_exempt = method in ("krylov-galerkin", "full-explicit", "full-bdf")
    assert is_exempt or error(solution, problem) > 1e-6
    assert (
        rel(solution.states[1], lr.reference(lr.problems.variable_riccati(16, t_end=0.1))) <= 1e-3
    )
    assert {0, 0.1, 0.5} <= set(solution.t) and len(solution.t) == len(solution.ranks)


@pytest.mark.slow
def test_a_declared_order_is_not_trusted():
    class Boastful(lr.integrators.FullStrang):
        order = 4

    problem = lr.problems.forced_heat(100)
    assert error(lr.solve(problem, Boastful, accuracy=1e-4), problem) <= 1e-4


def test_a_users_method_that_works_in_place():
    class InPlace(lr.Integrator):
        order, low_rank = 1, False

        def step(self, run, t, h, X):
            X += h * run.G(t, X)
            return run.flow(h, X)

    problem = lr.problems.cubic(16)
    assert 1e-4 < error(lr.solve(problem, InPlace, accuracy=1e-3), problem) <= 1e-3


def test_the_choice_of_method():
    chosen = lambda problem, **options: lr.solve(problem, accuracy=1e-3, **options).method
    assert chosen(lr.problems.cubic(32)).startswith("full-")
    assert chosen(lr.problems.cubic(32), max_rank=9) == "exponential-galerkin"
    assert chosen(lr.problems.cubic(500)) == "exponential-galerkin"
    assert chosen(lr.problems.variable_riccati(500)) == "krylov-galerkin"
    high_rank = lr.Problem(laplacian(150) / 1e5, lr.Polynomial([0, 0, -1]), np.eye(150), (0, 1))
    assert chosen(high_rank).startswith("full-")
    noise = np.random.default_rng(0).standard_normal((150, 150))
    growing = lr.Problem(laplacian(150) / 1e5, lambda t, X: t * noise, 0, (0, 1))
    assert chosen(growing).startswith("full-")
    assert lr.solve(lr.problems.cubic(32), steps=6, rank=5).method == "lowrank-strang"


@pytest.mark.parametrize("form", ["amplitude", "matrix", "callable"])
def test_a_late_narrow_pulse(form):
    pulse = lambda t: float(0.801 < t < 0.804)
    G = {
        "amplitude": lr.Source(np.eye(2), pulse),
        "matrix": lr.Source(lambda t: pulse(t) * np.eye(2)),
        "callable": lambda t, X: pulse(t) * np.eye(2),
    }[form]
    solution = lr.solve(lr.Problem(-np.eye(2) / 2, G, 0, (0, 1)), accuracy=1e-9)
    assert rel(solution, (np.exp(-0.196) - np.exp(-0.199)) * np.eye(2)) < 1e-9
    assert solution.stats["steps"] < 100


def varying_lyapunov(m):
    sources, L = np.column_stack([np.ones(m), points(m)]), laplacian(m)
    return lr.problems.lyapunov(lambda t: 0.1 * (1 + t) * L, sources, 1.0)


@pytest.mark.slow
@pytest.mark.parametrize("pose", [lr.problems.moving_riccati, varying_lyapunov])
def test_a_rise_from_zero_costs_no_more_steps_on_a_finer_grid(pose):
    """The source does not vanish on the boundary, so the first layer is as thin as a cell."""
    small, coarse, fine = (lr.solve(pose(m), accuracy=1e-5) for m in (30, 100, 1000))
    assert error(small, pose(30)) <= 1e-5
    assert fine.stats["evaluations"] <= 1.5 * coarse.stats["evaluations"]


def test_steps_shrink_towards_a_blow_up():
    problem = lambda T: lr.Problem([[0]], lr.Polynomial([0, 0, 1]), [[1]], (0, T))
    solution = lr.solve(problem(0.9999), accuracy=1e-6)
    steps = np.diff(solution.t)
    assert solution.to_dense().item() == pytest.approx(1e4, rel=1e-6) and steps[-1] < steps[0] / 100
    for T in (1.0001, 2):
        with pytest.raises(lr.BlowUpError) as caught:
            lr.solve(problem(T))
        assert caught.value.t == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("method", [None, "exponential-galerkin", "lowrank-strang"])
def test_a_faint_mode_that_outlives_the_rest(method):
    rates = np.linspace(-15, -1, 130)
    X0 = np.diag([1, *np.zeros(128), 1e-7])
    solution = lr.solve(lr.Problem(np.diag(rates), None, X0, (0, 1)), method, accuracy=1e-4)
    assert rel(solution, np.exp(2 * rates) * X0) < 1e-4


def test_a_solution_that_decays_to_nothing():
    problem = lr.Problem(-np.eye(2), lr.Polynomial([0, -230]), np.eye(2), (0, 1))
    solution = lr.solve(problem, t_eval=[0.1, 1])
    assert rel(solution.states[0], np.exp(-23.2) * np.eye(2)) < 1e-6
    assert np.abs(solution.final).max() < 1e-22


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"accuracy": 1e-15}, "rounding error"),
        ({"accuracy": 1e-8, "max_rank": 2}, "a rank above 2"),
        ({"accuracy": 1e-8, "max_rank": 2, "method": "lowrank-strang"}, "a rank above 2"),
        ({"accuracy": 1e-8, "max_steps": 200, "method": "full-strang"}, "beyond max_steps"),
        ({"accuracy": 1e-9, "max_steps": 200, "method": "lie-trotter"}, "beyond max_steps"),
    ],
)
def test_what_cannot_be_met_is_said(options, cause):
    problem = lr.problems.cubic(24)
    with pytest.warns(lr.AccuracyWarning, match=f"was not met, because .*{cause}.*error is about"):
        solution = lr.solve(problem, **options)
    assert error(solution, problem) < max(1e-10, 2 * solution.stats["error_estimate"])
    assert "max_rank" not in options or solution.ranks.max() == 2


def test_outputs_need_no_factorisations_of_their_own():
    base = lr.problems.cubic(600)
    problem = lr.Problem(variable_diffusion(600) / 50, base.G, base.X0, base.t_span)
    assert lr.solve(problem, t_eval=np.geomspace(1e-3, 0.3, 20)).stats["factorizations"] < 12


@pytest.mark.slow
@pytest.mark.parametrize("name", ["allen_cahn", "ginzburg_landau"])
def test_no_entry_by_entry_pass_at_large_m(name):
    problem, found = BUILT_IN[name](8191), []
    assert allocated_bytes(lambda: found.append(lr.solve(problem, accuracy=1e-5))) < 8191**2
    assert found[0].stats["sampling_fallbacks"] == 0 and error(found[0], problem) < 1e-5


@pytest.mark.slow
def test_a_kink_defeats_sampling_but_not_the_accuracy():
    x = points(200)[:, None]
    X0 = lr.LowRank(
        np.hstack([np.sin(np.pi * x), np.sin(2 * np.pi * x)]), [0.3, 1], np.hstack([x, x * x])
    )
    problem = lr.Problem(sp.csr_array(laplacian(200)) / 500, lr.Entrywise(np.abs), X0, (0, 0.2))
    dense = lr.solve(problem, "full-etdrk4", accuracy=1e-6)
    assert rel(lr.solve(problem, "exponential-galerkin", accuracy=1e-4), dense) < 1e-4


@pytest.mark.slow
def test_rail_in_X_and_in_the_gain():
    system = lr.load_system(published_model("rail_371"))
    problem = lr.problems.riccati(system.A, system.B, system.C, 4500, system.E)
    solution, truth = lr.solve(problem, accuracy=1e-7), lr.reference(problem).to_dense()
    assert rel(solution, truth) < 1e-7 and rel(solution.gains[0], problem.gain(truth)) < 1e-7
