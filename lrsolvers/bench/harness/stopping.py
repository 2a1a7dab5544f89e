"""When to stop timing a ratio: the one rule of the suites, the studies and the gate."""

import math
from dataclasses import dataclass

from .ratios import Ratio


@dataclass(frozen=True)
class Stopping:
    """Stop when the ratio is known, when it has answered the question, or when it costs too much.

    It is known when its interval lies ``within`` a factor of its value. It has answered when its
    interval touches none of the ranges ``in_question``. Few rounds give a narrow interval by luck,
    so each of the two has its fewest rounds.
    """

    within: float | None = None
    fewest_to_know: int = 2
    in_question: tuple[tuple[float, float], ...] = ((0.0, math.inf),)
    fewest_to_answer: int = 2
    most_rounds: float = math.inf
    most_seconds: float = math.inf

    def is_met(self, ratio: Ratio | None, seconds: float = 0.0) -> bool:
        """``ratio`` is None while there are too few rounds for one."""
        if seconds >= self.most_seconds:
            return True
        if ratio is None:
            return False
        known = self.within is not None and ratio.high <= self.within * ratio.value
        answered = all(ratio.high < low or high < ratio.low for low, high in self.in_question)
        return (
            (known and ratio.rounds >= self.fewest_to_know)
            or (answered and ratio.rounds >= self.fewest_to_answer)
            or ratio.rounds >= self.most_rounds
        )
