"""SciPy's solve_ivp on the flattened equation: what people use today."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .references.reference import Array, dense

NAME = "solve_ivp"
DEFAULT_RTOL = 1e-6


def solve_flattened(problem: Any, rtol: float) -> SimpleNamespace:
    """RK45, SciPy's default. Its implicit methods would need a Jacobian of size m² x m²."""
    from scipy.integrate import solve_ivp
    from scipy.sparse.linalg import splu

    left = lambda X: problem.A @ X
    right = lambda X: problem.A_right @ X
    if problem.E is not None:
        mass = splu(sp.csc_array(problem.E, dtype=np.result_type(problem.A.dtype, problem.E.dtype)))
        left = right = lambda X: mass.solve(problem.A @ X)

    def slope(t: float, x: Array) -> Array:
        X = x.reshape(problem.shape)
        return (left(X) + right(X.conj().T).conj().T + problem.G(t, X)).ravel()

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
