"""Cheap signs, at the end of a solve at given steps, that its result is far off."""

from typing import Any

import numpy as np

from lrsolvers.equation.values import MatrixValue
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import inner, norm
from lrsolvers.linalg.lowrank import LowRank, size_of
from lrsolvers.linalg.sketching import sketch_rng

# A loss of this share of a result is told, whatever the rank or tolerance allowed.
_MUCH = 0.05
# The share of G that A changes within a step, and the share of X that this part adds in a step.
_STIFF_SHARE, _STIFF_EFFECT = 0.1, 5e-3
_STIFF = 20.0
# With h B*XB at this value, the split gain is some 6% too large.
_FAST_FEEDBACK = 0.7


def _lost_from_start(run: Run, outputs: dict[float, Any]) -> float:
    """The largest share of an output that the part cut from X0 would have made up."""
    ranks, start = run.ranks, run.problem.t_span[0]
    t, X = min(outputs.items(), key=lambda pair: size_of(pair[1]))
    if ranks.first is None or ranks.initial_error <= _MUCH * size_of(X):
        return 0.0
    if ranks.initial_error <= 1e-14 * ranks.first.norm():
        return 0.0
    survivor = run.flow(t - start, run.exact_initial - ranks.first).norm()
    # Rounding in the difference is no loss.
    return survivor / max(size_of(X), 1e-13 * ranks.first.norm())


def about_rank(run: Run, outputs: dict[float, Any], largest: float) -> str | None:
    ranks, rule, final = run.ranks, run.truncation, outputs[max(outputs)]
    if ranks.started_short and ranks.first:
        return (
            f"truncating X0 to rank {ranks.first.rank} discarded {ranks.initial_error:.1e}, more "
            "than the tolerance; leave out rank and max_rank to start from all that X0 needs"
        )
    if ranks.overruled:
        return f"the tolerance needs a rank above max_rank = {rule.ceiling}"
    if isinstance(final, LowRank) and not rule.adaptive:
        lost = ranks.initial_error + ranks.discarded + run.record.normal.left_out
        largest = max(largest, final.norm())
        weakest = final.singular_values()[min(rule.ceiling, final.rank) - 1]
        if lost > 1e-3 * largest and lost > min(weakest, 4 * _MUCH * largest):
            return (
                f"rank {rule.ceiling} is too small: what it could not hold adds up to "
                f"{lost / largest:.1e} of the solution's norm; raise it, or give accuracy="
            )
    if (share := _lost_from_start(run, outputs)) > _MUCH:
        return (
            f"the rank is too small for X0: what was cut from it would make up {share:.1e} of the "
            "result; raise the rank, lower the tolerance, or give accuracy="
        )
    return None


def about_order(run: Run, integrator: Integrator, outputs: dict[float, Any]) -> str | None:
    """Splitting needs A to change G little within a step. A rough or ill-fitting source fails."""
    if (G := integrator.split_part(run)) is None or G.feedback() is not None:
        return None
    (t, X), h = max(outputs.items(), key=lambda pair: pair[0]), max(run.record.step_sizes)
    F = G.at(t, X) if isinstance(X, LowRank) else MatrixValue(G(t, X))
    sides = [(run.flow.left, F.times), (run.flow.right, F.adjoint_times)][: 2 - run.hermitian]
    for (flow, times), size in zip(sides, X.shape[::-1], strict=False):
        stiff = sketch = times(sketch_rng(run.seed).standard_normal((3, size)).T / np.sqrt(3))
        # Under a mild A the order soon returns, so only a gross error is worth a word.
        effect = _STIFF_EFFECT if h * flow.operator.norm > _STIFF else _MUCH
        if h * norm(sketch) <= effect * size_of(X):
            continue
        for _ in range(2):
            stiff = stiff - flow.apply(h, stiff)
        if norm(stiff) > max(_STIFF_SHARE * norm(sketch), effect * size_of(X) / h):
            better = "krylov-galerkin" if run.problem.gain else "exponential-galerkin"
            return (
                "A changes G much within one step, as it does a source that is rough or does not "
                "fit the boundary, so splitting loses its order and may be far off; use "
                f"{better}, or give accuracy= in place of the steps"
            )
    return None


def about_riccati_splitting(
    run: Run, integrator: Integrator, outputs: dict[float, Any]
) -> str | None:
    G = integrator.split_part(run)
    if G is None or (feedback := G.feedback()) is None:
        return None
    B, h = feedback[0], max(run.record.step_sizes)
    later = [X for t, X in outputs.items() if t > run.problem.t_span[0]]
    speed = h * max(np.linalg.norm(inner(B, X.U) @ X.S @ inner(X.V, B), 2) for X in later)
    if speed <= _FAST_FEEDBACK:
        return None
    return (
        f"the feedback is faster than a step (h‖B*XB‖ = {speed:.2g}), so splitting it off makes "
        "the gain too large; use krylov-galerkin, or give accuracy= in place of the steps"
    )


def about_units(run: Run, outputs: dict[float, Any]) -> str | None:
    """What is lost is small beside the balanced solution, but need not be in the user's units."""
    Z = outputs[max(outputs)]
    if (X := run.in_users_units(Z)) is Z:
        return None
    lost = run.ranks.initial_error + run.ranks.discarded + 1e-15 * size_of(Z)
    if size_of(Z) < 1e4 * size_of(X) or lost <= 1e-4 * size_of(X):
        return None
    return (
        "the units of the states differ so widely that truncation and rounding may spoil the "
        "largest entries; rescale the states, or give accuracy="
    )
