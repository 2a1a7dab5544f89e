"""Running the passes of one method, under what the guards have found, and comparing them."""

import bisect
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrsolvers.equation.problem import gain_of
from lrsolvers.errors import BlowUpError, ConvergenceError
from lrsolvers.integrators.base import Integrator, interpolates
from lrsolvers.integrators.explicit.full_explicit import OnSciPySteps
from lrsolvers.integrators.ranks import Ranks
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import NEGLIGIBLE, VANISHED, norm
from lrsolvers.linalg.lowrank import distance, size_of
from lrsolvers.solving.error_control import estimate
from lrsolvers.solving.error_control.adaptive import AdaptivePass
from lrsolvers.solving.error_control.budget import TooManySteps, Watch
from lrsolvers.solving.error_control.growth import GrowthProbe
from lrsolvers.solving.error_control.scan import Scanner
from lrsolvers.solving.magnification import RoundingGuard
from lrsolvers.solving.march import Pass, march
from lrsolvers.solving.timegrid import subdivided
from lrsolvers.validate import Array

# Steps end at each of this many outputs, also for a method that can interpolate. Of more, they end
# at one whenever the time elapsed has grown by twice this factor: a solution starts in layers.
_FEW_OUTPUTS = 8
# Truncation must stay this far under the local errors that the adaptive pass measures. That is also
# the room for a magnification that is found only afterwards.
_CLEARANCE = 500
# An adaptive pass with more trial steps is too dear: its mesh need only have the right shape.
_MOST_TRIES = 500
# An error changes little from one of many outputs to the next, so not all need be compared.
_MOST_COMPARED = 32
# The last pass may take this many steps for each of the longest that a guard allows.
_REFINEMENT = 8
# Steps that are chosen for a rescaled solution this much larger than X do not follow X any more.
MOST_COST_OF_UNITS = 1e4


class Unstable(BlowUpError):
    """A pass on a fixed mesh has diverged, which shows only that its steps were too long."""


def output_stops(t_eval: Array, start: float, can_interpolate: bool) -> list[float]:
    times = [t for t in t_eval.tolist() if t > start]
    if not can_interpolate or len(times) <= _FEW_OUTPUTS:
        return times
    stops, ratio = times[:1], 2 * _FEW_OUTPUTS
    while (k := bisect.bisect_left(times, start + ratio * (stops[-1] - start))) < len(times):
        stops.append(times[k])
    return stops


@dataclass(frozen=True)
class Task:
    """What every method that tries a problem is given."""

    t_eval: Array
    max_steps: int
    scanner: Scanner


class Passes:
    def __init__(self, run: Run, method: Integrator, task: Task, watch: Watch) -> None:
        assert run.accuracy is not None
        self.run, self.method, self.task, self.watch = run, method, task, watch
        self.accuracy = max(run.accuracy, 2 * estimate.ROUNDING)
        self.start, self.end = run.problem.t_span
        self._rule = run.truncation
        self._outputs = output_stops(task.t_eval, self.start, interpolates(method))
        #: What the guards have found: M, and the longest step that sees every mode.
        self.magnification, self.longest = 1.0, math.inf
        #: The work of one step, as the latest pass on a fixed mesh has shown it.
        self.step_work = 0.0
        #: Whether G has a pulse along the solution that is too brief for any pass to resolve.
        self.misses_a_pulse = False
        self._adopt_timeline()

    def _adopt_timeline(self) -> None:
        timeline = self.task.scanner.timeline
        times = {*timeline.jumps, *timeline.cuts}
        self.stops = sorted({*times, *self._outputs, self.end} - {self.start})
        self.run.clock.add(sorted(timeline.jumps))
        self.run.forecast.cut_at(sorted(times))

    def probe_growth_at_start(self) -> None:
        run, self._probe = self.run, GrowthProbe(self.run)
        X0 = run.exact_initial if self.method.low_rank else run.initial_dense()
        self._growth = self._first_growth = self._probe([(self.start, X0)])
        self._allow_for_growth(np.array([self.start, self.end]), np.ones(2))
        # X mostly grows along with its errors, which only a pass can show.
        self.magnification = min(self.magnification, _CLEARANCE)
        run.assumptions.magnification = self.magnification

    def guard_rounding(self, first: Pass | None) -> None:
        """Raise NeedsPrecision if that may cure magnified rounding. Without a pass, judge by X0."""
        guard, X0 = RoundingGuard(self.run), self.run.initial_dense()
        samples = [(self.start, X0), *(first.samples if first else [])]
        for t, X in samples:
            guard.probe(t, X)
        times, norms = (first.times, first.norms) if first else (np.array([self.start]), np.ones(1))
        guard.check(times.tolist(), norms.tolist(), [X for _, X in samples])

    def _allow_for_growth(self, times: Array, norms: Array, cost_of_units: float = 1.0) -> None:
        outputs = np.append(self.task.t_eval, self.end)
        self.magnification = cost_of_units * self._growth.magnification(times, norms, outputs)
        self.run.assumptions.magnification = self.magnification
        self.longest = min(self.longest, self._growth.longest_step(self.end - self.start))

    def must_repeat(self, first: Pass) -> bool:
        """Apply the scan and the probe for growth along a first pass. True if they find what that
        pass should have known."""
        pulses, self.watch.pulses = self.watch.pulses, None
        if self.task.scanner.finds_more_at(self.run.in_users_units(X) for _, X in first.samples):
            self._adopt_timeline()
            return True
        assumed, longest = self.magnification, self.longest
        if pulses is not None:
            steps = _REFINEMENT * (self.end - self.start) / pulses.narrowest
            self.misses_a_pulse = steps > self.task.max_steps
            self.longest = longest if self.misses_a_pulse else min(longest, pulses.narrowest)
        cost_of_units = first.cost_of_units(self.run)
        if cost_of_units > min(MOST_COST_OF_UNITS, max(1.0, self.accuracy / NEGLIGIBLE)):
            raise ConvergenceError("the solution lies in the states that were scaled up")
        self._growth = self._probe(first.samples, self._first_growth)
        self._allow_for_growth(first.times, first.norms, cost_of_units)
        if self.longest < longest / 2 and first.longest_step > self.longest:
            return True
        could_keep_more = first.record.ranks.rule.rtol > estimate.RANK_FLOOR
        is_surprising = self.magnification > _CLEARANCE * assumed
        return self.method.low_rank and could_keep_more and is_surprising

    def _begin(self, sizes: list[float], rtol: float, start: Any = None) -> None:
        self.watch.begin_pass()
        if self.watch.is_first:
            self.watch.pulses = self.task.scanner.along_a_pass(self.stops)
        self.run.begin(sizes, Ranks(replace(self._rule, rtol=rtol)), self.watch, start)
        self.run.record.longest_step = self.longest

    def _adaptive(self, tolerance: float, tries: int) -> Pass:
        allowed = min(self.accuracy / 2, tolerance / _CLEARANCE)
        rtol = estimate.rank_tolerance(allowed, len(self.stops), self.magnification)
        self._begin([self.end - self.start], rtol)
        adaptive = AdaptivePass(self.run, self.method, self.task.t_eval, tolerance, self.watch)
        return adaptive.through(self.stops, self.longest, len(self.stops) + tries)

    def adaptive(self, tolerance: float, may_loosen: bool) -> Pass:
        most = self.task.max_steps // 2
        few = min(most, _MOST_TRIES + int((self.end - self.start) / self.longest))
        while may_loosen and tolerance < estimate.LOOSEST:
            try:
                return self._adaptive(tolerance, few)
            except TooManySteps:  # so make the steps some eight times as long
                tolerance = min(estimate.LOOSEST, tolerance * 8 ** max(2, self.method.order))
        return self._adaptive(tolerance, most)

    def even_mesh(self, longest: float, pieces: int = 1) -> list[float]:
        """The stops, with each interval between them in at least so many equal pieces."""
        mesh = [self.start]
        if not isinstance(self.method, OnSciPySteps):  # these bound their steps without a restart
            longest = min(longest, self.longest)
        for stop in self.stops:
            count = max(pieces, math.ceil((stop - mesh[-1]) / longest))
            if len(mesh) + count > self.task.max_steps + len(self.stops):
                raise TooManySteps(self.start, (stop - mesh[-1]) / count)
            mesh += [*np.linspace(mesh[-1], stop, count + 1)[1:-1].tolist(), stop]
        return mesh

    def on_mesh(self, mesh: list[float], level: int, rtol: float, start: Any = None) -> Pass:
        """With each step of the mesh in ``level`` equal parts."""
        grid = subdivided(mesh, level, self.task.t_eval)
        self._begin(grid.sizes, rtol, start)
        try:
            result = march(self.run, self.method, grid, sampled=True)
        except BlowUpError as error:
            if self.method.chooses_steps:
                raise
            raise Unstable(error.t, error.cause) from None
        self.step_work = self.watch.work_of_pass / result.steps
        return result


def checkpoints(result: Pass) -> list[int]:
    """Indices of outputs: evenly spread, the early ones, and those where X is smallest."""
    count = len(result.t_eval)
    if count <= 2 * _MOST_COMPARED:
        return list(range(count))
    spread = [space(1, count, _MOST_COMPARED) - 1 for space in (np.linspace, np.geomspace)]
    smallest = np.argsort([size_of(X) for X in result.states])[:2]
    return np.unique(np.concatenate([*spread, smallest]).round().astype(int)).tolist()


def differences(run: Run, coarse: Pass, fine: Pass, indices: list[int]) -> Array:
    """Relative, for these outputs, for the end, and for their gains."""
    pairs = {float(fine.t_eval[k]): (coarse.states[k], fine.states[k]) for k in indices}
    pairs[float(fine.times[-1])] = coarse.final, fine.final
    peaks, found, gain_peak = np.maximum.accumulate(fine.norms), [], 0.0
    for t, (before, after) in pairs.items():
        peak = float(np.interp(t, fine.times, peaks))
        shrinkage = size_of(after) / peak if peak else 1.0
        # What has vanished beside its own past is measured against that past.
        slack = max(1.0, VANISHED / shrinkage) if shrinkage else math.inf
        X, Y = run.in_users_units(before), run.in_users_units(after)
        measures = [(distance(X, Y), size_of(Y) * slack if shrinkage else VANISHED * peak)]
        if run.problem.gain:
            gain_peak = max(gain_peak, norm(K := gain_of(run.problem, t, Y)))
            gap = norm(K - gain_of(run.problem, t, X))
            measures.append((gap, max(norm(K) * slack, VANISHED * gain_peak)))
        found += [gap / scale if scale > 0 else float(gap > 0) for gap, scale in measures]
    return np.array(found)
