"""Rational approximations of e^{hA} for large sparse A, with cached factorisations.

Each is used only on a region that provably holds the numerical range of A, which bounds the error
for non-normal A too. Their degrees are fixed, so stiffness does not change their cost.
"""

import math

import numpy as np
from scipy import fft

from lrsolvers.linalg.flows.base import Candidate, Cost, PerStepSize
from lrsolvers.linalg.linear_solvers import CALL, BlockMap, for_any_block
from lrsolvers.linalg.operator import Operator
from lrsolvers.validate import Array

# e^x as a Chebyshev series in 2p / (p − x) − 1, on all of x ≤ 0. Its degree is least, 34, at the
# best p; a factorisation that is there already is used for any p in this range.
_BEST_POLE, _POLE_RANGE, _NEGLECTED = 24.0, (6.0, 100.0), 2e-14

_TERMS = 35
#: Half the opening of the sector around the negative real axis on which the contour rule holds.
SECTOR_ANGLE = np.pi / 4
# The midpoint rule on z(u) = scale (1 + sin(iu − tilt)), optimised to 1e-14 on that sector.
_TILT, _SCALE, _SPACING, CONTOUR_PAIRS = 0.59208, 5.8811, 0.096652, 32

# h·vertex at which e^{hA} underflows or overflows.
_EXPONENT_RANGE = 700.0


def sector_vertex(operator: Operator, h: float, angle: float) -> float:
    """A vertex at most 2/h right of the best, or within a fifth of it if that is far right."""
    holds = lambda x: operator.lies_in_sector(x / h, angle)
    low, high = -1.0, 1.0
    if holds(high):
        while holds(low):
            low, high = 4 * low, low
            if high < -_EXPONENT_RANGE:
                return high / h
    else:
        low, high = high, 4 * high
        while not holds(high):
            low, high = high, 4 * high
            if high > 1e30:
                raise FloatingPointError("the linear flow overflows")
    while high - low > (2 if angle == 0 and high < _EXPONENT_RANGE else max(2, high / 5)):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high / h


def _chebyshev_coefficients(pole: float) -> Array:
    count = 256
    half_angles = np.pi * (np.arange(count) + 0.5) / (2 * count)
    coefficients = fft.dct(np.exp(-pole * np.tan(half_angles) ** 2)) / count
    coefficients[0] /= 2
    return coefficients[: np.flatnonzero(np.abs(coefficients) > _NEGLECTED)[-1] + 1]


class SharedSolvers:
    """Solvers of σE − A, which nearby step sizes share. The pole is h(σ − vertex)."""

    def __init__(self, operator: Operator, best_pole: float, poles: tuple[float, float]) -> None:
        self._operator, self._best, self._poles = operator, best_pole, poles
        self._solvers: PerStepSize[BlockMap] = PerStepSize()

    def near(self, h: float, vertex: float) -> tuple[float, BlockMap]:
        low, high = self._poles
        usable = (shift for shift in self._solvers if low <= h * (shift - vertex) <= high)
        shift = next(usable, vertex + self._best / h)
        return shift, self._solvers.get(shift, self._operator.shifted_solver)


class _InSector(Candidate):
    """A flow that needs the vertex of a sector around the numerical range."""

    _angle = 0.0
    #: A vertex, and the longest step for which it is close enough.
    _vertex = _horizon = 0.0

    def examine(self, h: float) -> None:
        if h > self._horizon:
            # Leave room for longer steps, since steps that have grown once may grow again.
            for horizon in (256 * h, h) if self._horizon else (h,):
                self._vertex = sector_vertex(self.operator, horizon, self._angle)
                if abs(horizon * self._vertex) < _EXPONENT_RANGE:
                    self._horizon = 2 * horizon
                    break
            else:
                self._horizon = 0.0


class ShiftInvertFlow(_InSector):
    """e^{hA} for self-adjoint A, by a Chebyshev series in one real resolvent."""

    name = "shift-invert"

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator)
        self._solvers = SharedSolvers(operator, _BEST_POLE, _POLE_RANGE)

    def cost(self, h: float, width: int) -> Cost:
        """It takes one factorisation, after about two that locate the spectrum."""
        costs = self.operator.costs
        once = 0.0 if self._horizon else 3 * costs.of_factorization + 500 * CALL
        return Cost(once, 50 * CALL, _TERMS * (costs.of_solve(width) + 4 * CALL))

    def propagator(self, h: float) -> BlockMap:
        self.examine(h)
        shift, solve = self._solvers.near(h, self._vertex)
        return _series_in_resolvent(self.operator, h, self._vertex, shift, solve)


class ContourFlow(_InSector):
    name, _angle = "contour", SECTOR_ANGLE

    def cost(self, h: float, width: int) -> Cost:
        """A complex solve costs about two real ones. Six factorisations locate the sector."""
        costs, count = self.operator.costs, 2 * CONTOUR_PAIRS * (2 - self.operator.is_real)
        once = 0.0 if self._vertex else 12 * costs.of_factorization + 2000 * CALL
        each = count * costs.of_solve(width) * contour_substeps(h, self._vertex)
        return Cost(once, 0.0 if h in self._propagators else count * costs.of_factorization, each)

    def propagator(self, h: float) -> BlockMap:
        self.examine(h)
        return contour_propagator(self.operator, h, self._vertex)


def _series_in_resolvent(
    operator: Operator, h: float, vertex: float, shift: float, solve: BlockMap
) -> BlockMap:
    coefficients = np.exp(h * vertex) * _chebyshev_coefficients(h * (shift - vertex))

    def twice_mapped(block: Array) -> Array:
        result = solve(operator.mass_times(block))
        result *= 2 * (shift - vertex)
        result -= block
        result *= 2
        return result

    def apply(block: Array) -> Array:
        previous = np.asfortranarray(block)
        current = twice_mapped(previous) / 2
        total = coefficients[0] * previous + coefficients[1] * current
        for coefficient in coefficients[2:]:
            following = twice_mapped(current)
            following -= previous
            total += coefficient * following
            previous, current = current, following
        return total

    return apply


def contour_substeps(h: float, vertex: float) -> int:
    """Rounding is magnified by e^{h·vertex}, so a vertex far to the right calls for substeps."""
    return max(1, math.ceil(h * vertex / 4))


def contour_propagator(operator: Operator, h: float, vertex: float) -> BlockMap:
    """e^{hA} for A in the sector at ``vertex``, by Cauchy's integral along a hyperbola."""
    substeps = contour_substeps(h, vertex)
    h /= substeps
    # For real data the nodes below the axis give the conjugates of those above.
    u = _SPACING * (np.arange(0 if operator.is_real else -CONTOUR_PAIRS, CONTOUR_PAIRS) + 0.5)
    nodes = vertex + _SCALE / h * (1 + np.sin(1j * u - _TILT))
    weights = _SPACING * _SCALE / (2 * np.pi * h) * np.cos(1j * u - _TILT) * np.exp(h * nodes)
    solvers = [operator.shifted_solver(complex(node)) for node in nodes]

    def apply(block: Array) -> Array:
        for _ in range(substeps):
            load = np.asfortranarray(operator.mass_times(block), complex)
            block = np.zeros_like(load)
            for weight, solve in zip(weights, solvers, strict=True):
                block += weight * solve(load)
            if operator.is_real:
                block = 2 * block.real
        return block

    return for_any_block(apply) if operator.is_real else apply
