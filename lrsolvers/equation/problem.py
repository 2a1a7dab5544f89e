"""An initial value problem X' = AX + XA_right* + G(t, X)."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from lrsolvers import validate
from lrsolvers.content import Content
from lrsolvers.equation.terms import Term, as_term
from lrsolvers.equation.varying import VaryingMatrix, is_function, varying_side
from lrsolvers.linalg.conversion import checked, equals_adjoint
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.linalg.operator import Operator
from lrsolvers.validate import Array, MatrixLike, OperatorLike


def _time_span(t_span: Any) -> tuple[float, float]:
    try:
        start, end = (float(t) for t in t_span)
    except (TypeError, ValueError):
        raise ValueError(f"t_span must be a pair of numbers (t0, T), not {t_span!r}") from None
    if not (math.isfinite(start) and math.isfinite(end) and end > start):
        raise ValueError(f"t_span must be finite and end after it starts, not {t_span!r}")
    return start, end


def _breaks(breaks: Any, t_span: tuple[float, float]) -> Array:
    times = np.atleast_1d(validate.as_double("breaks", () if breaks is None else breaks))
    validate.require_finite("breaks", times)
    if times.ndim != 1 or times.dtype.kind == "c":
        raise ValueError("breaks must be a list of real times")
    return np.unique(times[(t_span[0] <= times) & (times <= t_span[1])])


def _initial_value(X0: Any, shape: tuple[int, int], square_only: bool) -> Any:
    if X0 is None or (np.isscalar(X0) and X0 == 0):
        return LowRank(np.eye(shape[0], 1), [0.0], np.eye(shape[1], 1))
    X0 = checked("X0", X0)
    if X0.shape != shape:
        sides = "A needs" if square_only else "A and A_right need"
        hint = " (a rectangular X needs A_right)" if square_only and X0.shape[0] == shape[0] else ""
        raise ValueError(f"X0 has shape {X0.shape}, but {sides} shape {shape}{hint}")
    return X0


def same_matrix(first: Any, second: Any) -> bool:
    if callable(first) or callable(second):  # an operator, or a function of time
        return first is second
    if first.shape != second.shape or sp.issparse(first) != sp.issparse(second):
        return False
    return bool(abs(first - second).max() == 0)


def _is_zero(M: Any) -> bool:
    return isinstance(M, numbers.Number) and M == 0


def _side(name: str, M: Any, start: float) -> Any:
    """None for zero."""
    if M is None or _is_zero(M):
        return None
    return varying_side(name, M, start) if is_function(M) else validate.linear_map(name, M)


def _sides(A: Any, A_right: Any, X0: Any, G: Term, start: float) -> tuple[Any, Any]:
    """The same object twice, if they are equal."""
    left, right = _side("A", A, start), _side("A_right", A_right, start)
    if left is not None and (A_right is None or A_right is A):
        return left, left
    if left is None or right is None:
        shapes = [np.shape(X0), *(Q.shape for _, Q in G.split_forcing((0, 0))[0])]
        if not (shape := next((each for each in shapes if len(each) == 2 and min(each)), None)):
            zero = "A = None" if left is None else "A_right = 0"
            raise ValueError(
                f"with {zero}, give X0 as a matrix or a LowRank, to set the shape of X"
            )
        left, right = (
            sp.csc_array((size, size)) if M is None else M
            for M, size in zip((left, right), shape, strict=True)
        )
    return left, left if same_matrix(left, right) else right


def _named_functions(keyword: str, given: Any) -> dict[str, Callable[[Any], Any]]:
    named = {} if given is None else given
    if not isinstance(named, Mapping) or not all(
        isinstance(name, str) and callable(f) for name, f in named.items()
    ):
        raise TypeError(f"{keyword} must map names to functions of X, not {given!r}")
    return dict(named)


class Problem:
    """The initial value problem X' = A X + X A_right* + G(t, X), for X of shape (m, n).

    Put the stiff linear part in A, where it is integrated exactly. Matrices may be real or complex,
    dense or in any SciPy sparse format. They are copied, in double precision.

    Parameters
    ----------
    A : matrix or LinearOperator of shape (m, m), callable, or None
        A callable takes t and returns such a matrix. None and 0 stand for zero.
    G : term, callable or None
        A `Source`, `Product`, `Hadamard`, `Polynomial`, `Entrywise` or `Factored`; a sum, multiple
        or entrywise product of such terms; or any ``G(t, X)`` on arrays, which low-rank methods
        then have to form in full.
    X0 : LowRank, matrix of shape (m, n), or 0
        The initial value.
    t_span : (float, float)
        The start t0 and the end T. G is never called outside them.
    A_right : matrix or LinearOperator of shape (n, n), callable, or 0, optional
        It acts from the right as its conjugate transpose. The default is A.
    exact : callable, optional
        ``exact(t)`` returns the true solution, against which benchmarks measure the error.
    breaks : array_like, optional
        Times at which G jumps. Steps end there, and G is called just before or after each.
    invariants : dict of str to callable, optional
        Functions ``f(X)`` that the equation conserves, of an array or a `LowRank`. A study records
        their drift.
    observables : dict of str to callable, optional
        What one looks at in a solution, as functions ``f(X)`` of an array or a `LowRank`. Each
        returns a number, or an array such as a map. A report pictures the solution by them.

    Attributes
    ----------
    shape : (int, int)
        The shape (m, n) of X.
    E : matrix of shape (m, m) or None
        The mass matrix of a control problem. With it, E⁻¹A stands in place of A on both sides.
    gain : callable or None
        Of a Riccati problem: ``gain(X)`` is the feedback gain; ``gain(X, t)`` if that depends on t.

    Raises
    ------
    ValueError, TypeError
        If the shapes do not fit, or an entry is not a finite number.

    Examples
    --------
    >>> A = np.diag([-1.0, -2.0, -3.0])
    >>> problem = lr.Problem(A, lr.Source(np.eye(3)), X0=0, t_span=(0, 20))
    >>> lr.solve(problem).to_dense().diagonal().round(3)
    array([0.5  , 0.25 , 0.167])
    """

    #: A mass matrix, which turns A into E⁻¹A on both sides. Set by the control problems.
    E: Any = None
    #: For a Riccati problem, the function from X to the feedback gain; from X and t if that varies.
    gain: Callable[..., Array] | None = None
    breaks: Array = np.empty(0)
    invariants: Mapping[str, Callable[[Any], complex]] = {}
    observables: Mapping[str, Callable[[Any], Any]] = {}
    _built_as: tuple[str, dict[str, Any], str] | None = None

    def __init__(
        self,
        A: OperatorLike | Callable[[float], OperatorLike] | None,
        G: Term | Callable[[float, Array], MatrixLike] | None,
        X0: LowRank | MatrixLike | None,
        t_span: tuple[float, float],
        A_right: OperatorLike | Callable[[float], OperatorLike] | None = None,
        *,
        exact: Callable[[float], LowRank | Array] | None = None,
        breaks: ArrayLike | None = None,
        invariants: Mapping[str, Callable[[LowRank | Array], complex]] | None = None,
        observables: Mapping[str, Callable[[LowRank | Array], ArrayLike]] | None = None,
    ) -> None:
        self.G: Term = as_term(G)
        self.t_span = _time_span(t_span)
        self.A, self.A_right = _sides(A, A_right, X0, self.G, self.t_span[0])
        self.shape: tuple[int, int] = self.A.shape[0], self.A_right.shape[0]
        self.X0 = _initial_value(X0, self.shape, square_only=A_right is None)
        self.G.check_shape(self.shape)
        self.breaks = _breaks(breaks, self.t_span)
        self.invariants = _named_functions("invariants", invariants)
        self.observables = _named_functions("observables", observables)
        if exact is not None and not callable(exact):
            raise TypeError(f"exact must be a callable of t, not {type(exact).__name__}")
        self.exact = exact

    def _digest(self) -> str:
        return Content((self.A, self.A_right, self.E, self.X0, self.G)).digest

    @property
    def origin(self) -> tuple[str, dict[str, Any]] | None:
        """The name and parameters of a built-in problem, for as long as it still is that one."""
        if self._built_as is None:
            return None
        name, parameters, digest = self._built_as
        if self.t_span[0] != 0 or digest != self._digest():
            return None
        return name, copy.deepcopy(parameters) | {"t_end": float(self.t_span[1])}

    @origin.setter
    def origin(self, value: tuple[str, dict[str, Any]] | None) -> None:
        self._built_as = value and (*copy.deepcopy(value), self._digest())

    def __repr__(self) -> str:
        name = f"{self.origin[0]!r}, " if self.origin else ""
        return f"Problem({name}shape={self.shape}, t_span={self.t_span})"


def operators(problem: Problem) -> tuple[Operator, Operator]:
    """Fresh operators for the two sides; the same object twice if they are equal."""
    left = Operator(problem.A, problem.E)
    return left, left if problem.A_right is problem.A else Operator(problem.A_right)


def is_real(problem: Problem) -> bool:
    """Whether the data other than G are real."""
    matrices = problem.A, problem.A_right, problem.E, problem.X0
    return all(M is None or M.dtype.kind != "c" for M in matrices)


def stays_hermitian(problem: Problem, G: Term) -> bool:
    """Whether the solution is known to be Hermitian at all times. G is the prepared term."""
    return (
        problem.A_right is problem.A
        and G.keeps_hermitian(is_real(problem) and G.is_real)
        and equals_adjoint(problem.X0)
    )


def gain_of(problem: Problem, t: float, X: Any) -> Array:
    """The feedback gain of a Riccati problem at time t."""
    assert problem.gain is not None
    return problem.gain(X, t) if getattr(problem.gain, "varies", False) else problem.gain(X)


def has_varying_A(problem: Problem) -> bool:
    return isinstance(problem.A, VaryingMatrix) or isinstance(problem.A_right, VaryingMatrix)
