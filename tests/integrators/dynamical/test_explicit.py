import numpy as np
import pytest
from helpers import EXPLICIT_IN_A, rel

import lrsolvers as lr
from lrsolvers.integrators import RKBUG, ProjectedRK, RandomizedRK
from lrsolvers.problems.grids import points, stencil

METHODS = [name for name in EXPLICIT_IN_A if name != "full-explicit"]


@pytest.mark.parametrize(
    ("method", "errors"),
    [
        ("projected-rk", [2.953649e-3, 2.914800e-3, 2.911361e-3]),
        (ProjectedRK(order=2), [4.088122e-3, 3.041109e-3, 2.936658e-3]),
        ("augmented-bug", [2.797181e-3, 2.860673e-3, 2.878126e-3]),
    ],
)
@pytest.mark.filterwarnings("ignore::lrsolvers.AccuracyWarning")
def test_the_values_of_carrels_toolbox(method, errors):
    x, y = points(40)[:, None], points(40)
    X0 = 1 / (1 + 9 * (x - y) ** 2 + y)
    problem = lr.Problem(stencil(40, 1.0, -2.0, 1.0), lr.Polynomial([0, 1, 0, -1]), X0, (0, 1))
    solve = lambda steps: lr.solve(problem, method, steps=steps, rank=4, inner="rk4")
    found = [rel(solve(steps), lr.reference(problem)) for steps in (5, 10, 20)]
    assert found == pytest.approx(errors, rel=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [ProjectedRK, RKBUG, RandomizedRK])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_every_tableau_has_its_order(kind, order):
    assert all(check.passed for check in lr.check_integrator(kind(order=order)))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "options", [{"accuracy": 1e-4}, {"steps": 60, "rtol": 1e-8, "inner": "rk4"}]
)
@pytest.mark.filterwarnings("ignore:.*cannot see")
def test_an_adaptive_rank_on_complex_data(method, options):
    problem = lr.problems.lattice_schroedinger(30, t_end=0.5)
    error = rel(lr.solve(problem, method, **options), lr.reference(problem))
    assert error < options.get("accuracy", 2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_step_beyond_the_stability_limit_is_named(method):
    problem = lr.problems.heat(64, swapped=True)  # ‖L‖T = 257
    lr.solve(problem, method, steps=100, rank=8, inner="rk4")
    with pytest.warns(lr.AccuracyWarning) as caught:
        lr.solve(problem, method, steps=88, rank=8, inner="rk4")
    assert any("stability limit" in str(each.message) for each in caught)
    with pytest.raises(lr.BlowUpError, match="stability limit"):
        lr.solve(lr.problems.cubic(300), method, steps=30, rank=5)


@pytest.mark.parametrize("method", METHODS)
def test_a_source_normal_to_both_bases(method):
    e, Q = np.eye(60, 1), np.pad(np.full((20, 20), 0.1), (40, 0))
    problem = lr.Problem(None, lr.Source(Q), lr.LowRank(e, [1], e), (0, 1))
    for options in ({"accuracy": 1e-6}, {"steps": 5, "rank": 3}):
        assert rel(lr.solve(problem, method, **options), e @ e.T + Q) < 1e-6
    if method not in ("randomized-rk", "parallel-bug", "projector-splitting"):  # they find it
        with pytest.warns(lr.AccuracyWarning, match="cannot see"):
            lr.solve(problem, method, steps=5, rtol=1e-8)


def test_the_literatures_names_lead_to_ours():
    with pytest.raises(
        ValueError, match="Did you mean 'augmented-bug' or 'parallel-bug' or 'rk-bug'"
    ):
        lr.solve(lr.problems.cubic(8), "bug")
    with pytest.raises(ValueError, match="Did you mean 'parallel-bug'"):
        lr.solve(lr.problems.cubic(8), "Parallel BUG")
    with pytest.raises(ValueError, match="order must be 1, 2, 3 or 4"):
        ProjectedRK(order=5)
