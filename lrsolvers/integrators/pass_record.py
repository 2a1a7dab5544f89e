"""The record of one pass over the time span, and the listener that follows its progress."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from lrsolvers.integrators.initial_value import InitialValue
from lrsolvers.integrators.normal import NormalProbe
from lrsolvers.integrators.ranks import Ranks


class Listener:
    """Is told of a pass's progress. A subclass may end the pass by raising an error."""

    def struggles(self) -> None:
        """The inner iteration of this step converges slowly."""

    def carries(self, width: int) -> None:
        """The bases have this many columns."""

    def reached(self, t: float) -> None:
        """A step has ended at t."""

    def visits(self, t: float, state: Callable[[], Any]) -> None:
        """The solution at t is known, and ``state`` forms it."""

    def is_held_by_stability(self, evaluations_ahead: float) -> None:
        """Stability, and not the tolerance, sets the steps of a method that picks its own."""


@dataclass
class PassRecord:
    """What belongs to one pass over the time span."""

    step_sizes: Sequence[float]
    ranks: Ranks
    normal: NormalProbe
    listener: Listener
    start: InitialValue
    warnings: list[str] = field(default_factory=list)
    #: The ends of the steps that a method chose for itself, if it tells them.
    own_times: list[float] = field(default_factory=list)
    #: Whether the method has measured what its bases leave out.
    accounted: bool = False
    #: A bound on the steps that a method chooses for itself.
    longest_step: float = math.inf
