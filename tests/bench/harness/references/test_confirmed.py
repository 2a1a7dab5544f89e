"""References of users' problems: right within the error that they state, or refused."""

import functools
import time

import numpy as np
import pytest
import scipy.linalg as la
from scipy.sparse.linalg import aslinearoperator
from sharp_problems import PROBLEMS, START, gaussian

import lrsolvers as lr
from lrsolvers.bench.harness.references import cache, confirmed, scipy_steppers, spectral
from lrsolvers.problems.grids import laplacian, points

ONES = np.ones((2, 2))


def mains_heating():
    power = lr.Source(ONES, amplitude=lambda t: np.sin(100 * np.pi * t) ** 2)
    return lr.Problem(None, power, ONES, (0, 1)), 1.5 * ONES


def stiff_product():
    L, rates = laplacian(40).toarray(), np.array([1, 2, 30]) / 10
    problem = lr.Problem(None, lr.Product(L, np.diag(rates)), np.ones((40, 3)), (0, 1), 0)
    return problem, np.column_stack([la.expm(rate * L).sum(axis=1) for rate in rates])


def stiff_reaction_with_a_sparse_jacobian():
    X0 = np.linspace(0.1, 0.9, 240).reshape(20, 12)
    return lr.Problem(None, lambda t, X: -3e6 * (X * X - 1), X0, (0, 1)), np.ones((20, 12))


def stiff_and_not_holomorphic():
    X0 = np.outer([1, 2], np.exp([0j, 1j]))
    return lr.Problem(None, lambda t, X: 2e6 * (1 - abs(X) ** 2) * X, X0, (0, 1)), X0 / abs(X0)


def stiff_complex_diffusion():
    u, A = np.sin(np.pi * points(200))[:, None], 0.1 * (1 + 1j) * laplacian(200)
    rate = 2j - 0.1 * (1 + 1j) * (402 * np.sin(np.pi / 402)) ** 2
    return lr.Problem(A, lambda t, X: 2j * X, u, (0, 1), 0), np.exp(rate) * u


def decay_by_twenty_decades():
    return lr.Problem(None, lambda t, X: -46 * X, ONES, (0, 1)), np.exp(-46) * ONES


def turns_complex_late():
    G = lambda t, X: 1j * X if t > 0.7 else 0 * X
    return lr.Problem(None, G, ONES, (0, 1)), np.exp(0.3j) * ONES


def pulse_above_a_threshold():
    G = lambda t, X: 1 + (X > 0.5) * 100 * float(0.9 < t < 0.901)
    return lr.Problem(None, G, 0 * ONES, (0, 1)), 1.1 * ONES


def unix_time():
    problem = lr.Problem(None, lambda t, X: -X @ X, 1e6 * np.eye(2), (1.7e9, 1.7e9 + 3))
    return problem, np.eye(2) / (3 + 1e-6)


def fast_rotation_without_G():
    rates = 1e5j * np.array([1.0, 2])
    return lr.Problem(np.diag(rates), None, ONES, (0, 1), 0), np.exp(rates)[:, None] * ONES


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        mains_heating,
        stiff_product,
        stiff_reaction_with_a_sparse_jacobian,
        stiff_and_not_holomorphic,
        stiff_complex_diffusion,
        decay_by_twenty_decades,
        turns_complex_late,
        pulse_above_a_threshold,
        unix_time,
        fast_rotation_without_G,
    ],
)
def test_the_stated_error_is_true(case):
    problem, truth = case()
    reference = lr.reference(problem, time_limit=60)
    assert reference.relative_error(truth) <= reference.error < 1e-8


@pytest.mark.parametrize("unit", [1, 1 + 1j])
def test_the_linear_part_alone_serves_both_implicit_methods(unit, monkeypatch):
    """It leans on attributes of SciPy's solvers, so their change must not go unseen."""

    def refuse(self):
        raise scipy_steppers.Unsuitable

    monkeypatch.setattr(scipy_steppers.WholeJacobian, "set_up", refuse)
    A, calls = unit * np.array([[-1e7, 1], [0, -1]]), []
    problem = lr.Problem(A, lambda t, X: calls.append(0) or -X, [[0], [1]], (0, 1), 0)
    reference = lr.reference(problem)
    assert reference.relative_error(la.expm(A)[:, 1:] / np.e) < 1e-8
    assert len(calls) < 20_000


@pytest.mark.slow
def test_methods_that_disagree_give_no_reference(monkeypatch):
    monkeypatch.setattr(confirmed, "_AGREEMENT", 1e-17)
    with pytest.raises(ValueError, match="unlike methods disagree"):
        lr.reference(lr.Problem(None, lambda t, X: np.sin(3 * X), ONES / 9, (0, 3)))


@pytest.mark.slow
def test_a_blow_up_is_placed():
    with pytest.raises(ArithmeticError, match="blows up near t = 1,"):
        lr.reference(lr.Problem(None, lambda t, X: X * X, ONES, (0, 2)))


def test_a_small_reference_obeys_its_limit_too():
    problem = lr.Problem(None, lambda t, X: time.sleep(0.01) or np.cos(t) * X, ONES, (0, 1))
    with pytest.raises(ValueError, match="limit of 0.1 s"):
        lr.reference(problem, time_limit=0.1)


@pytest.mark.slow
def test_a_cached_coefficient_is_not_known_by_its_name(monkeypatch):
    monkeypatch.setattr(cache, "_WORTH_KEEPING_SECONDS", -1)
    for speed in (1.0, 3.0):
        A = functools.cache(lambda t, speed=speed: -speed * t * np.eye(2))
        assert lr.reference(lr.Problem(A, None, ONES, (0, 1))).value == pytest.approx(
            np.exp(-speed) * ONES
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "dose_at_the_peak",
        "flash_from_zero",
        "diffusion_limited_current",
        "slow_zone",
        "light_barrier",
        "penalised_wall_without_G",
    ],
)
def test_a_sharp_feature_is_resolved(name):
    problem, truth = PROBLEMS[name]()
    reference = lr.reference(problem, time_limit=60)
    assert reference.relative_error(truth) <= reference.error < 1e-7


@pytest.mark.slow
def test_a_latent_heat_is_resolved():
    G = lambda t, X: 1 / (1 + 0.3 * gaussian(X, 0.5137, 3e-4))
    reference = lr.reference(lr.Problem(None, G, START, (0, 1)))
    assert reference.relative_error(START + 0.7) <= reference.error < 1e-7


def test_a_flash_within_the_rounding_of_t_is_refused_with_the_cure():
    flash = lr.Source(ONES, amplitude=lambda t: np.exp(-t / 1e-12) / 1e-12)
    with pytest.raises(ValueError, match="flash.*exact="):
        lr.reference(lr.Problem(None, flash, ONES, (0, 1)))


def test_an_exact_flow_that_loses_the_slow_rates_gives_way_to_stepping():
    rates = np.array([-1e16, -1, -0.1])
    sums = np.add.outer(rates, rates)
    reference = lr.reference(lr.problems.lyapunov(np.diag(rates), np.ones((3, 1)), 2.0))
    assert reference.relative_error(np.expm1(2 * sums) / sums) <= reference.error < 1e-8


def test_a_built_in_reference_is_held_to_the_same_error(monkeypatch):
    monkeypatch.setattr(spectral, "_MOST_STEPS", 100)
    with pytest.raises(ValueError, match="its own error would be .*exact="):
        lr.reference(lr.problems.cubic(9, t_end=0.58, alpha=0.01))


@pytest.mark.slow
def test_a_key_stands_for_G_alone(monkeypatch):
    monkeypatch.setattr(cache, "_WORTH_KEEPING_SECONDS", -1)
    for rate in (1.0, 2.0):
        for A in (aslinearoperator(-rate * np.eye(2)), lambda t, rate=rate: -rate * np.eye(2)):
            found = lr.reference(lr.Problem(A, lambda t, X: X, ONES, (0, 1)), key="growth")
            assert found.value == pytest.approx(np.exp(1 - 2 * rate) * ONES)
