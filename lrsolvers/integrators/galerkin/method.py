"""Stepping on bases that grow until the defect of the step meets the tolerance."""

import bisect
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from lrsolvers.equation.terms import Term
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.galerkin.defect import Defect, StepSamples
from lrsolvers.integrators.galerkin.space import GalerkinSpace
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import NEGLIGIBLE, norm, sketch_rng
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.projected import Subspace
from lrsolvers.linalg.resolvents import Resolvents
from lrsolvers.validate import Array

# Directions are added, and kept, well under the tolerance: then most steps need no second try.
_ADDED, _KEPT = 3e-3, 1e-3
# At a fixed rank above that of the solution, the bases are not grown to hold less than this.
_FIXED_RANK_RTOL = 1e-11
# At a fixed rank, a defect under this share of the solution is not worth wide bases.
_MODEST = 1e-8
# Columns beyond those in use: about what one round of growth adds, which pruning must not undo.
_SPARE = 14
# Pruning costs a new projection, so it waits until the bases are this much too wide.
_CROWDED = 1.7
# A boundary layer takes up to this many rounds of growth before the defect starts to fall.
_PATIENCE = 6
# A step that changes less than this share of the solution is judged by its end alone.
_GENTLE = 0.2
# Over such a step the defect is taken to grow by no more than this, between looks at it.
_DEFECT_GROWTH, _LEAST_DEFECT = 2.5, 0.02


class CoreStep(ABC):
    """One step of the core, from ``start`` to ``end``, in one space."""

    #: The norm of what the step left out on purpose.
    dropped = 0.0

    def __init__(self, space: GalerkinSpace, start: Array, end: Array) -> None:
        if not math.isfinite(size := norm(end)):
            raise FloatingPointError("the solution is no longer finite")
        self.space, self.start, self.end = space, start, end
        self.moved = norm(end - start)
        self.changes_little = self.moved < _GENTLE * size

    def _damping_time(self, wait: float, response: Array) -> float:
        """How long an error is damped before it matters: to the next output, or through G.

        G reacts at the rate ‖response‖/moved, where ``response`` is its change over the step.
        """
        return min(wait / 2, self.moved / size if (size := norm(response)) else math.inf)

    @abstractmethod
    def trial(self, wait: float, look_inside: bool, allowed: float) -> StepSamples:
        """What the defect is found from. ``wait`` is the time from the end to the next output."""


@dataclass
class _Workspace:
    """Shared by trial steps and passes: a basis that served one is a good start for the next."""

    space: GalerkinSpace
    resolvents: list[Resolvents]
    rng: np.random.Generator
    #: The width of the bases for each direction in use, as it was after the last pruning.
    oversize: float | None = 1.0
    #: The latest time for which the bases were grown, and their width then.
    grown_for: tuple[float, int] = (-math.inf, 0)

    def will_be_needed(self, t: float, width: int) -> bool:
        """Bases from an earlier pass, or from a long trial step, are too wide only for now. Grown
        back in short steps they would end up twice as wide."""
        until, width_then = self.grown_for
        return t < until and width <= _CROWDED * width_then


def _on_rounding_floor(excesses: list[float], share: float) -> bool:
    """A defect that is a tiny share of the solution, and that many rounds have not lowered."""
    return share < 1e-6 and excesses[-1] > 0.7 * min(excesses[:-_PATIENCE], default=math.inf)


def _falls_slowly(excesses: list[float]) -> bool:
    """By less than half in each of the last three rounds."""
    return len(excesses) > _PATIENCE and excesses[-1] > excesses[-4] / 8


class GalerkinMethod(Integrator):
    """A step is taken on the equation projected on the present bases. If what they miss is above
    the tolerance, they grow in its directions and the step is repeated."""

    keeps_spare_directions = False
    samples_G = True

    @abstractmethod
    def _core_step(self, run: Run, space: GalerkinSpace, t: float, h: float, S: Array) -> CoreStep:
        """The method's own scheme."""

    def _equation(self, run: Run) -> tuple[tuple[Operator, Operator], Term]:
        """The operators whose resolvents smooth the defect, and the rest of the equation."""
        return run.operators, run.G

    def _workspace(self, run: Run, Y: LowRank) -> _Workspace:
        operators, G = self._equation(run)
        used = operators[: 1 if run.hermitian else 2]
        sides = [Subspace(*pair) for pair in zip(used, (Y.U, Y.V), strict=False)]
        span = run.problem.t_span[1] - run.problem.t_span[0]
        ladders = {operator: Resolvents(operator, span) for operator in used}
        resolvents = [ladders[operator] for operator in used]
        return _Workspace(GalerkinSpace(G, sides), resolvents, sketch_rng(run.seed))

    def prepare(self, run: Run) -> LowRank:
        Y = run.initial()
        self._work = run.keep("Galerkin workspace", lambda: self._workspace(run, Y))
        self._autonomous = not run.G.signals(Y)
        self._stops = (*run.output_times, run.problem.t_span[1])
        self._expected, self._rank = math.inf, Y.rank
        return Y

    def _allowance(self, run: Run, step: CoreStep) -> float:
        rule, space, start, end = run.truncation, step.space, step.start, step.end
        allowed = max(rule.allowance(space.norm(end)), NEGLIGIBLE * space.norm(start))
        if not rule.adaptive:
            allowed = max(allowed, _FIXED_RANK_RTOL * space.norm(end))
        if min(end.shape) > rule.ceiling:  # there is no use in resolving what the output must drop
            allowed = max(allowed, norm(space.weights(end)[rule.ceiling :]) / 4)
        return allowed

    def _wait(self, t: float, h: float) -> float:
        """The time from the end of this step to the next output."""
        index = min(bisect.bisect_left(self._stops, t + h / 2), len(self._stops) - 1)
        return max(0.0, self._stops[index] - t - h)

    def _defects(self, step: CoreStep, h: float, trial: StepSamples) -> tuple[list[Defect], float]:
        sides = step.space.left, step.space.right
        resolvents, rng = self._work.resolvents, self._work.rng
        across = resolvents[::-1] if self.implicit_in_linear_terms else [None] * len(resolvents)
        defects = [
            Defect(sides, index == 1, h, trial, resolvent, rng, across[index])
            for index, resolvent in enumerate(resolvents)
        ]
        if not math.isfinite(missed := max(defect.size for defect in defects)):
            raise FloatingPointError("the solution is no longer finite")
        return defects, missed

    def _within_tolerance(
        self, run: Run, t: float, h: float, state: LowRank, step: CoreStep, slowly_varying: bool
    ) -> CoreStep:
        """The step, repeated on wider bases for as long as they miss too much."""
        rule, excesses = run.truncation, list[float]()
        while True:
            space = step.space
            allowed, size = self._allowance(run, step), space.norm(step.end)
            trial = step.trial(
                self._wait(t, h), not (slowly_varying and step.changes_little), allowed
            )
            defects, missed = self._defects(step, h, trial)
            if allowed:
                excesses.append(missed / allowed)
            else:
                excesses.append(math.inf if missed else 0.0)
            if missed <= allowed or _on_rounding_floor(excesses, missed / (size or 1e-300)):
                break
            # A fixed rank bounds the work: wide bases and second tries are for gross defects only.
            worked_enough = space.size > 2 * rule.ceiling + _SPARE or len(excesses) > 1
            if not rule.adaptive and worked_enough and missed < max(_MODEST * size, 10 * allowed):
                allowed = missed
                break
            if _falls_slowly(excesses):
                run.struggles()
            if (wider := space.grown(defects, _ADDED * max(allowed, 1e-13 * missed))) is space:
                break
            run.carries(wider.size)
            self._work.grown_for = max(self._work.grown_for, (t + h, wider.size))
            del space, step, trial  # at large m these are the peak of the memory
            step = self._core_step(run, wider, t, h, wider.restrict(state))
        self._expected = max(excesses[-1], _LEAST_DEFECT)
        run.lost(missed + step.dropped, allowed, size)
        return step

    def _pruned(self, run: Run, step: CoreStep, h: float, weights: Array) -> GalerkinSpace:
        """The space without its unused directions, once there are many.

        Some of them help the next steps, above all for a travelling solution, so wait until the
        space is 1.7 times as oversized as it was just after the last pruning.
        """
        work, rule, space = self._work, run.truncation, step.space
        threshold, most = _KEPT * rule.allowance(norm(weights)), rule.ceiling + _SPARE
        spare = _SPARE if all(side.dissipative for side in space.sides) else 3 * _SPARE
        oversize = space.size / (min(int((weights > threshold).sum()), most) + spare)
        if work.oversize is None:  # the first step since a pruning
            work.oversize = oversize
        # Where the rounding of A is above the tolerance, unused directions cancel the noise in the
        # used ones. Without them the bases would grow back far wider, in pursuit of that noise.
        rounding = np.finfo(float).eps * h * max(side.operator.norm for side in space.sides)
        crowded = _CROWDED**2 if rounding > rule.rtol > 0 else _CROWDED
        if oversize <= crowded * max(1.0, work.oversize):
            return space
        work.oversize, work.grown_for, self._expected = None, (-math.inf, 0), math.inf
        return space.pruned((step.start, step.end), threshold, most)

    def _advance(self, run: Run, t: float, h: float, state: LowRank) -> tuple[CoreStep, LowRank]:
        work, rule = self._work, run.truncation
        space = work.space.holding(state, max(_KEPT * rule.rtol, NEGLIGIBLE) * state.norm())
        step = self._core_step(run, space, t, h, space.restrict(state))
        slowly_varying = self._autonomous and t > run.problem.t_span[0]
        self._expected *= _DEFECT_GROWTH
        foreseen = (
            slowly_varying
            and step.changes_little
            and self._expected < 1
            and self._wait(t, h) > h / 2
        )
        checked = not (foreseen and space.has_bases_of(state))
        if checked:
            step = self._within_tolerance(run, t, h, state, step, slowly_varying)
        weights = step.space.weights(step.end)
        self._rank = rule.rank_for(weights)
        may_prune = checked and not work.will_be_needed(t + h, step.space.size)
        work.space = self._pruned(run, step, h, weights) if may_prune else step.space
        Y = step.space.lift(step.end)
        return step, Y if work.space is step.space else work.space.lift(work.space.restrict(Y))

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        return self._advance(run, t, h, state)[1]

    def rank_of(self, state: LowRank) -> int:
        return self._rank

    def output(self, run: Run, state: LowRank) -> LowRank:
        return run.truncate(state)
