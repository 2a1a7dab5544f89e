"""Sources that the bases cannot see."""

import numpy as np
import pytest
from helpers import LOW_RANK, rel

import lrsolvers as lr

X0, Q, ZERO = np.zeros((3, 60, 60))
X0[0, 0], Q[40:, 40:] = 1, 0.1


@pytest.mark.parametrize("method", LOW_RANK)
@pytest.mark.parametrize("G", [lr.Source(Q), lambda t, X: Q])
@pytest.mark.parametrize("options", [{"rank": 3}, {"rank": 2}, {"rank": 1, "tol": 1e-10}])
def test_hidden_source(method, G, options):
    solution = lr.solve(lr.Problem(ZERO, G, X0, (0, 1)), method, steps=10, **options)
    assert rel(solution, X0 + Q) < 1e-14
    assert solution.stats["normal_part"] < 1e-13


@pytest.mark.parametrize("method", LOW_RANK)
def test_hidden_source_of_high_rank_from_zero(method):
    source = np.diag(np.arange(60) % 4 == 1)
    solution = lr.solve(lr.Problem(ZERO, lr.Source(source), 0, (0, 1)), method, steps=2, rtol=1e-9)
    assert (solution.ranks[-1], rel(solution, 1.0 * source) < 1e-13) == (15, True)


@pytest.mark.parametrize("method", ["lowrank-strang", "exponential-rk2"])
def test_hidden_source_that_starts_at_zero(method):
    problem = lr.Problem(ZERO, lambda t, X: 2 * t * Q, X0, (0, 1))
    assert rel(lr.solve(problem, method, steps=4, rank=2), X0 + Q) < 1e-14


@pytest.mark.parametrize("method", LOW_RANK)
def test_hidden_source_displaces_a_weak_direction(method):
    start = X0 + np.diag(1e-9 * (np.arange(60) == 1))
    solution = lr.solve(lr.Problem(ZERO, lr.Source(Q), start, (0, 1)), method, steps=5, rank=2)
    assert rel(solution, start + Q) < 1e-8


@pytest.mark.parametrize("method", ["lie-trotter", "lowrank-strang"])
def test_a_rank_that_cannot_hold_the_source_warns_and_gives_its_size(method):
    with pytest.warns(lr.AccuracyWarning, match="rank 1 is too small"):
        solution = lr.solve(lr.Problem(ZERO, lr.Source(Q), X0, (0, 1)), method, steps=4, rank=1)
    assert solution.stats["normal_part"] == pytest.approx(np.linalg.norm(Q))


def test_the_sketch_is_not_blind_to_data_from_the_same_seed():
    columns = np.random.default_rng(0).standard_normal((8, 60)).T
    start, source = columns[:, :6] @ columns[:, :6].T, columns[:, 6:] @ columns[:, 6:].T
    problem = lr.Problem(ZERO, lr.Source(source), start, (0, 1))
    assert rel(lr.solve(problem, "exponential-rk2", steps=1, rank=8), start + source) < 1e-13


def test_an_outside_integrator_gets_its_full_rank_with_useful_spare_directions():
    class GalerkinOnly(lr.Integrator):
        def step(self, run, t, h, Y):
            Y = run.flow(h, Y)
            assert Y.U.shape == Y.V.shape == (60, 4)
            return run.truncate(lr.LowRank(Y.U, Y.S + h * run.G.at(t, Y).project(Y.U, Y.V), Y.V))

    solution = lr.solve(lr.Problem(ZERO, lr.Source(Q), X0, (0, 1)), GalerkinOnly, steps=3, rank=4)
    assert rel(solution, X0 + Q) < 1e-14
