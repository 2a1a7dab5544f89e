"""``solve``: the one function to learn."""

import math
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrsolvers import validate
from lrsolvers.errors import AccuracyWarning, ConvergenceError
from lrsolvers.factors.truncation import Truncation
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.registry import integrator_for
from lrsolvers.integrators.run import Goal, RankTooHigh, Run
from lrsolvers.integrators.substeps import SUBSTEPS, Substep
from lrsolvers.memory import keep_freed_blocks, require_dense
from lrsolvers.problem import Problem, is_real
from lrsolvers.solving.assembly import at_accuracy, at_steps
from lrsolvers.solving.balancing import balanced
from lrsolvers.solving.refinement import refine
from lrsolvers.solving.selection import candidates
from lrsolvers.solving.solution import Solution
from lrsolvers.solving.threads import one_blas_thread
from lrsolvers.stepping.march import march, name_of
from lrsolvers.stepping.monitor import check_start
from lrsolvers.stepping.timegrid import TimeGrid, output_times, time_grid
from lrsolvers.terms.base import SymmetryLost
from lrsolvers.validate import Array

DEFAULT_ACCURACY = 1e-6
# From this size on, the square products of a dense method are worth sharing between threads.
_THREADED_SIZE = 1500
# The spread of units from which states are balanced: under an accuracy, and at given steps.
_UNEVEN, _VERY_UNEVEN = 16.0, 1024.0


@dataclass(frozen=True)
class _Request:
    """The checked arguments. It has a grid, or else an accuracy."""

    grid: TimeGrid | None
    accuracy: float | None
    t_eval: Array
    rule: Truncation
    rank: int | None
    inner: Substep
    max_steps: int
    progress: bool | None
    seed: int


def solve(
    problem: Problem,
    method: str | Integrator | type[Integrator] | None = None,
    *,
    accuracy: float | None = None,
    steps: int | None = None,
    tau: float | None = None,
    rank: int | None = None,
    tol: float | None = None,
    rtol: float | None = None,
    max_rank: int | None = None,
    max_steps: int = 100_000,
    inner: str = "heun",
    t_eval: Any = None,
    progress: bool | None = None,
    seed: int = 0,
) -> Solution:
    """Integrate ``problem`` over its time span, to an accuracy or at given steps.

    Args:
        method: A name, an Integrator or its class. By default it is chosen for the problem, or is
            lowrank-strang if steps are given.
        accuracy: The relative error allowed at each output time, and in each gain; 1e-6 unless
            steps are given. ``stats["error_estimate"]`` says what was reached.
        steps, tau: The number of steps, or their size; the last one is shortened to end at T.
        rank: The fixed rank, or the starting rank if a tolerance is given.
        tol, rtol: Adapt the rank so that each truncation discards at most this much, in the
            Frobenius norm: absolutely, or relative to the solution. With both, the larger counts.
        max_rank: A ceiling on the adaptive rank.
        max_steps: Under an accuracy, the most steps of one pass.
        inner: The scheme of the substeps, "heun" or "rk4".
        t_eval: Increasing times at which to keep the solution; by default T alone.
        progress: Whether to show a bar; by default on a terminal, after two seconds.
        seed: Seeds the sketches of G.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
    stepped = steps is not None or tau is not None
    if stepped and accuracy is not None:
        raise ValueError("give either an accuracy or steps (or tau), not both")
    integrator = None if method is None and not stepped else integrator_for(_or_default(method))
    if integrator and integrator.chooses_steps and not stepped and accuracy is None and rtol:
        steps, stepped = 1, True  # the method's own tolerance, unchecked
    grid = time_grid(problem.t_span, steps, tau, t_eval) if stepped else None
    rule = _truncation(problem, rank, tol, rtol, max_rank)
    if not isinstance(inner, str) or inner not in SUBSTEPS:
        raise validate.unknown("inner scheme", inner, SUBSTEPS)
    if not stepped and accuracy is None:
        accuracy = max(DEFAULT_ACCURACY, rule.rtol)
    request = _Request(
        grid,
        None if accuracy is None else validate.fraction("accuracy", accuracy),
        grid.t_eval if grid else output_times(t_eval, problem.t_span),
        rule,
        rank,
        SUBSTEPS[inner],
        validate.integer("max_steps", max_steps, least=2),
        progress,
        validate.integer("seed", seed, least=0),
    )
    needs_factors = any(given is not None for given in (rank, tol, rtol, max_rank))
    *first, last = [(integrator, math.inf)] if integrator else candidates(problem, needs_factors)
    for candidate in first:
        try:
            solution, doubts = _solve_with(problem, request, *candidate)
            break
        except RankTooHigh:
            continue
        except ConvergenceError:
            if not candidate[0].estimates_error:
                raise
    else:
        solution, doubts = _solve_with(problem, request, *last)
    for doubt in doubts:
        warnings.warn(f"{solution.method}: {doubt}", AccuracyWarning, stacklevel=2)
    return solution


def _or_default(method: Any) -> Any:
    return "lowrank-strang" if method is None else method


def _truncation(problem: Problem, rank: Any, tol: Any, rtol: Any, max_rank: Any) -> Truncation:
    full = min(problem.shape)
    if rank is not None and validate.integer("rank", rank) > full:
        raise ValueError(f"rank must be between 1 and {full} for shape {problem.shape}, not {rank}")
    ceiling = full if max_rank is None else min(full, validate.integer("max_rank", max_rank))
    if rank is not None and rank > ceiling:
        raise ValueError(f"rank = {rank} is above max_rank = {max_rank}")
    if tol is None and rtol is None:
        return Truncation(ceiling if rank is None else int(rank))
    tol = 0.0 if tol is None else validate.positive_number("tol", tol)
    rtol = 0.0 if rtol is None else validate.fraction("rtol", rtol)
    return Truncation(ceiling, tol, rtol)


def _new_run(problem: Problem, request: _Request, method: Integrator, goal: Goal) -> Run:
    grid, accuracy, rule, rank = request.grid, request.accuracy, request.rule, request.rank
    if accuracy is not None:
        goal = replace(goal, accuracy=accuracy, sampling=accuracy / 30)
        rule, rank = Truncation(rule.ceiling, rtol=accuracy), None
    elif method.low_rank and method.needs_rank and rank is None and not rule.adaptive:
        raise ValueError(f"{name_of(method)} needs a rank, or a tolerance tol or rtol")
    elif method.samples_G:
        goal = replace(goal, sampling=rule.rtol or 1e-11)
    if method.keeps_spare_directions and not rule.adaptive:
        rule = replace(rule, keep_zeros=True)
    units = balanced(problem, _VERY_UNEVEN if grid else _UNEVEN)
    goal = replace(goal, output_times=request.t_eval.tolist(), restore=units.restored)
    sizes = grid.sizes if grid else [problem.t_span[1] - problem.t_span[0]]
    return Run(units.problem, sizes, rule, rank, request.inner, request.seed, goal)


def _solve_with(
    problem: Problem, request: _Request, method: Integrator, widest: float, two_sided: bool = False
) -> tuple[Solution, list[str]]:
    if not method.low_rank:
        arrays = method.work_arrays + len(request.t_eval) * (1 if request.grid else 2)
        require_dense(name_of(method), problem.shape, arrays, 8 if is_real(problem) else 16)
    keep_freed_blocks()
    threaded = not method.low_rank and min(problem.shape) >= _THREADED_SIZE
    try:
        with nullcontext() if threaded else one_blas_thread(), np.errstate(all="ignore"):
            # NumPy copies broadcast rows shorter than its buffer; errstate restores the size.
            np.setbufsize(256)
            run = _new_run(problem, request, method, Goal(widest=widest, two_sided=two_sided))
            check_start(run, method.low_rank)
            if request.grid:
                result = march(run, method, request.grid, request.progress, watched=True)
                return at_steps(run, method, result), run.doubts
            outcome = refine(run, method, request.t_eval, request.max_steps, request.progress)
            return at_accuracy(run, method, outcome, request.rule, request.rank), run.doubts
    except SymmetryLost:
        return _solve_with(problem, request, method, widest, two_sided=True)
