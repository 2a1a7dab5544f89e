"""A user who writes a built-in problem down plainly gets the same work, and the same result."""

import numpy as np
from helpers import gaussian, rel

import lrsolvers as lr


def test_an_entrywise_term_is_sampled_as_the_built_in_one_is():
    ours = lr.problems.ginzburg_landau(400)
    G = lr.Entrywise(lambda v: v - (1 - 0.5j) * abs(v) ** 2 * v)
    theirs = lr.Problem(ours.A, G, ours.X0, ours.t_span, ours.A_right)
    first, second = (
        lr.solve(p, "exponential-galerkin", steps=4, rtol=1e-6) for p in (ours, theirs)
    )
    assert second.stats["sampling_fallbacks"] == first.stats["sampling_fallbacks"] == 0
    assert rel(second, first) < 1e-5


def test_sources_with_common_factors_are_evaluated_as_one():
    rng = np.random.default_rng(0)
    U, V, S, T = (gaussian(rng, rows, 2, complex_=True) for rows in (9, 7, 2, 2))
    P, Q, other = lr.LowRank(U, S, V), lr.LowRank(U, T, V), lr.LowRank(U, T, 2 * V)
    G = lr.Source(P, np.sin) + lr.Source(other, np.exp) + lr.Source(Q, np.cos)
    expected = (np.sin(1) * P + np.cos(1) * Q + np.e * other).to_dense()
    assert len(G.leaves()) == 2
    assert rel(G(1.0, expected), expected) < 1e-14
    assert rel(G.at(1.0, P).times(V), expected @ V) < 1e-14
