"""Watching the passes of one method: counting their work, and showing how far they are.

Work is counted and not timed, so that a solve is reproducible. Its unit is the time that one real
entry takes in an explicit stage on the full matrix, about 10 ns.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lrsolvers.errors import ConvergenceError
from lrsolvers.integrators.pass_record import Listener
from lrsolvers.integrators.run import Run
from lrsolvers.solving.error_control.pulses import PulseScan
from lrsolvers.solving.march import Bar


class GivesWay(Exception):
    """The method would need more work than the next one in line."""


class TooManySteps(ConvergenceError):
    def __init__(self, t: float, h: float) -> None:
        super().__init__(t, h)

    def __str__(self) -> str:
        return (
            "the solve reached only t = {:.6g} within max_steps, at steps of {:.1e}. If G is "
            "stiff, give its linear part as Product terms or in A; if it jumps, give breaks=; or "
            "raise max_steps"
        ).format(*self.args)


@dataclass(frozen=True)
class WorkBudget:
    #: The work of one evaluation of G with all that goes with it, from the width of the bases.
    price: Callable[[int], float] = lambda width: 0.0
    #: The work of the next method in line, from the steps that the solution is seen to need.
    limit: Callable[[int], float] = lambda steps: math.inf


class Watch(Listener):
    """Raises GivesWay once spent/2 + ahead > limit.

    Work that is spent is lost either way, so it counts only as far as it takes to bound the loss.
    """

    def __init__(self, run: Run, budget: WorkBudget, max_steps: int, bar: Bar) -> None:
        self._run, self._budget, self._max_steps, self._bar = run, budget, max_steps, bar
        self._counted, self._width, self._before = run.stats["evaluations"], 1, 0.0
        self.spent, self.steps_needed = 0.0, 0
        #: Set during an adaptive pass: how often a step may yet be refused because the bases
        #: struggle to follow it.
        self.refusals = 0
        #: Whether this pass looks for the mesh, and others have yet to verify it.
        self.is_first = True
        #: Set during a first pass, if G can have a narrow feature in X.
        self.pulses: PulseScan | None = None

    def visits(self, t: float, state: Callable[[], Any]) -> None:
        if self.pulses is not None:
            with self._run.uncounted():
                self.pulses.visit(t, lambda: self._run.in_users_units(state()))

    def begin_pass(self) -> None:
        self._before = self.spent
        self._bar.begin_pass()

    @property
    def work_of_pass(self) -> float:
        return self.spent - self._before

    def expect(self, ahead: float) -> None:
        if self.spent / 2 + ahead > self._budget.limit(self.steps_needed):
            raise GivesWay

    def carries(self, width: int) -> None:
        count, self._width = self._run.stats["evaluations"], width
        self.spent += (count - self._counted) * self._budget.price(width)
        self._counted = count
        # The passes that verify a first one cost about twice as much.
        self.expect(2 * self.work_of_pass if self.is_first else 0.0)

    def reached(self, t: float) -> None:
        self._bar.show(t)
        if len(times := self._run.record.own_times) > self._max_steps:
            raise TooManySteps(t, t - times[-2])
        if not times:  # a method that picks its own steps gives way only for stiffness
            self.carries(self._width)

    def is_held_by_stability(self, evaluations_ahead: float) -> None:
        self.expect(evaluations_ahead * self._budget.price(self._width))

    def struggles(self) -> None:
        if self.refusals:
            self.refusals -= 1
            raise ConvergenceError("the step is too long for the bases to follow")
