import numpy as np
import pytest
import scipy.sparse as sp
from helpers import gaussian, random_factors, rngs
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator
from term_checks import assert_matches

import lrsolvers as lr


@pytest.mark.parametrize("rank", [3, 6])
@given(rngs, st.booleans(), st.sampled_from([np.asarray, sp.csr_array, aslinearoperator]))
def test_products_match_dense(rank, rng, complex_, form):
    Y = random_factors(rng, 30, 20, rank, complex_)
    X, L, R = Y.to_dense(), *(gaussian(rng, k, k, complex_=complex_) for k in (30, 20))
    G = (
        lr.Product(form(L), form(R), lambda t: 2j * t)
        - lr.Product(None, R) / 2
        + lr.Product(L, None)
    )
    assert_matches(G, Y, 1j * L @ X @ R.conj().T - X @ R.conj().T / 2 + L @ X, rng)


@given(rngs, st.booleans(), st.sampled_from(["factors", "array", "sparse", "full"]))
def test_hadamard_products_match_dense(rng, complex_, form):
    Y, W = (random_factors(rng, 90, 70, rank, complex_) for rank in (rng.choice([3, 6]), 3))
    dense = W.to_dense() * ((rng.random((90, 70)) < 0.2) if form in ("sparse", "full") else 1)
    W = {"factors": W, "sparse": sp.csr_array(dense)}.get(form, dense)
    assert_matches(lr.Hadamard(W, np.cos), Y, np.cos(0.5) * dense * Y.to_dense(), rng)
