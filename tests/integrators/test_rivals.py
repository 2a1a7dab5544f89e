import sys

import numpy as np
import pytest
import scipy.integrate
import scipy.sparse as sp
from helpers import rel

import lrsolvers as lr
from lrsolvers.integrators.registry import RIVALS, integrator_for


def installed(name):
    if not integrator_for(name).version:
        pytest.skip("the extra peers is not installed")


GENERAL = [name for name in RIVALS if name != "closed-form"]


@pytest.mark.parametrize("problem", ["heat", "convection_diffusion"])
def test_the_closed_form_is_exact_where_there_is_one(problem):
    problem = getattr(lr.problems, problem)(20)
    assert rel(lr.solve(problem, "closed-form"), lr.reference(problem)) < 1e-10
    with pytest.raises(lr.NotApplicableError, match="constant Source"):
        lr.solve(lr.problems.cubic(8), "closed-form")


@pytest.mark.slow
@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.parametrize("problem", ["forced_heat", "ginzburg_landau", "variable_riccati"])
def test_rivals_meet_an_accuracy(name, problem):
    installed(name)
    if (name, problem) == ("rkstiff-if34", "forced_heat"):  # its estimate cannot see a source
        with pytest.raises(lr.NotApplicableError, match="exactly zero"):
            lr.solve(lr.problems.forced_heat(12), name, t_eval=[0.1, 0.3])
        return
    problem = getattr(lr.problems, problem)(12)
    solution = lr.solve(problem, name, accuracy=1e-6, t_eval=[0.1, problem.t_span[1]])
    assert solution.method == name and rel(solution, lr.reference(problem)) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("name", GENERAL)
def test_rivals_conform(name):
    installed(name)
    assert [check for check in lr.check_integrator(name) if not check.passed] == []


def test_bdf_is_not_held_back_by_stiffness():
    problem = lr.problems.forced_heat(32)
    work = lambda name: lr.solve(problem, name, rtol=1e-4).stats["evaluations"]
    assert work("scipy-bdf") < work("scipy-rk23") / 10 < work("scipy-rk45") / 10


def test_an_absent_rival_declines(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksundae.cvode", None)
    with pytest.raises(
        lr.NotApplicableError, match=r"scikit-sundae is not installed; pip install scikit-sundae"
    ):
        lr.solve(lr.problems.cubic(8), "cvode", rtol=1e-3)


def test_a_users_method_that_picks_its_own_steps():
    class Own(lr.Integrator):
        low_rank, chooses_steps = False, True

        def step(self, run, t, h, X):
            count = int(np.ceil(h / run.rtol**0.5))
            for s in t + h / count * np.arange(count):
                X = run.flow(
                    h / count / 2, run.inner(run.G, s, run.flow(h / count / 2, X), h / count)
                )
            return X

    problem = lr.problems.cubic(8)
    assert lr.solve(problem, Own, rtol=1e-4).stats["evaluations"] == 60
    assert rel(lr.solve(problem, Own, accuracy=1e-5), lr.reference(problem)) < 1e-5


def test_cvodes_preconditioner_keeps_stiffness_from_costing_it():
    pytest.importorskip("sksundae")
    problem = lr.problems.forced_heat(40)
    work = lambda method: lr.solve(problem, method, rtol=1e-6).stats["evaluations"]
    assert 2 * work("cvode") < work(RIVALS["cvode"](preconditioned=False))


def test_a_solver_that_ignores_its_tolerance_is_not_believed():
    class Deaf(lr.Integrator):
        order, low_rank, chooses_steps = 2, False, True

        def step(self, run, t, h, X):
            return X + h * run.F(t + h / 2, X + h / 2 * run.F(t, X))

    problem = lr.Problem(-np.eye(2), lambda t, X: np.cos(3 * t) - X * X, np.eye(2), (0, 1))
    assert rel(lr.solve(problem, Deaf, accuracy=1e-4), lr.reference(problem)) < 1e-4


@pytest.mark.parametrize("pair", ["RK45", "DOP853"])
def test_scipy_still_has_the_attributes_that_full_explicit_uses(pair):
    """They are not documented. If this fails, see integrators/explicit/full_explicit.py."""

    def steps(atol_from_now_on):
        kind = getattr(scipy.integrate, pair)
        solver, count = kind(lambda t, y: 9j * y, 0, [1 + 0j], 9, rtol=1e-13, atol=1e-2), 0
        solver.atol = atol_from_now_on
        while solver.status == "running":
            proposed, count = solver.h_abs, count + 1
            solver.step()
            assert solver.step_size <= 1.000001 * proposed
        return count

    assert steps(1e-10) > 3 * steps(1e-2)


@pytest.mark.parametrize("name", ["rkstiff-etd35", "rkstiff-if34"])
def test_rkstiff_still_calls_the_private_controller_that_we_watch(name, monkeypatch):
    """If this fails, see integrators/rivals/rkstiff.py."""
    installed(name)
    method, calls = integrator_for(name), []
    kind = getattr(method.library(), method.scheme)
    original = kind._compute_s
    monkeypatch.setattr(kind, "_compute_s", lambda *each: calls.append(1) or original(*each))
    lr.solve(lr.problems.cubic(12), name, rtol=1e-4)
    assert calls


@pytest.mark.parametrize("extra", ["none", "varying", "dense", "scattered", "nonlinear"])
def test_the_assembled_right_hand_side_is_the_equations(extra):
    rng = np.random.default_rng(0)
    band = lambda m, *offsets: sp.diags_array(
        [rng.random(m - abs(k)) + 0.3j for k in offsets], offsets=offsets, format="csc"
    )
    A, B, X0 = band(30, -1, 0, 2), band(20, 0, 1), rng.random((30, 20)) + 0j
    G = (
        2j * lr.Product(band(30, -2), band(20, 1))
        + {
            "none": lr.Source(X0),
            "varying": lr.Product(band(30, 0), None, np.cos),
            "dense": lr.Product(rng.random((30, 30)) / 30, None),
            "scattered": lr.Product(None, sp.random_array((20, 20), density=0.1, rng=rng)),
            "nonlinear": lr.Polynomial([1, 0, 0.1]),
        }[extra]
    )
    problem = lr.Problem(A, G, X0, (0, 0.5), B)
    assert rel(lr.solve(problem, "scipy-dop853", rtol=1e-11), lr.reference(problem)) < 1e-8
