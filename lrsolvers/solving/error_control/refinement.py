"""Meeting an accuracy: passes that converge, and probes for what they would all miss alike."""

import itertools
import math
from dataclasses import replace

import numpy as np

from lrsolvers.errors import BlowUpError, ConvergenceError
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.explicit.full_explicit import FullExplicit
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED
from lrsolvers.linalg.lowrank import size_of
from lrsolvers.solving.error_control import plan, probes
from lrsolvers.solving.error_control.choice import Meter
from lrsolvers.solving.error_control.comparison import checkpoints, differences
from lrsolvers.solving.error_control.estimate import (
    ACCEPTED,
    NEAR_ROUNDING,
    ROUNDING,
    UNRELATED,
    Convergence,
    Estimate,
    Obstacle,
    error_by_tolerance,
    is_same_blow_up,
)
from lrsolvers.solving.error_control.passes import Outcome, Passes, Task
from lrsolvers.solving.error_control.resonance import resonance
from lrsolvers.solving.error_control.supervision import TooManySteps
from lrsolvers.solving.march import Pass, name_of
from lrsolvers.validate import Array

# How often to start afresh with shorter steps, and by how much to tighten the tolerance for that.
_MOST_RESTARTS, _TIGHTENING = 5, 0.01
# A pilot that needs more trials than this is too dear; the mesh need only have the right shape.
_PILOT_TRIES = 500


def _ceiling_loss(run: Run, result: Pass) -> float:
    """What the ceiling on the rank cost, which no comparison of passes can show."""
    ranks = result.record.ranks
    if not ranks.started_short:
        return ranks.overruled
    size = min(map(size_of, [*result.states, result.final])) or math.inf
    return ranks.overruled + ranks.initial_error / min(size, run.exact_initial.norm() or 1.0)


def _rank_error(passes: Passes, result: Pass) -> float:
    """M·Σ losses / max ‖X‖. At the floor the sum is rounding error, which is judged otherwise."""
    record, peak = result.record, result.norms.max()
    if not peak or record.ranks.rule.rtol <= plan.RANK_FLOOR or record.ranks.overruled:
        return 0.0
    return passes.magnification * record.ranks.discarded / peak


def _first_pass(passes: Passes, tolerance: float, may_loosen: bool) -> Pass:
    if passes.method.chooses_steps:
        return passes.march(_coarse_mesh(passes, 0), 1, tolerance, sequel=1.5)
    most = passes.limit // 2
    while may_loosen and tolerance < plan.LOOSEST_PILOT:
        try:
            bounded = (passes.end - passes.start) / passes.longest
            return passes.pilot(
                tolerance, len(passes.stops) + int(min(most, _PILOT_TRIES + bounded))
            )
        except TooManySteps:
            tolerance = min(plan.LOOSEST_PILOT, tolerance * max(100, 10**passes.method.order))
    return passes.pilot(tolerance, len(passes.stops) + most)


def _coarse_mesh(passes: Passes, number: int, pieces: int = 1) -> list[float]:
    """For a method that picks its own steps: the stops, and cuts at the longest step allowed,
    which differ from pass to pass."""
    mesh, longest = [passes.start], passes.longest / 1.5**number
    for stop in passes.stops:
        count = max(pieces, math.ceil((stop - mesh[-1]) / longest))
        mesh += [*np.linspace(mesh[-1], stop, count + 1)[1:-1].tolist(), stop]
    return mesh


def _by_tolerance(passes: Passes, result: Pass) -> Outcome:
    """Tighten the method's own tolerance until two results agree.

    If a tighter one changes nothing, the method's own estimate may be blind, and the agreement is
    no evidence. From then on each pass cuts the span into three times as many pieces.
    """
    indices, error, pieces = checkpoints(result), 0.0, 1
    for number in itertools.count(1):
        coarse, rtol = result, result.record.ranks.rule.rtol
        steps = coarse.steps if coarse.record.own_times else 1
        rtol = plan.next_tolerance(rtol, error, passes.accuracy, steps)
        try:
            result = passes.march(_coarse_mesh(passes, min(number, 4), pieces), 1, rtol)
        except TooManySteps:
            cut_short = Estimate(error or 1.0, obstacle=Obstacle.MAX_STEPS, steps=2 * passes.limit)
            return Outcome(coarse, cut_short)
        gap = float(differences(passes.run, coarse, result, indices).max())
        counts = (coarse.steps, result.steps) if coarse.record.own_times else (1, 1)
        error = error_by_tolerance(gap, counts, passes.method.order)
        is_met = error <= ACCEPTED * passes.accuracy
        is_unmoved = pieces == 1 and gap <= ROUNDING and not coarse.record.own_times
        if is_unmoved or (pieces > 1 and not is_met):
            if (pieces := 3 * pieces) * len(passes.stops) > passes.limit:
                break
        elif is_met or rtol < ROUNDING:
            break
    obstacle = Obstacle.OWN_TOLERANCE if error > NEAR_ROUNDING else Obstacle.ROUNDING
    return Outcome(result, Estimate(error, obstacle=obstacle))


def _by_steps(passes: Passes, piloted: Pass) -> Outcome:
    """Divide every step of the pilot's mesh evenly, ever more finely, until passes agree."""
    run, mesh, indices = passes.run, piloted.times[::2].tolist(), checkpoints(piloted)
    count, result, levels, gaps = len(mesh) - 1, piloted, [1, 2], list[Array]()
    most, rank_share = (
        passes.limit // count,
        plan.RANK_SHARE * (4 if passes.method.samples_G else 1),
    )
    try:
        coarse = passes.march(mesh, 1, 2 * piloted.record.ranks.rule.rtol)
    except BlowUpError:  # stability bounds the mesh: these steps are too long, and no more
        coarse, levels = piloted, [2, 3]
        result = passes.march(mesh, 3, piloted.record.ranks.rule.rtol / 2)
    while True:
        gaps.append(differences(run, coarse, result, indices))
        convergence = Convergence(levels, gaps, passes.method.order)
        estimate = Estimate(convergence.step_error(), _rank_error(passes, result))
        goal = max(passes.accuracy, _ceiling_loss(run, result) / 3)
        if estimate.total <= ACCEPTED * goal:
            return Outcome(result, estimate)
        if convergence.has_stalled(max(NEAR_ROUNDING, min(VANISHED * passes.magnification, 1e-6))):
            return Outcome(result, replace(estimate, step=float(gaps[-1].max())))
        blur = estimate.rank + _rank_error(passes, coarse)
        step = plan.next_level(convergence, blur, goal, most)
        if plan.is_out_of_reach(convergence, step, most, result.steps):
            needed = max(step.needed * count, passes.limit + 1)
            return Outcome(result, replace(estimate, obstacle=Obstacle.MAX_STEPS, steps=needed))
        if result is not piloted and step.needed <= levels[-1]:  # the rank is to blame
            rank_share *= min(0.5, plan.RANK_SHARE * goal / max(estimate.rank, ROUNDING))
        hoped = min(step.needed, 2 * step.level)
        passes.meter.expect(passes.step_work * count * (step.level + hoped * (hoped > step.level)))
        allowed = rank_share * passes.accuracy
        rtol = plan.rank_tolerance(allowed, step.level * count, passes.magnification)
        coarse, result = result, passes.march(mesh, step.level, rtol)
        levels.append(step.level)


def _converged(passes: Passes) -> Outcome:
    """A divergence shows that steps were too long. It is a blow-up only if it stays at one time
    as they shrink."""
    method, duration = passes.method, passes.end - passes.start
    tolerance = plan.pilot_tolerance(passes.accuracy, method.order)
    tolerance = plan.first_tolerance(passes.accuracy) if method.chooses_steps else tolerance
    diverged_at, restarts = None, 0
    while True:
        is_last, first = restarts == _MOST_RESTARTS, None
        try:
            first = _first_pass(passes, tolerance, may_loosen=not restarts)
            if passes.is_upset_by(first):
                continue
            if method.chooses_steps:
                return _by_tolerance(passes, first)
            outcome = _by_steps(passes, first)
        except BlowUpError as error:
            if first is not None and not method.chooses_steps:
                if is_last:
                    raise ConvergenceError(
                        f"{name_of(method)} is unstable near t = {error.t:.6g}, though the "
                        "solution stays bounded; G may be too stiff for it"
                    ) from None
            elif is_last or is_same_blow_up(diverged_at, error.t, passes.end):
                raise BlowUpError(error.t, error.cause, confirmed=True) from None
            else:
                diverged_at = error.t
        else:
            blind = resonance(passes.run, method, outcome.result, first.samples)
            if blind is None:
                return outcome
            passes.longest, needed = min(blind.step, passes.longest) / 2, 8 * duration / blind.step
            passes.meter.expect(passes.step_work * 2 * needed)
            if needed <= passes.limit:
                continue
            # The probe sees only a part of what the steps average away.
            error_bound = outcome.estimate.step + 10 * max(blind.error, passes.accuracy)
            return Outcome(
                outcome.result, Estimate(min(error_bound, 1.0), obstacle=Obstacle.OSCILLATION)
            )
        tolerance, restarts = max(tolerance * _TIGHTENING, 10 * ROUNDING), restarts + 1


def _with_unseen_errors(passes: Passes, outcome: Outcome) -> Outcome:
    """Add what no comparison of passes can show. The largest names the obstacle."""
    run, result, estimate = passes.run, outcome.result, outcome.estimate
    unseen = {Obstacle.RANK: _ceiling_loss(run, result)}
    if passes.method.low_rank and not passes.method.estimates_error and not unseen[Obstacle.RANK]:
        if not result.record.accounted:
            normal = probes.unseen_normal_part(run, result)
            # What truncation rightly drops is normal too, and has been counted.
            unseen[Obstacle.NORMAL_PART] = normal if normal > 2 * passes.accuracy else 0.0
        if passes.magnification * plan.RANK_FLOOR > passes.accuracy > estimate.total:
            start, rtol = probes.nudged_start(run, result), result.record.ranks.rule.rtol
            try:
                nudged = passes.march(result.times.tolist(), 1, rtol, start=start)
                moved = float(differences(run, nudged, result, checkpoints(result)).max())
            except BlowUpError:
                moved = 1.0
            # A random nudge has only a small part in the direction that grows.
            unseen[Obstacle.MAGNIFICATION] = (
                moved if moved > UNRELATED else 100 * moved / probes.NUDGE
            )
    obstacle = max(unseen, key=unseen.__getitem__)
    if unseen[obstacle] > passes.accuracy / 10:
        estimate = replace(estimate, obstacle=obstacle)
    estimate = replace(estimate, rank=estimate.rank + sum(unseen.values()))
    if not passes.scanner.timeline.complete:
        estimate = replace(
            estimate, time=max(10 * passes.accuracy, estimate.step), obstacle=Obstacle.JUMPS
        )
    return Outcome(result, estimate)


def refine(run: Run, method: Integrator, meter: Meter, task: Task) -> Outcome:
    """Raises FallsBehind if the meter says so."""
    passes = Passes(run, method, meter, task)
    if method.estimates_error:
        result = passes.march([passes.start, *passes.stops], 1, 1e-17)
        estimate = Estimate(rank=run.stats["error_estimate"], obstacle=Obstacle.SPACE)
        return _with_unseen_errors(passes, Outcome(result, estimate))
    passes.survey()
    try:
        return _with_unseen_errors(passes, _converged(passes))
    except BlowUpError as error:
        if not method.chooses_steps or method.low_rank or run.record.own_times:
            raise
        # Such a solver tells neither when nor why it failed, so ask one that does.
        refine(run, FullExplicit(), Meter(), task)
        raise ConvergenceError(f"{name_of(method)} failed: {error.cause}") from None
