"""Planning the next pass. Each source of error has its own knob. Pure functions."""

import math
from dataclasses import dataclass

from lrsolvers.solving.error_control.estimate import ROUNDING, Convergence

#: The shares of the accuracy that the steps aim at, and that the rank may lose.
STEP_SHARE, RANK_SHARE = 0.45, 0.2
#: Under this relative tolerance a truncation would only chase rounding error.
RANK_FLOOR = 1e-14
#: A pilot looser than this no longer follows the solution.
LOOSEST_PILOT = 0.02
# A pass is this much finer than the last, at the least and at the most.
_LEAST_RATIO, _MOST_RATIO = 1.3, 8
# The sum of the losses overstates their effect, so the step keeps this share of any difference.
_LEAST_BLAME = 0.3


def pilot_tolerance(accuracy: float, order: float) -> float:
    """Such that the last pass is this ratio finer than the pilot, which is then cheap beside it."""
    ratio = 6 if order > 2 else 12 if order > 1 else 32
    return min(LOOSEST_PILOT, accuracy * ratio**order / 2)


def work_after_pilot(error: float, accuracy: float, order: float) -> float:
    """In units of the pilot's work, given the error of its mesh.

    A trial takes three steps. Passes at level one, at half the last level and at the last follow.
    """
    last = (error / (STEP_SHARE * accuracy)) ** (1 / order)
    return (1 + (1.5 * last if last > 1 else 0.0)) / 3


def rank_tolerance(allowed: float, steps: int, magnification: float) -> float:
    """allowed / (N·M): each of N steps may lose this much, and the equation magnifies it by M."""
    return max(allowed / (steps * magnification), RANK_FLOOR)


@dataclass(frozen=True)
class Plan:
    #: The level of the next pass, and the one that would meet the accuracy.
    level: int
    needed: int


def next_level(convergence: Convergence, blur: float, accuracy: float, most: int) -> Plan:
    """needed = level·(error / (STEP_SHARE·accuracy))^(1/p).

    If that is beyond a doubling, go half way: the last two passes then verify the order. A low
    observed order may be a passing phase, so go no further than the declared one suggests.
    ``blur`` is what the last two passes lost to their rank: the step is not blamed for that.
    """
    last, orders = convergence.levels[-1], convergence.likely_orders()
    blame = max(1 - blur / (convergence.gaps[-1].max() or 1.0), _LEAST_BLAME)
    excess = blame * convergence.richardson(orders) / (STEP_SHARE * accuracy)
    needed = math.ceil(min(last * (excess ** (1 / orders)).max(), 1e18))
    level = needed
    if needed > 2 * last:
        by_declared = int(last * excess.max() ** (1 / convergence.declared))
        level = min(math.ceil(needed / 2), _MOST_RATIO * last, max(2 * last, by_declared))
    level = min(max(level, math.ceil(_LEAST_RATIO * last)), most)
    return Plan(level, needed)


def is_out_of_reach(convergence: Convergence, plan: Plan, most: int, steps: int) -> bool:
    """No finer pass fits; or four, the last of many ``steps``, show that none that fits will do."""
    foreseen = len(convergence.levels) > 3 and steps > 1000 and plan.needed > 10 * most
    return foreseen or plan.level < _LEAST_RATIO * convergence.levels[-1]


def first_tolerance(accuracy: float) -> float:
    """For a method that picks its own steps. Tight enough that a second pass mostly confirms it."""
    return accuracy / 10


def next_tolerance(rtol: float, error: float, accuracy: float, steps: int) -> float:
    """For a method that picks its own steps: tighter by 10 to 1000, as its error asks.

    The local errors of its N steps must add up to no more than 10·accuracy (they overstate
    the true ones by about that), because two passes
    whose steps are set by stability have the same error.
    """
    factor = min(max(STEP_SHARE * accuracy / (error or accuracy), 1e-3), 0.1)
    return max(min(rtol * factor, 10 * accuracy / steps), ROUNDING / 4)
