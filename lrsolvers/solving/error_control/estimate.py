"""The error of a pass, from its differences to earlier ones. Pure functions of small records."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lrsolvers.validate import Array

#: No result is said to be better than this.
ROUNDING = 1e-13
#: Differences that stop falling under this are rounding error.
NEAR_ROUNDING = 1e-10
#: An estimate may reach this share of the accuracy. The rest is room for its own error.
ACCEPTED = 0.8
#: The order assumed until three passes have shown one: that of a scheme with a rough source.
UNVERIFIED_ORDER = 0.5
#: The share of an observed order that is believed to continue.
TRUST = 0.8
#: An order this far above the declared one comes from errors that cancel by luck.
LUCK = 1.5
#: Passes that differ by this much say nothing of each other's error.
UNRELATED = 0.2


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
        of_the_problem = Obstacle.ROUNDING, Obstacle.RANK, Obstacle.JUMPS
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
        orders = np.linspace(0.25, self.declared + 2, 64)
        first, second, third = (float(level) ** -orders for level in self.levels[-3:])
        earlier, later = (np.maximum(gap, 1e-300) for gap in self.gaps[-2:])
        return np.interp(
            np.log(earlier / later), np.log((first - second) / (second - third)), orders
        )

    def likely_orders(self) -> Array:
        observed = self.observed_orders()
        if observed is None:
            return np.full(len(self.gaps[-1]), float(self.declared))
        return observed.clip(UNVERIFIED_ORDER, max(self.declared, UNVERIFIED_ORDER))

    def trusted_orders(self) -> Array:
        observed = self.observed_orders()
        if observed is None:
            return np.full(len(self.gaps[-1]), UNVERIFIED_ORDER)
        lucky = observed > self.declared + LUCK
        trusted = np.where(lucky, self.declared / 2, TRUST * self.likely_orders())
        # Beyond a doubling, the finer pass may have lost its order unseen.
        return trusted if self.ratio <= 2 else np.minimum(trusted, 1.0)

    def richardson(self, orders: Array) -> Array:
        """The errors of the last pass: gap / (ratio^p − 1)."""
        return self.gaps[-1] / (self.ratio**orders - 1)

    def step_error(self) -> float:
        return float(self.richardson(self.trusted_orders()).max())

    def has_stalled(self, floor: float) -> bool:
        """Whether the differences have stopped falling, at a level that rounding explains."""
        return len(self.gaps) > 2 and 0.6 * self.gaps[-2].max() < self.gaps[-1].max() < floor


def error_by_tolerance(gap: float, steps: tuple[int, int], order: float) -> float:
    """Of the finer of two passes that chose their own steps: gap·(N₁/N₂)^(TRUST·order).

    Where stability sets the steps, or they are not known, N₁ = N₂ and nothing is discounted.
    """
    return gap if gap > UNRELATED else gap * min(1.0, steps[0] / steps[1]) ** (TRUST * order)


def is_same_blow_up(earlier: float | None, later: float, end: float) -> bool:
    """Whether two ever finer passes diverged at one time, beside what is left of the span."""
    return earlier is not None and 3 * abs(later - earlier) < end - later
