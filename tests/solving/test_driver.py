import copy
import os
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from helpers import ALL, GENERAL, LOW_RANK, gaussian, random_factors, rel
from scipy.sparse.linalg import LinearOperator

import lrsolvers as lr
from lrsolvers.bench.harness.memory_use import allocated_bytes
from lrsolvers.integrators import registry
from lrsolvers.integrators.registry import BUILT_IN
from lrsolvers.problems.grids import derivative, points, variable_diffusion

CUBIC = lr.problems.cubic(16)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 0}, "rank must be positive"),
        ({"rank": 17}, "rank must be between 1 and 16"),
        ({"rank": 2.5}, "rank must be an integer"),
        ({"rank": None}, "needs a rank"),
        ({"steps": 0}, "steps must be positive"),
        ({"accuracy": 1e-6}, "either an accuracy or steps"),
        ({"steps": None, "accuracy": 0}, "accuracy must be positive"),
        ({"steps": None, "accuracy": 1}, "accuracy must be below 1"),
        ({"tau": 0.1}, "exactly one of steps and tau"),
        ({"steps": None, "tau": -1}, "tau must be positive"),
        ({"steps": None, "tau": float("nan")}, "tau must be positive"),
        ({"steps": None, "tau": 1e-300}, "tau is too small"),
        ({"tol": 0}, "tol must be positive"),
        ({"rtol": 2}, "rtol must be below 1"),
        ({"tol": 1e-8, "max_rank": 2}, "above max_rank"),
        ({"inner": "midpoint"}, "unknown inner scheme 'midpoint'.*heun, rk4"),
        ({"method": "lowrank_strang"}, "Did you mean 'lowrank-strang'.*full-strang, .*lie-trotter"),
        ({"method": 3}, "method must be"),
        ({"t_eval": [0.2, 0.1]}, "t_eval must be"),
        ({"t_eval": [0.4]}, "t_eval must lie within"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lr.solve(CUBIC, **{"steps": 4, "rank": 3} | options)


I3, NAN = np.eye(3), np.diag([1, np.nan, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": np.ones((3, 2))}, "A must be square"),
        ({"A": sp.lil_matrix(NAN)}, "A contains NaN"),
        ({"A": "text"}, "A must hold numbers"),
        ({"A_right": np.eye(2)}, r"X0 has shape \(3, 3\), but A and A_right need shape \(3, 2\)"),
        ({"X0": np.ones((3, 2))}, "a rectangular X needs A_right"),
        ({"X0": NAN}, "X0 contains NaN"),
        ({"X0": lr.LowRank(I3, NAN, I3)}, "X0 contains NaN"),
        ({"t_span": (1, 1)}, "t_span must be finite and end after"),
        ({"t_span": 1}, "t_span must be a pair"),
        ({"G": I3}, r"pass Source\(Q\)"),
        ({"G": lr.Source(np.eye(2))}, r"Q has shape \(2, 2\)"),
        ({"G": lr.Source(lambda t: np.eye(2))}, r"Q has shape \(2, 2\)"),
        ({"G": lr.Source(I3, lambda t: 1j)}, "amplitude.* must be a finite real"),
        ({"G": lambda t, X: X[0]}, r"G returned shape \(3,\)"),
        ({"G": lambda t, X: None}, "value of G must hold numbers"),
        ({"G": lambda t, X: NAN}, r"G\(t0, X0\) contains NaN"),
    ],
)
@pytest.mark.parametrize("method", ["full-strang", "lowrank-strang"])
def test_bad_problems(changes, message, method):
    arguments = {"A": -I3, "G": None, "X0": I3, "t_span": (0, 1)} | changes
    with pytest.raises((ValueError, TypeError), match=message):
        lr.solve(lr.Problem(**arguments), method, steps=2, rank=3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("form", [np.float32, np.int8, sp.coo_matrix, sp.dia_array, sp.dok_array])
def test_any_type_of_data(method, form):
    A, Q = np.diag([-2, -1, -3, -1]) + np.eye(4, k=1, dtype=int), np.ones((4, 4), int)
    solve = lambda A, Q: lr.solve(lr.Problem(A, lr.Source(Q), 0, (0, 1)), method, steps=9, rank=4)
    assert rel(solve(form(A), form(Q)), solve(A.astype(float), Q.astype(float))) < 1e-12


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize("m", [1, 5])
def test_zero_stays_zero(method, m):
    solution = lr.solve(lr.Problem(-np.eye(m), None, 0, (0, 1)), method, steps=2, rtol=1e-8)
    assert not solution.to_dense().any()


@pytest.mark.parametrize("method", GENERAL)
def test_inputs_are_never_modified(method):
    rng = np.random.default_rng(0)
    A = sp.csr_matrix(([1.0, 0.0, -3.0, 2.0], [2, 0, 1, 1], [0, 2, 4, 4]), shape=(3, 3))
    X0, Q = gaussian(rng, 3, 3), random_factors(rng, 3, 3, 2)
    arrays = [A.data, A.indices, X0, Q.U, Q.S, Q.V]
    before = copy.deepcopy(arrays)
    solve = lambda G: lr.solve(lr.Problem(A, lr.Source(Q) + G, X0, (0, 1)), method, steps=9, rank=3)
    in_place = solve(lambda t, X: np.negative(X, out=X))
    assert all(map(np.array_equal, arrays, before))
    assert rel(in_place, solve(lambda t, X: -X)) < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("method", [name for name in ALL if name != "full-bdf"])  # its own steps
def test_uneven_steps_and_output_times(method):
    times = [0, 0.07, 0.1, 0.25]
    problem = lr.problems.heat(40, swapped=True)
    solution = lr.solve(problem, method, tau=0.007, rank=9, t_eval=times, inner="rk4")
    assert solution.t[-1] == 0.3 and len(solution.t) == len(solution.ranks) == 46
    assert solution.t_eval.tolist() == times and set(times) <= set(solution.t)
    tolerance = 2e-3 if BUILT_IN[method].order == 1 else 1e-5
    assert rel(solution.states[0], problem.X0) < 1e-12
    for t, X in zip([*times[1:], 0.3], [*solution.states[1:], solution.final], strict=True):
        assert rel(X, lr.reference(lr.problems.heat(40, swapped=True, t_end=t))) < tolerance


def test_a_tau_that_divides_up_to_rounding_adds_no_step():
    assert lr.solve(CUBIC, tau=0.1, rank=3).stats["steps"] == 3
    assert lr.solve(CUBIC, tau=7, rank=3).t.tolist() == [0, 0.3]


@pytest.mark.parametrize("method", LOW_RANK)
def test_the_result_has_the_rank_asked_for(method):
    solution = lr.solve(lr.problems.cubic(40), method, steps=5, rank=30)
    assert set(solution.ranks) == {30} and solution.stats["active_rank"] < 15
    assert rel(solution.final.U.T @ solution.final.U, np.eye(30)) < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("method", GENERAL)
@pytest.mark.parametrize("steps", [2, 10, 200])
def test_blow_up_gives_the_time_reached(method, steps):
    if (method, steps) == ("projector-strang", 10):  # its backward substeps hold it up for a while
        with pytest.warns(lr.AccuracyWarning):
            lr.solve(lr.problems.cubic(32, t_end=1.2), method, steps=6, rank=5)
        return
    with pytest.raises(lr.BlowUpError, match="after reaching t = ") as caught:
        lr.solve(lr.problems.cubic(32, t_end=2), method, steps=steps, rank=5)
    assert abs(pickle.loads(pickle.dumps(caught.value)).t - 0.75) <= 2.5 * 2 / steps


def test_a_step_too_long_for_g_warns():
    problem = lr.Problem(np.zeros((3, 3)), lr.Polynomial([0, -30]), I3, (0, 1))
    with pytest.warns(lr.AccuracyWarning, match="step is too long for G"):
        lr.solve(problem, steps=10, rank=3)


def test_a_strong_g_under_a_stronger_a_is_no_blow_up():
    problem = lr.Problem(-1e4 * I3, lr.Polynomial([0, 200]) + lr.Source(I3), 0, (0, 1))
    assert rel(lr.solve(problem, "exponential-rk2", steps=10, rank=3), I3 / 19800) < 1e-12


@pytest.mark.parametrize("method", [*LOW_RANK, "krylov-galerkin", "exponential-galerkin"])
def test_the_last_rank_is_that_of_the_result(method):
    solution = lr.solve(lr.problems.heat(64, swapped=True), method, steps=5, rtol=1e-5)
    assert solution.ranks[-1] == solution.final.rank < 10


def test_a_tolerance_that_is_not_met_warns():
    with pytest.warns(lr.AccuracyWarning, match="above max_rank = 3"):
        assert lr.solve(CUBIC, steps=10, tol=1e-12, max_rank=3).ranks.max() == 3
    with pytest.warns(lr.AccuracyWarning, match="truncating X0 to rank 2"):
        lr.solve(lr.problems.heat(30), steps=10, tol=1e-12, rank=2)


def test_dense_work_that_cannot_fit_is_refused():
    problem = lr.problems.cubic(1_000_000)
    with pytest.raises(MemoryError, match="full-strang needs 72,000.0 GB"):
        lr.solve(problem, "full-strang", steps=1)
    with pytest.raises(MemoryError, match="plain callable G"):
        lr.solve(lr.Problem(problem.A, lambda t, X: X, problem.X0, (0, 1)), steps=1, rank=2)


@pytest.mark.slow
@pytest.mark.parametrize("method", LOW_RANK)
def test_the_factored_path_forms_no_square_array(method):
    m = 6000

    def build_and_solve():
        base = lr.problems.cubic(m)
        G = lr.Polynomial([0.1, 1, 0, -1]) + lr.Source(lambda t: t * base.X0)
        lr.solve(lr.Problem(variable_diffusion(m), G, base.X0, (0, 0.1)), method, steps=2, rank=4)

    assert allocated_bytes(build_and_solve) < m * m * 8 / 10


@pytest.mark.parametrize("method", GENERAL)
def test_the_hermitian_shortcut_changes_nothing(method):
    rng = np.random.default_rng(0)
    A, X0 = gaussian(rng, 8, 8, complex_=True), random_factors(rng, 8, 8, 3, True, hermitian=True)
    square = lr.Polynomial([0, 0, 1]), lambda t, X: X * X
    one, two = (lr.solve(lr.Problem(A, G, X0, (0, 0.1)), method, steps=9, rank=8) for G in square)
    assert (one.stats["hermitian"], two.stats["hermitian"]) == (True, False)
    assert rel(one, two) < 1e-6
    assert rel(one.to_dense().conj().T, one) < 1e-15


@pytest.mark.parametrize("G", [lr.Polynomial([0, 1j]), lr.Entrywise(lambda u: 1j * u)])
def test_a_symmetric_start_does_not_make_a_problem_hermitian(G):
    solution = lr.solve(lr.Problem(0 * I3, G, I3, (0, 1)), steps=100, rank=3)
    assert rel(solution, np.exp(1j) * I3) < 1e-4


THREADS = """
import threading, time
import numpy as np, lrsolvers as lr
from threadpoolctl import threadpool_info

counts = lambda: {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
before, inside = counts(), set()
problem = lambda G: lr.Problem(-np.eye(3), G, np.eye(3), (0, 1))
lr.solve(problem(lambda t, X: inside.update(counts()) or X), steps=2, rank=3)
assert inside == {1}
slow = problem(lambda t, X: time.sleep(0.002) or X)
threads = [threading.Thread(target=lambda n=n: lr.solve(slow, steps=n, rank=3)) for n in (3, 9, 6)]
for action in ("start", "join"):
    for thread in threads:
        getattr(thread, action)()
try:
    lr.solve(lr.problems.cubic(16, t_end=2), steps=20, rank=3)
except lr.BlowUpError:
    print(counts() == before, np.getbufsize())
"""


@pytest.mark.slow
def test_thread_settings_are_restored_after_overlapping_and_failing_solves(tmp_path):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output(
        [sys.executable, "-c", THREADS], cwd=tmp_path, env=environment
    )
    assert printed.split() == [b"True", b"8192"]


def test_an_integrator_object_can_be_used_again():
    method = lr.integrators.LowRankStrang()
    first, second = (lr.solve(CUBIC, method, steps=6, rank=3) for _ in "12")
    assert np.array_equal(first.to_dense(), second.to_dense())
    assert first.stats == second.stats
    assert (first.stats["evaluations"], first.stats["flow_applications"]) == (24, 7)


def test_progress_is_shown_on_request_only(capsys):
    lr.solve(CUBIC, steps=5, rank=3)
    assert capsys.readouterr().err == ""
    lr.solve(CUBIC, steps=5, rank=3, progress=True)
    assert "100%" in capsys.readouterr().err
    lr.solve(CUBIC, "exponential-galerkin", progress=True)
    assert re.search(r"exponential-galerkin, pass \d.*t = 0.3", capsys.readouterr().err)


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [None, "lowrank-strang", "exponential-rk2", "exponential-galerkin"]
)
@pytest.mark.parametrize(("side", "drift"), [(6, 1), (34, 0), (34, 1)])
def test_a_linear_operator_for_a(method, side, drift):
    line = variable_diffusion(side) / 100
    A = sp.csr_array(sp.kronsum(line, line + drift * derivative(side) / 5))
    b, options = (
        np.sin(np.pi * np.outer(points(side), points(side))).ravel(),
        {"steps": 4, "rtol": 1e-8} if method else {},
    )
    products_only = LinearOperator(A.shape, lambda x: A @ x, dtype=float)
    free, given = (
        lr.solve(lr.problems.lyapunov(M, b, 0.02), method, **options) for M in (products_only, A)
    )
    assert rel(free, given) < 1e-6


def test_no_linear_part():
    assert (
        rel(lr.solve(lr.Problem(None, lr.Source(np.ones((2, 3))), 0, (0, 2))), np.full((2, 3), 2))
        < 1e-12
    )
    with pytest.raises(ValueError, match="with A = None, give X0"):
        lr.Problem(None, lr.Polynomial([1, 1]), 0, (0, 1))


@pytest.mark.parametrize("method", ["full-strang", "full-etdrk4"])
def test_a_full_rank_method_ignores_a_rank_above_the_size(method):
    problem = lr.Problem(None, lr.Polynomial([0, 0, -1]), np.ones((48, 30)), (0, 1))
    ignoring, plain = (lr.solve(problem, method, steps=20, rank=rank) for rank in (40, None))
    assert np.array_equal(ignoring.final, plain.final)
    with pytest.raises(ValueError, match="between 1 and 30"):
        lr.solve(problem, "lowrank-strang", steps=20, rank=40)


SX, TURN = np.array([[0.0, 1], [1, 0]]), np.array([[0.0, -1], [1, 0]])


@pytest.mark.parametrize("m", [2, 400])
@pytest.mark.parametrize("coupling", [0.0, 0.3])
@pytest.mark.parametrize("feedback", [False, True])
def test_an_unstable_state_that_nothing_reaches(m, coupling, feedback):
    A = sp.diags_array([[1.0] + [-1.0] * (m - 1), [coupling] * (m - 1)], offsets=[0, -1])
    last = np.eye(m)[:, -1:]
    problem, size = lr.problems.lyapunov(A, last, 1000), 0.5
    if feedback:
        problem, size = lr.problems.riccati(A.T, last, last.T, 1000), np.sqrt(2) - 1
    assert rel(lr.solve(problem, accuracy=1e-6), size * last @ last.T) < 3e-6


OWN_STEPS = [name for name, kind in registry.RIVALS.items() if name != "closed-form"]


@pytest.mark.parametrize("method", [*OWN_STEPS, "full-bdf", "full-explicit"])
@pytest.mark.parametrize("hermitian", [False, True])
def test_a_solution_that_turns_complex_late(method, hermitian):
    late = lambda value: lambda t: value if t >= 1 else 0
    X0, U = np.diag([1.0, 0.2]), la.expm(-0.5j * SX)
    G = lr.Product(SX, None, amplitude=late(-1j)) + lr.Product(None, SX, amplitude=late(1j))
    truth = U @ X0 @ U.conj().T
    if hermitian:
        G, truth = lr.Source(lambda t: late(1j)(t) * TURN), X0 + 0.5j * TURN
    kind = registry.find_method(method)
    options = {"rtol": 1e-8} if kind.chooses_steps else {"steps": 150}
    try:
        solution = lr.solve(lr.Problem(None, G, X0, (0, 1.5), breaks=[1]), method, **options)
    except lr.NotApplicableError as reason:
        pytest.skip(str(reason))
    assert rel(solution, truth) < 1e-4
