"""An accuracy is met, or said not to be, where G has a feature that is narrow in X."""

import math

import numpy as np
import pytest
import scipy.linalg as la
from helpers import rel
from scipy.optimize import brentq
from scipy.special import erf

import lrsolvers as lr
from lrsolvers.equation.terms import Setting, ignores_time
from lrsolvers.solving.error_control.scan import Scanner

START = np.array([[0, 0.05], [0.1, 0.2]])


def melting(width, X0=START, heat=0.3, point=0.5137):
    """x′ under a steady supply of heat with a latent heat, and X(1) from the enthalpy."""
    enthalpy = lambda x: x + heat / 2 * erf((x - point) / width)
    end = lambda x0: brentq(lambda x: enthalpy(x) - enthalpy(x0) - 1, -1, 3, xtol=1e-15)
    capacity = lambda X: heat / (width * np.sqrt(np.pi)) * np.exp(-(((X - point) / width) ** 2))
    return lambda X: 1 / (1 + capacity(X)), np.vectorize(end)(X0)


FORMS = {
    "function": lambda f: lambda t, X: f(X),
    "entrywise": lr.Entrywise,
    "factored": lambda f: lr.Factored(lambda t, Y: lr.LowRank(f(Y[:, :]), [1, 1], np.eye(2))),
    "product": lambda f: lr.Source(np.full((2, 2), 0.5)) * (2 * lr.Entrywise(f)),
}


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("width", [1e-2, 1e-3])
def test_a_latent_heat(form, width):
    f, truth = melting(width)
    assert rel(lr.solve(lr.Problem(None, FORMS[form](f), START, (0, 1))), truth) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lowrank-strang", "exponential-galerkin", "scipy-rk45"])
def test_a_latent_heat_by_a_named_method(method):
    f, truth = melting(2e-3)
    problem = lr.Problem(None, lr.Entrywise(f), START, (0, 1))
    assert rel(lr.solve(problem, method, accuracy=1e-3), truth) < 1e-3


def test_a_feature_too_narrow_for_the_steps_is_named():
    problem = lr.Problem(None, lr.Entrywise(melting(2e-4)[0]), START, (0, 1))
    with pytest.warns(lr.AccuracyWarning, match="a feature in X"):
        lr.solve(problem, max_steps=2000)


@pytest.mark.slow
def test_a_feature_that_only_the_way_out_and_back_passes():
    """X rises to 1 and returns, so the chord from its start to its end shows nothing."""
    bump = lambda x: np.exp(-(((x - 0.7) / 1e-3) ** 2))
    G = lambda t, X: np.array([[np.cos(t), 1e3 * bump(X[0, 0])]])
    passage = np.sqrt(np.pi) / np.sqrt(1 - 0.7**2)
    found = lr.solve(lr.Problem(None, G, np.zeros((1, 2)), (0, np.pi)), accuracy=1e-5)
    assert rel(found, np.array([[0, 2 * passage]])) < 1e-5


def test_a_kink_costs_no_short_steps():
    problem = lr.Problem(None, lambda t, X: 1 + np.maximum(X - 0.5, 0), START, (0, 1))
    solution = lr.solve(problem)
    assert solution.stats["steps"] < 100
    assert rel(solution, np.exp(0.5 + START) - 0.5) < 1e-6


@pytest.mark.parametrize(
    "f",
    [
        lambda X: X + np.exp(-(((X - 0.6123) / 1e-4) ** 2)),
        lambda X: X + 100 * np.minimum(X + 0.2999, 0),
    ],
    ids=["bump", "threshold"],
)
def test_sampling_does_not_miss_a_feature_of_f(f):
    x = np.linspace(0, 1, 600)
    U = np.column_stack([np.sin(np.pi * x), np.exp(-(((x - 0.1) / 0.2) ** 2))])
    Y = lr.LowRank(U, [1, -0.4], U)
    exact = f(Y.to_dense())
    assert rel(exact, Y) > 1e-6
    for seed in range(10):
        term = lr.Entrywise(f, sampled=True).prepared(Setting(Y.shape, seed, {}))
        assert rel(term.at(0, Y).times(np.eye(600)), exact) < 1e-9


def test_the_scan_finds_jumps_and_kinks():
    amplitude = lambda t: math.sin(9 * t) + (t > 0.3) + abs(t - 0.7001)
    timeline = Scanner(lr.Problem([[0]], lr.Source([[1]], amplitude), 0, (0, 1)), 1e-6, 0).timeline
    assert list(timeline.jumps) == pytest.approx([0.3], abs=1e-14)
    assert min(abs(t - 0.7001) for t in timeline.cuts) < 1e-4


def test_which_functions_ignore_the_time():
    assert ignores_time(lambda t, X: X) and not ignores_time(np.add)
    for f in (lambda t, X: t * X, lambda t, X: (lambda: t)(), lambda *a: a, lambda t, X: locals()):
        assert not ignores_time(f)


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
