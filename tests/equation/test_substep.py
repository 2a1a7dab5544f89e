"""The slopes of the K-, L- and S-steps agree with G on the full matrix, for every form of G."""

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import gaussian, random_factors, rel, rngs
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator
from threadpoolctl import threadpool_limits

import lrsolvers as lr
from lrsolvers.equation.linear import FieldProduct
from lrsolvers.linalg.coefficients import Coefficients


def forms(rng, m, n, complex_):
    dense = lambda *shape: gaussian(rng, *shape, complex_=complex_)
    sparse = lambda k: sp.diags_array([dense(k - 1), dense(k)], offsets=[1, 0])
    thin = lambda k, rank: lr.LowRank(dense(k, rank), dense(rank, rank), dense(k, rank))
    operator = lambda k: aslinearoperator(sp.csr_array(sparse(k)))
    wave = (lambda t: np.exp(1j * t)) if complex_ else np.cos
    Q = random_factors(rng, m, n, 2, complex_)
    products = lr.Product(sparse(m), sparse(n), wave) - 2 * lr.Product(None, sparse(n))
    products += lr.Product(sparse(m), None) + lr.Hadamard(Q)
    return {
        "products": products + lr.Product(operator(m), thin(n, 2)) + lr.Product(None, None),
        "mask": products + lr.Hadamard(sp.random_array((m, n), density=0.01, rng=rng)),
        "field": lr.Product(operator(m), thin(n, 2), wave) * products,
        "mirrored field": 0.5 * (products * lr.Product(thin(m, 1), sparse(n), wave)),
        "general product": lr.Product(None, None) * lr.Product(sparse(m), None),
        "mixed": products + lr.Source(Q, np.sin) + lr.Source(Q) - 3 * lr.Polynomial([0, 0, 1]),
        "complex multiple": (2 - 1j) * lr.Source(Q),
        "complex multiples": 1j * lr.Entrywise(np.sin) + (1 + 1j) * lr.Polynomial([1, 0, 1]),
    }


def as_a_method_sees(problem):
    class Spy(lr.Integrator):
        def step(self, run, t, h, Y):
            runs.append(run)
            return Y

    runs = []
    lr.solve(problem, Spy, steps=1, rank=1)
    return runs[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lrsolvers.AccuracyWarning")
@settings(max_examples=8)
@given(rngs, st.sampled_from([(9, 7), (2300, 11), (8, 2100)]), st.booleans())
def test_each_slope_of_each_form(rng, shape, complex_):
    (m, n), t = shape, 0.4
    U, V = random_factors(rng, m, n, 3, complex_).U, random_factors(rng, m, n, 2, complex_).V
    K, L, S = (gaussian(rng, *size, complex_=complex_) for size in ((m, 2), (n, 3), (3, 2)))
    A, B = (sp.diags_array(gaussian(rng, k, complex_=complex_)) for k in shape)
    Uh, Vh = U.conj().T, V.conj().T
    for name, G in forms(rng, m, n, complex_).items():
        run = as_a_method_sees(lr.Problem(A, G, lr.LowRank(U, S, V), (0, 1), B))
        F = lambda X, G=G: A @ X + X @ B.conj().T + G(t, X)
        assert rel(run.F.restricted(V=V)(t, K), F(K @ Vh) @ V) < 1e-12, name
        assert rel(run.F.restricted(U=U)(t, L), F(U @ L.conj().T).conj().T @ U) < 1e-12, name
        assert rel(run.F.restricted(U, V)(t, S), Uh @ F(U @ S @ Vh) @ V) < 1e-12, name
        value, full = run.F.at(t, lr.LowRank(U, S, V)), F(U @ S @ Vh)
        assert rel(value.times(L), full @ L) < 1e-12, name
        assert rel(value.adjoint_times(K), full.conj().T @ K) < 1e-12, name
        assert rel(value.project(K, L), K.conj().T @ full @ L) < 1e-12, name


def test_a_field_times_a_derivative_is_recognised():
    run = as_a_method_sees(lr.problems.landau_damping_2d(16, 16))
    assert sum(isinstance(leaf, FieldProduct) for _, leaf in run.G._term.leaves()) == 2


@pytest.mark.filterwarnings("ignore::lrsolvers.AccuracyWarning")
def test_threads_do_not_change_the_result():
    problem, found = lr.problems.line_source(160**2, 16, t_end=0.01), []
    for count in (1, 3):
        with threadpool_limits(count):
            found.append(lr.solve(problem, "augmented-bug", steps=2, rank=12).final.U)
    assert np.array_equal(*found)


@pytest.mark.parametrize("unit", [1, 1j])
def test_stencils_with_boundaries_are_projected_by_shifts(unit):
    rng, m = np.random.default_rng(0), 2500
    inside = sp.diags_array(1.0 * (np.arange(m) % 50 > 0))
    bands = lambda k, *values: sp.diags_array(values, offsets=[-k, 0, k], shape=(m, m))
    matrices = [inside @ bands(k, 1.0, -2.0, c * unit) for k in (1, 50) for c in (1.0, -3.0)]
    coefficients = Coefficients([*matrices, 2 * inside], [False] * 5)
    U = random_factors(rng, m, 9, 4, complex_=unit == 1j).U
    expected = [U.conj().T @ (M @ U) for M in coefficients.matrices]
    assert coefficients._stencils and rel(coefficients.projected(U), np.array(expected)) < 1e-13


@pytest.mark.parametrize("offsets", [(0,), (1,), (-3, 2), (-39, -1, 1, 39), (-2, -1, 1, 2, 3, 4)])
@pytest.mark.parametrize("complex_", [False, True])
def test_banded_coefficients_on_a_single_column(offsets, complex_):
    rng, m = np.random.default_rng(0), 40
    band = lambda k: sp.diags_array(gaussian(rng, m - abs(k), complex_=k > 0), offsets=k)
    matrices = [None, *map(band, offsets), sp.csc_array(sum(map(band, offsets)))]
    dense = [np.eye(m) if M is None else M.toarray() for M in matrices]
    coefficients = Coefficients(matrices, [False] * len(matrices))
    z, small = random_factors(rng, m, m, 1, complex_).U, gaussian(rng, len(matrices), 1, 1)
    expected = sum(M @ z @ s for M, s in zip(dense, small, strict=True))
    assert rel(coefficients.combination(small)(z), expected) < 1e-14
    assert rel(coefficients.projected(z), np.array([z.conj().T @ M @ z for M in dense])) < 1e-14


@pytest.mark.parametrize("coefficients", [[0, 0, 1], [2, -1, 0, 1j, 0.5], [0, 1, 0, 1e-220]])
@pytest.mark.parametrize("rank", [1, 4, 9])
def test_the_slopes_of_a_polynomial(coefficients, rank):
    rng, G = np.random.default_rng(0), lr.Polynomial(coefficients)
    Y, size = random_factors(rng, 170, 160, rank, complex_=True), 1e110 ** (coefficients[-1] < 1e-9)
    U, S, V = Y.U, size * gaussian(rng, rank, rank, complex_=True), Y.V
    X, H = U @ S @ V.conj().T, lambda M: M.conj().T
    F = G(0, X)
    assert rel(G.restricted(V=V)(0, U @ S), F @ V) < 1e-13
    assert rel(G.restricted(U=U)(0, V @ H(S)), H(F) @ U) < 1e-13
    assert rel(G.restricted(U, V)(0, S), H(U) @ F @ V) < 1e-13
