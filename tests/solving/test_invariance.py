"""A problem that is only written down differently has the same solution."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from helpers import ALL, gaussian, rel, rngs
from hypothesis import given, settings
from hypothesis import strategies as st

import lrsolvers as lr
from lrsolvers.integrators.dynamical.tangent import TangentMethod
from lrsolvers.integrators.registry import BUILT_IN
from lrsolvers.problems.grids import points, stencil

methods = st.sampled_from([None, *ALL])
decades = st.integers(-30, 30).map(lambda k: 10.0**k)


def model(rng, m):
    """A stable band matrix, symmetric or not, and smooth factors for X0 and a source."""
    flux, drift = 5 + 3 * rng.integers(2) * rng.random(m + 1), rng.integers(2) * rng.random()
    A = stencil(m, flux[1:-1] + drift, -flux[:-1] - flux[1:], flux[1:-1] - drift)
    # Lopsided, since by symmetry a source can be normal to X0, which some methods cannot see.
    x = points(m) ** 1.3
    return A, *(np.sin(np.pi * np.outer(x, rng.integers(1, 4, 2))) ** 3 for _ in "UF")


def solved(method, A, G, X0, span=(0, 1)):
    options = {"steps": 40, "rtol": 1e-10} if method else {"accuracy": 1e-8}
    with warnings.catch_warnings(action="ignore"):
        return lr.solve(lr.Problem(A, G, X0, span), method, **options).to_dense()


def gram(F, scale=1.0):
    return lr.LowRank(F, np.full(F.shape[1], scale), F)


def assert_same(found, expected, exact):
    """To a fifth of the method's own error, into which rounding can steer the bases."""
    assert rel(found, expected) < 1e-7 + rel(expected, exact) / 5


def truth(A, G, X0):
    return lr.solve(lr.Problem(A, G, X0, (0, 1)), accuracy=1e-8).to_dense()


@pytest.mark.slow
@settings(max_examples=25)
@given(rngs, methods, decades, decades, st.sampled_from([0, -3, 1e4]), st.sampled_from([12, 45]))
def test_units_of_time_and_amplitude_and_a_shift_of_t(rng, method, second, scale, shift, m):
    A, U, F = model(rng, m)
    square = lambda c: [] if method == "krylov-galerkin" else [lr.Polynomial([0, 0, -c / 4])]
    data = A, sum(square(1), lr.Source(gram(F))), gram(U)
    plain = solved(method, *data)
    G = sum(square(1 / second / scale), lr.Source(gram(F, scale / second)))
    found = solved(method, A / second, G, gram(U, scale), (shift * second, (shift + 1) * second))
    assert_same(found / scale, plain, truth(*data))


# A projection on the tangent space is orthogonal in the given units, so it depends on them.
unprojected = st.sampled_from(
    [None, *(n for n in ALL if not issubclass(BUILT_IN[n], TangentMethod))]
)


@pytest.mark.slow
@given(rngs, unprojected, st.integers(1, 9), st.sampled_from([6, 45]))
def test_units_of_the_states(rng, method, spread, m):
    A, U, F = model(rng, m)
    d = 10.0 ** (spread * rng.integers(-1, 2, m))[:, None]
    plain = solved(method, A, lr.Source(gram(F)), gram(U))
    found = solved(method, d * A.toarray() / d.T, lr.Source(gram(d * F)), gram(d * U))
    exact = truth(A, lr.Source(gram(F)), gram(U))
    assert_same(found, d * plain * d.T, d * exact * d.T)


@pytest.mark.slow
@settings(max_examples=15)
@given(rngs, methods, st.booleans(), st.sampled_from([9, 64, 65, 111, 321, 401]))
def test_a_permutation_and_dense_input(rng, method, dense, m):
    """The order of the unknowns, and their number, decide which flow is used."""
    m = min(m, {"full-etdrk4": 65, "full-bdf": 9}.get(method, m))
    (A, U, F), order = model(rng, m), rng.permutation(m)
    shuffled = sp.csr_array(A)[order][:, order]
    found = solved(
        method, shuffled.toarray() if dense else shuffled, lr.Source(gram(F[order])), gram(U[order])
    )
    plain = solved(method, A, lr.Source(gram(F)), gram(U))
    back = np.argsort(order)
    assert_same(found[back][:, back], plain, truth(A, lr.Source(gram(F)), gram(U)))


@pytest.mark.slow
@given(rngs, st.integers(0, 8), decades, st.sampled_from([4, 80]))
def test_units_of_a_control_problem(rng, spread, input_unit, m):
    A, B, C = model(rng, m)[0].toarray() + np.eye(m), gaussian(rng, m, 2), gaussian(rng, 1, m)
    d = 10.0 ** (spread * rng.integers(-1, 2, m))
    plain = lr.solve(lr.problems.riccati(A, B, C, 2), accuracy=1e-9).gains[0]
    scaled = lr.problems.riccati(
        d[:, None] * A / d, d[:, None] * B * input_unit, C / d, 2, R=input_unit**2
    )
    assert rel(lr.solve(scaled, accuracy=1e-8).gains[0] * input_unit, plain / d) < 2e-8


def test_the_rank_tolerance_of_a_rescaled_problem_is_relative_to_the_users_solution():
    rng = np.random.default_rng(55673156)
    A, U, F = model(rng, 6)
    d = 10.0 ** (2 * rng.integers(-1, 2, 6))[:, None]
    method = "exponential-galerkin"
    plain = solved(method, A, lr.Source(gram(F)), gram(U))
    found = solved(method, d * A.toarray() / d.T, lr.Source(gram(d * F)), gram(d * U))
    assert rel(found, d * plain * d.T) < 1e-7
