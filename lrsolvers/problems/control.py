"""Differential Lyapunov and Riccati equations of a system E x' = A x + B u, y = C x."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lrsolvers import validate
from lrsolvers.factors.algebra import H
from lrsolvers.factors.conversion import to_array, to_factors
from lrsolvers.factors.lowrank import LowRank
from lrsolvers.flows.operator import mass_solver
from lrsolvers.problem import Problem
from lrsolvers.terms.quadratic import Quadratic
from lrsolvers.terms.source import Source
from lrsolvers.validate import Array


def thin_matrix(name: str, value: Any, size: int, axis: int) -> Array:
    """B (axis 0) or C (axis 1) as an array; a vector stands for a single input or output."""
    if value is None:
        raise ValueError(f"{name} is missing")
    if not sp.issparse(value):
        value = validate.as_double(name, value)
    if value.ndim == 1:
        value = value.reshape((-1, 1) if axis == 0 else (1, -1))
    result = to_array(validate.matrix(name, value))
    if result.shape[axis] != size:
        side = "rows" if axis == 0 else "columns"
        raise ValueError(f"{name} has shape {result.shape}, but needs {size} {side} to match A")
    return result


def mass_matrix(E: Any, A: Any) -> Any:
    if E is None:
        return None
    E = validate.square_matrix("E", E)
    if E.shape != A.shape:
        raise ValueError(f"E has shape {E.shape}, but A has shape {A.shape}")
    return E


def _system_matrix(A: Any, B: Any) -> Any:
    if A is None and np.ndim(B):
        return sp.csc_array((np.shape(B)[0],) * 2)
    return validate.linear_map("A", A)


def _adjoint(A: Any) -> Any:
    if not isinstance(A, LinearOperator):
        return A.conj().T
    try:
        A.rmatvec(np.ones(A.shape[0]))
    except NotImplementedError:
        raise ValueError(
            "riccati needs products with A*: give the LinearOperator an rmatvec"
        ) from None
    return A.H


def _source(E: Any, Q: Any) -> Source:
    """E⁻¹ Q E⁻*."""
    if E is None:
        return Source(Q)
    Q = Q if isinstance(Q, LowRank) else to_factors(Q, hermitian=True)
    factor = mass_solver(E)(Q.U)
    return Source(LowRank(factor, Q.S, factor))


def _gramian(factor: Array, weight: Any = None) -> LowRank:
    return LowRank(factor, np.ones(factor.shape[1]) if weight is None else to_array(weight), factor)


def _weight(name: str, value: Any, size: int, counted: str) -> Any:
    """A Hermitian matrix, from a matrix, its diagonal or a number."""
    if not sp.issparse(value) and (value := validate.as_double(name, value)).ndim < 2:
        value = sp.diags_array(np.full(size, value.item()) if value.size == 1 else value)
    W = validate.matrix(name, value)
    if W.shape != (size, size):
        raise ValueError(f"{name} has shape {W.shape}, but there are {size} {counted}")
    if abs(W - W.conj().T).max() > 1e-10 * abs(W).max():
        raise ValueError(f"{name} must be symmetric (Hermitian, if complex)")
    return (W + W.conj().T) / 2


def _inverse_root(R: Array) -> Array:
    """W with W W* = R⁻¹. R is judged with a unit diagonal, so its inputs may have any units."""
    sizes = R.diagonal().real
    if sizes.min() > 0:
        values, vectors = np.linalg.eigh(R / np.sqrt(sizes) / np.sqrt(sizes)[:, None])
        if values[0] > 1e-14 * values[-1]:
            return vectors / np.sqrt(values) / np.sqrt(sizes)[:, None]
    raise ValueError(
        "R must be positive definite, so that every input has a cost; its smallest eigenvalue is "
        f"{np.linalg.eigvalsh(R)[0]:.3g}"
    )


class _Gain:
    """X -> B* X E + offset."""

    def __init__(self, B: Array, E: Any, offset: Array | None) -> None:
        self._B, self._E, self._offset = B, E, offset

    def __call__(self, X: Any) -> Array:
        BX = H(self._B) @ X.U @ X.S @ H(X.V) if isinstance(X, LowRank) else H(self._B) @ X
        K = BX if self._E is None else BX @ self._E
        return K if self._offset is None else K + self._offset


def lyapunov(A: Any, B: Any, t_end: float, E: Any = None, X0: Any = None) -> Problem:
    """E X' E* = A X E* + E X A* + B B* on [0, t_end], from X0 or zero."""
    t_end, A = validate.positive_number("t_end", t_end), _system_matrix(A, B)
    E, B = mass_matrix(E, A), thin_matrix("B", B, A.shape[0], axis=0)
    problem = Problem(A, _source(E, _gramian(B)), X0, (0.0, t_end))
    problem.E = E
    return problem


def riccati(
    A: Any,
    B: Any,
    C: Any,
    t_end: float,
    E: Any = None,
    X0: Any = None,
    *,
    Q: Any = None,
    R: Any = None,
    N: Any = None,
) -> Problem:
    """The Riccati equation of the cost ∫ x*C*QCx + u*Ru + 2 Re x*Nu, from X0 or zero:

    E* X' E = A* X E + E* X A + C* Q C − K* R K, with the gain K = R⁻¹(B* X E + N*).

    C, Q and R are the identity if None. In the problem, ``A`` and ``E`` are the adjoints.
    """
    t_end, A = validate.positive_number("t_end", t_end), _system_matrix(A, B)
    E, size = mass_matrix(E, A), A.shape[0]
    B = thin_matrix("B", B, size, axis=0)
    if C is None:
        cost = _weight("Q", 1.0 if Q is None else Q, size, "states")
    else:
        C = thin_matrix("C", C, size, axis=1)
        cost = _gramian(H(C), None if Q is None else _weight("Q", Q, len(C), "outputs"))
    if N is not None and (N := thin_matrix("N", N, size, axis=0)).shape != B.shape:
        raise ValueError(f"N has shape {N.shape}, but B has shape {B.shape}")
    gain_B, gain_N = B, N
    if R is not None:
        root = _inverse_root(to_array(_weight("R", R, B.shape[1], "inputs")))
        B, N = B @ root, None if N is None else N @ root
        gain_B, gain_N = B @ H(root), None if N is None else N @ H(root)
    adjoint_mass = None if E is None else validate.matrix("E", E.conj().T)
    if N is not None and adjoint_mass is not None:
        N = mass_solver(adjoint_mass)(N)
    problem = Problem(_adjoint(A), _source(adjoint_mass, cost) + Quadratic(B, N), X0, (0.0, t_end))
    problem.E, problem.gain = adjoint_mass, _Gain(gain_B, E, None if gain_N is None else H(gain_N))
    return problem
