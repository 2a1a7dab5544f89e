"""From a pass to the Solution that the user gets."""

import bisect
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lrsolvers.equation.problem import gain_of
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.ranks import Ranks
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import norm
from lrsolvers.linalg.lowrank import LowRank, Truncation, distance, size_of
from lrsolvers.solving.error_control.estimate import Obstacle
from lrsolvers.solving.error_control.refinement import Outcome
from lrsolvers.solving.march import Pass, name_of
from lrsolvers.solving.solution import Solution

# The share of the accuracy that may be spent on giving the outputs a lower rank.
_TRIMMING = 0.3
# Up to this size a lower rank saves nothing worth having, and would lose the small entries.
_KEPT_WHOLE = 64


def _history(method: Integrator, result: Pass, ranks: Ranks, shown: dict[float, Any]) -> Any:
    """Every step's end and every output time, and the rank there."""
    ends = result.times.tolist()
    times = sorted(ends + list({*result.record.own_times, *shown}.difference(ends)))
    # Within a step, the rank is that at its end.
    carried = [result.ranks[min(bisect.bisect_left(ends, t), len(ends) - 1)] for t in times]
    if method.low_rank:
        pairs = zip(times, carried, strict=True)
        carried = ranks.history([getattr(shown.get(t), "rank", rank) for t, rank in pairs])
    return np.array(times), np.array(carried)


def _solution(
    run: Run,
    method: Integrator,
    result: Pass,
    ranks: Ranks,
    due: list[float],
    outputs: dict[float, Any],
    gains: dict[float, Any],
) -> Solution:
    """``outputs`` has the solution at the times ``due`` and at the end; ``gains`` has those that
    their factors cannot hold."""
    record, gain, units = result.record, run.problem.gain, run.in_users_units
    shown = {
        t: ranks.presented(X, units) if isinstance(X, LowRank) else units(X)
        for t, X in outputs.items()
    }
    stats = run.stats | {
        "initial_error": record.ranks.initial_error,
        "discarded": record.ranks.discarded,
        "steps": result.steps,
        "flow_applications": run.flow.applications,
        "factorizations": sum(operator.factorizations for operator in set(run.operators)),
        "flow": run.flow.left.name,
        "active_rank": max(result.ranks),
        "normal_part": record.normal.largest,
    }

    def gain_at(t: float) -> Any:
        # Orthonormal factors in the user's units keep too few digits of the small states.
        X = units(outputs[t])
        return (
            gains[t] if t in gains else gain_of(run.problem, t, shown[t] if X is outputs[t] else X)
        )

    times, history = _history(method, result, ranks, shown)
    return Solution(
        method=name_of(method),
        final=shown[result.times[-1]],
        t=times,
        ranks=history,
        t_eval=result.t_eval,
        states=[shown[t] for t in due],
        gains=[gain_at(t) for t in due] if gain else None,
        stats=stats,
    )


def _by_time(result: Pass, due: list[float]) -> dict[float, Any]:
    return dict(zip(due, result.states, strict=True)) | {float(result.times[-1]): result.final}


def at_steps(run: Run, method: Integrator, result: Pass, due: list[float]) -> Solution:
    return _solution(run, method, result, result.record.ranks, due, _by_time(result, due), {})


def _trimmed(
    run: Run, t: float, Y: LowRank, rule: Truncation, budget: float
) -> tuple[LowRank, float, Any]:
    """Y without the directions that neither it nor its gain needs, and the relative loss.

    The last value is the gain, if the factors cannot hold it: it may rest on entries of X that
    lie below rounding error beside the others.
    """
    X, rtol = run.in_users_units(Y), budget
    gain = run.problem.gain and partial(gain_of, run.problem, t)
    size, K = size_of(X), gain(X) if gain else np.zeros(0)
    while True:
        Z, tail = replace(rule, rtol=max(rtol, rule.rtol))(Y)
        shown = run.in_users_units(Z)
        loss = (tail if shown is Z else distance(shown, X)) / (size or 1.0)
        gain_loss = norm(gain(shown) - K) / norm(K) if gain and K.any() else 0.0
        if max(loss, gain_loss) <= 1.01 * budget:
            return Z, max(loss, gain_loss), None
        if rtol < max(1e-15, rule.rtol) or (Z.rank == rule.ceiling and tail):
            return Z, loss, K if gain else None
        rtol *= min(0.3, budget / max(loss, gain_loss))


def at_accuracy(
    run: Run, method: Integrator, outcome: Outcome, rule: Truncation, rank: int | None
) -> tuple[Solution, list[str]]:
    """With the warning, if one is due. ``rule`` and ``rank`` are the user's: under an accuracy
    they shape the outputs."""
    assert run.accuracy is not None
    result, obstacle, error = outcome.result, outcome.estimate.obstacle, outcome.estimate.total
    budget = max(min(_TRIMMING * run.accuracy, 0.9 * run.accuracy - error), 1e-15)
    due, gains, loss = result.t_eval.tolist(), dict[float, Any](), 0.0
    outputs, smaller = _by_time(result, due), min(run.problem.shape)
    whole = max(run.problem.shape) <= _KEPT_WHOLE and rule == Truncation(smaller)
    for t, X in outputs.items():
        if isinstance(X, LowRank) and not whole:
            outputs[t], lost, K = _trimmed(run, t, X, rule, budget)
            loss, gains = max(loss, lost), gains | ({} if K is None else {t: K})
        elif run.problem.gain:
            gains[t] = gain_of(run.problem, t, run.in_users_units(X))
        # Rounding is relative to the balanced solution, which the user's units may dwarf.
        if (shown := run.in_users_units(X)) is not X and (size := size_of(shown)):
            error = max(error, 1e-15 * size_of(X) / size)
    if loss > 1.01 * budget and loss > error:
        if any(getattr(X, "rank", 0) == rule.ceiling for X in outputs.values()):
            obstacle = Obstacle.RANK
        elif rule.adaptive:
            obstacle = Obstacle.TOLERANCE
    error, parts = error + loss, outcome.estimate
    run.stats.update(
        error_estimate=float(error), error_step=parts.step, error_rank=float(parts.rank + loss)
    )
    warnings = []
    # A tolerance that the user gave may be spent in full, on top of the steps' error.
    if error > run.accuracy + (min(loss, run.accuracy) if rule.adaptive else 0.0):
        reason = obstacle.value.format(ceiling=rule.ceiling, steps=parts.steps)
        warnings.append(
            f"the accuracy {run.accuracy:.1e} was not met, because {reason}; the error is about "
            f"{error:.1e}"
        )
    ranks = Ranks(rule, None if rule.adaptive else rank, keeps_small_entries=whole)
    return _solution(run, method, result, ranks, due, outputs, gains), warnings
