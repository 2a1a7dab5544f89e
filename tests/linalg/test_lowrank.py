import numpy as np
import pytest
import scipy.sparse as sp
from helpers import gaussian, random_factors, rel, rngs
from hypothesis import assume, given
from hypothesis import strategies as st

import lrsolvers as lr
from lrsolvers.linalg import algebra
from lrsolvers.linalg.bases import augment
from lrsolvers.linalg.conversion import equals_adjoint, to_factors
from lrsolvers.linalg.lowrank import Truncation, padded_to_rank


@given(rngs, st.booleans(), st.integers(1, 12), st.sampled_from([1, 1e-6, 1e-13, 0]))
def test_augmented_basis_is_orthonormal_and_holds_the_block(rng, complex_, width, novelty):
    basis = np.linalg.qr(gaussian(rng, 14, 5, complex_=complex_))[0]
    block = basis @ gaussian(rng, 5, width) + novelty * gaussian(rng, 14, width)
    wider = augment(basis, block, 4e-15 * np.linalg.norm(block))
    assert np.array_equal(wider[:, :5], basis)
    assert rel(wider.conj().T @ wider, np.eye(wider.shape[1])) < 1e-14
    assert rel(wider @ (wider.conj().T @ block), block) < 3e-14


@given(rngs, st.booleans())
def test_arithmetic_matches_dense(rng, complex_):
    X = random_factors(rng, 9, 7, 3, complex_)
    Y = lr.LowRank(gaussian(rng, 9, 2), gaussian(rng, 2, 4), gaussian(rng, 7, 4, complex_=True))
    combined, expected = np.float64(2) * X - Y * 1j, 2 * X.to_dense() - 1j * Y.to_dense()
    assert rel(combined, expected) < 1e-14
    assert combined.norm() == pytest.approx(np.linalg.norm(expected))


@given(rngs, st.sampled_from([1e-200, 1.0, 1e200]), st.floats(1e-9, 0.5))
def test_truncation_keeps_the_least_rank_within_the_tolerance(rng, scale, rtol):
    Y = random_factors(rng, 30, 20, 12, decay=0.1)
    s = np.diag(Y.S) / Y.norm()
    assume(all(abs(np.linalg.norm(s[r:]) / rtol - 1) > 1e-4 for r in range(12)))  # no ties
    rank = next(r for r in range(1, 13) if np.linalg.norm(s[r:]) <= rtol)
    for rule in (Truncation(20, rtol=rtol), Truncation(20, tol=rtol * scale * Y.norm())):
        kept, tail = rule(scale * Y)
        assert kept.rank == rank
        assert tail / scale / Y.norm() == pytest.approx(np.linalg.norm(s[rank:]), rel=1e-4)


def test_padding_adds_orthonormal_directions_and_changes_nothing():
    Y, _ = Truncation(2)(random_factors(np.random.default_rng(0), 6, 9, 2))
    padded = padded_to_rank(Y, 6)
    assert rel(padded.U.T @ padded.U, np.eye(6)) < 1e-14
    assert rel(padded, Y) < 1e-15


@pytest.mark.parametrize("rank", [3, 40, 90])
@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
def test_conversion_is_exact_and_finds_the_rank(rank, form):
    X = random_factors(np.random.default_rng(0), 300, 90, rank, True, decay=0.9).to_dense()
    Y = to_factors(form(X), hermitian=False)
    assert (Y.rank, rel(Y, X) < 1e-13) == (rank, True)


def test_symmetry_is_detected_not_assumed():
    Y = random_factors(np.random.default_rng(0), 20, 20, 3, True, hermitian=True)
    assert equals_adjoint(Y.to_dense()) and equals_adjoint(lr.LowRank(2 * Y.U, Y.S / 2, Y.U))
    assert not equals_adjoint(lr.LowRank(Y.U, Y.S + 1e-9 * np.eye(3, k=1), Y.U))
    assert not equals_adjoint(Y.U @ Y.U.T)


@pytest.mark.slow
@given(rngs, st.booleans(), st.sampled_from([50, 2049, 9001]))
def test_blocked_products_match_plain_ones(rng, complex_, m):
    left, right = (gaussian(rng, m, k, complex_=complex_) for k in (30, 17))
    small, wide = gaussian(rng, 30, 20), gaussian(rng, 70, m)
    assert rel(algebra.inner(left, right), left.conj().T @ right) < 1e-14
    basis = gaussian(rng, m, 110, complex_=complex_)
    assert rel(algebra.inner(basis, right), basis.conj().T @ right) < 1e-14
    assert rel(algebra.mul(left, small), left @ small) < 1e-14
    assert rel(algebra.wide_times(wide, right[:, :4]), wide @ right[:, :4]) < 1e-14


def test_to_dense_is_refused_with_the_size_it_needs():
    column = np.ones((3_000_000, 1))
    with pytest.raises(MemoryError, match="72,000.0 GB"):
        lr.LowRank(column, [1], column).to_dense()


@given(rngs, st.booleans())
def test_products_adjoints_and_entries(rng, complex_):
    Y, Z = random_factors(rng, 9, 7, 3, complex_), random_factors(rng, 7, 8, 2, complex_)
    X, L, R = Y.to_dense(), gaussian(rng, 9, 9, complex_=True), gaussian(rng, 7, 7, complex_=True)
    factored = [(Y @ Z, X @ Z.to_dense()), (L @ Y @ R, L @ X @ R), (Y.H / 2j, X.conj().T / 2j)]
    factored.append((sp.csr_array(L) @ Y @ sp.csr_array(R), L @ X @ R))
    assert all(
        isinstance(ours, lr.LowRank) and rel(ours, dense) < 1e-13 for ours, dense in factored
    )
    for left, right in ((L[0], R[0]), (L[:2], R[:, :2])):
        assert np.allclose(left @ Y, left @ X) and np.allclose(Y @ right, X @ right)
    pick = np.s_
    for index in (
        2,
        pick[:, -1],
        pick[1, 2],
        pick[::2, 1:],
        pick[[0, 3], [1, 2]],
        np.ix_([0, 3], [1, 2, 4]),
    ):
        assert np.shape(Y[index]) == np.shape(X[index]) and np.allclose(Y[index], X[index])


def test_one_basis_is_hermitian_by_the_matrix_and_not_by_its_core():
    U = np.random.default_rng(0).standard_normal((30, 3))
    rounded = np.ones((3, 3)) + 2e-16 * np.eye(3, k=1)
    assert equals_adjoint(lr.LowRank(U, rounded, U))
    # An entry of the core that looks like rounding, between two long columns.
    long, core = U * [1, 1e9, 1e9], np.diag([1.0, 0, 0])
    core[1, 2] = 1e-18
    assert not equals_adjoint(lr.LowRank(long, core, long))
    twice = U[:, [0, 0]]
    assert equals_adjoint(lr.LowRank(twice, [[1.0, 1.0], [0.0, 1.0]], twice))


@pytest.mark.parametrize("size", [1e-2, 1e-8, 1e-11, 1e-12, 1e-13, 1e-14])
def test_a_direction_near_rounding_comes_out_orthonormal(size):
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((60, 5)))[0]
    block = basis @ rng.standard_normal((5, 3)) + size * rng.standard_normal((60, 3))
    wider = augment(basis, block, 4e-15)
    assert wider.shape[1] == 8 and np.abs(wider.T @ wider - np.eye(8)).max() < 1e-14


@pytest.mark.parametrize("scale", [0.0, 5e-324, 1e-300, 1.0, 1e300j])
def test_qr_of_a_single_column(scale):
    column = scale * np.arange(1.0, 8)[:, None]
    Q, R = algebra.qr(column)
    assert np.linalg.norm(Q) == pytest.approx(1) and np.allclose(Q @ R, column, 1e-14, 1e-322)
