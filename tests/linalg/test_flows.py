import contextlib
import weakref

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from helpers import gaussian, random_factors, rel, rngs
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dst
from scipy.sparse.linalg import expm_multiply

from lrsolvers.linalg.conversion import to_factors
from lrsolvers.linalg.coordinates import Coordinates
from lrsolvers.linalg.flows import krylov, rational
from lrsolvers.linalg.flows.base import Candidate, Unsuitable
from lrsolvers.linalg.flows.cheapest import CheapestFlow
from lrsolvers.linalg.flows.polynomial import taylor_propagator
from lrsolvers.linalg.flows.similar import SimilarFlow
from lrsolvers.linalg.flows.sylvester import SylvesterFlow, choose_flow
from lrsolvers.linalg.krylov import PhiFunctions
from lrsolvers.linalg.lowrank import Truncation
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.phi import response
from lrsolvers.linalg.projected import whole
from lrsolvers.problems.grids import derivative, laplacian, stencil, variable_diffusion

M = 200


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
    "diffusion": (variable_diffusion(M), None),
    "mild": (1e-7 * variable_diffusion(M), None),
    "decayed": (500 * variable_diffusion(M), None),
    "growing": (variable_diffusion(M) + 3000 * sp.eye_array(M), None),
    "singular": (free_rod(M), None),
    "plate": (plate(14), None),
    "magnetic": (variable_diffusion(M) + 40j * DRIFT, None),
    "mass": (variable_diffusion(M), MASS),
    "convection": (0.1 * variable_diffusion(M) + DRIFT, None),
    "convection with mass": (0.1 * variable_diffusion(M) + DRIFT, MASS),
    "complex diffusion": ((1 + 0.8j) * variable_diffusion(M), None),
    "advection": (DRIFT, None),
    "jordan": (stencil(M, 0.0, -100.0, 150.0), None),
    "oscillatory": (ROTATIONS, None),
    "schrödinger": (1j * variable_diffusion(M), None),
    "unsymmetric mass": (variable_diffusion(M), stencil(M, 0.1, 1.0, 0.3)),
    "dense": (dense(variable_diffusion(M)) - 1 / M, None),
    "dense drift": (dense(variable_diffusion(M) + DRIFT) - 1 / M, None),
    "hidden oscillators": (sp.block_diag([variable_diffusion(M), [[0, 3e5], [-3e5, 0]]]), None),
    "diagonal": (sp.diags_array(-np.arange(M) * (1 + 9j)), 2 * sp.eye_array(M)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SPARSE)
def test_every_flow_that_accepts_a_structure_is_accurate(name):
    A, E = (sp.csc_array(X) if sp.issparse(X) else X for X in SPARSE[name])
    block = gaussian(np.random.default_rng(0), A.shape[0], 2, complex_=True)
    original, operator, checked = block.copy(), Operator(A, E), 0
    expected = {h: exact(A, h, block, E) for h in (0.005, 0.01, 0.0073)}
    tolerance = 1e-11 + 1e-15 * 0.01 * operator.norm  # what rounding the entries of A costs
    for flow in [choose_flow(operator), *CheapestFlow(operator)._candidates]:
        if isinstance(flow, Candidate):
            flow.examine(0.01)
            if flow.failed_at <= 0.01 or flow.cost(0.01, 2).each > 0.3:
                continue
        with contextlib.suppress(Unsuitable):
            assert max(rel(flow.apply(h, block), expected[h]) for h in expected) < tolerance, flow
            checked += 1
    assert checked > 1 and np.array_equal(block, original)


def chosen(A, width, step_sizes):
    flow = choose_flow(Operator(A), step_sizes)
    flow.apply(step_sizes[0], gaussian(np.random.default_rng(0), A.shape[0], width))
    return flow


@pytest.mark.slow
def test_the_choice_follows_the_columns_and_the_step_sizes():
    few, uneven = [0.01] * 10, list(np.linspace(0.01, 0.001, 200))
    assert chosen(variable_diffusion(600), 3, few).name == "shift-invert"
    assert chosen(variable_diffusion(600), 600, few).name == "eigendecomposition"
    assert chosen(variable_diffusion(60), 3, uneven).name == "eigendecomposition"
    assert chosen(1e-3j * variable_diffusion(900), 3, few).name == "chebyshev"
    assert chosen(1j * variable_diffusion(500), 3, few).name == "eigendecomposition"
    assert chosen(dense(laplacian(900) + derivative(900)) - 1e-3, 3, few).name == "krylov"
    flow = chosen(0.02 * laplacian(300) - derivative(300), 3, uneven)
    for h in uneven[:30]:
        flow.apply(h, np.ones((300, 3)))
    assert flow.operator.factorizations < 10


def test_a_krylov_space_that_does_not_converge_gives_way(monkeypatch):
    monkeypatch.setattr(krylov, "_MOST_BLOCKS", 6)
    A, block = dense(laplacian(500) + derivative(500)) - 1e-3, np.ones((500, 1))
    flow = choose_flow(Operator(A), [0.01] * 2)
    assert rel(flow.apply(0.01, block), exact(A, 0.01, block)) < 1e-10 and flow.name == "expm"


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize(
    ("spread", "flaw", "is_scaled"), [(5, 0, True), (5, 1e-9, False), (1e9, 0, False)]
)
def test_a_mild_diagonal_scaling_is_undone(full, spread, flaw, is_scaled):
    rng = np.random.default_rng(0)
    K = dense(plate(7)) / 100 - full * 0.1 + 0j
    K[3, 4], K[4, 3] = K[3, 4] + 0.2j * full, K[4, 3] - 0.2j * full
    K[22, 23] *= 1 + flaw  # on a cycle of the graph, so that no scaling can make up for it
    d = spread ** rng.random(49)
    A, X = d[:, None] * K / d, gaussian(rng, 49, 49)
    operator = Operator(A if full else sp.csc_array(A))
    flow = SylvesterFlow(operator, operator)
    assert isinstance(flow.left, SimilarFlow) == is_scaled
    E = d[:, None] * la.expm(0.3 * K) / d
    assert rel(flow(0.3, X), E @ X @ E.conj().T) < (1e-12 if spread < 10 else 1e-6)


@settings(max_examples=60)
@given(
    rngs,
    st.sampled_from(["dirichlet", "neumann", "cell-centred", "periodic", "variable"]),
    st.sampled_from([30, 63, 127]),
    st.sampled_from([1.0, 12.0, 300.0, 300 + 500j, -2.0]),
    st.booleans(),
)
def test_leaving_out_dead_modes_changes_nothing(rng, kind, m, scale, complex_):
    """At a scale of 12, the fastest modes have only just died."""
    of_size = lambda m: (
        dense(variable_diffusion(m)) / m**2 if kind == "variable" else boundary(kind, m)
    )
    A, B, X = scale * of_size(m), scale * of_size(m + 9), gaussian(rng, m, m + 9, complex_=complex_)
    original, found = X.copy(), SylvesterFlow(Operator(A), Operator(B))(1.0, X)
    assert rel(found, la.expm(A) @ X @ la.expm(B).conj().T) < 1e-10 and np.array_equal(X, original)


@pytest.mark.slow
@given(rngs, st.floats(-2, 4), st.floats(0, 30), st.booleans())
def test_sparse_propagators_match_expm(rng, log_stiffness, drift, complex_):
    root = sp.random_array((25, 25), density=0.1, rng=rng) + sp.eye_array(25)
    symmetric = sp.csc_array(-(10**log_stiffness) * root @ root.T)
    skew = sp.random_array((25, 25), density=0.1, rng=rng) * (drift * (1j if complex_ else 1))
    A, block = sp.csc_array(symmetric + skew - skew.conj().T), gaussian(rng, 25, 2)
    vertex = rational.sector_vertex(Operator(A), 0.1, rational.SECTOR_ANGLE)
    maps = [
        (symmetric, rational.ShiftInvertFlow(Operator(symmetric)).propagator(0.1)),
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
    assert max(counts) == counts[-1] == 3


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
    assert rel(found, rational.ShiftInvertFlow(flow.operator).propagator(0.1)(block)) < 1e-7


@pytest.mark.parametrize("h", [0.003, 0.01, 0.04, 3.0])
def test_a_shared_factorisation_loses_no_accuracy(h):
    A, block = variable_diffusion(60), np.ones((60, 1))
    shared = rational.ShiftInvertFlow(Operator(A))
    shared.propagator(0.01)
    assert rel(shared.propagator(h)(block), exact(A, h, block)) < 1e-11


@pytest.mark.parametrize("m", [199, 200, 202, 205])
def test_the_sine_modes_of_any_size(m):
    block = gaussian(np.random.default_rng(0), m, 3, complex_=True)
    found = Coordinates(Operator(laplacian(m)), 1e-12).enter(block)
    assert rel(found, dst(block, 1, axis=0, norm="ortho")) < 1e-14


@pytest.mark.parametrize("A", [laplacian(63), laplacian(60), variable_diffusion(60), DRIFT])
def test_a_flow_is_freed_without_the_garbage_collector(A):
    operator = Operator(A)
    flow = SylvesterFlow(operator, operator)
    flow(1e-5, np.ones(A.shape)), flow(0.1, np.ones(A.shape))
    left = weakref.ref(flow.left)
    del flow
    assert left() is None
