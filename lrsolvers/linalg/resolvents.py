"""Resolvents on a fixed ladder of poles, so that steps of any size share their factorisations."""

import math
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, cg

from lrsolvers.linalg.algebra import norm
from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.linalg.operator import Operator, absolute_sums
from lrsolvers.validate import Array

# The ratio of neighbouring poles: finer where a factorisation costs no more than a solve.
_FINE_RUNGS, _COARSE_RUNGS = 6.0, 16.0


def _factored(operator: Operator, pole: complex) -> BlockMap:
    try:
        return operator.shifted_solver(pole)
    except np.linalg.LinAlgError:  # the pole is an eigenvalue
        return operator.shifted_solver(1.01 * pole)


def _iterated(operator: Operator, pole: complex, block: Array, most: int) -> Array:
    kind = np.result_type(block, pole, float if operator.is_real else complex)
    shifted = lambda x: pole * operator.mass_times(x) - operator.A @ x
    M = LinearOperator((operator.size,) * 2, shifted, dtype=kind)
    solve = cg if operator.self_adjoint and not isinstance(pole, complex) else bicgstab
    result = np.zeros(block.shape, kind, "F")
    for k, column in enumerate(block.T):
        if size := norm(column):
            result[:, k] = size * solve(M, (column / size).astype(kind), rtol=1e-9, maxiter=most)[0]
    return result


def shifted_inverse(operator: Operator, pole: complex) -> BlockMap:
    """The map B -> (pole·E − A)⁻¹B, closely enough to build a subspace or to estimate an error.

    It iterates until that has cost as much as a factorisation.
    """
    costs = operator.costs
    if costs.always_factored or (operator.sparse and not _is_dissipative(operator)):
        return _factored(operator, pole)
    iterations = 10 * math.sqrt(1 + operator.norm / pole.real) * (1 if operator.E is None else 4)
    excess = iterations * (2 * costs.product + 3e-5) - min(costs.solve, 1e9)
    spent, factors = 0.0, None

    def apply(block: Array) -> Array:
        nonlocal spent, factors
        spent += excess * block.shape[1]
        if factors is None and spent > costs.factorization:
            factors = _factored(operator, pole)
        return factors(block) if factors else _iterated(operator, pole, block, int(20 * iterations))

    return apply


def _is_dissipative(operator: Operator) -> bool:
    """Whether the diagonal is negative and at least a quarter of its row, so that iterations
    converge.
    """
    diagonal = operator.A.diagonal()
    return operator.definite_mass and bool(
        (absolute_sums(operator.A)[0] <= -4 * diagonal.real).all()
    )


class Resolvents:
    def __init__(self, operator: Operator, duration: float) -> None:
        self._operator, self._lowest = operator, 2 / duration
        self._ratio = _FINE_RUNGS if operator.tridiagonal else _COARSE_RUNGS
        self._solvers: dict[int, BlockMap] = {}

    def _solver(self, rung: int) -> BlockMap:
        if rung not in self._solvers:
            pole = self._lowest * self._ratio**rung
            self._solvers[rung] = shifted_inverse(self._operator, pole)
        return self._solvers[rung]

    def _rungs(self, poles: Any) -> tuple[Any, Any]:
        """The nearest poles of the ladder, and a factor for the mismatch: the geometric mean of the
        factors that are exact for the slowest and for the fastest modes.
        """
        exact = np.log(poles / self._lowest) / math.log(self._ratio)
        rungs = np.maximum(np.rint(exact), 0)
        return rungs, self._ratio ** ((rungs - exact) / 2)

    def _loaded(self, residual: Array) -> Array:
        return residual if self._operator.definite_mass else self._operator.mass_times(residual)

    def __call__(self, poles: Array, residual: Array) -> Array:
        """About (pole − E⁻¹A)⁻¹ of each column, given times the weight, with a pole of its own."""
        (rungs, factors), residual = self._rungs(poles), self._loaded(residual)
        kind = residual.dtype if self._operator.is_real else complex
        result = np.empty(residual.shape, kind, "F")
        for rung in set(rungs.tolist()):
            columns = rungs == rung
            result[:, columns] = self._solver(int(rung))(residual[:, columns])
        result *= factors
        return result

    def at(self, pole: float, residual: Array) -> Array:
        rung, factor = self._rungs(pole)
        return factor * self._solver(int(rung))(self._loaded(residual))

    def damp(self, time: float, block: Array) -> Array:
        """An implicit Euler step of about this length."""
        rung = int(self._rungs(1 / time)[0])
        pole = self._lowest * self._ratio**rung
        return pole * self._solver(rung)(self._operator.mass_times(block))
