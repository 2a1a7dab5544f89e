"""Meeting an accuracy: a first pass, finer ones until they agree, and then the guards."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lrsolvers.errors import BlowUpError, ConvergenceError
from lrsolvers.integrators.explicit.full_explicit import FullExplicit, OnSciPySteps
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED
from lrsolvers.linalg.lowrank import size_of
from lrsolvers.solving.error_control import estimate, growth
from lrsolvers.solving.error_control.budget import TooManySteps, Watch
from lrsolvers.solving.error_control.choice import Candidate
from lrsolvers.solving.error_control.estimate import RANK_FLOOR, ROUNDING, Estimate, Obstacle
from lrsolvers.solving.error_control.oscillation import unseen_oscillation
from lrsolvers.solving.error_control.passes import Passes, Task, Unstable, checkpoints, differences
from lrsolvers.solving.march import Pass, name_of
from lrsolvers.validate import Array

# After a divergence: how often to start afresh, and by how much to tighten the tolerance for that.
_MOST_RESTARTS, _TIGHTENING = 5, 0.01
# A perturbed pass starts this many times further off than truncation can put it. A random
# perturbation is taken to have the root of that share in the direction that grows.
_NUDGE = 1e4
# An error that a guard has only glimpsed is reported as this many times what it saw.
_GLIMPSED = 10


@dataclass(frozen=True)
class Outcome:
    result: Pass
    estimate: Estimate


def _ceiling_loss(run: Run, result: Pass) -> float:
    """What the ceiling on the rank cost, which no comparison of passes can show."""
    ranks = result.record.ranks
    if not ranks.started_short:
        return ranks.overruled
    size = min(map(size_of, [*result.states, result.final])) or math.inf
    return ranks.overruled + ranks.initial_error / min(size, run.exact_initial.norm() or 1.0)


def _rank_error(passes: Passes, result: Pass) -> float:
    """M·Σ losses / max ‖X‖. At the floor the sum is rounding error, which is judged otherwise."""
    ranks, peak = result.record.ranks, result.norms.max()
    if not peak or ranks.rule.rtol <= RANK_FLOOR or ranks.overruled:
        return 0.0
    return passes.magnification * ranks.discarded / peak


def _rank_tolerance(passes: Passes, steps: int, share: float = estimate.RANK_SHARE) -> float:
    # A Galerkin step mostly loses far less than it may.
    share *= 4 if passes.method.samples_G else 1
    return estimate.rank_tolerance(share * passes.accuracy, steps, passes.magnification)


def _by_tolerance(passes: Passes, result: Pass) -> Outcome:
    """For a method that picks its own steps: tighten its tolerance until two results agree.

    If a tighter one changes nothing, the method's own estimate may be blind, and the agreement is
    no evidence. From then on each pass cuts the span into three times as many pieces.
    """
    indices, error, pieces = checkpoints(result), 0.0, 1
    while True:
        coarse, tells_steps = result, bool(result.record.own_times)
        steps = coarse.steps if tells_steps else 1
        rtol = estimate.next_tolerance(coarse.record.ranks.rule.rtol, error, passes.accuracy, steps)
        # Steps that the growth guard bounds must shrink too, or both passes would share them.
        passes.longest /= 2
        try:
            result = passes.on_mesh(passes.even_mesh(math.inf, pieces), 1, rtol)
        except TooManySteps:
            steps = 2 * passes.task.max_steps
            return Outcome(coarse, Estimate(error or 1.0, obstacle=Obstacle.MAX_STEPS, steps=steps))
        gap = float(differences(passes.run, coarse, result, indices).max())
        counts = (steps, result.steps if tells_steps else 1)
        error = estimate.error_by_tolerance(gap, counts, passes.method.order)
        is_met = error <= estimate.ACCEPTED * passes.accuracy
        is_unmoved = pieces == 1 and gap <= ROUNDING and not tells_steps
        if is_unmoved or (pieces > 1 and not is_met):
            pieces *= 3
        elif is_met or rtol < ROUNDING:
            break
    obstacle = Obstacle.OWN_TOLERANCE if error > estimate.NEAR_ROUNDING else Obstacle.ROUNDING
    if (lost := _rank_error(passes, result)) > error:
        obstacle = Obstacle.NORMAL_PART
    return Outcome(result, Estimate(error, lost, obstacle=obstacle))


def _first_two_levels(passes: Passes, first: Pass, mesh: list[float]) -> dict[int, Pass]:
    """By rising level. An adaptive pass is of level two, since it goes on from its half steps."""
    rtol = first.record.ranks.rule.rtol
    if first.steps < len(mesh):
        return {1: first, 2: passes.on_mesh(mesh, 2, _rank_tolerance(passes, 2 * first.steps))}
    try:
        return {1: passes.on_mesh(mesh, 1, 2 * rtol), 2: first}
    except Unstable:  # stability bounds the mesh: these steps are too long, and no more
        return {2: first, 3: passes.on_mesh(mesh, 3, rtol / 2)}


def _by_levels(passes: Passes, first: Pass, mesh: list[float]) -> Outcome:
    """Divide every step of the mesh evenly, ever more finely, until the passes agree."""
    known = _first_two_levels(passes, first, mesh)
    levels, (coarse, result) = list(known), known.values()
    run, indices, count, gaps = passes.run, checkpoints(first), len(mesh) - 1, list[Array]()
    most, rank_share = passes.task.max_steps // count, estimate.RANK_SHARE
    del known
    while True:
        gaps.append(differences(run, coarse, result, indices))
        convergence = estimate.Convergence(levels, gaps, passes.method.order)
        found = Estimate(convergence.step_error(), _rank_error(passes, result))
        goal = max(passes.accuracy, _ceiling_loss(run, result) / 2)
        if found.total <= estimate.ACCEPTED * goal:
            return Outcome(result, found)
        if convergence.has_stalled(passes.magnification):
            return Outcome(result, replace(found, step=float(gaps[-1].max())))
        level, needed = convergence.next_levels(found.rank + _rank_error(passes, coarse), goal)
        if convergence.is_out_of_reach(needed, most):
            steps = max(needed * count, passes.task.max_steps + 1)
            return Outcome(result, replace(found, obstacle=Obstacle.MAX_STEPS, steps=steps))
        if result is not first and needed <= levels[-1]:  # the rank is to blame
            rank_share *= min(1 / 2, estimate.RANK_SHARE * goal / max(found.rank, ROUNDING))
        level = min(level, most)
        ahead = level + (min(needed, 2 * level) if needed > level else 0)
        passes.watch.expect(passes.step_work * count * ahead)
        rtol = _rank_tolerance(passes, level * count, rank_share)
        coarse, result = result, passes.on_mesh(mesh, level, rtol)
        levels.append(level)


def _first_pass(
    passes: Passes, stable_step: float | None, tightening: float
) -> tuple[Pass, list[float]]:
    """With its mesh. Where stability sets the steps, there is nothing to adapt."""
    if passes.method.chooses_steps:
        mesh, rtol = passes.even_mesh(math.inf), passes.accuracy / estimate.TIGHTER
        return passes.on_mesh(mesh, 1, max(tightening * rtol, ROUNDING)), mesh
    if stable_step and tightening == 1:
        mesh = passes.even_mesh(stable_step)
        return passes.on_mesh(mesh, 1, _rank_tolerance(passes, len(mesh))), mesh
    tolerance = estimate.adaptive_tolerance(passes.accuracy, max(passes.method.order, 1))
    first = passes.adaptive(max(tightening * tolerance, ROUNDING), may_loosen=tightening == 1)
    return first, first.times[::2].tolist()


def _guarded(passes: Passes, stable_step: float | None, tightening: float) -> Outcome:
    """Passes that agree. They start afresh whenever a guard finds what they could not see."""
    while True:
        passes.watch.is_first = True
        first, mesh = _first_pass(passes, stable_step, tightening)
        passes.watch.is_first = False
        if passes.must_repeat(first):
            continue
        if passes.method.chooses_steps:
            return _by_tolerance(passes, first)
        if _is_spoilt_by_noise(passes, first):
            passes.guard_rounding(first)
        outcome = _by_levels(passes, first, mesh)
        unseen = unseen_oscillation(passes.run, passes.method, outcome.result, first.samples)
        if unseen is None:
            return outcome
        passes.longest = min(unseen.step, passes.longest) / 2
        # An adaptive pass takes three steps for each of the mesh, and one more verifies it.
        steps = 4 * (passes.end - passes.start) / passes.longest
        passes.watch.expect(passes.step_work * steps)
        if steps > passes.task.max_steps:
            error = outcome.estimate.step + _GLIMPSED * max(unseen.error, passes.accuracy)
            return Outcome(outcome.result, Estimate(min(error, 1.0), obstacle=Obstacle.OSCILLATION))


def _despite_divergence(passes: Passes, stable_step: float | None) -> Outcome:
    """A divergence is a blow-up only if adaptive steps end at one time under two tolerances."""
    diverged_at, failure = None, Exception()
    for restarts in range(_MOST_RESTARTS + 1):
        try:
            return _guarded(passes, stable_step, _TIGHTENING**restarts)
        except Unstable as error:
            failure = ConvergenceError(
                f"{name_of(passes.method)} is unstable near t = {error.t:.6g}, though the solution "
                "stays bounded; G may be too stiff for it"
            )
        except BlowUpError as error:
            if not (passes.method.low_rank or passes.method.chooses_steps):
                passes.guard_rounding(None)  # noise of the wrong sign can blow up too
            failure = BlowUpError(error.t, error.cause, confirmed=True)
            if estimate.is_same_blow_up(diverged_at, error.t, passes.end):
                break
            diverged_at = error.t
    raise failure


def _moved_by(passes: Passes, result: Pass, size: float) -> float:
    """The relative change of the result of a pass, if X0 is perturbed by this much."""
    start = growth.nudged_start(passes.run, size)
    try:
        nudged = passes.on_mesh(result.times.tolist(), 1, result.record.ranks.rule.rtol, start)
    except BlowUpError:
        return 1.0
    return float(differences(passes.run, nudged, result, checkpoints(result)).max())


def _is_spoilt_by_noise(passes: Passes, first: Pass) -> bool:
    """Whether a fast flow's rounding, which all passes may share, spoils a full-rank method."""
    noise = 2 * np.finfo(float).eps
    if passes.method.low_rank or passes.magnification * noise < passes.accuracy:
        return False
    # Rounding is spread over all mn directions, and the smooth nudge over about the root of that.
    size = next(filter(None, first.norms.tolist()), 0.0) / math.prod(first.final.shape) ** 0.25
    return _moved_by(passes, first, noise * size) > passes.accuracy


def _magnified_rounding(passes: Passes, result: Pass) -> float:
    """What the rounding of the factors does to the result."""
    moved = _moved_by(passes, result, _NUDGE * RANK_FLOOR * float(result.norms.max()))
    return moved if moved > estimate.UNRELATED else moved / math.sqrt(_NUDGE)


def _with_unseen_errors(passes: Passes, outcome: Outcome) -> Outcome:
    """Add what no comparison of passes can show. The largest names the obstacle."""
    run, result, found, accuracy = passes.run, outcome.result, outcome.estimate, passes.accuracy
    unseen = {Obstacle.RANK: _ceiling_loss(run, result)}
    if passes.method.low_rank and not passes.method.estimates_error and not unseen[Obstacle.RANK]:
        if not result.record.accounted:
            normal = growth.unseen_normal_part(run, result)
            # What truncation rightly drops is normal too, and has been counted.
            unseen[Obstacle.NORMAL_PART] = normal if normal > 2 * accuracy else 0.0
        if passes.magnification * RANK_FLOOR > accuracy > found.total:
            unseen[Obstacle.MAGNIFICATION] = _magnified_rounding(passes, result)
    obstacle = max(unseen, key=unseen.__getitem__)
    if unseen[obstacle] > (1 - estimate.ACCEPTED) * accuracy:
        found = replace(found, obstacle=obstacle)
    found = replace(found, rank=found.rank + sum(unseen.values()))
    if not passes.task.scanner.timeline.complete:
        found = replace(found, time=max(_GLIMPSED * accuracy, found.step), obstacle=Obstacle.JUMPS)
    if passes.misses_a_pulse:
        found = replace(found, time=1.0, obstacle=Obstacle.PULSE)
    return Outcome(result, found)


def refine(run: Run, choice: Candidate, task: Task, watch: Watch) -> Outcome:
    """Raises GivesWay if the watch says so."""
    method = choice.method
    passes = Passes(run, method, task, watch)
    if method.estimates_error:
        result = passes.on_mesh([passes.start, *passes.stops], 1, VANISHED)
        found = Estimate(rank=run.stats["error_estimate"], obstacle=Obstacle.SPACE)
        return _with_unseen_errors(passes, Outcome(result, found))
    passes.probe_growth_at_start()
    try:
        return _with_unseen_errors(passes, _despite_divergence(passes, choice.stable_step))
    except BlowUpError as error:
        is_wrapped = method.chooses_steps and not (method.low_rank or run.record.own_times)
        if not is_wrapped or isinstance(method, OnSciPySteps):
            raise
        # Such a solver tells neither when nor why it failed. Ours raises if X does blow up.
        _despite_divergence(Passes(run, FullExplicit(), task, watch), None)
        raise ConvergenceError(f"{name_of(method)} failed: {error.cause}") from None
