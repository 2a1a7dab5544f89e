import numpy as np
import pytest
import scipy.sparse as sp
from helpers import gaussian, random_factors, rel, rngs
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import lrsolvers as lr
from lrsolvers.bench.harness.memory_use import allocated_bytes
from lrsolvers.equation.quadratic import Quadratic
from lrsolvers.equation.terms import Setting, as_term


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


@given(rngs, st.booleans(), st.sampled_from([lambda Q: Q, lr.LowRank.to_dense, "sparse"]))
def test_sources_and_sums_match_dense(rng, complex_, form):
    Y, Q = (random_factors(rng, 90, 70, 3, complex_) for _ in "YQ")
    X, dense = Y.to_dense(), Q.to_dense()
    Q = sp.coo_matrix(dense) if form == "sparse" else form(Q)
    assert_matches(lr.Source(Q), Y, dense, rng)
    assert_matches(lr.Source(lambda t: t * Q), Y, dense / 2, rng)
    total = (lambda t, X: t * X) + lr.Source(Q, np.cos) + lr.Polynomial([1, 0, 1])
    assert_matches(total, Y, X / 2 + np.cos(0.5) * dense + 1 + X * X, rng)


@given(rngs, st.booleans())
def test_quadratic_matches_dense(rng, complex_):
    Y, B = random_factors(rng, 30, 30, 4, complex_), gaussian(rng, 30, 2, complex_=complex_)
    assert_matches(Quadratic(B), Y, -Y.to_dense() @ B @ B.conj().T @ Y.to_dense(), rng)


FUNCTIONS = [np.sin, lambda u: u / (4 + u), lambda u: np.abs(u) ** 2 * u]


def smooth_factors(rng, m, n, complex_):
    waves = lambda size: np.sin(np.outer(np.linspace(0, 3, size), [1, 2, 3]) + rng.random(3))
    return lr.LowRank(waves(m), np.array([1, 0.3, 0.1]) * (1 + 1j * complex_), waves(n))


@given(rngs, st.sampled_from(FUNCTIONS), st.booleans())
def test_entrywise_matches_dense(rng, f, complex_):
    Y = smooth_factors(rng, 700, 500, complex_)
    assert_matches(lr.Entrywise(f), Y, f(Y.to_dense()), rng)
    stats = assert_matches(lr.Entrywise(f, sampled=True), Y, f(Y.to_dense()), rng, 1e-9)
    assert stats["sampling_fallbacks"] == 0
    assert 0 < stats["sampling_error"] <= 1e-10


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


def test_exact_entrywise_never_holds_the_matrix():
    Y = smooth_factors(np.random.default_rng(0), 3000, 3000, False)
    assert allocated_bytes(lambda: lr.Entrywise(np.square).at(0, Y).times(Y.V)) < 3000**2 * 8 / 20


@pytest.mark.parametrize("f", [np.cumsum, lambda X: X - X.mean(), lambda X: 1.0])
def test_entrywise_refuses_what_is_not(f):
    with pytest.raises(ValueError, match="f (must act on each entry|returned shape)"):
        lr.Entrywise(f)


def test_a_callable_may_reuse_its_output_buffer():
    buffer = np.empty((8, 8))
    term = as_term(lambda t, X: np.multiply(X, t, out=buffer))
    Y = random_factors(np.random.default_rng(0), 8, 8, 2)
    first, second = term.at(1.0, Y), term.at(2.0, Y)
    assert rel(2 * first.times(np.eye(8)), second.times(np.eye(8))) < 1e-15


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


@given(rngs, st.sampled_from([2, -0.5, 1j, np.float64(3)]))
def test_every_term_can_be_scaled_and_subtracted(rng, factor):
    Y, Q = (random_factors(rng, 12, 9, 2) for _ in "YQ")
    X, twice = Y.to_dense(), lr.Factored(lambda t, Y: 2 * Y)
    G = lr.Source(Q, np.cos) - lr.Polynomial([1, 0, 1]) + lr.Entrywise(np.sin) - twice
    value = np.cos(0.5) * Q.to_dense() - 1 - X * X + np.sin(X) - 2 * X
    assert_matches((lambda t, X: X) - factor * G, Y, X - factor * value, rng)


RNG = np.random.default_rng(0)
L, R = (gaussian(RNG, 6, 6, complex_=True) / 3 for _ in "LR")
SPIN = lambda t: np.exp(1j * t)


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
