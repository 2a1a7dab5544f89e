"""The equation as linear part + source + the rest, and its projection on a pair of bases."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from lrsolvers.equation.growth import Sandwich
from lrsolvers.equation.linear import of_maps
from lrsolvers.equation.maps import Map, TwoSided
from lrsolvers.equation.stiff import Maps, nearest_sylvester
from lrsolvers.equation.terms import Frame, Term
from lrsolvers.equation.values import SumValue, Value
from lrsolvers.integrators.implicit.iteration import MinimalResidual
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H
from lrsolvers.linalg.flows.base import PerStepSize
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.products import scaling
from lrsolvers.linalg.projected import Subspace
from lrsolvers.validate import Array


class _Negated(TwoSided):
    """−AX or −XA* for an operator with a mass matrix."""

    def __init__(self, operator: Operator, on_left: bool) -> None:
        kind, times = float if operator.is_real else complex, lambda block: -operator.times(block)
        A = LinearOperator((operator.size,) * 2, times, matmat=times, dtype=kind)
        super().__init__(*((A, None) if on_left else (None, A)))


class ImplicitEquation(Term):
    """X' = PX + XQ* + remainder(t)X + source(t) + explicit(t, X).

    ``operators`` are P and Q: the Sylvester operator nearest to the whole linear part, however the
    user has divided that between A and G. As a term, this is all but their part.
    """

    def __init__(self, run: Run) -> None:
        self.linear, self.source, self.explicit = run.split_linear()
        self.operators, self._correction, self._stats = run.operators, Maps(), run.stats
        left, right = run.operators
        if mean := self.linear.mean_with_mass():
            self.operators = mean, mean
            self._correction = [(1.0, _Negated(mean, side)) for side in (True, False)]
        elif all(A.E is None and not A.matrix_free for A in run.operators) and (
            products := self.linear.mean_sandwiches()
        ):
            own: list[Sandwich] = [(1.0, left.A, None), (1.0, None, right.A)]
            start, end = run.problem.t_span
            P, Q = nearest_sylvester(own + products, run.problem.shape, end - start)
            first = Operator(P)
            self.operators = first, first if run.hermitian else Operator(Q)
            rest = left.A - P, right.A - (P if run.hermitian else Q)
            self._correction = [(1.0, TwoSided(rest[0], None)), (1.0, TwoSided(None, rest[1]))]

    def remainder(self, t: float) -> Maps:
        return self.linear.maps(t) + self._correction

    def __call__(self, t: float, X: Array) -> Array:
        raise NotImplementedError("it is used on factors only")

    def at(self, t: float, Y: LowRank) -> Value:
        parts = [term.at(t, Y) for term in (self.source, self.explicit) if term]
        maps = self.remainder(t) or [(0.0, TwoSided(None, None))]
        return SumValue([of_maps(maps).at(t, Y), *parts])

    def galerkin(self, frame: Frame) -> "OnCores":  # type: ignore[override]
        return OnCores(self, frame)

    def solve(self, solver: MinimalResidual, load: Array, guess: Array, rtol: float) -> Array:
        """Each product with the linear part counts as an evaluation."""
        before, result = solver.products, solver(load, guess, max(rtol, 1e-14))
        self._stats["evaluations"] += solver.products - before
        return result


class OnCores:
    """The parts of the equation in one frame."""

    def __init__(self, equation: ImplicitEquation, frame: Frame) -> None:
        self.equation, self.frame = equation, frame
        self._small: dict[Map, Any] = {}
        self._linear: CoreOperator | None = None
        #: Steps of one length share a solver, and the directions that it has found.
        self.solvers: PerStepSize[MinimalResidual] = PerStepSize(1)

    @cached_property
    def source(self) -> Callable[[float], Array] | None:
        if self.equation.source is None:
            return None
        reduced, zero = self.equation.source.galerkin(self.frame), self._zero()
        return lambda t: reduced(t, zero)[0]

    @cached_property
    def explicit(self) -> Callable[[float, Array], Array] | None:
        if self.equation.explicit is None:
            return None
        reduced = self.equation.explicit.galerkin(self.frame)
        return lambda t, S: reduced(t, S)[0]

    def _zero(self) -> Array:
        return np.zeros((self.frame.U.shape[1], self.frame.V.shape[1]))

    def linear(self, t: float, left: Subspace, right: Subspace) -> "CoreOperator":
        if self._linear is None or self.equation.linear.varies:
            self._linear = self._linear_at(t, left, right)
        return self._linear

    def _linear_at(self, t: float, left: Subspace, right: Subspace) -> "CoreOperator":
        parts = [(w, part) for w, each in self.equation.remainder(t) for part in each.parts()]
        self._small = {
            part: self._small.get(part)
            or part.small_sides(self.frame)
            or part.projected(self.frame)
            for _, part in parts
        }
        pieces = [(weight, self._small[part]) for weight, part in parts]
        return CoreOperator(left.projected.matrix, H(right.projected.matrix), pieces)


class CoreOperator:
    """S -> Σ left·S·right, plus any maps that have no such form."""

    def __init__(self, left: Array, right: Array, pieces: list[tuple[complex, Any]]) -> None:
        pairs, self._others = [], [(weight, f) for weight, f in pieces if callable(f)]
        for weight, sides in pieces:
            if callable(sides):
                continue
            if sides[1] is None:
                left = left + weight * (np.eye(len(left)) if sides[0] is None else sides[0])
            elif sides[0] is None:
                right = right + weight * sides[1]
            else:
                pairs.append((weight * sides[0], sides[1]))
        self._left, self._right = left, right
        self._diagonal = sum(
            (np.outer(L.diagonal(), R.diagonal()) for L, R in pairs),
            np.add.outer(left.diagonal(), right.diagonal()),
        )
        # Σ L S R in two products: the rows of each S R are interleaved, and so are the L's columns.
        self._stacked = pairs and (
            np.stack([L for L, _ in pairs], axis=-1).reshape(len(left), -1),
            np.hstack([R for _, R in pairs]),
        )

    def __call__(self, S: Array) -> Array:
        total = self._left @ S + S @ self._right
        if self._stacked:
            total = total + self._stacked[0] @ (S @ self._stacked[1]).reshape(-1, S.shape[1])
        for weight, f in self._others:
            total = total + weight * f(S)
        return total

    def stage_solver(self, step: float) -> MinimalResidual:
        """For (I − step·M)S = load. In the modes of P and Q, the diagonal holds the stiffness."""
        damped = self._diagonal - np.maximum(self._diagonal.real, 0)
        half = scaling((1 - step * damped) ** -0.5)
        return MinimalResidual(lambda S: S - step * self(S), half, half)
