"""Telling whether two commits pose the same problem, from its values and not from its source.

A problem often shares a file or a package with a method, so its files change at commits that leave
the equation alone. Here each part of the equation is reduced to two numbers, and those are hashed.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from lrsolvers.equation.problem import Problem
from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.lowrank import LowRank, size_of
from lrsolvers.validate import Array

# Enough digits to see any change that matters, and few enough to ignore another order of summation.
_DIGITS = 9
# Up to this many entries G is evaluated on the full matrix, and at many times.
_SMALL, _MANY_TIMES, _FEW_TIMES = 512**2, 24, 3
# Two solves differ if they are a hundredth of the error apart; that is held within these bounds.
_ROUNDING, _SAME_RESULT = 1e-12, 1e-9

#: Of a solution X: two bilinear forms u*Xv with fixed vectors, and ‖X‖.
Sketch = tuple[float, ...]


def _reduced(sketch: Array) -> str:
    """Reduce a thin matrix to its norm and its cosine with a fixed direction, which has a sign."""
    values = np.asarray(sketch, complex).ravel()
    direction = np.cos(np.arange(values.size) ** 2)
    norm = np.linalg.norm(values)
    cosine = direction @ values / (norm * np.linalg.norm(direction) or 1.0)
    return f"{norm:.{_DIGITS}g} {np.round(cosine, _DIGITS) + 0.0}"  # adding 0 turns -0 into 0


def _sketches(problem: Problem) -> Iterator[Callable[[], Array]]:
    """Yield the products of A, A_right, E, X0, the exact solution and G with two fixed vectors."""
    (m, n), (start, end), rng = problem.shape, problem.t_span, np.random.default_rng(0)
    # Positive, so that a G with a root or a logarithm is defined at the second state below.
    U, V = rng.uniform(size=(m, 2)), rng.uniform(size=(n, 2))
    is_small = m * n <= _SMALL
    count = _MANY_TIMES if is_small else _FEW_TIMES
    times = [start, *(start + (end - start) * (np.arange(count) + rng.uniform(size=count)) / count)]

    def product(M: Any, W: Array, t: float = start) -> Array:
        if isinstance(M, LowRank):
            return M.U @ (M.S @ (M.V.conj().T @ W))
        is_varying = callable(M) and not hasattr(M, "matvec")
        return (M(t) if is_varying else M) @ W

    def slope(t: float, X: Any) -> Array:
        if is_small or not isinstance(X, LowRank):
            return problem.G(t, to_array(X)) @ V
        return problem.G.at(t, X).times(V)

    yield lambda: np.array([m, n, start, end, *problem.breaks])
    yield lambda: product(problem.X0, V)
    if problem.E is not None:
        yield lambda: problem.E @ U
    if (exact := problem.exact) is not None:
        yield lambda: product(exact(end), V)
    for t in times:
        yield partial(product, problem.A, U, t)
        yield partial(product, problem.A_right, V, t)
        for X in (problem.X0, LowRank(U, np.eye(2) / 2, V)):
            yield partial(slope, t, X)


def of_solution(X: Any) -> Sketch:
    left, right = (np.cos(np.arange(2.0 * size) ** 2).reshape(2, size) for size in X.shape)
    is_factored = isinstance(X, LowRank)
    sketch = left @ X.U @ X.S @ (right @ X.V).conj().T if is_factored else left @ X @ right.T
    return *(sketch.real + sketch.imag).diagonal().tolist(), size_of(X)


def difference(sketch: Sketch, other: Sketch, error: float | None) -> float:
    """Estimate the relative distance of two solutions, of which the first has this ``error``.

    It is zero if rounding can explain it.
    """
    distance = float(np.abs(np.subtract(sketch, other)).max() / (sketch[-1] or 1.0))
    return 0.0 if distance <= min(max((error or 1.0) / 100, _ROUNDING), _SAME_RESULT) else distance


def of_problem(problem: Problem) -> str:
    """Return a digest that changes when the equation, its initial value or its span does."""
    parts = []
    with warnings.catch_warnings(action="ignore"):
        for sketch in _sketches(problem):
            try:
                parts.append(_reduced(sketch()))
            except Exception:  # the user's G need not be defined away from the solution
                parts.append("undefined")
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:12]
