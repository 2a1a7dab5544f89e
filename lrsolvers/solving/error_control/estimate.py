"""The error of a pass from its differences to earlier ones, and the plan for the next.

These are pure functions of small records. E is the accuracy.
"""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lrsolvers.linalg.algebra import VANISHED
from lrsolvers.validate import Array

#: No result is said to be better than this.
ROUNDING = 1e-13
#: Differences that stop falling under this are rounding error.
NEAR_ROUNDING = 1e-10
#: Under this relative tolerance a truncation would only chase rounding error.
RANK_FLOOR = 1e-14
#: An estimate may reach this share of E. The rest is room for its own error.
ACCEPTED = 0.8
#: The shares of E that the steps aim at, and that the rank may lose.
STEP_SHARE, RANK_SHARE = 0.45, 0.2
#: The share of an observed order that is believed to continue.
TRUST = 0.8
#: Passes that differ by this much say nothing of each other's error.
UNRELATED = 0.2
#: An adaptive pass at a looser tolerance than this no longer follows the solution.
LOOSEST = 0.02
# The order assumed until three passes have shown one: that of a scheme with a rough source.
_UNVERIFIED_ORDER = 0.5
# An order this far above the declared one comes from errors that cancel by luck.
_LUCK = 1.5
# A pass is this much finer than the last: at the least, to differ; at the most, to be predictable.
_LEAST_RATIO, _MOST_RATIO = 1.3, 8
# The last pass should be about this many times finer than the adaptive one, over its order. The
# adaptive pass is then cheap beside it.
_FINER = 24
#: A method that picks its own steps starts this far under E, and tightens by at least as much.
TIGHTER = 10


class Obstacle(enum.Enum):
    """Why an accuracy was not met."""

    ROUNDING = "rounding error allows no better"
    SPACE = "rounding error or the size of its space allows no better"
    RANK = "it needs a rank above {ceiling}"
    OWN_TOLERANCE = "the method's own tolerance can be no tighter"
    TOLERANCE = "tol or rtol discards more"
    MAX_STEPS = "it would take some {steps:,} steps, beyond max_steps"
    OSCILLATION = (
        "A oscillates faster than these steps can follow, and shorter ones would be beyond "
        "max_steps; lowrank-strang or full-lawson4 may need far fewer"
    )
    JUMPS = "G jumps too often in time to be scanned; give the times as the problem's breaks="
    PULSE = (
        "G has a feature in X that the solution passes too quickly for steps within max_steps; "
        "raise that, or widen the feature"
    )
    MAGNIFICATION = (
        "the equation magnifies the rounding error of the factors; a full-rank method keeps "
        "small entries apart"
    )
    NORMAL_PART = "the method does not see a part of G that is normal to both of its bases"


@dataclass(frozen=True)
class Estimate:
    """Relative errors by their source, and what kept them from falling, if anything did."""

    step: float = 0.0
    rank: float = 0.0
    #: From G's dependence on time between the samples taken of it.
    time: float = 0.0
    obstacle: Obstacle = Obstacle.ROUNDING
    #: For MAX_STEPS, how many it would take.
    steps: int = 0

    @property
    def total(self) -> float:
        return max(self.step + self.rank + self.time, ROUNDING)

    def is_the_methods_fault(self, accuracy: float) -> bool:
        """Whether the accuracy was missed for a reason that another method may not have."""
        of_the_problem = Obstacle.ROUNDING, Obstacle.RANK, Obstacle.JUMPS, Obstacle.PULSE
        return self.total > max(accuracy, NEAR_ROUNDING) and self.obstacle not in of_the_problem


@dataclass(frozen=True)
class Convergence:
    """Passes that took each step of one mesh in ``levels`` parts. ``gaps[k]`` has the relative
    differences of pass k + 1 from pass k, one for each output and gain."""

    levels: Sequence[int]
    gaps: Sequence[Array]
    declared: float

    @property
    def ratio(self) -> float:
        return self.levels[-1] / self.levels[-2]

    def observed_orders(self) -> Array | None:
        """The p at which errors like level^−p would give the last two sets of differences."""
        if len(self.gaps) < 2:
            return None
        orders = np.linspace(_UNVERIFIED_ORDER, self.declared + 2)
        first, second, third = (float(level) ** -orders for level in self.levels[-3:])
        earlier, later = (np.maximum(gap, np.finfo(float).tiny) for gap in self.gaps[-2:])
        return np.interp(
            np.log(earlier) - np.log(later), np.log((first - second) / (second - third)), orders
        )

    def likely_orders(self) -> Array:
        observed = self.observed_orders()
        if observed is None:
            return np.full(len(self.gaps[-1]), float(self.declared))
        return np.minimum(observed, max(self.declared, _UNVERIFIED_ORDER))

    def trusted_orders(self) -> Array:
        observed = self.observed_orders()
        if observed is None:
            return np.full(len(self.gaps[-1]), _UNVERIFIED_ORDER)
        lucky = observed > self.declared + _LUCK
        trusted = np.where(lucky, self.declared / 2, TRUST * self.likely_orders())
        # Beyond a doubling, the finer pass may have lost its order unseen.
        return trusted if self.ratio <= 2 else np.minimum(trusted, 1.0)

    def richardson(self, orders: Array) -> Array:
        """The errors of the last pass: gap / (ratio^p − 1)."""
        return self.gaps[-1] / (self.ratio**orders - 1)

    def step_error(self) -> float:
        return float(self.richardson(self.trusted_orders()).max())

    def has_stalled(self, magnification: float) -> bool:
        """Whether the differences no longer halve, at a level that rounding explains."""
        floor = max(NEAR_ROUNDING, min(VANISHED * magnification, math.sqrt(ROUNDING)))
        return len(self.gaps) > 2 and self.gaps[-2].max() / 2 < self.gaps[-1].max() < floor

    def next_levels(self, rank_error: float, accuracy: float) -> tuple[int, int]:
        """The level of the next pass, and the one needed: level·(error / (STEP_SHARE·E))^(1/p).

        If that is beyond a doubling, go half way: the last two passes then verify the order. A low
        observed order may be a passing phase, so go no further than the declared one suggests.
        The step is not blamed for the ``rank_error`` of the two passes, up to half of their gap.
        """
        last, orders = self.levels[-1], self.likely_orders()
        if len(self.gaps) > 1 and self.gaps[-2].max() > UNRELATED:  # such passes show no order
            orders = np.full_like(orders, self.declared)
        blame = max(1 - rank_error / (self.gaps[-1].max() or 1.0), 1 / 2)
        excess = np.minimum(blame * self.richardson(orders) / (STEP_SHARE * accuracy), 1 / ROUNDING)
        level = needed = math.ceil(last * (excess ** (1 / orders)).max())
        if needed > 2 * last:
            by_declared = int(last * excess.max() ** (1 / self.declared))
            level = min(math.ceil(needed / 2), _MOST_RATIO * last, max(2 * last, by_declared))
        level = max(level, math.ceil(_LEAST_RATIO * last))
        while needed <= level < 2 * last and not self._will_pass(level, orders, blame, accuracy):
            level += math.ceil(level / 50)
        return level, needed

    def _will_pass(self, level: int, orders: Array, blame: float, accuracy: float) -> bool:
        """Whether a pass at this level leaves the rank its share, by the test that it will face.

        That test trusts only a part of the order. A pass that would meet it narrowly is not worth
        its saving, since rounding then decides whether another follows.
        """
        ratio = level / self.levels[-1]
        gaps = blame * self.richardson(orders) * (1 - ratio**-orders)
        estimate = (gaps / (ratio ** (TRUST * orders) - 1)).max()
        return bool(estimate <= (ACCEPTED - RANK_SHARE) * accuracy)

    def is_out_of_reach(self, needed: int, most: int) -> bool:
        """No finer level fits under ``most``; or the last passes, which cost a good part of that,
        show that none that fits will do."""
        last = self.levels[-1]
        is_foreseen = len(self.gaps) > 2 and last * _MOST_RATIO**2 > most < needed / _MOST_RATIO
        return is_foreseen or most < _LEAST_RATIO * last


def adaptive_tolerance(accuracy: float, order: float) -> float:
    """E·ratio^order / 2, for the ratio by which the last pass will be finer."""
    return min(LOOSEST, accuracy * (_FINER / order) ** order / 2)


def rank_tolerance(allowed: float, steps: int, magnification: float) -> float:
    """allowed / (N·M): each of N steps may lose this much, and the equation magnifies it by M."""
    return max(allowed / (steps * magnification), RANK_FLOOR)


def next_tolerance(rtol: float, error: float, accuracy: float, steps: int) -> float:
    """For a method that picks its own steps: tighter by 10 to 100, as its error asks.

    Two passes whose steps are set by stability have the same error. So the local errors of N
    steps, which overstate the true ones about tenfold, must also add up to no more than 10·E.
    """
    factor = min(max(error / (STEP_SHARE * accuracy), TIGHTER), TIGHTER**2)
    return max(min(rtol / factor, TIGHTER * accuracy / steps), ROUNDING / 2)


def error_by_tolerance(gap: float, steps: tuple[int, int], order: float) -> float:
    """Of the finer of two passes that chose their own steps: gap·(N₁/N₂)^(TRUST·order).

    Where stability sets the steps, or they are not known, N₁ = N₂ and nothing is discounted.
    """
    return gap if gap > UNRELATED else gap * min(1.0, steps[0] / steps[1]) ** (TRUST * order)


def is_same_blow_up(earlier: float | None, later: float, end: float) -> bool:
    """Whether two ever finer passes diverged at one time, beside what is left of the span."""
    return earlier is not None and abs(later - earlier) < UNRELATED * (end - later)
