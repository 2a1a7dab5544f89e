import numpy as np
import pytest
from helpers import rngs
from hypothesis import given
from hypothesis import strategies as st
from term_checks import assert_matches

import lrsolvers as lr
from lrsolvers.bench.harness.memory_use import allocated_bytes

FUNCTIONS = [np.sin, lambda u: u / (4 + u), lambda u: np.abs(u) ** 2 * u]


def smooth_factors(rng, m, n, complex_):
    waves = lambda size: np.sin(np.outer(np.linspace(0, 3, size), [1, 2, 3]) + rng.random(3))
    return lr.LowRank(waves(m), np.array([1, 0.3, 0.1]) * (1 + 1j * complex_), waves(n))


@pytest.mark.slow
@given(rngs, st.sampled_from(FUNCTIONS), st.booleans())
def test_entrywise_matches_dense(rng, f, complex_):
    Y = smooth_factors(rng, 700, 500, complex_)
    assert_matches(lr.Entrywise(f), Y, f(Y.to_dense()), rng)
    stats = assert_matches(lr.Entrywise(f, sampled=True), Y, f(Y.to_dense()), rng, 1e-9)
    assert stats["sampling_fallbacks"] == 0
    assert 0 < stats["sampling_error"] <= 1e-10


def test_exact_entrywise_never_holds_the_matrix():
    Y = smooth_factors(np.random.default_rng(0), 3000, 3000, False)
    assert allocated_bytes(lambda: lr.Entrywise(np.square).at(0, Y).times(Y.V)) < 3000**2 * 8 / 20


@pytest.mark.parametrize("f", [np.cumsum, lambda X: X - X.mean(), lambda X: 1.0])
def test_entrywise_refuses_what_is_not(f):
    with pytest.raises(ValueError, match="f (must act on each entry|returned shape)"):
        lr.Entrywise(f)
