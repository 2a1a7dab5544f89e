"""Differential Lyapunov and Riccati equations of a system E x' = A x + B u, y = C x."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lrsolvers import validate
from lrsolvers.equation.problem import Problem
from lrsolvers.equation.quadratic import Quadratic
from lrsolvers.equation.source import Source
from lrsolvers.equation.terms import Signal, Term
from lrsolvers.equation.values import FactoredValue, Value
from lrsolvers.equation.varying import VaryingMatrix, is_function
from lrsolvers.linalg.algebra import H
from lrsolvers.linalg.conversion import to_array, to_factors
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.linalg.operator import mass_solver
from lrsolvers.validate import Array, MatrixLike, OperatorLike


class _FromMatrices(Term):
    def __init__(self, at_time: Callable[[float], Any], matrices: Sequence[Any]) -> None:
        self._at_time = at_time
        self._matrices = [M for M in matrices if isinstance(M, VaryingMatrix)]
        self.is_real = all(M is None or M.dtype.kind != "c" for M in matrices)

    def signals(self, X: Any) -> list[Signal]:
        return [M.signal() for M in self._matrices]

    def growth(self, t: float, X: Any, factor: complex, slowest: float) -> float:
        """A source does not depend on X, and feedback only damps."""
        return 0.0

    def keeps_hermitian(self, real: bool) -> bool:
        return True


class VaryingCost(_FromMatrices):
    """The Hermitian source that ``at_time`` gives."""

    is_source = True

    def __call__(self, t: float, X: Array) -> Array:
        return to_array(self._at_time(t))

    def at(self, t: float, Y: LowRank) -> Value:
        Q = self._at_time(t)
        return FactoredValue(Q if isinstance(Q, LowRank) else to_factors(Q, hermitian=True))


class VaryingFeedback(_FromMatrices):
    """The quadratic term that ``at_time`` gives."""

    def __call__(self, t: float, X: Array) -> Array:
        return self._at_time(t)(t, X)

    def at(self, t: float, Y: LowRank) -> Value:
        return self._at_time(t).at(t, Y)


#: A matrix, or a function of t that returns one.
Coefficient: TypeAlias = "OperatorLike | Callable[[float], OperatorLike]"
# Up to this size an array is quicker to make than a sparse matrix.
_SMALL = 32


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


def _checked(name: str, value: Any, check: Callable[[str, Any], Any]) -> Any:
    return VaryingMatrix(name, value, check, 0.0) if is_function(value) else check(name, value)


def _varies(*matrices: Any) -> bool:
    return any(isinstance(M, VaryingMatrix) for M in matrices)


def _at(t: float, M: Any) -> Any:
    return M(t) if _varies(M) else M


def _system_matrix(A: Any, B: Any) -> Any:
    if A is None and np.ndim(B := B(0.0) if is_function(B) else B):
        return sp.csc_array((np.shape(B)[0],) * 2)
    return _checked("A", A, validate.linear_map)


def _adjoint(A: Any) -> Any:
    if _varies(A):
        return A.adjoint(_adjoint)
    if not isinstance(A, LinearOperator):
        return A.conj().T
    try:
        A.rmatvec(np.ones(A.shape[0]))
    except NotImplementedError:
        raise ValueError(
            "riccati needs products with A*: give the LinearOperator an rmatvec"
        ) from None
    return A.H


def _weight(name: str, value: Any, size: int, counted: str) -> Any:
    """A Hermitian matrix, from a matrix, its diagonal or a number."""
    if not sp.issparse(value) and (value := validate.as_double(name, value)).ndim < 2:
        diagonal = np.full(size, value.item()) if value.size == 1 else value
        value = np.diag(diagonal) if size <= _SMALL else sp.diags_array(diagonal)
    W = validate.matrix(name, value)
    if W.shape != (size, size):
        raise ValueError(f"{name} has shape {W.shape}, but there are {size} {counted}")
    if abs(W - W.conj().T).max() > 1e-10 * abs(W).max():
        raise ValueError(f"{name} must be symmetric (Hermitian, if complex)")
    return (W + W.conj().T) / 2


def _inverse_root(name: str, R: Array) -> Array:
    """W with W W* = R⁻¹. R is judged with a unit diagonal, so its inputs may have any units."""
    sizes = R.diagonal().real
    if sizes.min() > 0:
        values, vectors = np.linalg.eigh(R / np.sqrt(sizes) / np.sqrt(sizes)[:, None])
        if values[0] > 1e-14 * values[-1]:
            return vectors / np.sqrt(values) / np.sqrt(sizes)[:, None]
    raise ValueError(
        f"{name} must be positive definite, so that every input has a cost; its smallest "
        f"eigenvalue is {np.linalg.eigvalsh(R)[0]:.3g}"
    )


class _WithMass:
    def __init__(self, E: Any) -> None:
        self._E = E

    @cached_property
    def _solve(self) -> Callable[[Array], Array]:
        return mass_solver(self._E)

    def _after_mass(self, block: Array) -> Array:
        return block if self._E is None else self._solve(block)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_solve"}


class _Cost(_WithMass):
    """E⁻¹ F W F* E⁻* for F = ``factor``, or its adjoint. None for F or W is the identity."""

    def __init__(self, E: Any, factor: Any, weight: Any, adjoint: bool) -> None:
        super().__init__(E)
        self._factor, self._weight, self._adjoint = factor, weight, adjoint

    def __call__(self, t: float) -> Any:
        F, W = _at(t, self._factor), _at(t, self._weight)
        if _varies(self._weight):  # an array of the right shape has passed only the quick check
            W = _weight(f"Q({t:.6g})", W, W.shape[0], "outputs")
        if F is None and self._E is None:
            return W
        if F is None:
            W = to_factors(W, hermitian=True)
            F, W = W.U, W.S
        elif self._adjoint:
            F = H(F)
        F = self._after_mass(F)
        return LowRank(F, np.eye(F.shape[1]) if W is None else to_array(W), F)

    def term(self) -> Term:
        first, matrices = self(0.0), (self._factor, self._weight, self._E)
        return VaryingCost(self, matrices) if _varies(*matrices) else Source(first)


class _Feedback(_WithMass):
    """The gain R⁻¹(B* X E + N*), and the quadratic term. It is given the adjoint of E."""

    def __init__(self, E: Any, B: Any, R: Any, N: Any) -> None:
        super().__init__(E)
        self._B, self._R, self._N, self.varies = B, R, N, _varies(B, R, N)
        self._root = None if R is None or _varies(R) else _inverse_root("R", to_array(R))

    def _scaled(self, t: float) -> tuple[Array, Array | None, Array | None]:
        """BW, NW and W, where WW* = R⁻¹."""
        B, N, root = _at(t, self._B), _at(t, self._N), self._root
        if _varies(self._R):
            name = f"R({t:.6g})"
            root = _inverse_root(name, to_array(_weight(name, self._R(t), B.shape[1], "inputs")))
        return (B, N, None) if root is None else (B @ root, None if N is None else N @ root, root)

    def _quadratic(self, t: float) -> Term:
        B, N, _ = self._scaled(t)
        return Quadratic(B, None if N is None else self._after_mass(N))

    def term(self) -> Term:
        first, matrices = self._quadratic(0.0), (self._B, self._R, self._N, self._E)
        return VaryingFeedback(self._quadratic, matrices) if self.varies else first

    def __call__(self, X: Any, t: float | None = None) -> Array:
        if t is None and self.varies:
            raise ValueError("this gain depends on time: call it as gain(X, t)")
        B, N, root = self._scaled(t or 0.0)
        K = H(B) @ X.U @ X.S @ H(X.V) if isinstance(X, LowRank) else H(B) @ X
        K = K if self._E is None else H(self._E @ H(K))
        K = K if N is None else K + H(N)
        return K if root is None else root @ K


def lyapunov(
    A: Coefficient,
    B: Coefficient,
    t_end: float,
    E: MatrixLike | None = None,
    X0: LowRank | MatrixLike | None = None,
) -> Problem:
    """The differential Lyapunov equation E X' E* = A X E* + E X A* + B B*.

    Parameters
    ----------
    A : matrix or LinearOperator of shape (m, m), or callable
        A callable takes t and returns the matrix.
    B : matrix of shape (m, p), vector, or callable
    t_end : float
        The span is [0, t_end].
    E : matrix of shape (m, m), optional
        A regular mass matrix. It is factored, never inverted.
    X0 : LowRank or matrix of shape (m, m), optional
        The initial value; zero by default.

    Returns
    -------
    Problem

    Raises
    ------
    ValueError
        If the shapes do not fit, or E is singular.

    Examples
    --------
    >>> problem = lr.problems.lyapunov([[-1.0]], [2.0], t_end=20)
    >>> lr.solve(problem).to_dense().round(6)
    array([[2.]])
    """
    t_end, system = validate.positive_number("t_end", t_end), _system_matrix(A, B)
    mass = mass_matrix(E, system)
    inputs = _checked("B", B, partial(thin_matrix, size=system.shape[0], axis=0))
    problem = Problem(system, _Cost(mass, inputs, None, adjoint=False).term(), X0, (0.0, t_end))
    problem.E = mass
    return problem


def riccati(
    A: Coefficient,
    B: Coefficient,
    C: Coefficient | None,
    t_end: float,
    E: MatrixLike | None = None,
    X0: LowRank | MatrixLike | None = None,
    *,
    Q: Coefficient | None = None,
    R: Coefficient | None = None,
    N: Coefficient | None = None,
) -> Problem:
    """The differential Riccati equation of the cost ∫ x*C*QCx + u*Ru + 2 Re x*Nu.

    It is E* X' E = A* X E + E* X A + C* Q C − K* R K, with the gain K = R⁻¹(B* X E + N*). Its time
    is the time to go, so the optimal control at t is u = −K(T − t)x. All matrices but E and X0 may
    be functions of the equation's own time.

    Parameters
    ----------
    A : matrix or LinearOperator of shape (m, m)
    B : matrix of shape (m, p), or vector
    C : matrix of shape (q, m), vector, or None
        None is the identity.
    t_end : float
        The span is [0, t_end].
    E : matrix of shape (m, m), optional
        A regular mass matrix. It is factored, never inverted.
    X0 : LowRank or matrix of shape (m, m), optional
        The terminal cost; zero by default.
    Q : Hermitian matrix of shape (q, q), its diagonal, or float, optional
        The weight of the outputs; the identity by default.
    R : positive definite matrix of shape (p, p), its diagonal, or float, optional
        The weight of the inputs; the identity by default.
    N : matrix of shape (m, p), optional
        The cross weight; zero by default.

    Returns
    -------
    Problem
        Its ``A`` and ``E`` are the adjoints of those given. Its solutions have ``gains``.

    Raises
    ------
    ValueError
        If the shapes do not fit, E is singular, or a weight is not as it must be.

    Examples
    --------
    >>> problem = lr.problems.riccati([[0.0]], [1.0], [2.0], t_end=20)
    >>> lr.solve(problem).gains[-1].round(6)
    array([[2.]])
    """
    t_end, system = validate.positive_number("t_end", t_end), _system_matrix(A, B)
    mass, size = mass_matrix(E, system), system.shape[0]

    def thin(name: str, M: Any, axis: int) -> Any:
        return _checked(name, M, partial(thin_matrix, size=size, axis=axis))

    def weight(name: str, M: Any, order: int, counted: str) -> Any:
        if M is None:
            return None
        return _checked(name, M, partial(_weight, size=order, counted=counted))

    inputs = thin("B", B, 0)
    if C is None:
        outputs, output_weight = None, weight("Q", 1.0 if Q is None else Q, size, "states")
    else:
        outputs = thin("C", C, 1)
        output_weight = weight("Q", Q, outputs.shape[0], "outputs")
    cross_weight = None if N is None else thin("N", N, 0)
    if cross_weight is not None and cross_weight.shape != inputs.shape:
        raise ValueError(f"N has shape {cross_weight.shape}, but B has shape {inputs.shape}")
    mass = None if mass is None else validate.matrix("E", mass.conj().T)
    feedback = _Feedback(mass, inputs, weight("R", R, inputs.shape[1], "inputs"), cross_weight)
    G = _Cost(mass, outputs, output_weight, adjoint=True).term() + feedback.term()
    problem = Problem(_adjoint(system), G, X0, (0.0, t_end))
    problem.E, problem.gain = mass, feedback
    return problem
