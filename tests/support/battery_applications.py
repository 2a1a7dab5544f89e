"""Twenty more kinds for the battery, from as many applications. The first ten have m ≥ 1000."""

import runpy
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy import fft
from scipy.sparse.linalg import LinearOperator

import lrsolvers as lr

_basic = runpy.run_path(str(Path(__file__).with_name("battery_problems.py")))
Entry, general, grid, spot, bumps, difference, H = (
    _basic[name] for name in ("Entry", "general", "grid", "spot", "bumps", "difference", "H")
)


def diag(values):
    return sp.diags_array(values, format="csr")


def second_difference(m):
    return (m + 1) ** 2 * sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(m, m)).tocsr()


def zero(m):
    return sp.csr_array((m, m))


def products(*pairs):
    """Σ L X R*, as a term and on arrays."""
    return sum(lr.Product(*pair) for pair in pairs), lambda t, X: sum(
        L @ H(R @ H(X)) for L, R in pairs
    )


def fractional_diffusion(rng):
    """A is known only through FFTs."""
    m, n = 1280, 200
    symbol = -0.02 * (2 * np.pi * np.arange(m // 2 + 1)) ** rng.uniform(0.8, 1.2)
    apply = lambda block: fft.irfft(symbol * fft.rfft(block.T), m).T
    A = LinearOperator((m, m), apply, matmat=apply, dtype=float)
    term, G = lr.Polynomial([0, 1, -1]), lambda t, X: X * (1 - X)
    return general(A, 1e-4 * second_difference(n), term, G, spot(m, 0.5, 0.05), bumps(rng, n, 1), 1)


def kramers(rng):
    """A Brownian particle in a well. Rows are positions and columns velocities."""
    m, n, stiffness = 1000, 64, rng.uniform(0.5, 1.5)
    x, v, Dx, Dv = 12 * grid(m) - 6, 12 * grid(n) - 6, difference(m) / 12, difference(n) / 12
    friction = Dv @ diag(v) + second_difference(n) / 144
    term, G = products((-Dx, diag(v)), (diag(stiffness * x), Dv))
    return general(zero(m), friction, term, G, spot(m, 0.6, 0.05), spot(n, 0.5, 0.1), 1)


def ageing_population(rng):
    """Upwind ageing, births at age zero, and migration between forty places."""
    m, n = 1500, 40
    age = grid(m)
    A = m * (sp.eye_array(m, k=-1) - sp.eye_array(m)) - diag(0.2 + 3 * age**4)
    newborn, fertility = np.eye(m, 1), rng.uniform(3, 6) * spot(m, 0.35, 0.1)
    term, quality = lr.LowRank(newborn, [1.0], fertility), 0.5 + grid(n)
    G = lambda t, X: newborn @ (fertility.T @ X) * quality
    term, B = lr.Product(term, diag(quality)), 0.002 * second_difference(n)
    return general(sp.csr_array(A), B, term, G, spot(m, 0.2, 0.08), spot(n, 0.4, 0.2), 0.7)


def network(rng):
    """An epidemic on a random graph of two thousand nodes, times a small one."""

    def laplacian(m):
        links = sp.random_array((m, m), density=3 / m, rng=rng)
        return sp.csr_array(links + links.T - diag((links + links.T).sum(axis=1)))

    U, V = rng.random((2000, 1)) ** 8, rng.random((150, 1)) ** 4
    term, G = lr.Polynomial([0, 0.5, -1.5]), lambda t, X: X * (0.5 - 1.5 * X)
    return general(laplacian(2000), laplacian(150), term, G, U, V, 2)


def uncertain_conductivity(rng):
    """A column for each sample of the conductivity."""
    m, n = 1000, 48
    term, diffusion = products((second_difference(m), diag(5e-4 * np.exp(rng.normal(0, 0.5, n)))))
    G, term = lambda t, X: diffusion(t, X) - X**3, term + lr.Polynomial([0, 0, 0, -1])
    return general(zero(m), zero(n), term, G, spot(m, 0.4, 0.03), np.ones((n, 1)), 1)


def gene_expression(rng):
    """The master equation of proteins, in the rows, and of their messenger RNA."""
    m, n = 1000, 30
    birth = lambda k: sp.eye_array(k, k=-1) - sp.eye_array(k)
    death = lambda k: (sp.eye_array(k, k=1) - sp.eye_array(k)) @ diag(np.arange(k, dtype=float))
    term, G = products((rng.uniform(5, 10) * sp.csr_array(birth(m)), diag(np.arange(n) * 1.0)))
    A, B = sp.csr_array(0.1 * death(m)), sp.csr_array(6 * birth(n) + death(n))
    return general(A, B, term, G, np.eye(m, 1), np.eye(n, 1), 4)


def quantum_walk(rng):
    """A wave packet on a disordered chain, with an absorbing end."""
    m = 1000
    hopping = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(m, m))
    A = sp.csr_array(-1j * (hopping + diag(0.3 * rng.standard_normal(m))))
    sink = diag(0.5 * spot(m, 0.53, 0.01)[:, 0])
    psi = spot(m, 0.5, 0.01) * np.exp(-1.2j * np.arange(m))[:, None]
    term, G = products((sink, sink))
    return general(A - sink @ sink / 2, None, term, G, psi, psi, 5)


def telegraph(rng):
    """A damped line in first-order form, with a resistance for each column."""
    m, n = 600, 24
    D = (m + 1) * (sp.eye_array(m, k=1) - sp.eye_array(m))
    A, current = sp.block_array([[None, D], [-D.T, None]], format="csr"), np.repeat([0, 1.0], m)
    term, G = products((-diag(current), diag(rng.uniform(0, 5, n))))
    U = np.vstack([spot(m, 0.5, 0.03), np.zeros((m, 1))])
    return general(A, zero(n), term, G, U, np.ones((n, 1)), 0.8)


def welding(rng):
    """A hot spot that moves across a plate."""
    m, n, speed = 1000, 200, rng.uniform(0.3, 0.6)
    torch = lambda t: (spot(m, 0.2 + speed * t, 0.04), [5.0], spot(n, 0.4 + 0.2 * t, 0.08))
    term, G = lr.Source(lambda t: lr.LowRank(*torch(t))), lambda t, X: lr.LowRank(*torch(t))
    A, B = 2e-4 * second_difference(m), 2e-4 * second_difference(n)
    U, V = np.zeros((m, 1)), np.zeros((n, 1))
    return general(A, B, term, lambda t, X: G(t, X).to_dense(), U, V, 1)


def principal_components(rng):
    """X' = AX + XA − X², which draws X to the leading eigenvectors of A."""
    m = 1000
    A = diag(2 / np.arange(1, m + 1) ** 0.5) + 1e-7 * second_difference(m)
    U = rng.standard_normal((m, 4)) / m**0.5
    return general(A, None, lr.Factored(lambda t, Y: -(Y @ Y)), lambda t, X: -X @ X, U, U, 3)


def double_bracket(rng):
    """Brockett's flow, which sorts the eigenvalues."""
    m = 20
    N, U = np.diag(grid(m)), rng.standard_normal((m, m)) / m**0.5
    bracket = lambda P, Q: P @ Q - Q @ P
    G = lambda t, X: bracket(X, bracket(X, N))
    return general(zero(m), None, G, G, U, U, 20)


def chirp(rng):
    m, rate = 150, rng.uniform(40, 120)
    F, amplitude = bumps(rng, m, 1), lambda t: 1 + np.sin(rate * t * t)
    term = lr.Source(lr.LowRank(F, [1], F), amplitude) + lr.Polynomial([0, 0, -1])
    G = lambda t, X: amplitude(t) * F @ F.T - X * X
    return general(0.005 * second_difference(m), None, term, G, F, F, 1)


def driven(A, L, psi, T):
    """Lindblad's equation with the jump L, where A(t) is −i times the Hamiltonian."""
    drift = lambda t: A(t) - H(L) @ L / 2
    problem = lr.Problem(drift, lr.Product(L, L), lr.LowRank(psi, [1.0], psi), (0, T))
    slope = lambda t, X: drift(t) @ X + X @ H(drift(t)) + L @ X @ H(L)
    return Entry(problem, slope, psi @ H(psi))


def kerr(rng):
    """A nonlinear cavity under a modulated drive."""
    m, drive = 30, rng.uniform(1, 2)
    a = np.diag(np.sqrt(np.arange(1.0, m)), 1)
    A = lambda t: -1j * (0.1 * a.T @ a.T @ a @ a + drive * np.cos(2 * t) * (a + a.T))
    return driven(A, 0.4 * a, np.eye(m, 1) + 0j, 4)


def landau_zener(rng):
    gap = rng.uniform(0.5, 1.5)
    A = lambda t: -1j * np.array([[2 * (t - 10), gap], [gap, 2 * (10 - t)]])
    return driven(A, 0.1 * np.diag([1.0, -1.0]), np.eye(2, 1) + 0j, 20)


def swift_hohenberg(rng):
    """The mixed fourth derivative is a stiff product."""
    m = 64
    L = second_difference(m) / 40**2
    A = sp.csr_array(-L @ L - 2 * L - (1 - 0.3) / 2 * sp.eye_array(m))
    mixed, on_arrays = products((-2 * L, L))
    term, G = mixed + lr.Polynomial([0, 0, 0, -1]), lambda t, X: on_arrays(t, X) - X**3
    return general(
        A, None, term, G, 0.5 * spot(m, 0.5, 0.06), spot(m, rng.uniform(0.4, 0.6), 0.06), 15
    )


def ignition(rng):
    """A reaction that runs away, until its fuel is spent."""
    m, f = 120, lambda X: 0.3 * (1 - X) * np.exp(5 * X)
    U = rng.uniform(0.4, 0.6) * spot(m, 0.5, 0.2)
    return general(0.01 * second_difference(m), None, lr.Entrywise(f), lambda t, X: f(X), U, U, 1)


def multiplicative_noise(rng):
    """The second moment of a heat equation that is stirred by white noise."""
    m = 150
    N, B = rng.uniform(0.05, 0.1) * difference(m), bumps(rng, m, 2)
    noise, on_arrays = products((N, N))
    term, G = noise + lr.Source(lr.LowRank(B, [1, 1], B)), lambda t, X: on_arrays(t, X) + B @ B.T
    return general(0.01 * second_difference(m), None, term, G, 0 * B, 0 * B, 1)


def porous_medium(rng):
    """Nonlinear diffusion, hidden in a callable."""
    m = 48
    L = 0.02 * second_difference(m)
    G = lambda t, X: L @ X**2 + (L @ X.T**2).T
    return general(zero(m), None, G, G, spot(m, 0.5, 0.15), bumps(rng, m, 1), 1)


def kuramoto(rng):
    """A sheet of phase oscillators, coupled through their mean."""
    m = 60
    speeds = np.add.outer(rng.normal(0, 0.4, m), rng.normal(0, 0.4, m))
    G = lambda t, X: speeds + 2 * (np.exp(1j * X).mean() * np.exp(-1j * X)).imag
    U, V = rng.standard_normal((2, m, 2))
    return general(1e-4 * second_difference(m), None, G, G, U, V, 6)


def korteweg_de_vries(rng):
    """A wave of another height in each column, until it is steep: this grid blows up later."""
    m, n = 128, 12
    D = difference(m, periodic=True)
    term, G = -lr.Product(None, None) * lr.Product(D, None), lambda t, X: -X * (D @ X)
    U, V = np.cos(2 * np.pi * np.arange(m) / m)[:, None], rng.uniform(0.5, 1, (n, 1))
    return general(sp.csr_array(-2e-4 * D @ D @ D), zero(n), term, G, U, V, 0.15)


LARGE_KINDS = [
    *(fractional_diffusion, kramers, ageing_population, network, uncertain_conductivity),
    *(gene_expression, quantum_walk, telegraph, welding, principal_components),
]
SMALL_KINDS = [
    *(double_bracket, chirp, kerr, landau_zener, swift_hohenberg, ignition),
    *(multiplicative_noise, porous_medium, kuramoto, korteweg_de_vries),
]
