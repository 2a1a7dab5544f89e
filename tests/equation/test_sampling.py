import numpy as np
from helpers import random_factors, rel
from term_checks import assert_matches

import lrsolvers as lr


def test_sampling_finds_a_narrow_spike():
    x = np.linspace(0, 1, 1500)
    U = np.column_stack([np.sin(3 * x), np.exp(-(((x - 0.37) / 0.002) ** 2))])
    Y, rng = lr.LowRank(U, [1, 2], U), np.random.default_rng(0)
    assert_matches(lr.Entrywise(np.sin, sampled=True), Y, np.sin(Y.to_dense()), rng, 1e-9)


def test_sampling_falls_back_where_f_has_high_rank():
    rng = np.random.default_rng(0)
    Y = random_factors(rng, 300, 300, 4)
    stats = assert_matches(lr.Entrywise(np.abs, sampled=True), Y, np.abs(Y.to_dense()), rng)
    assert stats["sampling_fallbacks"] == 1


def test_sampling_leaves_the_error_of_a_solve_alone():
    base = lr.problems.cubic(400)
    exact, sampled = (
        lr.solve(lr.Problem(base.A, G, base.X0, base.t_span), steps=10, rank=5)
        for G in (lr.Entrywise(np.sin), lr.Entrywise(np.sin, sampled=True))
    )
    assert sampled.stats["sampling_fallbacks"] == 0
    assert rel(sampled, exact) < 1e-9
