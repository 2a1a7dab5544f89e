"""An exponential Runge–Kutta method on a basis that follows its own residual."""

import bisect
import math
from dataclasses import dataclass

import numpy as np

from lrsolvers.factors.algebra import NEGLIGIBLE, H, norm
from lrsolvers.factors.lowrank import LowRank
from lrsolvers.factors.sketching import sketch_rng
from lrsolvers.flows.resolvents import Resolvents
from lrsolvers.flows.subspace import Subspace
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.exponential.krogstad import krogstad_loads
from lrsolvers.integrators.galerkin.defect import Defect, Trial
from lrsolvers.integrators.galerkin.space import GalerkinSpace
from lrsolvers.integrators.run import Run
from lrsolvers.terms.values import Value
from lrsolvers.validate import Array

# Directions are added, and kept, well under the tolerance: then most steps need no second try.
_ADDED, _KEPT = 3e-3, 1e-3
# At a fixed rank above that of the solution, the bases are not grown to hold less than this.
_FIXED_RANK_RTOL, _MODEST = 1e-11, 1e-8
_SPARE, _CROWDED, _PATIENCE = 14, 1.7, 6
# A step that changes less than this share of the solution is judged by its end alone.
_GENTLE = 0.2
# Over such a step the defect is taken to grow by no more than this, between looks at it.
_DEFECT_GROWTH, _LEAST_DEFECT = 2.5, 0.02


@dataclass
class _Workspace:
    """Shared by trial steps and passes: a basis that served one is a good start for the next."""

    space: GalerkinSpace
    resolvents: list[Resolvents]
    rng: np.random.Generator
    #: The width of the bases for each direction in use, as it was after the last pruning.
    bulk: float = 1.0


class _Step:
    """Krogstad's step on the core S, in one space."""

    def __init__(self, space: GalerkinSpace, t: float, h: float, S: Array, rounding: float) -> None:
        self.space, self._end_time, self.start = space, t + h, S
        self._h, self.dropped = h, 0.0
        self._respond, self._values = space.response(h, rounding), list[Value]()
        self._first = self._slope(t, S)
        self._loads = krogstad_loads(self._respond, self._slope, t, h, S, self._first)
        self.end = self._respond(S, self._loads)
        if not math.isfinite(size := norm(self.end)):
            raise FloatingPointError("the solution is no longer finite")
        self._moved = norm(self.end - S)
        self.gentle = self._moved < _GENTLE * size

    def _slope(self, t: float, S: Array) -> Array:
        core, value = self.space.G(t, S)
        self._values.append(value)
        return core

    def _quieten(self, drive: Array, allowed: float) -> None:
        """Drop the fastest free oscillations, as far as they are under the tolerance.

        Nothing damps what earlier steps left there, and the bases would grow to follow it.
        """
        left, right = self.space.left, self.space.right
        if not (left.projected.modal and right.projected.modal) or (
            left.dissipative and right.dissipative
        ):
            return
        rates = np.add.outer(left.projected.generator, right.projected.generator.conj())
        speeds = self._h * np.abs(rates)
        ringing = np.where(speeds > 1, self.end + drive / np.where(speeds > 1, rates, 1.0), 0.0)
        order = np.argsort(-speeds, axis=None)
        kept = (
            np.cumsum(np.abs(ringing.flat[order] / allowed) ** 2)
            > (norm(self.end) / self.space.norm(self.end)) ** 2
        )
        ringing.flat[order[kept]] = 0
        if left is right:
            ringing = (ringing + H(ringing)) / 2
        self.end, self.dropped = self.end - ringing, self.space.norm(ringing)

    def trial(self, wait: float, look_inside: bool, allowed: float) -> Trial:
        """``wait`` is the time from the step's end to the next output."""
        drive = self._slope(self._end_time, self.end)
        if allowed and self.end.any():
            self._quieten(drive, allowed)
        response = norm(drive - self._first)
        grace = min(wait / 2, self._moved / response if response else math.inf)
        first, _, middle, _, last = self._values
        inside = (self._respond(None, [self.start, *self._loads]), middle) if look_inside else None
        return Trial(self.start, self.end, (first, last), inside, grace)


class ExponentialGalerkin(Integrator):
    """Fourth order at low rank, with no splitting: the first choice for large problems.

    A step is Krogstad's, on the equation projected on the present bases. If what they miss is above
    the tolerance, they grow in its directions and the step is repeated.
    """

    name = "exponential-galerkin"
    order = 4
    keeps_spare_directions = False
    samples_G = True

    def prepare(self, run: Run) -> LowRank:
        Y = run.initial()

        def start() -> _Workspace:
            operators = run.operators[: 1 if run.hermitian else 2]
            sides = [Subspace(*pair) for pair in zip(operators, (Y.U, Y.V), strict=False)]
            span = run.problem.t_span[1] - run.problem.t_span[0]
            ladders = {operator: Resolvents(operator, span) for operator in operators}
            resolvents = [ladders[operator] for operator in operators]
            return _Workspace(GalerkinSpace(run.G, sides), resolvents, sketch_rng(run.seed))

        self._work = run.keep(self.name, start)
        self._autonomous = not run.G.signals(Y)
        self._stops = [*run.output_times, run.problem.t_span[1]]
        self._expected, self._rank = math.inf, Y.rank
        return Y

    def _allowance(self, run: Run, step: _Step) -> float:
        rule, space, start, end = run.truncation, step.space, step.start, step.end
        allowed = max(rule.allowance(space.norm(end)), NEGLIGIBLE * space.norm(start))
        if not rule.adaptive:
            allowed = max(allowed, _FIXED_RANK_RTOL * space.norm(end))
        if min(end.shape) > rule.ceiling:  # there is no use in resolving what the output must drop
            allowed = max(allowed, norm(space.weights(end)[rule.ceiling :]) / 4)
        return allowed

    def _converged(self, run: Run, t: float, h: float, state: LowRank) -> tuple[_Step, bool]:
        """The step in a space that meets the tolerance, and whether its defect was looked at."""
        work, rule = self._work, run.truncation
        stop = min(bisect.bisect_left(self._stops, t + h / 2), len(self._stops) - 1)
        wait = max(0.0, self._stops[stop] - t - h)
        calm = self._autonomous and t > run.problem.t_span[0]
        space = work.space.holding(state, max(_KEPT * rule.rtol, NEGLIGIBLE) * state.norm())
        step = _Step(space, t, h, space.restrict(state), max(rule.rtol / 10, 1e-13))
        self._expected *= _DEFECT_GROWTH
        unchanged = space.left.basis is state.U and space.right.basis is state.V
        if calm and step.gentle and unchanged and wait > h / 2 and self._expected < 1:
            return step, False
        history: list[float] = []
        while True:
            allowed, size = self._allowance(run, step), space.norm(step.end)
            trial = step.trial(wait, not (calm and step.gentle), allowed)
            defects = [
                Defect((space.left, space.right), index == 1, h, trial, resolvent, work.rng)
                for index, resolvent in enumerate(work.resolvents)
            ]
            missed = max(defect.size for defect in defects)
            if not math.isfinite(missed):
                raise FloatingPointError("the solution is no longer finite")
            history.append(missed / allowed if allowed else math.inf if missed else 0.0)
            best_before = min(history[:-_PATIENCE], default=math.inf)
            if missed <= allowed or (missed < 1e-6 * size and history[-1] > 0.7 * best_before):
                break
            # A fixed rank bounds the work: wide bases and second tries are for gross defects only.
            if (
                not rule.adaptive
                and missed < max(_MODEST * size, 10 * allowed)
                and (space.size > 2 * rule.ceiling + _SPARE or len(history) > 1)
            ):
                allowed = missed
                break
            if len(history) > _PATIENCE and history[-1] > history[-4] / 8:
                run.struggles()
            if (grown := space.grown(defects, _ADDED * max(allowed, 1e-13 * missed))) is space:
                break
            space = grown
            run.carries(space.size)
            step = _Step(space, t, h, space.restrict(state), max(rule.rtol / 10, 1e-13))
        self._expected = max(history[-1], _LEAST_DEFECT)
        run.lost(missed + step.dropped, allowed, size)
        return step, True

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        step, checked = self._converged(run, t, h, state)
        work, rule, space = self._work, run.truncation, step.space
        weights, work.space = space.weights(step.end), space
        self._rank = rule.rank_for(weights)
        if checked:
            threshold, most = _KEPT * rule.allowance(norm(weights)), rule.ceiling + _SPARE
            # Directions of little weight still steady the projection, and a travelling solution
            # needs many: so prune in bulk, and only well beyond what the last pruning grew back to.
            spare = _SPARE if all(side.dissipative for side in space.sides) else 3 * _SPARE
            bulk = space.size / (min(int((weights > threshold).sum()), most) + spare)
            work.bulk = work.bulk or bulk
            if bulk > max(_CROWDED, _CROWDED * work.bulk):
                work.space = space.pruned((step.start, step.end), threshold, most)
                work.bulk, self._expected = 0.0, math.inf
                return work.space.lift(work.space.restrict(space.lift(step.end)))
        return space.lift(step.end)

    def rank_of(self, state: LowRank) -> int:
        return self._rank

    def output(self, run: Run, state: LowRank) -> LowRank:
        return run.truncate(state)
