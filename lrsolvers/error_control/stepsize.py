"""The controller of the pilot's steps."""

from dataclasses import dataclass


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

    def next_step(self, h: float, excess: float, after_rejection: bool = False) -> float:
        factor = self.safety * max(excess, 1e-9) ** (-1 / (self.order + 1))
        return h * min(max(factor, self.min_factor), 1.0 if after_rejection else self.max_factor)
