"""The controller of the pilot's steps."""

import math
from dataclasses import dataclass
from typing import NamedTuple


class Trial(NamedTuple):
    h: float
    excess: float


@dataclass(frozen=True)
class StepController:
    """The elementary controller, h ← h·safety·excess^(−1/(order + 1)), where the excess is the
    local error over what is allowed (Hairer, Nørsett and Wanner, Solving ODEs I, II.4)."""

    order: float
    tolerance: float
    duration: float
    #: Aim a little short, since a rejected step is wasted.
    safety: float = 0.85
    #: The formula holds only for modest changes.
    min_factor: float = 0.2
    max_factor: float = 4.0
    #: However short, a step may use this share of the tolerance, or a layer would take for ever.
    least_share: float = 0.02

    def allowed(self, h: float, size: float) -> float:
        """tolerance·(h/T + least_share)·‖X‖: error per unit step."""
        return self.tolerance * (h / self.duration + self.least_share) * size

    def next_step(self, h: float, excess: float, rejected: Trial | None = None) -> float:
        """``rejected`` is the trial before this one, if it failed.

        In a stiff layer the error falls more slowly than the order says. So after two failures the
        exponent is the one that they show (Gustafsson, 1994).
        """
        exponent = self.order + 1
        if rejected and 1 < excess < rejected.excess < math.inf and h < rejected.h:
            shown = math.log(rejected.excess / excess) / math.log(rejected.h / h)
            exponent = min(max(shown, 1.0), exponent)
        factor = self.safety * max(excess, 1e-9) ** (-1 / exponent)
        return h * min(max(factor, self.min_factor), 1.0 if rejected else self.max_factor)
