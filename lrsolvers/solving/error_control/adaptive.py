"""The first pass, which finds where the steps have to be short, by step doubling."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lrsolvers.errors import BlowUpError, ConvergenceError
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED
from lrsolvers.linalg.lowrank import distance, size_of
from lrsolvers.solving.error_control.budget import TooManySteps, Watch
from lrsolvers.solving.march import Pass, Recorder, Stepper
from lrsolvers.solving.monitor import lipschitz_at_start
from lrsolvers.solving.timegrid import is_instant
from lrsolvers.validate import Array

# The controller aims a little short, since a rejected step is wasted.
_SAFETY = 0.85
# Its formula holds only for changes of the step by a modest factor.
_MOST_CHANGE = 4.0
# However short, a step may use this share of the tolerance, or a layer would take for ever.
_LEAST_SHARE = 0.02
# Beside the time elapsed, no step is shorter than this: its end could hardly be told from t.
_SHORTEST = 1e-11
# A jump in G is passed by force in a few of the shortest steps; a singularity goes on asking.
_MOST_FORCED = 20
# If so many shorter steps have not ended a method's struggle, their length is not its cause.
_MOST_REFUSALS = 4


def next_step(h: float, excess: float, order: float, after_rejection: bool) -> float:
    """h·safety·excess^(−1/(order + 1)), where the excess is the local error over what is allowed
    (Hairer, Nørsett and Wanner, Solving ODEs I, II.4).

    In a stiff layer the error falls more slowly than the order says, so a second rejection at
    least halves the step.
    """
    factor = _SAFETY * max(excess, VANISHED) ** (-1 / (order + 1))
    most = _MOST_CHANGE
    if after_rejection:
        most = 1 / 2 if excess > 1 else 1.0
    return h * min(max(factor, 1 / _MOST_CHANGE), most)


@dataclass(frozen=True)
class Doubled:
    """Two half steps with the norms that they reach, and their result."""

    halves: list[tuple[Stepper, float]]
    X: Any
    #: The local error estimate: how far one whole step ends from X.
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


class AdaptivePass:
    """Accepts a step if its local error ≤ tolerance·(h/T + least share)·‖X‖: error per unit step.

    The result is that of the half steps, so every other one of its times is the mesh.
    """

    def __init__(
        self, run: Run, method: Integrator, t_eval: Array, tolerance: float, watch: Watch
    ) -> None:
        self._run, self._order, self._tolerance = run, max(method.order, 1), tolerance
        self._start, end = run.problem.t_span
        self._duration, self._watch = end - self._start, watch
        self._stepper = Stepper.start(run, method)
        self._recorder = Recorder(self._stepper, t_eval, t_eval.tolist(), sampled=True)
        self._t, self._peak = self._start, size_of(self._stepper.state)
        self._h = self._duration / max(1, self._duration * lipschitz_at_start(run, method))
        self._lost, self._forced, self._was_rejected = 0.0, 0, False
        #: The size that X is about to have, and by when.
        self._coming_size, self._coming_at = 0.0, self._start

    def _learn_from_rejected(self, trial: Doubled, later: float) -> None:
        """A step that was too long still tells how large X becomes, if its gap is under half that.

        Until then, errors are measured against that size. Relative to an X that rises from zero,
        the steps would have to resolve a layer at every scale, and the bases with them.
        """
        if later > self._coming_at and trial.gap < (size := size_of(trial.X)) / 2:
            self._coming_size, self._coming_at = size, later

    def _excess(self, trial: Doubled, later: float) -> float:
        h = later - self._t
        scale = max(size_of(trial.X), VANISHED * self._peak, self._run.foreseen_size(self._t, h))
        if later <= self._coming_at:
            scale = max(scale, self._coming_size)
        allowed = self._tolerance * (h / self._duration + _LEAST_SHARE) * scale
        if not allowed:
            return math.inf if trial.gap else 0.0
        return trial.gap / allowed

    def _failure(self, cause: str) -> Exception:
        """Of steps that can be no shorter."""
        if self._t == self._start and self._h > VANISHED * self._duration:
            return ConvergenceError(
                f"the first steps would have to be shorter than the rounding of t = {self._t:.6g}; "
                "shift the time so that t_span starts at zero"
            )
        return BlowUpError(self._t, cause)

    def _try(self, later: float) -> None:
        """Advance to ``later``, or else shorten the step."""
        t, h = self._t, later - self._t
        shortest = _SHORTEST * max(t - self._start, VANISHED**2 * self._duration)
        is_shortest = h < shortest or is_instant(t, later)
        try:
            trial = doubled(self._stepper, t, h)
            if (excess := self._excess(trial, later)) > 1:
                self._learn_from_rejected(trial, later)
        except FloatingPointError as error:
            if is_shortest:
                raise self._failure(str(error)) from None
            excess = math.inf
        except ConvergenceError:
            if is_shortest:
                raise
            excess = math.inf
        proposal = next_step(h, excess, self._order, self._was_rejected)
        self._was_rejected = excess > 1 and not is_shortest
        if self._was_rejected:
            self._h = proposal
            return
        if excess > 1:
            self._forced += 1
            if t == self._start or self._forced > _MOST_FORCED:
                raise self._failure("the steps have shrunk to nothing")
        elif h > math.sqrt(_SHORTEST) * (t - self._start):
            self._forced = 0
        # A step that was cut short by a stop says little about the next.
        self._h = max(proposal, self._h) if is_shortest or h < self._h / 2 else proposal
        self._accept(trial, later)

    def _accept(self, trial: Doubled, later: float) -> None:
        self._recorder.note((self._t + later) / 2, *trial.halves[0])
        self._recorder.note(later, *trial.halves[1], trial.X)
        self._stepper, self._t = trial.halves[1][0], later
        self._peak = max(self._peak, size_of(trial.X))
        self._lost += trial.lost
        self._watch.steps_needed += 1

    def through(self, stops: Sequence[float], longest: float, most_tries: int) -> Pass:
        """Steps end at each of ``stops``. Raises BlowUpError where they shrink to nothing."""
        self._watch.refusals, self._watch.steps_needed = _MOST_REFUSALS, 0
        for stop in stops:
            while self._t < stop:
                if (most_tries := most_tries - 1) < 0:
                    raise TooManySteps(self._t, self._h)
                # Equal steps up to the stop. The safety factor leaves room to stretch them.
                count = math.ceil(_SAFETY * (stop - self._t) / min(self._h, longest))
                self._try(stop if count <= 1 else self._t + (stop - self._t) / count)
                self._watch.reached(self._t)
        self._watch.refusals = 0
        self._run.ranks.discarded = self._lost  # without the trials that were thrown away
        return self._recorder.finished(self._stepper)
