"""e^{hA} on a thin block from a shift-and-invert Krylov space, with one factorisation of σ − A.

With an orthonormal basis Q of the block Krylov space of (σ − A)⁻¹, and T = Q*(σ − A)⁻¹Q,

    e^{hA} B ≈ Q exp(h(σ − T⁻¹)) Q*B.

The number of blocks does not grow with ‖A‖ (van den Eshof and Hochbruck, SIAM J. Sci. Comput. 27,
2006). The space cannot tell a fast oscillation from a fast decay, so A is first shown to have none.
"""

import math

import numpy as np
import scipy.linalg as la

from lrsolvers.linalg.algebra import inner, mul, norm, qr
from lrsolvers.linalg.bases import new_directions
from lrsolvers.linalg.flows.base import Candidate, Cost, Unsuitable, product_seconds
from lrsolvers.linalg.flows.rational import SECTOR_ANGLE, SharedSolvers
from lrsolvers.linalg.linear_solvers import CALL, BlockMap
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.spectrum import frequency
from lrsolvers.validate import Array

# The space is smallest for hσ from 5 to 10, which suits h/2 and then h. A factorisation that is
# there already serves in the wider range.
_BEST_POLE, _POLE_RANGE = 5.0, (2.5, 25.0)
_USUAL_BLOCKS, _FEWEST_BLOCKS, _MOST_BLOCKS = 11, 4, 40
# The last block may change the result by this share, so that its error is about 1e-13; or by the
# rounding error of the small exponential, up to the second. One block can stall by chance, so the
# one before may have changed it by at most the third times as much.
_TOLERANCE, _MOST_ROUNDING, _FASTEST_GAIN = 1e-12, 1e-10, 100.0
# In one step, a mode may turn by so many radians, and grow by so many e-foldings.
_MOST_TURNING, _MOST_GROWTH = 40.0, 2.0
# A direction with less than this share of a solve's result is its rounding error.
_DEFLATION = 1e-14


class KrylovFlow(Candidate):
    name = "krylov"

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator)
        self._solvers = SharedSolvers(operator, _BEST_POLE, _POLE_RANGE)
        #: The longest step that has been shown to be safe, and the columns that a block may need.
        self._safe, self._dimension = 0.0, 0

    def cost(self, h: float, width: int) -> Cost:
        operator, dimension = self.operator, max(_USUAL_BLOCKS * width, self._dimension)
        if 2 * dimension > operator.size:
            return Cost(math.inf, 0.0, 0.0)
        solve = operator.costs.of_solve(width)
        basis = 4 * product_seconds(operator, width, dimension // 2) + 25 * CALL
        small = 2e-9 * dimension**3 + 100 * CALL
        once = 0.0 if self._safe else 2 * operator.costs.of_factorization
        return Cost(once, 0.0, dimension / width * (solve + basis) + small)

    def examine(self, h: float) -> None:
        """Show that the numerical range lies in a half strip, or in a sector, that is safe."""
        operator = self.operator
        for step in (2 * h, h) if h > self._safe else ():
            turns_little = step * frequency(operator) <= _MOST_TURNING
            if (
                turns_little
                and step * self.growth_bound(max(step, self.duration)) <= _MOST_GROWTH
                or operator.lies_in_sector(_MOST_GROWTH / step, SECTOR_ANGLE)
            ):
                self._safe = step
            if self._safe >= h:
                return
        if h > self._safe:
            self.failed_at = h

    def propagator(self, h: float) -> BlockMap:
        return lambda block: self.apply(h, block)

    def _small_flow(self, h: float, shift: float, T: Array, start: Array) -> tuple[Array, float]:
        """Return the coordinates of the result, and the relative rounding error of those."""
        try:
            generator = h * (shift * np.eye(len(T)) - np.linalg.inv(T))
        except np.linalg.LinAlgError:
            raise Unsuitable from None
        rounding = 1e-15 * np.linalg.norm(generator, 1)
        if not rounding < _MOST_ROUNDING:
            raise Unsuitable
        with np.errstate(all="ignore"):
            return la.expm(generator)[:, : len(start)] @ start, rounding

    def apply(self, h: float, block: Array, weights: Array | None = None) -> Array:
        operator, (m, width) = self.operator, block.shape
        shift, solve = self._solvers.near(h, 0.0)
        tip, start = qr(block.astype(np.result_type(block, float if operator.is_real else complex)))
        most = min(m, _MOST_BLOCKS * width)
        # Pages that are never written take no memory.
        Q, T = np.empty((m, most), tip.dtype, "F"), np.zeros((most, most), tip.dtype)
        size, earlier, scales = 0, None, np.ones(1) if weights is None else weights
        change, checked, due = math.inf, 0, _FEWEST_BLOCKS
        for count in range(1, _MOST_BLOCKS):
            new = slice(size, size := size + tip.shape[1])
            Q[:, new] = tip
            image = solve(operator.mass_times(tip))
            tip = new_directions(Q[:, :size], image, _DEFLATION * norm(image))
            T[:size, new] = inner(Q[:, :size], image)
            T[size : size + tip.shape[1], new] = inner(tip, image)
            if count < due and tip.shape[1]:
                continue
            result, rounding = self._small_flow(h, shift, T[:size, :size], start)
            if earlier is not None:
                earlier = np.pad(earlier, ((0, size - len(earlier)), (0, 0)))
            before = change
            change = math.inf if earlier is None else norm((result - earlier) * scales)
            allowed = max(_TOLERANCE, rounding) * norm(result * scales) / scales.max()
            if not tip.shape[1] or max(change, before / _FASTEST_GAIN) <= allowed < math.inf:
                self._dimension = size
                return mul(Q[:, :size], result)
            # A block gains about a digit, so leave out the checks that cannot succeed.
            digits = math.log10(change / allowed) if 0 < allowed < change < math.inf else 0.0
            due = count + max(1, min(int(digits) - 3, 6) if checked == count - 1 else 1)
            earlier, checked = result, count
        raise Unsuitable
