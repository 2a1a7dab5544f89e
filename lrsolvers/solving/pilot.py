"""A cheap first pass that finds where the steps have to be short, by step doubling."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lrsolvers.errors import BlowUpError, ConvergenceError
from lrsolvers.factors.lowrank import distance, size_of
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.stepping.march import Pass, Stepper, name_of
from lrsolvers.stepping.monitor import lipschitz_at_start
from lrsolvers.stepping.timegrid import is_instant, subdivided

#: Beside the largest norm so far, a solution this small counts as gone.
VANISHED = 1e-16
# However short, a step may use this share of the tolerance.
_LEAST_SHARE = 0.02
_MOST_REFUSALS = 4


class TooManySteps(ConvergenceError):
    pass


def _doubled(stepper: Stepper, t: float, h: float) -> tuple[Stepper, list[int], Any, Any]:
    """Two half steps, their ranks and result; and the result of one whole step."""
    fine, whole, ranks = stepper.branch(), stepper.branch(), []
    for start in (t, t + h / 2):
        fine.step(start, h / 2)
        ranks.append(fine.rank)
    whole.step(t, h)
    return fine, ranks, fine.output(), whole.output()


def pilot(
    run: Run, method: Integrator, stops: Sequence[float], t_eval: Any, tolerance: float, limit: int
) -> tuple[list[float], Pass, Pass | None]:
    """The mesh; the pass that takes each of its steps in halves; and the whole step, if only one.

    Steps end at every one of ``stops``. Raises BlowUpError where they shrink to nothing.
    """
    t, end = start, _ = run.problem.t_span
    stepper, order = Stepper.start(run, method), max(method.order, 1)
    mesh, ranks, wanted = [t], [stepper.rank], {*t_eval.tolist(), end}
    peak = size_of(stepper.state)
    kept, peaks = ({0: stepper.output()}, {0: peak}) if t in wanted else ({}, {})
    h = min(end - t, 1 / max(lipschitz_at_start(run, method), 1e-300))
    # A rejected step still tells how large the solution is about to become.
    ahead, known_until, tries, growth, forced = 0.0, t, 0, 4.0, 0
    run.refusals, longest = _MOST_REFUSALS, math.inf
    for stop in stops:
        while t < stop:
            if (tries := tries + 1) > limit:
                raise TooManySteps(
                    f"{name_of(method)} reached only t = {t:.6g} within max_steps, at steps of "
                    f"{h:.1e}. If G is stiff, move its linear part into A; or raise max_steps"
                )
            count = math.ceil((stop - t) / (1.1 * min(h, longest)))
            later = stop if count <= 1 else t + (stop - t) / count
            step, excess, cause = later - t, math.inf, "the steps have shrunk to nothing"
            try:
                fine, widths, X, coarse = _doubled(stepper, t, step)
                size, gap = size_of(X), distance(X, coarse)
                scale = max(size, VANISHED * peak, ahead if later <= known_until else 0.0)
                allowed = tolerance * (step / (end - start) + _LEAST_SHARE) * scale
                excess = gap / allowed if allowed else math.inf if gap else 0.0
                if excess > 1 and gap < size / 2 and later > known_until:
                    ahead, known_until = size, later
            except (FloatingPointError, ConvergenceError, np.linalg.LinAlgError) as error:
                cause = str(error)
                longest = step / 3 if isinstance(error, ConvergenceError) else longest
            shortest = step < max(1e-11 * (t - start), 1e-40 * (end - start)) or is_instant(
                t, later
            )
            if shortest and excess > 1:
                # A jump in G is passed by force; a singularity goes on asking for it.
                if (forced := forced + 1) > 20 or excess == math.inf:
                    raise BlowUpError(t, cause)
            elif excess > 1:
                h, growth = step * max(0.2, 0.85 * excess ** (-1 / (order + 1))), 1.0
                continue
            stepper, t, peak = fine, later, max(peak, size)
            longest *= 1.05
            mesh.append(t)
            ranks += widths
            if t in wanted:
                kept[len(ranks) - 1], peaks[len(ranks) - 1] = X, peak
            proposal = step * min(growth, 0.85 * max(excess, 1e-9) ** (-1 / (order + 1)))
            h, growth = max(proposal, h if count <= 1 or shortest else 0.0), 4.0
            forced = forced if step < 1e-8 * (t - start) or shortest else 0
    halves = subdivided(mesh, 2, t_eval, every=True)
    single = None
    if len(mesh) == 2:
        first = {0: kept[0]} if 0 in kept else {}
        single = Pass(subdivided(mesh, 1, t_eval), first | {1: coarse}, ranks[::2], peaks)
    return mesh, Pass(halves, kept, ranks, peaks), single
