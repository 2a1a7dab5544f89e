"""Choosing a method for someone who has asked only for an accuracy."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.factors.conversion import equals_adjoint, sketch_factors
from lrsolvers.factors.lowrank import LowRank
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.exponential.exponential_galerkin import ExponentialGalerkin
from lrsolvers.integrators.exponential.full_etdrk4 import FullETDRK4
from lrsolvers.integrators.riccati.krylov_galerkin import KrylovGalerkin
from lrsolvers.memory import fits
from lrsolvers.problem import Problem, operators

# Up to these sizes the full matrix is cheaper: if A has orthogonal modes, and if it has not.
_SMALL, _TINY = 110, 40
# Bases wider than this share of the smaller side cost more than the full matrix.
_HIGH_RANK = 0.5

#: A method, and the width of its bases at which the next one takes over.
Candidate = tuple[Integrator, float]


def _is_control(problem: Problem) -> bool:
    sources, rest = problem.G.split_source(problem.shape)
    riccati = len(rest) == 1 and rest[0].feedback() is not None
    hermitian = problem.A_right is problem.A and all(map(equals_adjoint, sources))
    return hermitian and (riccati or (not rest and equals_adjoint(problem.X0)))


def _rank_bound(X: Any) -> float:
    if isinstance(X, LowRank):
        return X.rank
    if sp.issparse(X):
        return min(len(np.unique(index)) for index in X.nonzero())
    return factors.rank if (factors := sketch_factors(X)) else math.inf


def candidates(problem: Problem, needs_factors: bool) -> list[Candidate]:
    """In the order in which to try them."""
    m, n = problem.shape
    dense: list[Candidate] = []
    work = FullETDRK4.work_arrays * 16 * max(m, n) ** 2
    if not needs_factors and fits(work):
        dense.append((FullETDRK4(), math.inf))
    modal = bool(dense) and all(side.phase is not None for side in set(operators(problem)))
    widest = _HIGH_RANK * min(m, n) if modal and max(m, n) <= 4 * min(m, n) else math.inf
    if _is_control(problem):
        return [(KrylovGalerkin(), math.inf), (ExponentialGalerkin(), widest), *dense]
    data = [problem.X0, *(Q for _, Q in problem.G.split_forcing(problem.shape)[0])]
    small = max(m, n) <= (_SMALL if modal else _TINY)
    if dense and (small or max(map(_rank_bound, data)) > _HIGH_RANK / 2 * max(m, n)):
        return dense
    return [(ExponentialGalerkin(), widest), *dense]
