"""What is measured of a problem in order to choose its method. Rates are given times the span T."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.growth import outer_eigenvalue
from lrsolvers.equation.linear import of_maps
from lrsolvers.equation.problem import Problem, is_real, operators
from lrsolvers.equation.stiff import LinearPart, split_linear
from lrsolvers.equation.terms import Sum
from lrsolvers.equation.varying import VaryingSides
from lrsolvers.integrators.whole import RightHandSide
from lrsolvers.linalg.algebra import norm, sketch_rng
from lrsolvers.linalg.conversion import equals_adjoint, sketch_factors, to_array
from lrsolvers.linalg.lowrank import LowRank, compressed
from lrsolvers.linalg.spectrum import frequency, oscillates_within

#: Under this T·|λ|, stability asks for no more steps than the accuracy does anyway.
MILD = 30.0


def _rank_bound(X: Any) -> int:
    if sp.issparse(X):
        return min(len(np.unique(index)) for index in X.nonzero())
    if isinstance(X, LowRank):
        return X.rank
    factors = sketch_factors(X)
    return compressed(factors).rank if factors else min(X.shape)


class Facts:
    """Each fact is measured when it is first asked for. An A that varies is part of G here."""

    def __init__(self, problem: Problem, accuracy: float, A_varies: bool) -> None:
        self.problem, self.accuracy, self.A_varies = problem, accuracy, A_varies
        self.duration, self.sides = problem.t_span[1] - problem.t_span[0], operators(problem)
        self.linear = LinearPart(split_linear(problem.G)[0], problem.shape, problem.t_span)
        self.leaves = [leaf for _, leaf in problem.G.leaves()]
        #: Whether A and A_right have orthogonal eigenvectors.
        self.has_modes = all(side.phase is not None for side in self.sides)
        self.has_sources = any(leaf.is_source for leaf in self.leaves)
        #: Complex arithmetic takes about three times as long.
        self.cost_of_entry = 1 if is_real(problem) else 3
        self._norm_of_A = self.duration * sum(side.norm for side in self.sides)

    @cached_property
    def is_control(self) -> bool:
        """Whether it is a Lyapunov or a Riccati equation with constant data."""
        problem = self.problem
        sources, rest = problem.G.split_source(problem.shape)
        riccati = len(rest) == 1 and rest[0].feedback() is not None
        hermitian = problem.A_right is problem.A and all(map(equals_adjoint, sources))
        return hermitian and (riccati or (not rest and equals_adjoint(problem.X0)))

    @property
    def assembles_A(self) -> bool:
        """Whether each evaluation has to build a sparse A(t)."""
        sides = [leaf.left or leaf.right for leaf in self.leaves if isinstance(leaf, VaryingSides)]
        return any(side and side.is_sparse for side in sides)

    @cached_property
    def width(self) -> int:
        """The largest rank of X0 and of the sources."""
        forcings = self.problem.G.split_forcing(self.problem.shape)[0]
        return max(map(_rank_bound, [self.problem.X0, *(Q for _, Q in forcings)]))

    @cached_property
    def stiffness_of_G(self) -> float:
        """T‖G′‖ for the linear terms of G, less what diffusion in A steadies.

        A transport rate cm beside a diffusion rate αm² limits an explicit step as c²/α would.
        """
        rate = self.duration * self.linear.rate()
        diffusion = self._norm_of_A - self.duration * sum(map(frequency, self.sides))
        return rate * rate / diffusion if diffusion > rate else rate

    @cached_property
    def _outer_eigenvalue(self) -> tuple[float, bool]:
        is_mostly_diffusion = all(4 * frequency(side) <= side.norm for side in self.sides)
        if is_mostly_diffusion and self.stiffness_of_G <= MILD:  # its norm is its spectral radius
            return self._norm_of_A + self.stiffness_of_G, True
        t = max(self.linear.sample_times, key=self.linear.rate_at)
        maps = self.linear.maps(t)
        whole = RightHandSide(*self.sides, of_maps(maps) if maps else Sum([]))
        radius, is_damped = outer_eigenvalue(lambda Z: whole.at(t, Z), self.problem.shape)
        return self.duration * radius, is_damped

    @property
    def stiffness(self) -> float:
        """T times the spectral radius of the whole linear part."""
        return self._outer_eigenvalue[0]

    @property
    def is_damped(self) -> bool:
        """Whether its fastest mode decays faster than it turns."""
        return self._outer_eigenvalue[1]

    @cached_property
    def A_oscillates(self) -> bool:
        """Whether a mode of A turns several times within T, and outlasts that."""
        return any(oscillates_within(A, self.duration / 8) for A in set(self.sides))

    @cached_property
    def speed_of_X0(self) -> float:
        """T(‖AX0‖ + ‖X0 A_right*‖)/‖X0‖, from a sketch: how fast A changes X0."""
        X0, total = self.problem.X0, 0.0
        for A, X in zip(self.sides, (X0, X0.conj().T), strict=True):
            sketch = to_array(X @ sketch_rng().standard_normal((X.shape[1], 2)))
            total += norm(A.times(sketch)) / (norm(sketch) or 1.0)
        return self.duration * total
