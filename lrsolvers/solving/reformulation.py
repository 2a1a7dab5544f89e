"""Moving parts of the equation between A and G, without changing it."""

import copy
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lrsolvers.equation.linear import Linear
from lrsolvers.equation.maps import Map, TwoSided
from lrsolvers.equation.problem import Problem, same_matrix
from lrsolvers.equation.terms import Sum
from lrsolvers.equation.varying import VaryingMatrix, VaryingSides
from lrsolvers.linalg.products import is_diagonal
from lrsolvers.linalg.spectrum import norm_bound

# A piece of G whose norm times T is under this costs no extra steps where it is.
_MILD = 10.0


def with_varying_sides_in_G(problem: Problem) -> Problem:
    """Every method can then take A for a constant."""
    left, right = (
        A if isinstance(A, VaryingMatrix) else None for A in (problem.A, problem.A_right)
    )
    if left is right is None:
        return problem
    result, zero = copy.copy(problem), lambda A: sp.csc_array(A.shape)
    result.G, result.E = Sum([problem.G, VaryingSides(left, right, problem.E)]), None
    result.A = zero(left) if left else problem.A
    result.A_right = result.A if right is left else zero(right) if right else problem.A_right
    return result


def _multiple_of_identity(M: Any) -> complex | None:
    if M is None:
        return 1.0
    if isinstance(M, np.ndarray):
        M = sp.csc_array(M)
    diagonal = M.diagonal()
    return diagonal[0].item() if is_diagonal(M) and (diagonal == diagonal[0]).all() else None


def with_one_sided_products_in_A(problem: Problem) -> Problem:
    """LX and XR* belong in A, where a stiff one is integrated exactly."""
    sides, duration = [problem.A, problem.A_right], problem.t_span[1] - problem.t_span[0]
    if problem.E is not None or any(isinstance(A, LinearOperator) for A in sides):
        return problem

    def taken(weight: complex, each: Map) -> bool:
        if not (isinstance(each, TwoSided) and each.sides()):
            return False
        L, R = each.matrices()
        for index, (own, other) in enumerate([(L, R), (R, L)]):
            if own is not None and (scale := _multiple_of_identity(other)) is not None:
                factor = (weight.conjugate() if index else weight) * scale.conjugate()
                if abs(factor) * norm_bound(own) * duration > _MILD:
                    sides[index] = sides[index] + factor * own
                    return True
        return False

    leaves = [leaf.scaled(factor) for factor, leaf in problem.G.leaves()]
    kept = [leaf.without(taken) if isinstance(leaf, Linear) else leaf for leaf in leaves]
    if sides[0] is problem.A and sides[1] is problem.A_right:
        return problem
    result = copy.copy(problem)
    left, right = (sp.csc_array(A) if sp.issparse(A) else np.asarray(A) for A in sides)
    result.A, result.A_right = left, left if same_matrix(left, right) else right
    result.G = Sum([term for term in kept if term is not None])
    return result
