"""SciPy's solve_ivp on the flattened equation: what people use today."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .references.reference import Array, dense

NAME = "solve_ivp"
DEFAULT_RTOL = 1e-6


def _linear_part(problem: Any) -> Callable[[Array], Array]:
    """x -> vec(AX + XA_right*), in the fastest plain form."""
    A, B, (m, n) = problem.A, problem.A_right, problem.shape
    banded = lambda M: sp.issparse(M) and np.abs(np.subtract(*M.nonzero())).max(initial=0) <= 2
    if problem.E is None and banded(A) and banded(B):
        sides = sp.kron(A, sp.eye_array(n), "csr"), sp.kron(sp.eye_array(m), B.conj(), "csr")
        L = (sides[0] + sides[1]).todia()
        return lambda x: L @ x
    left, right = (lambda X: A @ X), (lambda X: B @ X)
    if problem.E is not None:
        mass = splu(sp.csc_array(problem.E, dtype=np.result_type(A.dtype, problem.E.dtype)))
        left = right = lambda X: mass.solve(A @ X)
    return lambda x: (left(x.reshape(m, n)) + right(x.reshape(m, n).conj().T).conj().T).ravel()


def solve_flattened(problem: Any, rtol: float) -> SimpleNamespace:
    """RK45, SciPy's default. Its implicit methods would need a Jacobian of size m² x m²."""
    from scipy.integrate import solve_ivp

    linear = _linear_part(problem)
    slope = lambda t, x: linear(x) + problem.G(t, x.reshape(problem.shape)).ravel()
    start, end = problem.t_span
    x0 = dense(problem.X0).ravel()
    first = slope(start, x0)
    # Entries that start at zero need an absolute tolerance on the scale of the solution.
    scale = np.abs(x0).max() or np.abs(first).max() * (end - start) * 1e-3 or 1.0
    result = solve_ivp(
        slope,
        (start, end),
        x0.astype(first.dtype),
        t_eval=[end],
        rtol=rtol,
        atol=rtol * scale / 100,
    )
    if not result.success:
        raise ArithmeticError(f"solve_ivp failed: {result.message}")
    final = result.y[:, -1].reshape(problem.shape)
    return SimpleNamespace(final=final, stats={"evaluations": result.nfev})
