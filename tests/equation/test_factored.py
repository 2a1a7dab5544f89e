import numpy as np
import pytest
from helpers import gaussian, random_factors, rel, rngs
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import aslinearoperator

import lrsolvers as lr
from lrsolvers.bench.harness.memory_use import allocated_bytes
from lrsolvers.equation import terms


def some_term(rng, kind, m, n, complex_):
    L, R = gaussian(rng, m, m, complex_=complex_), gaussian(rng, n, n)
    thin = lambda *shape: random_factors(rng, *shape, 2, complex_)
    return [
        lambda: lr.Product(None, None),
        lambda: lr.Product(L, None, np.cos),
        lambda: lr.Product(aslinearoperator(L), thin(n, n)),
        lambda: lr.Product(thin(m, m), aslinearoperator(R)),
        lambda: 2 * lr.Polynomial([1, 0, 1]) + lr.Source(thin(m, n)),
        lambda: lr.Hadamard(thin(m, n)),
        lambda: lr.Product(L, R) * lr.Product(None, None),
        lambda: lr.Factored(lambda t, Y: Y * Y) + (lambda t, X: t * X),
    ][kind]()


@given(rngs, st.integers(0, 7), st.integers(0, 7), st.booleans(), st.sampled_from([0, 2**21]))
def test_a_term_times_a_term_is_entrywise(rng, first, second, complex_, formed):
    a, b = (some_term(rng, kind, 90, 70, complex_) for kind in (first, second))
    Y, U, V = random_factors(rng, 90, 70, 4, complex_), gaussian(rng, 90, 3), gaussian(rng, 70, 3)
    expected = a(0.3, Y.to_dense()) * b(0.3, Y.to_dense())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(terms, "_FORMED_ENTRIES", formed)
        F = (a * b).at(0.3, Y)
    assert rel((a * b)(0.3, Y.to_dense()), expected) < 1e-13
    assert rel(F.times(V), expected @ V) < 1e-11 > rel(F.adjoint_times(U), expected.conj().T @ U)
    assert rel(F.project(U, V), U.T @ expected @ V) < 1e-11


def test_a_product_does_not_form_its_columns():
    Y = random_factors(np.random.default_rng(0), 300, 30_000, 24, decay=0.6)
    G = lr.Product(None, None) * lr.Product(np.eye(300, k=1), None)
    assert allocated_bytes(lambda: G.at(0, Y).times(Y.V)) < 6 * Y.V.nbytes


def test_factored_gets_its_argument_at_its_numerical_rank():
    widths, base = [], lr.problems.cubic(200)

    def cube(t, Y):
        widths.append(Y.U.shape[1])
        return (Y * Y).truncated(rtol=1e-12) * Y

    problem = lr.Problem(base.A, lr.Factored(cube), base.X0, base.t_span)
    solution = lr.solve(problem, "exponential-galerkin")
    assert rel(solution, lr.reference(base)) < 1e-6 and max(widths) <= 12


@given(rngs, st.booleans())
def test_what_the_author_of_a_factored_term_needs(rng, complex_):
    Y, Z = (random_factors(rng, 9, 7, rank, complex_) for rank in (5, 2))
    X = Y.to_dense()
    assert rel(Y * Z, X * Z.to_dense()) < 1e-13 and rel(sum([Y, Z, -Z]), X) < 1e-13
    assert Y.trace() == pytest.approx(X.trace()) and Y.sum() == pytest.approx(X.sum())
    assert rel(Y.sum(0), X.sum(0)) < 1e-13 > rel(Y.sum(axis=1), X.sum(axis=1))
    assert [W.rank for W in (Y.truncated(2), Y.truncated(rtol=0.05), (Y + Y).truncated())] == [
        2,
        3,
        5,
    ]


def test_a_right_side_of_zero():
    X0 = np.arange(6.0).reshape(3, 2)
    assert rel(lr.solve(lr.Problem(-np.eye(3), None, X0, (0, 1), A_right=0)), X0 / np.e) < 1e-6
    with pytest.raises(ValueError, match="A_right = 0, give X0"):
        lr.Problem(-np.eye(3), None, 0, (0, 1), A_right=0)
