from helpers import gaussian, random_factors, rngs
from hypothesis import given
from hypothesis import strategies as st
from term_checks import assert_matches

from lrsolvers.equation.quadratic import Quadratic


@given(rngs, st.booleans())
def test_quadratic_matches_dense(rng, complex_):
    Y, B = random_factors(rng, 30, 30, 4, complex_), gaussian(rng, 30, 2, complex_=complex_)
    assert_matches(Quadratic(B), Y, -Y.to_dense() @ B @ B.conj().T @ Y.to_dense(), rng)
