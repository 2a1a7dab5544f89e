"""From a pass to the Solution that the user gets."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrsolvers.factors.algebra import norm
from lrsolvers.factors.lowrank import LowRank, distance, size_of
from lrsolvers.factors.truncation import Truncation
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.ranks import Ranks
from lrsolvers.integrators.run import Run
from lrsolvers.solving.refinement import Outcome
from lrsolvers.solving.solution import Solution
from lrsolvers.stepping.march import Pass, name_of

# The share of the accuracy that may be spent on giving the outputs a lower rank.
_TRIMMING = 0.3


def _solution(
    run: Run, method: Integrator, result: Pass, ranks: Ranks, gains: dict[int, Any] | None = None
) -> Solution:
    grid, gain = result.grid, run.problem.gain
    kept = {
        k: ranks.presented(X, run.in_users_units)
        if isinstance(X, LowRank)
        else run.in_users_units(X)
        for k, X in result.kept.items()
    }
    history = result.ranks
    if method.low_rank:
        history = ranks.history([getattr(kept.get(k), "rank", r) for k, r in enumerate(history)])
    stats = run.stats | {
        "initial_error": run.ranks.initial_error,
        "discarded": run.ranks.discarded,
        "steps": len(grid.sizes),
        "flow_applications": run.flow.applications,
        "factorizations": sum(operator.factorizations for operator in set(run.operators)),
        "flow": run.flow.left.name,
        "active_rank": max(result.ranks),
        "normal_part": run.normal.largest,
    }
    exact = dict(gains or {})
    for k, Z in result.kept.items():
        # Orthonormal factors in the user's units keep too few digits of the small states.
        if gain and (X := run.in_users_units(Z)) is not Z:
            exact.setdefault(k, gain(X))
    return Solution(
        method=name_of(method),
        final=kept[len(grid.sizes)],
        t=grid.times,
        ranks=np.array(history),
        t_eval=grid.t_eval,
        states=[kept[k] for k in grid.outputs],
        gains=[exact[k] if k in exact else gain(kept[k]) for k in grid.outputs] if gain else None,
        stats=stats,
    )


def at_steps(run: Run, method: Integrator, result: Pass) -> Solution:
    return _solution(run, method, result, run.ranks)


def _trimmed(run: Run, Y: LowRank, rule: Truncation, budget: float) -> tuple[LowRank, float, Any]:
    """Y without the directions that neither it nor its gain needs, and the relative loss.

    The last value is the gain, if the factors cannot hold it: it may rest on entries of X that
    lie below rounding error beside the others.
    """
    X, gain, rtol = run.in_users_units(Y), run.problem.gain, budget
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
) -> Solution:
    """``rule`` and ``rank`` are the user's: under an accuracy they shape the outputs."""
    assert run.accuracy is not None
    result, estimate, obstacle = outcome.result, outcome.estimate, outcome.obstacle
    budget = max(min(_TRIMMING * run.accuracy, 0.9 * run.accuracy - estimate), 1e-15)
    kept, gains, loss = dict(result.kept), dict[int, Any](), 0.0
    for k, X in result.kept.items():
        if isinstance(X, LowRank):
            kept[k], lost, K = _trimmed(run, X, rule, budget)
            loss, gains = max(loss, lost), gains | ({} if K is None else {k: K})
        # Rounding is relative to the balanced solution, which the user's units may dwarf.
        if (shown := run.in_users_units(X)) is not X and (size := size_of(shown)):
            estimate = max(estimate, 1e-15 * size_of(X) / size)
    if loss > 1.01 * budget and loss > estimate:
        limited = any(getattr(X, "rank", 0) == rule.ceiling for X in kept.values())
        if limited:
            obstacle = f"it needs a rank above {rule.ceiling}"
        elif rule.adaptive:
            obstacle = "tol or rtol discards more"
    run.stats["error_estimate"] = estimate = estimate + loss
    # A tolerance that the user gave may be spent in full, on top of the steps' error.
    if estimate <= run.accuracy + (min(loss, run.accuracy) if rule.adaptive else 0.0):
        run.doubts.clear()
    else:
        run.doubts[:] = [
            f"the accuracy {run.accuracy:.1e} was not met, because {obstacle}; the error is about "
            f"{estimate:.1e}"
        ]
    ranks = Ranks(rule, None if rule.adaptive else rank)
    return _solution(run, method, replace(result, kept=kept), ranks, gains)
