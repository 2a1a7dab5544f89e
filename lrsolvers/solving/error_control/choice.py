"""Choosing a method by its progress. Work is counted, not timed, so a solve is reproducible.

The method with the least forecast runs until it has clearly fallen behind the next. What it has
shown then becomes its forecast, so it may be taken up again if the others do worse still.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

#: A method hands over when its remaining work exceeds the rival's whole forecast by this factor.
HYSTERESIS = 1.5
#: Early steps are often far shorter than later ones. So a projection counts against a method only
#: up to this many times the work behind it, and is remembered up to that many.
CREDIBLE, REMEMBERED = 8.0, 40.0


class FallsBehind(Exception):
    def __init__(self, forecast: float) -> None:
        self.forecast = forecast


def next_turn(forecasts: Sequence[float]) -> tuple[int, float]:
    """The method to run, and the forecast of its nearest rival."""
    first, *others = sorted(range(len(forecasts)), key=forecasts.__getitem__)
    return first, forecasts[others[0]] if others else math.inf


@dataclass
class Meter:
    """The work of one method, in the seconds of a notional machine."""

    #: The work of one evaluation of G and all that goes with it, at a given width of the bases.
    price: Callable[[int], float] = lambda width: 0.0
    rival: float = math.inf
    spent: float = 0.0

    def expect(self, remaining: float) -> None:
        """Raises FallsBehind if this much work, known to be ahead, is too much."""
        if remaining > HYSTERESIS * self.rival:
            raise FallsBehind(self.spent + remaining)

    def project(self, remaining: float, basis: float) -> None:
        """The same for work that is only extrapolated, from the work ``basis``."""
        if min(remaining, CREDIBLE * basis) > HYSTERESIS * self.rival:
            raise FallsBehind(self.spent + min(remaining, REMEMBERED * basis))
