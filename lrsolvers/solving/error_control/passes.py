"""Running the passes of one method, under what is known so far of the problem."""

import bisect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrsolvers.integrators.base import Integrator, interpolates
from lrsolvers.integrators.ranks import Ranks
from lrsolvers.integrators.run import Run
from lrsolvers.solving.error_control import plan
from lrsolvers.solving.error_control.choice import Meter
from lrsolvers.solving.error_control.estimate import ROUNDING, Estimate
from lrsolvers.solving.error_control.pilot import PilotWorkCounter, pilot
from lrsolvers.solving.error_control.probes import GrowthProbe
from lrsolvers.solving.error_control.scan import Scanner
from lrsolvers.solving.error_control.stepsize import StepController
from lrsolvers.solving.error_control.supervision import WorkCounter
from lrsolvers.solving.march import Pass, march
from lrsolvers.solving.timegrid import subdivided
from lrsolvers.validate import Array

#: Up to this many outputs, steps end at each, also for a method that can interpolate.
FEW_OUTPUTS = 8
# Of more, one in each such factor of the time elapsed, since a solution starts in layers.
_STOP_RATIO = 16.0
# A pilot is repeated if it finds that much more magnification than its rank allowed for.
_SURPRISE = 1e3


@dataclass(frozen=True)
class Outcome:
    result: Pass
    estimate: Estimate


def output_stops(t_eval: Array, start: float, can_interpolate: bool) -> list[float]:
    times = [t for t in t_eval.tolist() if t > start]
    if not can_interpolate or len(times) <= FEW_OUTPUTS:
        return times
    stops = times[:1]
    while (k := bisect.bisect_left(times, start + _STOP_RATIO * (stops[-1] - start))) < len(times):
        stops.append(times[k])
    return stops


@dataclass(frozen=True)
class Task:
    """What every method that tries a problem is given. ``limit`` is the most steps of one pass."""

    t_eval: Array
    limit: int
    progress: bool | None
    scanner: Scanner


class Passes:
    def __init__(self, run: Run, method: Integrator, meter: Meter, task: Task) -> None:
        assert run.accuracy is not None
        self.run, self.method, self.meter, self.limit = run, method, meter, task.limit
        self.accuracy = max(run.accuracy, 2 * ROUNDING)
        self.start, self.end = run.problem.t_span
        self._t_eval, self._progress, self._rule = task.t_eval, task.progress, run.truncation
        self._outputs = output_stops(task.t_eval, self.start, interpolates(method))
        self.scanner, self.magnification, self.longest = task.scanner, 1.0, np.inf
        #: The work of one step, as the latest pass has shown it.
        self.step_work = 0.0
        self._adopt_timeline()

    def _adopt_timeline(self) -> None:
        timeline = self.scanner.timeline
        self.stops = sorted(
            {*timeline.jumps, *timeline.cuts, *self._outputs, self.end} - {self.start}
        )
        self.run.clock.add(sorted(timeline.jumps))

    def survey(self) -> None:
        """Learn what X0 can tell of the growth of errors."""
        run, self._probe = self.run, GrowthProbe(self.run)
        X0 = run.exact_initial if self.method.low_rank else run.initial_dense()
        self._growth = self._first_growth = self._probe([(self.start, X0)])
        self._allow_for(np.array([self.start, self.end]), np.ones(2))

    def _allow_for(self, times: Array, norms: Array) -> None:
        outputs = np.append(self._t_eval, self.end)
        self.magnification = self.run.assumptions.magnification = self._growth.magnification(
            times, norms, outputs
        )
        self.longest = min(self.longest, self._growth.longest_step(self.end - self.start))

    def is_upset_by(self, first: Pass) -> bool:
        """Learn the same along a first pass. True if that pass was made on wrong premises."""
        if self.scanner.finds_more_at(self.run.in_users_units(X) for _, X in first.samples):
            self._adopt_timeline()
            return True
        assumed, longest = self.magnification, self.longest
        self._growth = self._probe(first.samples, self._first_growth)
        self._allow_for(first.times, first.norms)
        if self.longest < longest / 2 and first.longest_step > self.longest:
            return True
        could_keep_more = self.method.low_rank and first.record.ranks.rule.rtol > plan.RANK_FLOOR
        return could_keep_more and self.magnification > _SURPRISE * assumed

    def _ranks(self, rtol: float) -> Ranks:
        return Ranks(replace(self._rule, rtol=rtol))

    def pilot(self, tolerance: float, limit: int) -> Pass:
        order, duration = max(self.method.order, 1), self.end - self.start
        # Truncation must stay well under the local errors that it measures.
        allowed = min(self.accuracy / 2, 2e-3 * tolerance)
        rtol = plan.rank_tolerance(allowed, len(self.stops), self.magnification)
        counter = PilotWorkCounter(self.run, self.meter, self.limit, sequel=1.0)
        self.run.begin([duration], self._ranks(rtol), counter)
        controller = StepController(order, tolerance, duration)
        result = pilot(
            self.run, self.method, self.stops, self._t_eval, controller, self.longest, limit
        )
        self.step_work = counter.work / (1.5 * result.steps)
        return result

    def march(
        self, mesh: list[float], level: int, rtol: float, sequel: float = 0.0, start: Any = None
    ) -> Pass:
        grid = subdivided(mesh, level, self._t_eval)
        counter = WorkCounter(self.run, self.meter, self.limit, sequel)
        sampled = self.method.low_rank and not self.run.record.accounted
        self.run.begin(grid.sizes, self._ranks(rtol), counter, start)
        result = march(self.run, self.method, grid, self._progress, sampled=sampled)
        self.step_work = counter.work / result.steps
        return result
