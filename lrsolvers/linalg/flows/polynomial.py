"""e^{hA} from products with A alone. The cost grows with ‖hA‖, but nothing is factored."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy.sparse as sp
from scipy.special import ive

from lrsolvers.linalg.algebra import norm
from lrsolvers.linalg.flows.base import Candidate, Cost
from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.linalg.operator import Operator, absolute_sums
from lrsolvers.linalg.spectrum import gershgorin, lanczos_interval
from lrsolvers.validate import Array

# At ‖hA‖ = 4 the series loses under two digits to cancellation, and 4³²/32! is under rounding.
_TAYLOR_REACH, _TAYLOR_TERMS = 4.0, 32
# Terms may exceed the result by e to this power, before rounding in them would show.
_OVERSHOOT = 4.0


def taylor_products(operator: Operator, h: float) -> float:
    return _TAYLOR_TERMS * math.ceil(h * operator.norm / _TAYLOR_REACH)


def taylor_propagator(operator: Operator, h: float) -> BlockMap:
    """Taylor series in substeps, which are right for any A.

    SciPy's expm_multiply needs the adjoint for E⁻¹A, and draws on the global random state.
    """
    substeps = max(1, math.ceil(h * operator.norm / _TAYLOR_REACH))

    def apply(block: Array) -> Array:
        for _ in range(substeps):
            term, order = block, 0
            while order < 2 or norm(term) > 1e-17 * norm(block):
                order += 1
                term = operator.times(term) * (h / substeps / order)
                block = block + term
        return block

    return apply


@dataclass(frozen=True)
class Segment:
    """The numerical range of A lies within ``height`` of ``phase`` times [low, high]."""

    low: float
    high: float
    height: float = 0.0
    phase: complex = 1.0

    @property
    def centre(self) -> complex:
        return self.phase * (self.high + self.low) / 2

    @property
    def radius(self) -> complex:
        return self.phase * (self.high - self.low) / 2

    def substeps(self, h: float) -> int:
        excess = self.height / 2 + max(0.0, self.high * self.phase.real, self.low * self.phase.real)
        return max(1, math.ceil(h * excess / _OVERSHOOT))

    def products(self, h: float) -> float:
        count = self.substeps(h)
        reach = h / count * (self.high - self.low) / 2
        return count * (8 + math.sqrt(75 * reach) + reach * abs(self.phase.imag))


def segment_of(operator: Operator) -> Segment | None:
    """From Gershgorin's discs. None unless the numerical range lies close to a line."""
    if operator.E is not None:
        return None
    if not operator.sparse:
        if not operator.self_adjoint:
            return None
        low, high = lanczos_interval(operator)
        # Ritz values lie inside the spectrum. Only beyond the lower end would the series diverge.
        return Segment(low - 0.05 * (high - low), high)
    phase, height = operator.phase or 1.0, 0.0
    A = operator.A if phase == 1 else operator.A / phase
    if operator.phase is None:
        height = float(absolute_sums(sp.csc_array(A - A.conj().T))[0].max()) / 2
        A = sp.csc_array(A + A.conj().T) / 2
    found = Segment(*gershgorin(A), height, phase)
    return found if 2 * height < found.high - found.low else None


def _mapped(operator: Operator, segment: Segment) -> BlockMap:
    """Twice the operator, with the segment mapped to [−1, 1]."""
    centre, scale = segment.centre, 2 / segment.radius
    if not operator.sparse:
        return lambda block: (operator.times(block) - centre * block) * scale
    identity = sp.eye_array(operator.size, format="csr")
    return ((operator.A.tocsr() - centre * identity) * scale).__matmul__


def chebyshev_propagator(
    operator: Operator, h: float, segment: Segment, mapped: BlockMap
) -> BlockMap:
    """A Chebyshev series, whose degree grows only with the root of ‖hA‖ for a diffusion."""
    centre, radius, substeps = segment.centre, segment.radius, segment.substeps(h)

    @cache
    def weights_for(s: float) -> tuple[float, list[complex]]:
        reach = s * radius
        count = int(30 + 2 * math.sqrt(75 * abs(reach)) + 1.2 * abs(reach.imag))
        gain = np.exp(s * centre + abs(reach.real))
        return abs(gain), (2 * gain * ive(np.arange(count), reach)).tolist()

    def series(s: float, block: Array) -> tuple[Array, float]:
        """The result, and the size of its terms."""
        gain, weights = weights_for(s)
        previous, current = block, mapped(block) / 2
        total, size = weights[0] / 2 * previous + weights[1] * current, gain * norm(block)
        for k, weight in enumerate(weights[2:], start=2):
            following = mapped(current)
            following -= previous
            total += weight * following
            previous, current = current, following
            late = k > abs(s * radius.imag) and abs(weight) < 1e-15 * gain
            if late and abs(weight) * norm(current) <= 1e-15 * size:
                break
        return total, size

    def apply(block: Array) -> Array:
        nonlocal substeps
        result = np.ascontiguousarray(block, np.result_type(block, operator.A.dtype, radius))
        for _ in range(substeps):
            result, size = series(h / substeps, result)
            if norm(result) < 1e-5 * size and abs(h * radius) > substeps:
                substeps *= 4  # it has decayed into the rounding of its terms
                return apply(block)
        return result

    return apply


class PolynomialFlow(Candidate):
    """Chebyshev's series where the numerical range lies close to a line, and otherwise Taylor's."""

    name = "chebyshev"
    _mapped: BlockMap | None = None

    @cached_property
    def _segment(self) -> Segment | None:
        return segment_of(self.operator)

    def examine(self, h: float) -> None:
        self.name = "chebyshev" if self._segment else "taylor"

    def products(self, h: float) -> float:
        """Until A has been examined, those of a diffusion of its norm."""
        segment = vars(self).get("_segment", Segment(-self.operator.norm, 0.0))
        return segment.products(h) if segment else taylor_products(self.operator, h)

    def cost(self, h: float, width: int) -> Cost:
        costs = self.operator.costs
        each = costs.of_product(width) * (1 if self.operator.is_real else 2)
        if self.operator.E is not None:
            each += min(costs.of_solve(width), 1000 * each)
        return Cost(0.0, 0.0, self.products(h) * each)

    def propagator(self, h: float) -> BlockMap:
        if self._segment:
            self._mapped = self._mapped or _mapped(self.operator, self._segment)
            return chebyshev_propagator(self.operator, h, self._segment, self._mapped)
        return taylor_propagator(self.operator, h)
