import numpy as np
import pytest
from helpers import gaussian, random_factors, rel, rngs
from hypothesis import given, settings
from hypothesis import strategies as st
from term_checks import assert_matches

import lrsolvers as lr


@settings(max_examples=150)
@given(
    rngs,
    st.lists(st.sampled_from([0, 0, 1, -1, 0.5, 2j]), min_size=1, max_size=6),
    st.sampled_from([(20, 13), (60, 60), (160, 160), (400, 400), (2500, 90)]),
    st.integers(1, 12),
    st.sampled_from([0.9, 0.02, 1e-5, 0.0]),
    st.booleans(),
    st.sampled_from(["hermitian", "diagonal", "shuffled", "full core"]),
)
def test_polynomial_matches_dense(rng, coefficients, shape, rank, decay, complex_, form):
    hermitian = form == "hermitian" and shape[0] == shape[1]
    Y = random_factors(rng, *shape, rank, complex_, decay, hermitian)
    if form == "shuffled":
        Y = lr.LowRank(Y.U, rng.permutation(np.diag(Y.S)), Y.V)
    if form == "full core":
        Y = lr.LowRank(Y.U, np.linalg.qr(gaussian(rng, rank, rank))[0] @ Y.S, Y.V)
    expected = np.polynomial.polynomial.polyval(Y.to_dense(), coefficients)
    assert_matches(lr.Polynomial(coefficients), Y, expected, rng)


def test_a_small_but_localised_component_is_not_pruned():
    m = 3000
    U = np.column_stack([np.ones(m) / m**0.5, np.eye(m, 7)])
    Y = lr.LowRank(U, [m, *np.full(7, 1e-2)], U)
    spike = np.eye(m, 1)
    found = lr.Polynomial([0] * 5 + [1]).at(0, Y).project(spike, spike).item()
    assert found == pytest.approx(1.01**5, rel=1e-13)


def test_a_factor_changed_in_place_is_noticed():
    term, Y = lr.Polynomial([0, 0, 1]), random_factors(np.random.default_rng(0), 200, 200, 2)
    term.at(0, Y)
    Y.U *= 2
    assert rel(term.at(0, Y).times(np.eye(200)), Y.to_dense() ** 2) < 1e-14
