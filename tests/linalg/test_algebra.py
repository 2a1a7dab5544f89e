"""Tall blocks are orthogonalised through their Gram matrices, which must lose nothing."""

import numpy as np
from helpers import gaussian, rngs
from hypothesis import given, settings
from hypothesis import strategies as st

from lrsolvers.linalg.algebra import H, norm, qr, range_basis

KINDS = ["mixed", "graded", "repeated", "zero", "few rows"]


@settings(max_examples=40)
@given(
    rngs, st.sampled_from(KINDS), st.integers(0, 20), st.booleans(), st.sampled_from([1, 1e-200])
)
def test_any_condition(rng, kind, decades, complex_, scale):
    block = gaussian(rng, 4300, 12, complex_=complex_) * np.logspace(0, -decades, 12)
    if kind != "graded":
        block = block @ gaussian(rng, 12, 12, complex_=complex_)
    if kind in ("repeated", "zero"):
        block[:, 5] = block[:, 2] if kind == "repeated" else 0
    if kind == "few rows":
        block[7:] = 0
    block = np.asfortranarray(scale * block)
    Q, R = qr(block)
    assert norm(H(Q) @ Q - np.eye(12)) < 5e-14 and norm(Q @ R - block) < 1e-14 * norm(block)
    basis = range_basis(block.copy("F"), 1e-10 * norm(block), 12)
    values = np.linalg.svd(block / norm(block), compute_uv=False)
    assert np.sum(values > 1e-9) <= basis.shape[1] <= np.sum(values > 1e-11)
    assert norm(block - basis @ (H(basis) @ block)) < 1e-9 * norm(block)
