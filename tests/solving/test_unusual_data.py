"""Data whose structure once hid something from the solver: skew, late, shared or out of reach."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from helpers import rel
from scipy.sparse.linalg import LinearOperator

import lrsolvers as lr
from lrsolvers.integrators import registry

SX, TURN = np.array([[0.0, 1], [1, 0]]), np.array([[0.0, -1], [1, 0]])
UP = np.diag([1 + 0j, 0])


def pulse(t):
    return float(37 <= t < 38)


def commutator(Y):
    return -1j * (SX @ Y - Y @ SX)


@pytest.mark.parametrize(
    ("G", "X0", "truth"),
    [
        (lambda t, X: pulse(t) * commutator(X), UP, la.expm(-1j * SX) @ UP @ la.expm(1j * SX)),
        (lr.Source(lambda t: pulse(t) * TURN), np.eye(2), np.eye(2) + TURN),
        (lr.Factored(lambda t, Y: pulse(t) * (TURN @ Y)), np.eye(2), la.expm(TURN)),
    ],
)
def test_a_skew_pulse_is_seen(G, X0, truth):
    assert rel(lr.solve(lr.Problem(None, G, X0, (0, 100)), accuracy=1e-6), truth) < 3e-6


@pytest.mark.parametrize("commutes", [False, True])
def test_the_scan_does_not_search_its_own_rounding(commutes):
    calls, H = [], la.hilbert(4)
    rho = la.expm(-H) if commutes else np.diag([1.0, 0, 0, 0])

    def G(t, X):
        calls.append(t)
        return -1j * ((np.cos(t) * H) @ X - X @ (np.cos(t) * H))

    U = la.expm(-1j * np.sin(5) * H)
    solution = lr.solve(lr.Problem(None, G, rho + 0j, (0, 5)), accuracy=1e-6)
    assert rel(solution, U @ rho @ U.conj().T) < 3e-6
    assert len(calls) < 20_000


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


@pytest.mark.parametrize("method", ["rk-bug", "randomized-rk", "rail", "augmented-bug"])
def test_one_operator_whose_time_is_set(method):
    rng = np.random.default_rng(0)
    (M, N, X0), now = rng.standard_normal((3, 6, 6)) / 3, [0.0]
    shared = LinearOperator(
        (6, 6), lambda x: (M + now[0] * N) @ x, lambda x: (M + now[0] * N).T @ x, dtype=float
    )

    def A(t):
        now[0] = t
        return shared

    results = [
        lr.solve(lr.Problem(each, None, X0, (0, 1)), method, steps=20, rank=6)
        for each in (A, lambda t: M + t * N)
    ]
    assert rel(*results) < 1e-7


def test_the_published_strang_splitting_keeps_its_half_steps():
    method = lr.integrators.LowRankStrang(published=True)
    assert (
        lr.solve(lr.problems.cubic(32), method, steps=10, rank=4).stats["flow_applications"] == 20
    )
