"""Four unlike methods of SciPy's on the full matrix, each taken a step at a time."""

import importlib
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .budget import LARGE, Pace
from .chords import Scan
from .reference import Array, dense
from .time_intervals import Interval, margin

Slope = Callable[[float, Array], Array]

# The absolute tolerance follows the size of X: a method starts afresh when that has moved so far.
_RESCALE = 30.0
# Sizes below this are not told from zero.
_TINY = 1e-280
# A Jacobian is dense up to the first number of unknowns, and may be so up to the second.
_ALWAYS_DENSE, _MOST_DENSE = 200, 3000
_MOST_NONZEROS = 10**7
# Eigenvectors only guide Newton's iteration, which converges while they keep a few digits.
_WORST_CONDITION = 1e12
# The piece around a feature has at least so many gaps between stages.
_STEPS_AT_FEATURE = 16


class Method(NamedTuple):
    #: Its class in scipy.integrate.
    name: str
    #: Its tolerance, and that for a large matrix.
    rtol: float
    large_rtol: float
    #: Its step, in units of the longest gap between its stages. No two have a common multiple.
    reach: float
    #: Its stages and temporaries, in matrices of X's size.
    arrays: int


# Radau's error is far below its tolerance, which bounds an estimate of lower order.
DOP853 = Method("DOP853", 1e-13, 1e-8, math.pi, 30)
ADAMS = Method("LSODA", 1e-13, 1e-9, math.sqrt(0.8), 30)
RADAU = Method("Radau", 1e-9, 1e-6, math.sqrt(3), 60)
BDF = Method("BDF", 1e-12, 1e-8, math.e / 3, 40)


class ComplexSlope(Exception):
    """The slope is complex at a real state."""


class Unsuitable(Exception):
    """Newton's iteration cannot be set up in this way."""


@dataclass
class Equation:
    """X' = slope(t, X). X0 has the type of the solution."""

    slope: Slope
    X0: Array
    t_span: tuple[float, float]
    pace: Pace
    #: A and B, if the slope has a constant part AX + XB* that may be stiff.
    sides: tuple[Any, Any] | None = None

    def as_vector(self, X: Array) -> Array:
        """Flatten X to a real vector, since G need not be holomorphic."""
        return np.ascontiguousarray(X, self.X0.dtype).ravel().view(float)

    def as_matrix(self, x: Array) -> Array:
        return np.ascontiguousarray(x).view(self.X0.dtype).reshape(self.X0.shape)

    def at(self, t: float, X: Array) -> Array:
        self.pace.check()
        F = self.slope(t, X)
        if np.iscomplexobj(F) and not np.iscomplexobj(X):
            raise ComplexSlope
        return F

    @property
    def stiffness(self) -> float:
        """T(‖A‖₁ + ‖B‖₁), as far as their entries are known."""
        sizes = [abs(A).sum(axis=0).max() for A in self.sides or () if hasattr(A, "sum")]
        return float(sum(sizes)) * (self.t_span[1] - self.t_span[0])

    @cached_property
    def generic_state(self) -> Array:
        """A state near X0, moved towards its mean, at which no part of G vanishes by chance."""
        weights = 1e-3 * np.random.default_rng(1).uniform(size=self.X0.shape)
        centre = self.X0.mean() if np.ptp(self.X0.real) else 0.0 if self.X0.any() else 1.0
        return self.X0 + weights * (centre - self.X0)


def _modes(A: Any) -> tuple[Array, Array, Array]:
    """Return the eigenvalues, the eigenvectors and their inverse."""
    A = dense(A)
    if np.array_equal(A, A.conj().T):
        rates, V = np.linalg.eigh(A)
        return rates, V, V.conj().T
    rates, V = np.linalg.eig(A)
    inverse = np.linalg.inv(V)
    if not np.abs(inverse).max() < _WORST_CONDITION:
        raise Unsuitable
    return rates, V, inverse


def _two_sided(V: Array, R: Array, W: Array) -> Array:
    """Return V R W*. With real V and W, two real products cost half of a complex one."""
    if np.isrealobj(V) and np.isrealobj(W) and np.iscomplexobj(R):
        return V @ R.real.copy() @ W.T + 1j * (V @ R.imag.copy() @ W.T)
    return V @ R @ W.conj().T


class LinearJacobian:
    """Newton's iteration with L(X) = AX + XB* for the Jacobian. It suffices unless G is stiff."""

    def __init__(self, equation: Equation) -> None:
        self._equation, (m, n) = equation, equation.X0.shape
        #: In evaluations of the slope: the set-up, one evaluation with its solve, a factorization.
        self.costs = (m**3 + n**3) / (10 * m * n), 2 + (m + n) / 50, 0.0

    def set_up(self) -> None:
        (m, n), sides = self._equation.X0.shape, self._equation.sides
        if sides is None or not self._equation.pace.fits(6 * 16 * (m * m + n * n)):
            raise Unsuitable
        self._left = _modes(sides[0])
        self._right = self._left if sides[1] is sides[0] else _modes(sides[1])
        self._rates = np.add.outer(self._left[0], self._right[0].conj())

    def _resolvent(self, shift: complex, R: Array) -> Array:
        """Return (shift − L)⁻¹ R."""
        (_, V, V_inverse), (_, W, W_inverse) = self._left, self._right
        in_modes = _two_sided(V_inverse, R, W_inverse) / (shift - self._rates)
        return _two_sided(V, in_modes, W)

    def _solve(self, shift: complex, b: Array) -> Array:
        """Apply the resolvent to a vector, in which Radau has an imaginary unit of its own."""
        as_vector, as_matrix = self._equation.as_vector, self._equation.as_matrix
        if np.isrealobj(X0 := self._equation.X0):
            y = self._resolvent(shift, b.reshape(X0.shape)).ravel()
            return y.real if np.isrealobj(b) else y
        if np.isrealobj(b):
            return as_vector(self._resolvent(shift, as_matrix(b)))
        first, second = as_matrix(b.real), as_matrix(b.imag)
        plus = self._resolvent(shift, first + 1j * second)
        minus = self._resolvent(shift.conjugate(), first - 1j * second)
        return as_vector((plus + minus) / 2) + 1j * as_vector((plus - minus) / 2j)

    def solver(self, make: Callable[..., Any], method: Method, size: int) -> Any:
        """Make SciPy's solver use our resolvent in place of its LU factors.

        Radau factors shift·I − J, and BDF I − cJ. With numbers for I and J, the "factors" are that
        shift or that c.
        """
        solver = make(jac=sp.csc_array((size, size)))
        solver.lu = lambda number: number
        if method is RADAU:
            solver.I, solver.J, solver.solve_lu = 1.0, 0.0, self._solve
        else:
            solver.I, solver.J, solver.solve_lu = 0.0, -1.0, lambda c, b: self._solve(1 / c, b / c)
        return solver


class WholeJacobian:
    """Newton's iteration with the Jacobian of the whole slope, by differences."""

    def __init__(self, equation: Equation) -> None:
        self._equation, self._pattern = equation, None
        self._size = equation.as_vector(equation.X0).size
        #: As those of LinearJacobian.
        self.costs = 100.0 * sum(equation.X0.shape), 4.0, self._size / 10

    def _coupling(self, axis: int) -> Any:
        """Find which rows of the slope depend on which rows of X; or the same for columns."""
        equation, (start, end) = self._equation, self._equation.t_span
        X, t = equation.generic_state, start + 0.618 * (end - start)
        F, count, reached = equation.at(t, X), X.shape[axis], []
        for line in range(count):
            moved = X.copy()
            np.moveaxis(moved, axis, 0)[line] *= 1 - 1e-3
            reached.append(sp.csr_array((equation.at(t, moved) != F).any(axis=1 - axis)[None]))
            if reached[-1].nnz * self._size > _MOST_NONZEROS:
                raise Unsuitable
        return sp.vstack(reached).T + sp.eye_array(count, dtype=bool)

    def set_up(self) -> None:
        """Bound the pattern of a large Jacobian by the Kronecker product of the couplings."""
        if self._size <= _ALWAYS_DENSE:
            return
        rows, columns = self._coupling(0), self._coupling(1)
        parts = np.ones((self._size // self._equation.X0.size,) * 2)  # real and imaginary
        nonzeros = rows.nnz * columns.nnz * parts.size
        if self._size <= _MOST_DENSE and nonzeros > self._size**2 / 10:
            return
        if nonzeros > _MOST_NONZEROS or not self._equation.pace.fits(1000 * nonzeros):
            raise Unsuitable
        self._pattern = sp.kron(sp.kron(rows, columns, "csr"), parts, "csc")
        self.costs = self.costs[0], 15.0, 40 * nonzeros / self._size

    def solver(self, make: Callable[..., Any], method: Method, size: int) -> Any:
        return make(jac_sparsity=self._pattern)


class Integration:
    """One method on its way to the end. An implicit one needs a ``newton``.

    A step in which the ``scan`` finds a feature is taken back, and the feature gets a piece of its
    own with short steps.
    """

    def __init__(
        self,
        equation: Equation,
        pieces: Sequence[Interval],
        least_size: float,
        method: Method,
        newton: LinearJacobian | WholeJacobian | None = None,
        scan: Scan | None = None,
    ) -> None:
        self._equation, self._pieces, self._least = equation, pieces, least_size
        self.method, self.newton = method, newton
        self._scan = scan
        #: Whether the scan has found anything.
        self.met_a_feature = False
        #: The time that it has reached, and what that took, in evaluations of the slope.
        self.t, self.work = equation.t_span[0], 0.0
        #: The least work that it is known to need.
        self.least_work = 0.0
        self.result: Array | None = None
        #: Each item is a step. Raises FloatingPointError where it cannot go on.
        self.steps = self._steps()

    @property
    def share(self) -> float:
        start, end = self._equation.t_span
        return (self.t - start) / (end - start)

    @property
    def expected_work(self) -> float:
        """The work for the whole span. A slow start counts for little, since steps may grow."""
        return max(self.least_work, self.work / (self.share + 0.2))

    def _solver(self, piece: Interval, done: float, x: Array, size: float) -> Any:
        """Make a solver whose time starts at zero, so that its first steps can be very short."""
        equation, method, newton = self._equation, self.method, self.newton
        length, cost = piece.end - piece.start, newton.costs[1] if newton else 1.0
        inset = min(margin(equation.t_span), length / 4)

        def slope(s: float, x: Array) -> Array:
            self.work += cost
            t = piece.start + min(max(done + s, inset), length - inset)
            return equation.as_vector(equation.at(t, equation.as_matrix(x)))

        rtol = method.large_rtol if equation.X0.size > LARGE else method.rtol
        # After a long decay, a source that sets in would overflow the norms of the error.
        size = max(size, 1e-15 * length * np.abs(slope(0.0, x)).max())
        settings = {"rtol": rtol, "atol": rtol * size / _RESCALE}
        settings["max_step"] = method.reach * piece.longest_gap
        kind = getattr(importlib.import_module("scipy.integrate"), method.name)
        make = lambda **more: kind(slope, 0.0, x, length - done, **settings, **more)
        if method is ADAMS:  # with a Jacobian of zeros, LSODA stays explicit and needs no matrix
            return make(jac=lambda s, x: np.zeros((1, x.size)), lband=0, uband=0)
        if newton is None:
            return make()
        solver = newton.solver(make, method, x.size)
        # SciPy's own asks for more digits than a stiff slope has.
        solver.newton_tol = 0.03 * BDF.rtol / method.rtol
        return solver

    def _around_feature(
        self, piece: Interval, start: float, first: Array, end: float, last: Array
    ) -> list[Interval]:
        """If this step holds a feature, split the rest of the piece: before, at and after it."""
        scan, as_matrix = self._scan, self._equation.as_matrix
        shares = scan and scan.first_feature(start, as_matrix(first), end, as_matrix(last))
        if not (scan and shares):
            return []
        self.met_a_feature = True
        early, late = (min(start + share * (end - start), piece.end) for share in shares)
        gap = min(scan.spacing, (late - early) / _STEPS_AT_FEATURE)
        return [
            Interval(start, early, piece.longest_gap),
            Interval(early, late, gap),
            Interval(late, piece.end, piece.longest_gap),
        ]

    def _steps(self) -> Iterator[None]:
        x, least = self._equation.as_vector(self._equation.X0), max(self._least, _TINY)
        ahead = deque(self._pieces)
        while ahead:
            piece = ahead.popleft()
            done, length = 0.0, piece.end - piece.start
            while done < length:
                size = now = max(np.abs(x).max(), least)
                least = least if size == least else _TINY
                solver, instead = self._solver(piece, done, x, size), list[Interval]()
                while solver.status == "running" and size / _RESCALE < now < size * _RESCALE:
                    before = piece.start + done + solver.t
                    factorizations, failure = solver.nlu, solver.step()
                    now = max(np.abs(solver.y).max(), least)
                    if failure or not math.isfinite(now):
                        raise FloatingPointError
                    if self.newton:
                        self.work += (solver.nlu - factorizations) * self.newton.costs[2]
                    after = piece.start + done + solver.t
                    if instead := self._around_feature(piece, before, x, after, solver.y):
                        break
                    x, self.t = solver.y, after
                    yield
                is_midway = solver.status == "running" and not instead
                if is_midway and done + solver.t == done:
                    raise FloatingPointError  # X changes thirtyfold in no time
                done = done + solver.t if is_midway else length
                ahead.extendleft(reversed(instead))
                solver.__dict__.clear()  # it refers to itself, and would keep its stages alive
        self.result = self._equation.as_matrix(x)
