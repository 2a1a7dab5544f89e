"""Checking a term of G against its formula on full matrices."""

import numpy as np
from helpers import gaussian

from lrsolvers.equation.terms import Setting


def assert_matches(term, Y, expected, rng, tolerance=1e-12):
    """Every product that a term offers, against the dense value."""
    m, n = Y.shape
    stats = {}
    term = term.prepared(Setting((m, n), 0, stats))
    U, V = gaussian(rng, m, 3, complex_=True), gaussian(rng, n, 4)
    F, scale = term.at(0.5, Y), tolerance * np.linalg.norm(expected)
    assert np.linalg.norm(term(0.5, Y.to_dense()) - expected) <= scale
    assert np.linalg.norm(F.times(V) - expected @ V) <= 4 * scale
    assert np.linalg.norm(F.adjoint_times(U) - expected.conj().T @ U) <= 4 * scale
    assert np.linalg.norm(F.project(U, V) - U.conj().T @ expected @ V) <= 16 * scale
    if m == n:
        assert np.linalg.norm(F.project(U, U) - U.conj().T @ expected @ U) <= 16 * scale
    return stats


RNG = np.random.default_rng(0)
L, R = (gaussian(RNG, 6, 6, complex_=True) / 3 for _ in "LR")
