"""A cheap first pass that finds where the steps have to be short, by step doubling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lrsolvers.errors import BlowUpError, ConvergenceError
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED
from lrsolvers.linalg.lowrank import distance, size_of
from lrsolvers.solving.error_control.plan import work_after_pilot
from lrsolvers.solving.error_control.stepsize import StepController, Trial
from lrsolvers.solving.error_control.supervision import TooManySteps, WorkCounter
from lrsolvers.solving.march import Pass, Recorder, Stepper
from lrsolvers.solving.monitor import lipschitz_at_start
from lrsolvers.solving.timegrid import is_instant
from lrsolvers.validate import Array

# If so many shorter steps have not ended a method's struggle, their length is not its cause.
_MOST_REFUSALS = 4
# A jump in G is passed by force in a few of the shortest steps; a singularity goes on asking.
_MOST_FORCED = 20
# After a method has failed at a step, the limit that this sets relaxes by this factor a step.
_RELAXATION = 1.05


class PilotWorkCounter(WorkCounter):
    """Abandons a trial step with which the method struggles, so that a shorter one is tried."""

    _refusals = 0

    def struggles(self) -> None:
        self._refusals += 1
        if self._refusals <= _MOST_REFUSALS:
            raise ConvergenceError("the step is too long for the bases to follow")


@dataclass(frozen=True)
class Doubled:
    """Two half steps with the norms that they reach; their result; and how far one whole step
    ends from that."""

    halves: list[tuple[Stepper, float]]
    X: Any
    gap: float
    #: What the half steps lost to their rank.
    lost: float


def doubled(stepper: Stepper, t: float, h: float) -> Doubled:
    halves, fine, whole = [], stepper, stepper.branch()
    ranks = stepper.run.ranks
    before = ranks.discarded
    for start in (t, t + h / 2):
        fine = fine.branch()
        halves.append((fine, fine.step(start, h / 2)))
    lost = ranks.discarded - before
    whole.step(t, h)
    X = fine.output()
    return Doubled(halves, X, distance(X, whole.output()), lost)


class _Pilot:
    def __init__(
        self, run: Run, method: Integrator, t_eval: Array, controller: StepController
    ) -> None:
        self._run, self._controller = run, controller
        #: The sum of the local errors of the whole steps, each relative to the solution.
        self._error = self._lost = 0.0
        self._stepper = Stepper.start(run, method)
        self.recorder = Recorder(self._stepper, t_eval, t_eval.tolist(), sampled=True)
        self._t, self._peak = run.problem.t_span[0], size_of(self._stepper.state)
        self._h = min(controller.duration, 1 / max(lipschitz_at_start(run, method), 1e-300))
        #: A rejected step still tells how large the solution is about to become, and by when.
        self._foreseen = 0.0, self._t
        self._workable, self._forced = math.inf, 0
        self._rejected: Trial | None = None

    def _excess(self, trial: Doubled, later: float) -> float:
        size, (ahead, until) = size_of(trial.X), self._foreseen
        scale = max(size, VANISHED * self._peak, ahead if later <= until else 0.0)
        allowed = self._controller.allowed(later - self._t, scale)
        excess = trial.gap / allowed if allowed else math.inf if trial.gap else 0.0
        if excess > 1 and trial.gap < size / 2 and later > until:
            self._foreseen = size, later
        return excess

    def _is_shortest(self, later: float) -> bool:
        elapsed, h = self._t - self._run.problem.t_span[0], later - self._t
        tiny = max(1e-11 * elapsed, 1e-40 * self._controller.duration)
        return h < tiny or is_instant(self._t, later)

    def _try(self, later: float) -> None:
        """Advance to ``later``, or else shorten the step."""
        t, h, shortest = self._t, later - self._t, self._is_shortest(later)
        try:
            excess = self._excess(trial := doubled(self._stepper, t, h), later)
        except (FloatingPointError, ConvergenceError) as error:
            if shortest:
                if isinstance(error, ConvergenceError):
                    raise
                raise BlowUpError(t, str(error)) from None
            self._workable = h / 3 if isinstance(error, ConvergenceError) else self._workable
            excess = math.inf
        proposal = self._controller.next_step(h, excess, self._rejected)
        self._rejected = Trial(h, excess) if excess > 1 and not shortest else None
        if self._rejected:
            self._h = proposal
            return
        if excess > 1:
            self._forced += 1
        elif h > 1e-8 * (t - self._run.problem.t_span[0]):
            self._forced = 0
        if self._forced > _MOST_FORCED:
            raise BlowUpError(t, "the steps have shrunk to nothing")
        # A step that was cut short by a stop says little about the next.
        self._h = max(proposal, self._h) if shortest or h < self._h / 2 else proposal
        self.recorder.note(t + h / 2, *trial.halves[0])
        self.recorder.note(later, *trial.halves[1], trial.X)
        self._stepper, self._t = trial.halves[1][0], later
        self._peak = max(self._peak, size_of(trial.X))
        self._workable *= _RELAXATION
        self._lost += trial.lost
        self._error += min(excess, 1.0) * self._controller.allowed(h, 1.0)

    def fly(self, stops: Sequence[float], longest: float, limit: int) -> Pass:
        start, tries, counter = self._t, 0, self._run.record.listener
        assert isinstance(counter, WorkCounter) and self._run.accuracy
        for stop in stops:
            while self._t < stop:
                if (tries := tries + 1) > limit:
                    raise TooManySteps(self._t, self._h)
                # Equal steps up to the stop, stretched a little sooner than one be added.
                count = math.ceil((stop - self._t) / (1.1 * min(self._h, self._workable, longest)))
                self._try(stop if count <= 1 else self._t + (stop - self._t) / count)
                counter.sequel = work_after_pilot(
                    self._error, self._run.accuracy, self._controller.order
                )
                counter.reached((self._t - start) / self._controller.duration)
        self._run.ranks.discarded = self._lost  # without the trials that were thrown away
        return self.recorder.finished(self._stepper)


def pilot(
    run: Run,
    method: Integrator,
    stops: Sequence[float],
    t_eval: Array,
    controller: StepController,
    longest: float,
    limit: int,
) -> Pass:
    """The pass of the half steps: every other one of its times is the mesh.

    Steps end at every one of ``stops``. Raises BlowUpError where they shrink to nothing.
    """
    return _Pilot(run, method, t_eval, controller).fly(stops, longest, limit)
