"""Resolvents on a fixed ladder of poles, so that steps of any size share their factorisations."""

import math
from typing import Any

import numpy as np

from lrsolvers.checks import Array
from lrsolvers.flows.linear_solvers import BlockMap
from lrsolvers.flows.operator import Operator

_FINE_RUNGS, _COARSE_RUNGS = 6.0, 16.0


def shifted_inverse(operator: Operator, pole: complex) -> BlockMap:
    """The map B -> (pole·E − A)⁻¹B, with the pole nudged if it is an eigenvalue."""
    try:
        return operator.shifted_solver(pole)
    except np.linalg.LinAlgError:
        return operator.shifted_solver(1.01 * pole)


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
        """The nearest rungs, and factors midway between right for slow modes and for fast ones."""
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
