import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from helpers import gaussian, random_factors, rel, rngs
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import expm_multiply

from lrsolvers.linalg.conversion import to_factors
from lrsolvers.linalg.flows import rational
from lrsolvers.linalg.flows.polynomial import taylor_propagator
from lrsolvers.linalg.flows.sylvester import SylvesterFlow, choose_flow
from lrsolvers.linalg.krylov import PhiFunctions
from lrsolvers.linalg.lowrank import Truncation
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.phi import response
from lrsolvers.linalg.projected import whole
from lrsolvers.problems.grids import derivative, laplacian, stencil, variable_diffusion

M = 420  # just large enough for the sparse methods


def dense(A):
    return A.toarray() if sp.issparse(A) else A


def exact(A, h, block, E=None):
    return la.expm(h * (dense(A) if E is None else la.solve(dense(E), dense(A)))) @ block


def boundary(kind, m):
    A = dense(stencil(m, 1.0, -2.0, 1.0))
    if kind == "periodic":
        A[0, -1] = A[-1, 0] = 1
    A[0, 0] = A[-1, -1] = {"neumann": -1, "cell-centred": -3}.get(kind, -2)
    return A


@settings(max_examples=120)
@given(
    rngs,
    st.sampled_from(["dirichlet", "neumann", "cell-centred", "periodic"]),
    st.integers(4, 47),
    st.sampled_from([1e-3, 1.0, 300.0, 2 + 5j, 7j]),
    st.sampled_from([0.0, 1.5, -1j]),
    st.sampled_from([1, 3, 50]),
    st.booleans(),
)
def test_transforms_match_expm(rng, kind, m, scale, shift, width, complex_):
    A = scale * boundary(kind, m) + shift * np.eye(m)
    flow, block = choose_flow(Operator(A)), gaussian(rng, m, width, complex_=complex_)
    assert flow.name == "transform"
    assert rel(flow.apply(0.7, block), exact(A, 0.7, block)) < 1e-11


def test_periodic_advection_is_a_transform():
    A = 3 * np.roll(np.eye(9), 1, axis=0) - np.roll(np.eye(9), -1, axis=0) - np.eye(9)
    flow = choose_flow(Operator(A))
    assert flow.name == "transform"
    assert rel(flow.apply(0.5, np.eye(9, 2)), exact(A, 0.5, np.eye(9, 2))) < 1e-13


@pytest.mark.parametrize("entry", [(0, 0), (5, 5), (5, 6), (0, 11), (2, 9)])
def test_a_near_laplacian_is_not_taken_for_one(entry):
    A = boundary("dirichlet", 12)
    A[entry] += 1e-7
    assert rel(choose_flow(Operator(A)).apply(1.0, np.eye(12)), la.expm(A)) < 1e-13


def plate(side):
    one = sp.eye_array(side)
    return sp.csc_array(sp.kron(variable_diffusion(side), one) + sp.kron(one, laplacian(side)))


def free_rod(m):
    A = variable_diffusion(m)
    return sp.csc_array(A - sp.diags_array(A.sum(axis=1)))


MASS = stencil(M, 1 / 6, 2 / 3, 1 / 6)
DRIFT = stencil(M, 0.5, 0.0, -0.5) * (M + 1)
ROTATIONS = sp.csc_array(sp.block_diag([[[-1, w], [-w, -1]] for w in np.geomspace(1, 4e4, M // 2)]))
SPARSE = {
    "diffusion": (variable_diffusion(M), None, "shift-invert"),
    "mild": (1e-7 * variable_diffusion(M), None, "shift-invert"),
    "decayed": (500 * variable_diffusion(M), None, "shift-invert"),
    "growing": (variable_diffusion(M) + 3000 * sp.eye_array(M), None, "shift-invert"),
    "singular": (free_rod(M), None, "shift-invert"),
    "plate": (plate(21), None, "shift-invert"),
    "magnetic": (variable_diffusion(M) + 40j * DRIFT, None, "shift-invert"),
    "mass": (variable_diffusion(M), MASS, "shift-invert"),
    "convection": (0.1 * variable_diffusion(M) + DRIFT, None, "contour"),
    "convection with mass": (0.1 * variable_diffusion(M) + DRIFT, MASS, "contour"),
    "complex diffusion": ((1 + 0.8j) * variable_diffusion(M), None, "contour"),
    "advection": (DRIFT, None, "taylor"),
    "jordan": (stencil(M, 0.0, -100.0, 150.0), None, "taylor"),
    "oscillatory": (ROTATIONS, None, None),
    "schrödinger": (1j * variable_diffusion(M), None, "expm"),
    "unsymmetric mass": (variable_diffusion(M), stencil(M, 0.1, 1.0, 0.3), "expm"),
    "dense": (dense(variable_diffusion(M)) - 1 / M, None, "eigendecomposition"),
    "diagonal": (sp.diags_array(-np.arange(M) * (1 + 9j)), 2 * sp.eye_array(M), "diagonal"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SPARSE)
def test_each_structure_gets_an_accurate_flow(name):
    A, E, kind = SPARSE[name]
    A, E = (sp.csc_array(X) if sp.issparse(X) else X for X in (A, E))
    flow = choose_flow(Operator(A, E))
    block = gaussian(np.random.default_rng(0), A.shape[0], 2, complex_=True)
    original = block.copy()
    tolerance = 1e-12 + 1e-15 * 0.01 * flow.operator.norm  # what rounding the entries of A costs
    assert rel(flow.apply(0.01, block), exact(A, 0.01, block, E)) < tolerance
    assert kind in (None, flow.name)
    assert np.array_equal(block, original)


@pytest.mark.slow
@given(rngs, st.floats(-2, 4), st.floats(0, 30), st.booleans())
def test_sparse_propagators_match_expm(rng, log_stiffness, drift, complex_):
    root = sp.random_array((25, 25), density=0.1, rng=rng) + sp.eye_array(25)
    symmetric = sp.csc_array(-(10**log_stiffness) * root @ root.T)
    skew = sp.random_array((25, 25), density=0.1, rng=rng) * (drift * (1j if complex_ else 1))
    A, block = sp.csc_array(symmetric + skew - skew.conj().T), gaussian(rng, 25, 2)
    vertex = rational.sector_vertex(Operator(A), 0.1, rational.SECTOR_ANGLE)
    maps = [
        (symmetric, rational.ShiftInvert(Operator(symmetric)).propagator(0.1)),
        (A, rational.contour_propagator(Operator(A), 0.1, vertex)),
        *([(A, taylor_propagator(Operator(A), 0.1))] if log_stiffness < 2 else []),
    ]
    for matrix, apply in maps:
        assert np.linalg.norm(apply(block) - exact(matrix, 0.1, block)) < 1e-10


def test_work_does_not_grow_with_stiffness():
    counts = []
    for scale in (1e-6, 1e-3, 1.0):
        flow = choose_flow(Operator(scale * variable_diffusion(5000)))
        for _ in range(3):
            flow.apply(0.01, np.ones((5000, 2)))
        counts.append(flow.operator.factorizations)
    assert counts == [3, 3, 3]


def kronecker_phi(order, h, A, B, K):
    L = np.kron(A, np.eye(len(B))) + np.kron(np.eye(len(A)), B.conj())
    augmented = np.pad(h * L, (0, order)).astype(complex)
    augmented[: K.size, K.size] = K.ravel()
    augmented[K.size :, K.size :] = np.eye(order, k=1)
    return h * la.expm(augmented)[: K.size, -1].reshape(K.shape)


@pytest.mark.slow
@given(rngs, st.sampled_from(["zero", "singular", "stiff", "non-normal", "skew"]), st.booleans())
def test_phi_functions_and_the_source_integral_match_dense(rng, kind, complex_):
    def matrix(m):
        noise = gaussian(rng, m, m, complex_=complex_)
        return {
            "zero": np.zeros((m, m)),
            "singular": 50 * boundary("neumann", m),
            "stiff": 1e3 * dense(laplacian(m)),
            "non-normal": 3 * np.triu(noise) - 10 * np.eye(m),
            "skew": 100 * (noise - noise.conj().T),
        }[kind]

    A, B = matrix(13), matrix(8)
    K = to_factors(random_factors(rng, 13, 8, 2, complex_), hermitian=False)
    operators = Operator(A), Operator(B)
    expected = {order: kronecker_phi(order, 0.1, A, B, K.to_dense()) for order in (1, 2)}
    for order in (1, 2):
        assert rel(PhiFunctions(*operators)(order, 0.1, K, 0.0), expected[order]) < 1e-10
    assert rel(SylvesterFlow(*operators).integral(0.1, K, Truncation(8)), expected[1]) < 1e-10


@given(rngs, st.sampled_from([1e-3, 1.0, 300.0]), st.booleans(), st.booleans())
def test_responses_to_a_cubic_load_match_dense(rng, scale, eigen, half):
    A, B = (scale * (gaussian(rng, k, k) - 3 * np.eye(k)) for k in (5, 4))
    start, *loads = (gaussian(rng, 5, 4) for _ in range(5))
    s = 0.05 if half else 0.1
    expected = la.expm(s * A) @ start @ la.expm(s * B).T
    expected = expected + sum(kronecker_phi(k, s, A, B, C) / s for k, C in enumerate(loads, 1))
    respond = response(whole(Operator(A)), whole(Operator(B)), 0.1, rounding=1e-12 * eigen)
    assert rel(respond(start, loads, half), expected) < 1e-10


@pytest.mark.parametrize("drift", [0, 1])
@pytest.mark.parametrize("m", [60, 500])
def test_penalty_rows_leave_the_interior_alone(m, drift):
    A = dense(0.01 * laplacian(m) + drift * stencil(m, 0.5, 0.0, -0.5) * (m + 1))
    A[0, 0] = A[-1, -1] = -1e20
    found = choose_flow(Operator(A)).apply(0.3, np.ones((m, 1)))
    assert rel(found[1:-1], exact(A[1:-1, 1:-1], 0.3, np.ones((m - 2, 1)))) < 1e-10


def cube(side):
    one = laplacian(side)
    return sp.csc_array(sp.kronsum(sp.kronsum(one, one), one))


def windy(side):
    return sp.csc_array(sp.kronsum(0.1 * laplacian(side) - derivative(side), 0.1 * laplacian(side)))


@pytest.mark.parametrize(
    "A", [0.1 * cube(14), windy(50), 0.1j * plate(50), cube(14) / 10 - 3000 * sp.eye_array(14**3)]
)
def test_a_large_mild_operator_is_not_factored(A):
    flow, block = choose_flow(Operator(A)), gaussian(np.random.default_rng(0), A.shape[0], 2)
    assert rel(flow.apply(0.01, block), expm_multiply(0.01 * A, block)) < 1e-11
    assert (flow.name, flow.operator.factorizations) == ("chebyshev", 0)


def test_a_large_stiff_operator_shares_its_factorisations():
    flow, block = (
        choose_flow(Operator(plate(50) + 1e6 * sp.kronsum(free_rod(50), 0 * laplacian(50)))),
        np.ones((2500, 2)),
    )
    for h in np.geomspace(1e-3, 1e-1, 20):
        found = flow.apply(h, block)
    assert flow.name == "shift-invert" and flow.operator.factorizations < 20
    assert rel(found, rational.ShiftInvert(flow.operator).propagator(0.1)(block)) < 1e-7


@pytest.mark.parametrize("h", [0.003, 0.01, 0.04, 3.0])
def test_a_shared_factorisation_loses_no_accuracy(h):
    A, block = variable_diffusion(60), np.ones((60, 1))
    shared = rational.ShiftInvert(Operator(A))
    shared.propagator(0.01)
    assert rel(shared.propagator(h)(block), exact(A, h, block)) < 1e-11
