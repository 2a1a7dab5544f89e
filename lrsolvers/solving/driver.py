"""``solve``: the one function to learn."""

import sys
import warnings
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from lrsolvers import checks
from lrsolvers.errors import AccuracyWarning, BlowUpError
from lrsolvers.factors.lowrank import LowRank, compressed, orthonormalized
from lrsolvers.factors.truncation import Truncation, padded_to_rank
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.registry import integrator_for
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.substeps import SUBSTEPS
from lrsolvers.memory import keep_freed_blocks, require_dense
from lrsolvers.problem import Problem, is_real
from lrsolvers.solving.monitor import Monitor, check_start, size_of
from lrsolvers.solving.solution import Solution
from lrsolvers.solving.threads import one_blas_thread
from lrsolvers.solving.timegrid import TimeGrid, time_grid

# From this size on, the square products of a dense method are worth sharing between threads.
_THREADED_SIZE = 1500
_DENSE_WORK_ARRAYS = 8


def solve(
    problem: Problem,
    method: str | Integrator | type[Integrator] = "lowrank-strang",
    *,
    steps: int | None = None,
    tau: float | None = None,
    rank: int | None = None,
    tol: float | None = None,
    rtol: float | None = None,
    max_rank: int | None = None,
    inner: str = "heun",
    t_eval: Any = None,
    progress: bool | None = None,
    seed: int = 0,
) -> Solution:
    """Integrate ``problem`` over its time span.

    Args:
        method: A name, an Integrator or its class.
        steps, tau: The number of steps, or their size; the last one is shortened to end at T.
        rank: The fixed rank, or the starting rank if a tolerance is given.
        tol, rtol: Adapt the rank so that each truncation discards at most this much, in the
            Frobenius norm: absolutely, or relative to the solution. With both, the larger counts.
        max_rank: A ceiling on the adaptive rank.
        inner: The scheme of the substeps, "heun" or "rk4".
        t_eval: Increasing times at which to keep the solution; by default T alone.
        progress: Whether to show a bar; by default on a terminal, after two seconds.
        seed: Seeds the sketches of G.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
    integrator = integrator_for(method)
    name = integrator.name or type(integrator).__name__
    grid = time_grid(problem.t_span, steps, tau, t_eval)
    truncation = _truncation(problem, rank, tol, rtol, max_rank)
    if integrator.low_rank and integrator.needs_rank and rank is None and not truncation.adaptive:
        raise ValueError(f"{name} needs a rank, or a tolerance tol or rtol")
    if integrator.keeps_spare_directions and not truncation.adaptive:
        truncation = replace(truncation, keep_zeros=True)
    if not isinstance(inner, str) or inner not in SUBSTEPS:
        raise checks.unknown("inner scheme", inner, SUBSTEPS)
    seed = checks.integer("seed", seed, least=0)
    if not integrator.low_rank:
        arrays = _DENSE_WORK_ARRAYS + len(grid.outputs)
        require_dense(name, problem.shape, arrays, 8 if is_real(problem) else 16)

    keep_freed_blocks()
    threaded = not integrator.low_rank and min(problem.shape) >= _THREADED_SIZE
    with nullcontext() if threaded else one_blas_thread(), np.errstate(all="ignore"):
        # NumPy copies broadcast rows shorter than its buffer; errstate restores the size.
        np.setbufsize(256)
        run = Run(problem, grid.sizes, truncation, rank, SUBSTEPS[inner], seed)
        check_start(run, integrator.low_rank)
        shown_rank = rank if integrator.low_rank else None
        solution, doubts = _integrate(run, integrator, name, grid, shown_rank, progress)
    for doubt in doubts:
        warnings.warn(f"{name}: {doubt}", AccuracyWarning, stacklevel=2)
    return solution


def _truncation(problem: Problem, rank: Any, tol: Any, rtol: Any, max_rank: Any) -> Truncation:
    full = min(problem.shape)
    if rank is not None and checks.integer("rank", rank) > full:
        raise ValueError(f"rank must be between 1 and {full} for shape {problem.shape}, not {rank}")
    ceiling = full if max_rank is None else min(full, checks.integer("max_rank", max_rank))
    if rank is not None and rank > ceiling:
        raise ValueError(f"rank = {rank} is above max_rank = {max_rank}")
    if tol is None and rtol is None:
        return Truncation(ceiling if rank is None else int(rank))
    tol = 0.0 if tol is None else checks.positive_number("tol", tol)
    rtol = 0.0 if rtol is None else checks.fraction("rtol", rtol)
    return Truncation(ceiling, tol, rtol)


def _with_progress(count: int, name: str, progress: bool | None) -> Iterable[int]:
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (on_terminal if progress is None else progress):
        return range(count)
    from tqdm import trange

    return trange(count, desc=name, unit="step", delay=0 if progress else 2, leave=bool(progress))


def _integrate(
    run: Run,
    integrator: Integrator,
    name: str,
    grid: TimeGrid,
    rank: int | None,
    progress: bool | None,
) -> tuple[Solution, list[str]]:
    fixed_rank = None if run.truncation.adaptive else rank
    rank_of = lambda X: X.rank if isinstance(X, LowRank) else min(X.shape)

    def output(state: Any) -> Any:
        X = integrator.output(run, state)
        if X.shape != run.problem.shape:
            raise ValueError(f"{name} returned shape {X.shape}, not {run.problem.shape}")
        if not np.isfinite(size_of(X)):
            raise FloatingPointError("the solution is no longer finite")
        if not isinstance(X, LowRank):
            return X.copy() if X is state else X
        return padded_to_rank(compressed(X), fixed_rank or 1)

    times, wanted = grid.times.tolist(), {*grid.outputs, len(grid.sizes)}
    t = times[0]
    try:
        state = integrator.prepare(run)
        monitor = Monitor(run, integrator.explicit, state)
        ranks = [rank_of(state)]
        kept = {0: output(state)} if 0 in wanted else {}
        for k in _with_progress(len(grid.sizes), name, progress):
            t, h = times[k], grid.sizes[k]
            state = integrator.step(run, t, h, state)
            if isinstance(state, LowRank):
                state = orthonormalized(state)
            monitor.after_step(times[k + 1], h, state)
            ranks.append(rank_of(state))
            if k + 1 in wanted:
                kept[k + 1] = output(state)
    except FloatingPointError as error:
        raise BlowUpError(t, str(error)) from None

    stats = _statistics(run, len(grid.sizes), max(ranks))
    if integrator.low_rank:
        ranks = [rank_of(kept[k]) if k in kept else r for k, r in enumerate(ranks)]
        # Directions that are zero to rounding count towards the rank, though none is carried.
        ranks = [fixed_rank or min(r, run.truncation.ceiling) for r in ranks]
        ranks[0] = rank or ranks[0]
    states, gain = [kept[k] for k in grid.outputs], run.problem.gain
    solution = Solution(
        method=name,
        final=kept[len(grid.sizes)],
        t=grid.times,
        ranks=np.array(ranks),
        t_eval=grid.t_eval,
        states=states,
        gains=[gain(X) for X in states] if gain else None,
        stats=stats,
    )
    return solution, monitor.doubts()


def _statistics(run: Run, steps: int, active_rank: int) -> dict[str, Any]:
    return run.stats | {
        "steps": steps,
        "flow_applications": run.flow.applications,
        "factorizations": sum(operator.factorizations for operator in set(run.operators)),
        "flow": run.flow.left.name,
        "hermitian": run.hermitian,
        "active_rank": active_rank,
        "normal_part": run.normal.largest,
    }
