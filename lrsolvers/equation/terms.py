"""What G offers an integrator; sums and entrywise products of terms; plain callables."""

from __future__ import annotations

import dis
import inspect
import numbers
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers import validate
from lrsolvers.equation import growth
from lrsolvers.equation.substep import Basis, FixedBases, Slope
from lrsolvers.equation.values import (
    FactoredValue,
    MatrixValue,
    ScaledValue,
    Value,
    WeightedValue,
    combination,
    factors_of,
)
from lrsolvers.linalg.algebra import H, sketch_vectors
from lrsolvers.linalg.conversion import as_factors, to_array, to_factors
from lrsolvers.linalg.entrywise import Pairs, significant_pairs
from lrsolvers.linalg.lowrank import LowRank, Truncation, diagonalized, factored, is_diagonal
from lrsolvers.memory import require_dense
from lrsolvers.validate import Array

# With these a function can reach an argument without naming it.
_INDIRECT = {"locals", "vars", "eval", "exec", "_getframe", "currentframe"}


def ignores_time(f: Any) -> bool:
    """True only for a plain function whose code never mentions its first argument."""
    if not inspect.isfunction(f) or f.__code__.co_argcount == 0:
        return False
    code = f.__code__
    name = code.co_varnames[0]
    if name in code.co_cellvars or _INDIRECT.intersection(code.co_names):
        return False
    for instruction in dis.get_instructions(code):
        names = (
            instruction.argval if isinstance(instruction.argval, tuple) else [instruction.argval]
        )
        if "FAST" in instruction.opname and name in names:
            return False
    return True


#: A term in the coordinates of a frame: from t and a core, the projection of G and G itself.
Reduced = Callable[[float, Array], tuple[Array, Value]]
#: An amplitude in t, or None, and the constant matrix that it scales.
Forcing = tuple[Callable[[float], complex] | None, Any]
#: A function of t alone that changes where a term does, and the number of entries that it forms.
Signal = tuple[Callable[[float], Any], int]
#: From shares of a chord, from 0 to 1, to a row of numbers for each that change where a term does.
ChordSignal = Callable[[Array], Array]


@dataclass(frozen=True)
class Chord:
    """The straight line from the state ``first`` at the time ``start`` to ``last`` at ``end``."""

    start: float
    first: LowRank | Array
    end: float
    last: LowRank | Array

    def times(self, shares: Array) -> list[float]:
        return (self.start + shares * (self.end - self.start)).tolist()


class SymmetryLost(Exception):
    """A term that was taken to keep X Hermitian has found that it does not."""


@dataclass
class Assumptions:
    """What the solver has learnt of the equation, and its terms have to respect."""

    #: The factor by which the equation may magnify an error. Terms approximate that much better.
    magnification: float = 1.0
    #: Whether only one side of X is computed, so that a term must keep X Hermitian.
    hermitian: bool = False


@dataclass(frozen=True)
class Setting:
    """What one solve tells its terms. They may add figures to ``stats``."""

    shape: tuple[int, int]
    seed: int
    stats: dict[str, Any]
    duration: float = 1.0
    #: A few entries of X0, at which a user's function may be tried.
    entries: Array | None = None
    #: The relative error to which terms may be sampled.
    sampling: float | None = None
    assumptions: Assumptions = field(default_factory=Assumptions)

    @property
    def argument_rtol(self) -> float:
        """The relative error to which a term may round its argument, or its own factors."""
        return (self.sampling or 0.0) / (10 * self.assumptions.magnification)


@dataclass(frozen=True, eq=False)
class Frame:
    """Matrices U S V*, and the projection test_U* F test_V that recovers S."""

    U: Array
    V: Array
    test_U: Array
    test_V: Array
    hermitian: bool

    def lift(self, S: Array) -> LowRank:
        return factored(self.U, S, self.V, self.hermitian, orthonormal=self.U is self.test_U)

    def on_all_entries(self, f: Callable[[Array], Array]) -> Reduced:
        def reduced(t: float, S: Array) -> tuple[Array, Value]:
            F = f(self.U @ S @ H(self.V))
            return H(self.test_U) @ (F @ self.test_V), MatrixValue(F)

        return reduced


def _multiple(coefficient: complex, matrix: Any) -> Any:
    return matrix if coefficient == 1 else coefficient * matrix


class Term(ABC):
    """A part of G. Terms can be scaled, added, subtracted and multiplied entry by entry, also
    with plain callables."""

    #: Known to be real at real X.
    is_real = False
    #: Whether it forms a full matrix even at factors.
    is_full = False
    #: Whether it applies one function to each entry, and so can be given any part of X.
    is_entrywise = False
    #: Whether it is independent of X.
    is_source = False
    #: Whether ``substep`` works on projected coefficients, and so has no use for a known value.
    projects = False
    __array_ufunc__ = None  # so that a NumPy scalar times a term reaches __rmul__

    @abstractmethod
    def __call__(self, t: float, X: Array) -> Array:
        """G(t, X) on an array. The caller must not change the result."""

    @abstractmethod
    def at(self, t: float, Y: LowRank) -> Value:
        """G(t, Y) on factors."""

    def factors(self, t: float, Y: LowRank) -> LowRank:
        """G(t, Y) as a LowRank, for a term that multiplies it."""
        return factors_of(self.at(t, Y), Y.shape)

    @staticmethod
    def _argument(Y: LowRank, setting: Setting | None) -> LowRank:
        """Y at its numerical rank. The bases of a Galerkin step are much wider than that."""
        return Truncation(Y.rank, rtol=setting.argument_rtol if setting else 0.0)(Y)[0]

    def galerkin(self, frame: Frame) -> Reduced:
        """G for many cores in one frame, so that the work on its bases need be done only once."""

        def reduced(t: float, S: Array) -> tuple[Array, Value]:
            F = self.at(t, frame.lift(S))
            return F.project(frame.test_U, frame.test_V), F

        return reduced

    def restricted(self, U: Array | None = None, V: Array | None = None) -> Slope:
        """The slope f(t, Z) of a K-step on V, an L-step on U, or an S-step on both."""
        if U is None and V is None:
            raise ValueError("give V for a K-step, U for an L-step, or both for an S-step")
        left, right = (None if M is None else Basis(np.array(M)) for M in (U, V))
        return self.substep(FixedBases(left, right))

    def substep(self, fixed: FixedBases) -> Slope:
        """The same, on bases that may share their projections with other substeps."""

        def slope(t: float, Z: Array, known: Value | None = None) -> Array:
            return fixed.project(known or self.at(t, fixed.lift(Z)))

        return slope

    def signals(self, X: Any) -> list[Signal]:
        """How the term depends on t at X, for finding pulses and jumps before stepping."""
        return []

    def entries_on_chords(self, shape: tuple[int, int]) -> int:
        """The work of one sample of ``signals_on``, in entries. It is 0 for a term that is a
        polynomial in X, and so can have no narrow feature there."""
        return 0

    def signals_on(self, chord: Chord) -> list[ChordSignal]:
        """How the term changes along a chord, if it can have a narrow feature in X."""
        return []

    def _sketch_in_time(self, X: Any, cost: int) -> Signal:
        left, right = (vector[:, None] for vector in sketch_vectors(X.shape))
        Y = to_factors(X, hermitian=False) if sp.issparse(X) else as_factors(X)
        return lambda t: self.at(t, Y).project(left, right).item(), cost

    def leaves(self) -> list[tuple[complex, Term]]:
        """The term as a sum of multiples of terms that are neither."""
        return [(1.0, self)]

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        """The largest rate at which ``factor`` times the term makes a small change of X grow.

        Rates under ``slowest`` need not be told apart.
        """
        if isinstance(X, LowRank):
            return growth.on_factors(lambda Y: ScaledValue(factor, self.at(t, Y)), X)
        return growth.on_arrays(lambda X: factor * self(t, X), X)

    def keeps_hermitian(self, real: bool) -> bool:
        """Whether G is known to be Hermitian at Hermitian X (real symmetric X, if ``real``)."""
        return False

    def check_shape(self, shape: tuple[int, int]) -> None:  # noqa: B027
        """Raise ValueError if the term cannot act on matrices of this shape."""

    def prepared(self, setting: Setting) -> Term:
        """The term for one solve, so that nothing it caches outlives the solve."""
        return self

    def forcings(self, shape: tuple[int, int]) -> tuple[list[Forcing], Term | None]:
        """Of a leaf: its parts of the form amplitude(t)·Q, and the term that remains, if any."""
        return [], self

    def split_forcing(
        self, shape: tuple[int, int], constant_only: bool = False
    ) -> tuple[list[Forcing], list[Term]]:
        """The parts of G that are a fixed matrix times an amplitude, and the terms that remain."""
        found, others = list[Forcing](), list[Term]()
        for coefficient, leaf in self.leaves():
            forcings, rest = leaf.forcings(shape)
            if constant_only and any(amplitude for amplitude, _ in forcings):
                forcings, rest = [], leaf
            found += [(amplitude, _multiple(coefficient, Q)) for amplitude, Q in forcings]
            if rest is not None:
                others.append(rest.scaled(coefficient))
        return found, others

    def split_source(self, shape: tuple[int, int]) -> tuple[list[Any], list[Term]]:
        """The constant matrices in G, and the terms that remain."""
        forcings, others = self.split_forcing(shape, constant_only=True)
        return [Q for _, Q in forcings], others

    def feedback(self) -> tuple[Array, Array | None] | None:
        """B and N, if the term is −(XB + N)(B*X + N*), whose flow is known. N may be None."""
        return None

    def merged(self, other: Term) -> Term | None:
        """The sum as one term, if that is better than two."""
        return None

    def times_term(self, other: Term) -> Term | None:
        """The entrywise product in a special form, if it has one."""
        return None

    def scaled(self, factor: complex) -> Term:
        return self if factor == 1 else Sum([self], factor)

    def __add__(self, other: Any) -> Term:
        return Sum([self, as_term(other)]) if callable(other) else NotImplemented

    def __radd__(self, other: Any) -> Term:
        if isinstance(other, int) and other == 0:  # as ``sum`` begins
            return self
        return Sum([as_term(other), self]) if callable(other) else NotImplemented

    def __mul__(self, factor: Any) -> Term:
        if callable(factor):
            return Multiplied(self, as_term(factor))
        if not isinstance(factor, numbers.Complex):
            return NotImplemented
        validate.require_finite("the factor of a term", np.array(factor := complex(factor)))
        return self.scaled(factor if factor.imag else factor.real)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> Term:
        return self * (1 / divisor) if isinstance(divisor, numbers.Complex) else NotImplemented

    def __neg__(self) -> Term:
        return self * -1

    def __sub__(self, other: Any) -> Term:
        return self + -as_term(other) if callable(other) else NotImplemented

    def __rsub__(self, other: Any) -> Term:
        return as_term(other) + -self if callable(other) else NotImplemented


class Sum(Term):
    """Σ coefficient·leaf, as one flat list however it was nested. With no leaves, G = 0."""

    def __init__(self, terms: Sequence[Term], factor: complex = 1.0) -> None:
        self._leaves: list[tuple[complex, Term]] = []
        for term in terms:
            for coefficient, leaf in term._leaves if isinstance(term, Sum) else [(1.0, term)]:
                self._add(factor * coefficient, leaf)
        self.is_real = all(leaf.is_real and not c.imag for c, leaf in self._leaves)
        self.projects = all(leaf.projects for _, leaf in self._leaves)
        self.is_entrywise = all(leaf.is_entrywise for _, leaf in self._leaves)

    def _add(self, coefficient: complex, leaf: Term) -> None:
        for k, (earlier_coefficient, earlier) in enumerate(self._leaves):
            if earlier_coefficient == coefficient and (both := earlier.merged(leaf)):
                self._leaves[k] = coefficient, both
                return
        self._leaves.append((coefficient, leaf))

    def scaled(self, factor: complex) -> Term:
        return Sum([leaf.scaled(factor * c) for c, leaf in self._leaves])

    def __call__(self, t: float, X: Array) -> Array:
        values = [_multiple(c, leaf(t, X)) for c, leaf in self._leaves]
        return sum(values[1:], values[0]) if values else np.zeros_like(X)

    def at(self, t: float, Y: LowRank) -> Value:
        if not self._leaves:
            return FactoredValue(factored(Y.U[:, :1], np.zeros((1, 1)), Y.V[:, :1]))
        return combination([(c, leaf.at(t, Y)) for c, leaf in self._leaves])

    def factors(self, t: float, Y: LowRank) -> LowRank:
        parts = [_multiple(c, leaf.factors(t, Y)) for c, leaf in self._leaves] or [0.0 * Y]
        return sum(parts[1:], parts[0])

    def galerkin(self, frame: Frame) -> Reduced:
        if not self._leaves:
            return super().galerkin(frame)
        parts = [(c, leaf.galerkin(frame)) for c, leaf in self._leaves]

        def reduced(t: float, S: Array) -> tuple[Array, Value]:
            found = [(c, *part(t, S)) for c, part in parts]
            cores = [_multiple(c, core) for c, core, _ in found]
            return sum(cores[1:], cores[0]), combination([(c, F) for c, _, F in found])

        return reduced

    def substep(self, fixed: FixedBases) -> Slope:
        if not self._leaves:
            return super().substep(fixed)
        # The slope of an L-step is G*U, so there each coefficient is conjugated.
        (c, first), *others = [
            (c if fixed.V else c.conjugate(), leaf.substep(fixed)) for c, leaf in self._leaves
        ]
        if c == 1 and not others:
            return first

        def slope(t: float, Z: Array, known: Value | None = None) -> Array:
            if known and not self.projects:
                return fixed.project(known)
            total = _multiple(c, first(t, Z))
            for coefficient, part in others:
                total = total + _multiple(coefficient, part(t, Z))
            return total

        return slope

    def signals(self, X: Any) -> list[Signal]:
        return [signal for _, leaf in self._leaves for signal in leaf.signals(X)]

    def entries_on_chords(self, shape: tuple[int, int]) -> int:
        return sum(leaf.entries_on_chords(shape) for _, leaf in self._leaves)

    def signals_on(self, chord: Chord) -> list[ChordSignal]:
        return [signal for _, leaf in self._leaves for signal in leaf.signals_on(chord)]

    def leaves(self) -> list[tuple[complex, Term]]:
        return list(self._leaves)

    def keeps_hermitian(self, real: bool) -> bool:
        return all(not c.imag and leaf.keeps_hermitian(real) for c, leaf in self._leaves)

    def check_shape(self, shape: tuple[int, int]) -> None:
        for _, leaf in self._leaves:
            leaf.check_shape(shape)

    def prepared(self, setting: Setting) -> Term:
        return Sum([leaf.prepared(setting).scaled(c) for c, leaf in self._leaves])


class Function(Term):
    """A plain callable G(t, X), which has to be evaluated on the dense matrix."""

    is_full = True
    _remembered = ("_latest",)

    def __init__(self, G: Callable[[float, Array], Any]) -> None:
        self._G = G
        self._latest: weakref.ref[MatrixValue] | None = None

    def _evaluate(self, t: float, scratch: Array) -> Array:
        # G may write into the array that it returned last time. Copy that only if still in use.
        if self._latest is not None and (latest := self._latest()) is not None:
            latest.detach()
        self._latest = None
        F = validate.as_double("the value of G", to_array(self._G(t, scratch)))
        if F.shape != scratch.shape:
            raise ValueError(f"G returned shape {F.shape}, but X has shape {scratch.shape}")
        return F

    def __call__(self, t: float, X: Array) -> Array:
        return self._evaluate(t, np.array(X)).copy()

    def at(self, t: float, Y: LowRank) -> Value:
        value = MatrixValue(self._evaluate(t, (Y.U @ Y.S) @ Y.V.conj().T))
        self._latest = weakref.ref(value)
        return value

    def signals(self, X: Any) -> list[Signal]:
        if ignores_time(self._G):
            return []
        X, (left, right) = to_array(X), sketch_vectors(X.shape)
        return [(lambda t: (left @ self._evaluate(t, X.copy()) @ right).item(), X.size)]

    def entries_on_chords(self, shape: tuple[int, int]) -> int:
        return shape[0] * shape[1]

    def signals_on(self, chord: Chord) -> list[ChordSignal]:
        X, (left, right) = to_array(chord.first), sketch_vectors(chord.first.shape)
        change = to_array(chord.last) - X
        sketch = lambda t, share: [left @ self._evaluate(t, X + share * change) @ right]
        return [lambda shares: np.array(list(map(sketch, chord.times(shares), shares)))]

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        return growth.on_arrays(lambda X: factor * self(t, X), X)

    def prepared(self, setting: Setting) -> Term:
        purpose = "a plain callable G (terms such as Product and Factored work on the factors)"
        require_dense(purpose, setting.shape, arrays=5)
        return Function(self._G)


def as_term(G: Any) -> Term:
    if G is None:
        return Sum([])
    if isinstance(G, Term):
        return G
    if callable(G):
        return Function(G)
    raise TypeError(
        f"G must be a callable G(t, X), a term or None, not {type(G).__name__}; "
        "for a constant matrix Q, pass Source(Q)"
    )


# Up to this many entries, an array is formed once instead of a block at a time for each use.
_FORMED_ENTRIES = 2**21


class Multiplied(Term):
    """G(t, X) = first(t, X) ∘ second(t, X)."""

    def __init__(self, first: Term, second: Term, setting: Setting | None = None) -> None:
        self._first, self._second, self._setting = first, second, setting
        self.is_real = first.is_real and second.is_real
        self.is_full = any(leaf.is_full for term in (first, second) for _, leaf in term.leaves())

    def __call__(self, t: float, X: Array) -> Array:
        return self._first(t, X) * self._second(t, X)

    def at(self, t: float, Y: LowRank) -> Value:
        if self.is_full:
            return MatrixValue(self(t, Y.to_dense()))
        Y = self._argument(Y, self._setting)
        sides = (term.factors(t, Y) for term in (self._first, self._second))
        P, Q = (Z if is_diagonal(Z) else diagonalized(Z) for Z in sides)
        rtol = self._setting.argument_rtol if self._setting else 0.0
        first, second, weights = significant_pairs(P, Q, rtol)
        (m, n), count = Y.shape, len(weights)
        if m * n <= min(_FORMED_ENTRIES, count * (m + n)):
            return MatrixValue(P.to_dense() * Q.to_dense())
        left, right = Pairs(P.U, first, Q.U, second), Pairs(P.V, first, Q.V, second)
        if count * (m + n) <= _FORMED_ENTRIES:
            return FactoredValue(factored(left.formed(), np.diag(weights), right.formed()))
        return WeightedValue(left, weights, right)

    def signals(self, X: Any) -> list[Signal]:
        return [*self._first.signals(X), *self._second.signals(X)]

    def entries_on_chords(self, shape: tuple[int, int]) -> int:
        return self._first.entries_on_chords(shape) + self._second.entries_on_chords(shape)

    def signals_on(self, chord: Chord) -> list[ChordSignal]:
        return [*self._first.signals_on(chord), *self._second.signals_on(chord)]

    def keeps_hermitian(self, real: bool) -> bool:
        return self._first.keeps_hermitian(real) and self._second.keeps_hermitian(real)

    def check_shape(self, shape: tuple[int, int]) -> None:
        self._first.check_shape(shape)
        self._second.check_shape(shape)

    def prepared(self, setting: Setting) -> Term:
        first, second = self._first.prepared(setting), self._second.prepared(setting)
        return first.times_term(second) or Multiplied(first, second, setting)
