import numpy as np
import pytest
import scipy.sparse as sp
from helpers import random_factors, rel, rngs
from hypothesis import given
from hypothesis import strategies as st
from term_checks import L, R, assert_matches

import lrsolvers as lr
from lrsolvers.equation.terms import as_term


@given(rngs, st.booleans(), st.sampled_from([lambda Q: Q, lr.LowRank.to_dense, "sparse"]))
def test_sources_and_sums_match_dense(rng, complex_, form):
    Y, Q = (random_factors(rng, 90, 70, 3, complex_) for _ in "YQ")
    X, dense = Y.to_dense(), Q.to_dense()
    Q = sp.coo_matrix(dense) if form == "sparse" else form(Q)
    assert_matches(lr.Source(Q), Y, dense, rng)
    assert_matches(lr.Source(lambda t: t * Q), Y, dense / 2, rng)
    total = (lambda t, X: t * X) + lr.Source(Q, np.cos) + lr.Polynomial([1, 0, 1])
    assert_matches(total, Y, X / 2 + np.cos(0.5) * dense + 1 + X * X, rng)


def test_a_callable_may_reuse_its_output_buffer():
    buffer = np.empty((8, 8))
    term = as_term(lambda t, X: np.multiply(X, t, out=buffer))
    Y = random_factors(np.random.default_rng(0), 8, 8, 2)
    first, second = term.at(1.0, Y), term.at(2.0, Y)
    assert rel(2 * first.times(np.eye(8)), second.times(np.eye(8))) < 1e-15


@given(rngs, st.sampled_from([2, -0.5, 1j, np.float64(3)]))
def test_every_term_can_be_scaled_and_subtracted(rng, factor):
    Y, Q = (random_factors(rng, 12, 9, 2) for _ in "YQ")
    X, twice = Y.to_dense(), lr.Factored(lambda t, Y: 2 * Y)
    G = lr.Source(Q, np.cos) - lr.Polynomial([1, 0, 1]) + lr.Entrywise(np.sin) - twice
    value = np.cos(0.5) * Q.to_dense() - 1 - X * X + np.sin(X) - 2 * X
    assert_matches((lambda t, X: X) - factor * G, Y, X - factor * value, rng)


SPIN = lambda t: np.exp(1j * t)


@pytest.mark.slow
@pytest.mark.parametrize("method", [None, "full-strang", "lowrank-strang", "exponential-galerkin"])
@pytest.mark.parametrize(
    ("G", "hermitian"),
    [
        (lr.Product(L, L, np.cos), True),
        (lr.Product(L, R) + lr.Polynomial([0, 1]) + lr.Product(R, L), True),
        (lr.Product(L, R, SPIN) + lr.Product(R, L, lambda t: np.conj(SPIN(t))), True),
        (1j * lr.Hadamard(np.subtract.outer(np.arange(6), np.arange(6)) / 6), True),
        (lr.Product(L, R), False),
        (lr.Product(L, L, SPIN), False),
        (lr.Product(L, L, lambda t: 1 + 1j * max(t - 0.7, 0) ** 3), False),
    ],
)
def test_sums_that_keep_x_hermitian_are_seen_to(G, hermitian, method):
    problem = lr.Problem(None, G, np.eye(6), (0, 1))
    solution = lr.solve(problem, method, accuracy=1e-4)
    assert solution.stats["hermitian"] == hermitian and rel(solution, lr.reference(problem)) < 1e-4


@pytest.mark.parametrize(
    ("G", "message"),
    [
        (lr.Product(np.eye(3), None), r"Product's L has shape \(3, 3\)"),
        (2 * lr.Product(None, np.eye(4)), r"Product's R has shape \(4, 4\)"),
        (lr.Hadamard(np.ones((3, 4))), r"Hadamard's W has shape \(3, 4\)"),
        (lr.Factored(lambda t, Y: Y.H), r"returned shape \(3, 4\)"),
        (lr.Factored(lambda t, Y: Y.to_dense()), "must return a LowRank"),
        (lr.Product(None, None, lambda t: [1, 2]), "must be a finite number"),
    ],
)
def test_wrong_shapes_are_refused(G, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lr.solve(lr.Problem(None, G, np.ones((4, 3)), (0, 1)))
