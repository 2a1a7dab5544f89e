"""Differential Lyapunov and Riccati equations of a system E x' = A x + B u, y = C x."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers import checks
from lrsolvers.checks import Array
from lrsolvers.factors.conversion import to_array
from lrsolvers.factors.kernels import H
from lrsolvers.factors.lowrank import LowRank
from lrsolvers.flows.operator import mass_solver
from lrsolvers.problem import Problem
from lrsolvers.terms.quadratic import Quadratic
from lrsolvers.terms.source import Source


def thin_matrix(name: str, value: Any, size: int, axis: int) -> Array:
    """B (axis 0) or C (axis 1) as an array; a vector stands for a single input or output."""
    if value is None:
        raise ValueError(f"{name} is missing")
    if not sp.issparse(value):
        value = checks.as_double(name, value)
    if value.ndim == 1:
        value = value.reshape((-1, 1) if axis == 0 else (1, -1))
    result = to_array(checks.matrix(name, value))
    if result.shape[axis] != size:
        side = "rows" if axis == 0 else "columns"
        raise ValueError(f"{name} has shape {result.shape}, but needs {size} {side} to match A")
    return result


def mass_matrix(E: Any, A: Any) -> Any:
    if E is None:
        return None
    E = checks.square_matrix("E", E)
    if E.shape != A.shape:
        raise ValueError(f"E has shape {E.shape}, but A has shape {A.shape}")
    return E


def _gramian_source(E: Any, factor: Array) -> Source:
    factor = factor if E is None else mass_solver(E)(factor)
    return Source(LowRank(factor, np.ones(factor.shape[1]), factor))


class _Gain:
    """X -> B* X E."""

    def __init__(self, B: Array, E: Any) -> None:
        self._B, self._E = B, E

    def __call__(self, X: Any) -> Array:
        BX = H(self._B) @ X.U @ X.S @ H(X.V) if isinstance(X, LowRank) else H(self._B) @ X
        return BX if self._E is None else BX @ self._E


def lyapunov(A: Any, B: Any, t_end: float, E: Any = None, X0: Any = None) -> Problem:
    """E X' E* = A X E* + E X A* + B B* on [0, t_end], from X0 or zero."""
    t_end, A = checks.positive_number("t_end", t_end), checks.square_matrix("A", A)
    E, B = mass_matrix(E, A), thin_matrix("B", B, A.shape[0], axis=0)
    problem = Problem(A, _gramian_source(E, B), X0, (0.0, t_end))
    problem.E = E
    return problem


def riccati(A: Any, B: Any, C: Any, t_end: float, E: Any = None, X0: Any = None) -> Problem:
    """E* X' E = A* X E + E* X A + C* C − E* X B B* X E on [0, t_end], from X0 or zero.

    Solutions carry the feedback gains B* X E. In the problem, ``A`` and ``E`` are the adjoints.
    """
    t_end, A = checks.positive_number("t_end", t_end), checks.square_matrix("A", A)
    E, size = mass_matrix(E, A), A.shape[0]
    B, C = thin_matrix("B", B, size, axis=0), thin_matrix("C", C, size, axis=1)
    adjoint_mass = None if E is None else checks.matrix("E", E.conj().T)
    G = _gramian_source(adjoint_mass, H(C)) + Quadratic(B)
    problem = Problem(A.conj().T, G, X0, (0.0, t_end))
    problem.E, problem.gain = adjoint_mass, _Gain(B, E)
    return problem
