"""Random problems that qualify for each of the solver's shortcuts, or nearly do.

Every part is made twice: as a user would give it to the library, and on plain arrays.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from plain_schemes import Equation, H
from scipy.sparse.linalg import aslinearoperator

import lrsolvers as lr

FORMATS = [
    np.array,
    np.asfortranarray,
    np.ndarray.tolist,
    aslinearoperator,
    *(sp.csr_array, sp.csc_array, sp.coo_array, sp.lil_array, sp.dok_array, sp.bsr_array),
    sp.csr_matrix,
]
STENCILS = ["dirichlet", "neumann", "cell-centred dirichlet", "periodic", "periodic convection"]
STRUCTURES = [
    *STENCILS,
    *("zero", "diagonal", "one-sided neumann", "variable", "wide band", "convection", "upwind"),
    *("schroedinger", "dense hermitian", "dense", "jordan", "unstable"),
]
NEAR_MISSES = [None, None, None, "corner", "diagonal", "band", "far entry"]
STARTS = ["low rank", "low rank", "full rank", "graded", "bump", "sparse", "zero"]


@dataclass
class Drawn:
    problem: lr.Problem
    equation: Equation
    #: What was drawn, for the message of a test that fails.
    description: list[str]
    steps: int = 12
    #: DOP853's absolute tolerance, relative to X0: a number, or one for each entry.
    atol: float | np.ndarray = 1e-14
    #: Whether any part of the span tests as much as the whole.
    is_uniform: bool = False

    def shortened(self):
        """The first third of the steps, where those will do."""
        if not self.is_uniform:
            return self
        problem, T = copy.copy(self.problem), self.equation.T / 3
        problem.t_span = (0, T)
        equation = replace(self.equation, T=T)
        return replace(self, problem=problem, equation=equation, steps=self.steps // 3)


class Draw:
    """One problem. If it is ``hermitian``, all of its parts keep X so, or nearly so."""

    def __init__(self, seed):
        self.rng, self.description = np.random.default_rng(seed), []
        self.is_complex, self.hermitian = self.rng.random(2) < (0.35, 0.4)
        # At 400 rows sparse solves are cheapest. Beyond 150 x 150 a polynomial keeps its factors.
        sizes = self.rng.integers([1, 4, 17, 151, 401], [4, 17, 41, 160, 420])
        m = int(self.rng.choice(sizes, p=[0.06, 0.8, 0.1, 0.015, 0.025]))
        self.hermitian &= m < 400
        is_square = self.hermitian or (m < 400 and self.rng.random() < 0.4) or 150 < m < 400
        n = m if is_square else int(self.rng.integers(1, 13))
        self.shape = (m, n) if self.rng.random() < 0.5 else (n, m)
        self.description += [f"{self.shape}, complex={self.is_complex}, hermitian={self.hermitian}"]

    def pick(self, options):
        found = options[self.rng.integers(len(options))]
        self.description.append(getattr(found, "__name__", str(found)))
        return found

    def numbers(self, *shape):
        values = self.rng.standard_normal(shape)
        if self.is_complex and self.rng.random() < 0.6:
            return (values + 1j * self.rng.standard_normal(shape)) / np.sqrt(2)
        return values

    def scalar(self):
        """Real, unless nothing needs X to stay Hermitian or real. Now and then complex anyway."""
        size = self.rng.choice([-1, 1]) * self.rng.uniform(0.3, 1)
        chance = 0.6 if self.is_complex and not self.hermitian else 0.04
        return size * self.pick([1j, 0.6 - 0.8j]) if self.rng.random() < chance else size

    def smooth(self, size, count):
        """Columns with entries of about 1."""
        waves = np.cos(np.outer(np.linspace(0, 1, size), self.rng.uniform(0, 9, 4)) + 1)
        return waves @ self.numbers(4, count) / 2

    def structure(self, m):
        kind, random = self.pick(STRUCTURES), self.rng.random
        below, above, one = np.eye(m, k=-1), np.eye(m, k=1), np.eye(m)
        A = below + above - 2 * one
        if kind in ("neumann", "cell-centred dirichlet"):
            A[0, 0] = A[-1, -1] = -1 if kind == "neumann" else -3
        if kind == "one-sided neumann" and m > 1:
            A[0, 1] = A[-1, -2] = 2
        if kind.startswith("periodic"):
            drift = random() * (kind != "periodic")
            A = (1 + drift) * np.roll(one, 1, 0) + (1 - drift) * np.roll(one, -1, 0) - 2 * one
        differences, dense = np.diff(np.eye(m + 2), axis=0)[:, 1:-1], self.numbers(m, m) / m**0.5
        others = {
            "zero": lambda: 0 * one,
            "diagonal": lambda: np.diag(self.numbers(m) - 1),
            "variable": lambda: -differences.T * (0.2 + random(m + 1)) @ differences,
            "wide band": lambda: -A @ A / 4,
            "convection": lambda: 0.1 * A + self.rng.uniform(-1, 1) * (below - above),
            "upwind": lambda: 1.9 * below + 0.1 * above - self.pick([2, 1.5]) * one,
            "schroedinger": lambda: 1j * (A - np.diag(random(m))),
            "dense hermitian": lambda: -dense @ H(dense),
            "dense": lambda: dense - one,
            "jordan": lambda: above - one,
            "unstable": lambda: 0.3 * A + np.diag(0.3 * random(m)),
        }
        A = others[kind]() if kind in others else A
        if kind in STENCILS:
            A = self.pick([1, 1, 1j, 0.6 + 0.8j] if self.is_complex else [1]) * A
            A = A + self.pick([0, 0, 0.1, -0.3]) * one
        row = self.rng.integers(m)
        places = {"corner": (-1, -1), "diagonal": (row, row), "band": (row, row - 1)}
        if miss := self.pick(NEAR_MISSES):
            A[places.get(miss, (0, m // 2))] += self.pick([1e-15, 1e-9, 1e-5, 0.1])
        return self.pick([0.3, 1, 1, 3, 10]) * A

    def sides(self):
        """A and B as arrays, and A and A_right as they are given."""
        (m, n), given = self.shape, lambda M: self.pick(FORMATS)(M)
        A = self.structure(m)
        if m == n and (self.hermitian or self.rng.random() < 0.4):
            how = self.pick(["the same", "the same", "the same", "a copy", "nearly a copy"])
            B = A * (1 + 1e-6) if how == "nearly a copy" else A
            return A, B, given(A), None if how == "the same" else given(B)
        B = self.structure(n)
        return A, B, given(A), given(B)

    def matrix(self, kind):
        """Of X's shape, with entries up to 1: as an array, and as it is given."""
        (m, n), rank = self.shape, min(*self.shape, int(self.rng.integers(1, 5)))
        if kind == "zero":
            return np.zeros(self.shape), np.zeros(self.shape)
        if kind == "full rank":
            rank = min(m, n, 40)
        side = {
            "full rank": lambda size: self.numbers(size, rank),
            "bump": lambda size: np.exp(-((np.c_[:size] - size * self.rng.random(rank)) ** 2)),
            "graded": lambda size: (
                self.smooth(size, rank) * 0.1 ** self.rng.uniform(0, 9, (size, 1))
            ),
            "sparse": lambda size: np.eye(size)[:, self.rng.integers(size, size=rank)],
        }.get(kind, lambda size: self.smooth(size, rank))
        U = side(m)
        V, weights = (
            U if self.hermitian else side(n),
            self.pick([0.7, 0.3, 1e-3]) ** np.arange(rank),
        )
        S = np.diag(weights * self.rng.choice([-1, 1, 1], rank))
        if self.hermitian and self.rng.random() < 0.3:
            S = S + self.pick([1e-16, 1e-13, 1e-8, 1e-3]) * np.triu(np.ones_like(S), 1)
        S = S / np.abs(U @ S @ H(V)).max()
        X = U @ S @ H(V)
        form = self.pick(["factors", "factors", "array", "sparse"])
        return X, {"factors": lr.LowRank(U, S, V), "array": X, "sparse": sp.csr_array(X)}[form]

    def coefficient(self, size):
        """L or R of a product, of norm about 1: as an array, and as it is given."""
        kind = self.pick(["identity", "diagonal", "band", "dense", "operator", "thin"])
        if kind == "identity":
            return np.eye(size), None
        if kind == "thin":
            U, V = (self.smooth(size, 2) / size**0.5 for _ in "UV")
            return U @ H(V), lr.LowRank(U, np.ones(2), V)
        M = np.diag(self.smooth(size, 1)[:, 0])
        if kind != "diagonal":
            M = (M + np.roll(M, 1, 0) - np.eye(size, k=1)) / 2
        if kind == "dense":
            return (M := self.numbers(size, size) / (2 * size**0.5)), M
        return M, aslinearoperator(M) if kind == "operator" else sp.csr_array(M)

    def amplitude(self, may_be_complex=True):
        """As a function, and as it is given."""
        kinds = ["constant", "constant", "wave", "ramp"]
        kind = self.pick(kinds + ["phase"] * bool(self.is_complex and may_be_complex))
        found = {"wave": np.cos, "ramp": lambda t: 2 * t, "phase": lambda t: np.exp(1j * t)}.get(
            kind
        )
        return found or (lambda t: 1.0), found

    def source(self):
        Q, given = self.matrix(self.pick(["low rank", "low rank", "full rank", "bump", "sparse"]))
        f, amplitude = self.amplitude(may_be_complex=False)
        return lambda t, X: f(t) * Q, lr.Source(given, amplitude)

    def varying_source(self):
        Q, given = self.matrix("low rank")
        return lambda t, X: (1 - 2 * t) * Q, lr.Source(lambda t: (1 - 2 * t) * given)

    def harmonics(self):
        """Sources with the same factors."""
        U = self.smooth(self.shape[0], 2)
        V = U if self.hermitian else self.smooth(self.shape[1], 2)
        first, second = (lr.LowRank(U, S, V) for S in ([0.3, 0.1], [-0.2, 0.2]))
        plain = lambda t, X: U * (np.cos(t) * np.r_[0.3, 0.1] + t * np.r_[-0.2, 0.2]) @ H(V)
        return plain, lr.Source(first, np.cos) + lr.Source(second, lambda t: t)

    def product(self):
        (L, left), (R, right) = map(self.coefficient, self.shape)
        f, amplitude = self.amplitude()
        if not self.hermitian:
            return lambda t, X: f(t) * L @ X @ H(R), lr.Product(left, right, amplitude)
        term = lr.Product(left, right, amplitude) + lr.Product(right, left, amplitude)
        return lambda t, X: f(t) * (L @ X @ H(R) + R @ X @ H(L)) / 2, term / 2

    def hadamard(self):
        W, given = self.matrix(self.pick(["low rank", "full rank", "sparse"]))
        f, amplitude = self.amplitude()
        return lambda t, X: f(t) * W * X, lr.Hadamard(given, amplitude)

    def polynomial(self):
        degree = self.pick([0, 1, 2, 3, 3, 4])
        present = np.r_[self.rng.random(degree) < 0.5, True]
        c = [self.scalar() * is_present / (1 + k) for k, is_present in enumerate(present)]
        return lambda t, X: np.polyval(c[::-1], X), lr.Polynomial(c)

    def entrywise(self):
        def saturating(X):
            return X / (1 + abs(X) ** 2)

        def schroedinger(X):
            return 1j * abs(X) ** 2 * X

        f = self.pick([np.sin, saturating, np.conj, np.real, schroedinger][: 4 + self.is_complex])
        return lambda t, X: f(X), lr.Entrywise(f, sampled=self.pick([False, True]))

    def factored(self):
        size = np.prod(self.shape)
        term = lr.Factored(lambda t, Y: Y @ Y.H @ Y * (-np.cos(t) / size))
        return lambda t, X: X @ H(X) @ X * (-np.cos(t) / size), term

    def function(self):
        G = lambda t, X: np.cos(X + t) - X.mean()
        return G, lr.Source(np.zeros(self.shape)) + G if self.rng.random() < 0.5 else G

    def field(self):
        """A product of two linear terms, one with a thin side, as in Vlasov's equation."""
        thin = int(self.rng.integers(2))
        u, v = (self.smooth(self.shape[thin], 1) / self.shape[thin] ** 0.5 for _ in "uv")
        pairs = [self.coefficient(self.shape[1 - thin]), (u @ H(v), lr.LowRank(u, [1.0], v))]
        (L, left), (R, right) = pairs if thin else pairs[::-1]
        (f, amplitude), (plain, term) = self.amplitude(), self.product()
        return (
            lambda t, X: f(t) * (L @ X @ H(R)) * plain(t, X),
            lr.Product(left, right, amplitude) * term,
        )

    def term(self, depth=0):
        """A sum, a multiple, an entrywise product or a leaf: on arrays, and as it is given."""
        shape = self.pick(
            ["leaf"] * (1 + 3 * depth) + ["sum", "difference", "multiple"] * 2 + ["∘"]
        )
        if shape == "leaf" or depth == 3:
            leaves = [self.source, self.varying_source, self.harmonics, self.product, self.hadamard]
            leaves += [self.polynomial, self.entrywise, self.factored, self.function, self.field]
            return self.pick([*leaves, self.source, self.polynomial, self.product])()
        f, first = self.term(depth + 1)
        if not hasattr(first, "leaves"):  # a plain function has no arithmetic of its own
            return f, first
        if shape == "multiple":
            c = self.scalar()
            return lambda t, X: c * f(t, X), c * first
        g, second = self.term(depth + 1)
        combine = {"sum": np.add, "difference": np.subtract, "∘": np.multiply}[shape]
        given = {"sum": first.__add__, "difference": first.__sub__, "∘": first.__mul__}[shape]
        return lambda t, X: combine(f(t, X), g(t, X)), given(second)


def ordinary(source):
    A, B, given_A, given_B = source.sides()
    X0, given_X0 = source.matrix(source.pick(STARTS))
    size = source.pick([0.7, 0.7, 0.7, 1e-8])
    G, term = source.term() if source.rng.random() < 0.95 else (lambda t, X: 0 * X, None)
    T = source.pick([0.2, 0.4])
    problem = lr.Problem(given_A, term, size * given_X0, (0, T), given_B)
    return Drawn(problem, Equation(A, B, G, size * X0, T), source.description, is_uniform=True)


def _square(source, A, G, term, X0, T, **more):
    problem = lr.Problem(source.pick(FORMATS)(A), term, X0, (0, T))
    return Drawn(problem, Equation(A, A, G, X0, T), source.description, **more)


def strong_convection(source):
    """A is as lopsided as in bad units."""
    rng, m = source.rng, int(source.rng.integers(6, 24))
    speed, back = rng.uniform(4, 14), source.pick([0.2, 0.025, -0.025, 1e-3])
    A = speed * (np.eye(m, k=-1) + back * np.eye(m, k=1) - source.pick([0, 0.2, 1]) * np.eye(m))
    x = np.linspace(0, 1, m)
    u, q = np.exp(-source.pick([30, 3000]) * (x - rng.choice(x)) ** 2), np.sin(3 * x + 1)
    G, term = lambda t, X: -(X**3) / 9, lr.Polynomial([0, 0, 0, -1 / 9])
    if rng.random() < 0.5:
        G, term = lambda t, X: np.outer(q, q), lr.Source(np.outer(q, q))
    return _square(source, A, G, term, np.outer(u, u), 0.5, steps=24)


def bad_units(source):
    rng, m = source.rng, int(source.rng.integers(2, 12))
    units = source.pick([1e1, 1e2, 1e3]) ** rng.integers(-1, 2, (m, 1))
    A = units * (source.numbers(m, m) / m**0.5 - np.eye(m)) / units.T
    X0, Q = (F @ H(F) for F in (units * source.numbers(m, 2) for _ in "XQ"))
    atol = 1e-14 * units * units.T / units.max() ** 2
    return _square(source, A, lambda t, X: np.cos(t) * Q, lr.Source(Q, np.cos), X0, 1, atol=atol)


def faint_growth(source):
    """A state starts near rounding error, and grows to the size of the others."""
    rng, m = source.rng, int(source.rng.integers(2, 7))
    faint, A, X0 = source.pick([1e-13, 1e-15, 1e-17]), np.zeros((m, m)), np.zeros((m, m))
    A[1:, 1:] = np.diag(rng.uniform(-1, 0, m - 1)) - source.pick([0, -np.log(faint) / 2]) * np.eye(
        m - 1
    )
    A[0, 0] = A[1, 1] - np.log(faint) / 2
    X0[0, 0], X0[1:, 1:] = faint, np.diag(rng.uniform(0.5, 1, m - 1))
    return _square(source, A, lambda t, X: 0 * X, None, X0, 1, atol=1e-50)


def front(source):
    """It runs into an unstable state, in which any noise grows by sixteen decades."""
    m = int(source.rng.integers(40, 70))
    A = source.pick([0.01, 0.02]) * (np.eye(m, k=1) + np.eye(m, k=-1) - 2 * np.eye(m))
    X0 = np.outer(np.abs(np.arange(m) - source.pick([0, 5, m - 1])) < 2, [0.5, 0.3])
    equation = Equation(A, np.zeros((2, 2)), lambda t, X: X - X**3, X0, 37)
    problem = lr.Problem(source.pick(FORMATS)(A), lr.Polynomial([0, 1, 0, -1]), X0, (0, 37), 0)
    return Drawn(problem, equation, source.description, steps=120)


def draw(seed):
    """Every family comes within any forty seeds in a row."""
    rare = [strong_convection, bad_units, strong_convection, faint_growth, front]
    family = rare[seed // 8 % len(rare)] if seed % 8 == 0 else ordinary
    source = Draw(seed)
    source.description.append(family.__name__)
    return family(source)
