"""``solve``: checking its arguments, and running the method that was named or chosen."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lrsolvers import validate
from lrsolvers.equation.problem import Problem, has_varying_A, is_real
from lrsolvers.equation.stiff import split_linear
from lrsolvers.equation.terms import SymmetryLost
from lrsolvers.errors import (
    AccuracyWarning,
    BlowUpError,
    ConvergenceError,
    NotApplicableError,
    is_breakdown,
)
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.registry import integrator_for
from lrsolvers.integrators.run import Goal, Run
from lrsolvers.integrators.substeps import SUBSTEPS, Substep
from lrsolvers.linalg.lowrank import Truncation, distance, size_of
from lrsolvers.linalg.precision import Precision, working_to
from lrsolvers.linalg.threads import one_blas_thread
from lrsolvers.memory import keep_freed_blocks, require_dense
from lrsolvers.solving.assembly import at_accuracy, at_steps
from lrsolvers.solving.balancing import Balanced, balanced
from lrsolvers.solving.error_control.budget import GivesWay, Watch
from lrsolvers.solving.error_control.choice import Candidate, choices
from lrsolvers.solving.error_control.estimate import UNRELATED
from lrsolvers.solving.error_control.facts import Facts
from lrsolvers.solving.error_control.passes import MOST_COST_OF_UNITS, Task
from lrsolvers.solving.error_control.refinement import refine
from lrsolvers.solving.error_control.scan import Scanner
from lrsolvers.solving.magnification import NeedsPrecision
from lrsolvers.solving.march import Bar, Pass, ShowsProgress, march, name_of
from lrsolvers.solving.monitor import check_start
from lrsolvers.solving.reformulation import with_one_sided_products_in_A, with_varying_sides_in_G
from lrsolvers.solving.solution import Solution
from lrsolvers.solving.timegrid import TimeGrid, output_times, time_grid
from lrsolvers.validate import Array

DEFAULT_ACCURACY = 1e-6
# From this size on, the square products of a dense method are worth sharing between threads.
_THREADED_SIZE = 1500
# The spread of units from which states are balanced: under an accuracy, and at given steps.
_UNEVEN, _VERY_UNEVEN = 16.0, 1024.0
# Up to this ‖Z‖/‖X‖, the rescaled solution Z is about as large as the user's X.
_SAME_SIZE = 4.0
# A fixed rank may cut this share from Z before the user's own units are tried too.
_HARMLESS_LOSS = 1e-8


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
    scanner: Scanner | None = None


class _Answer(NamedTuple):
    solution: Solution
    warnings: list[str]
    #: False if another method might meet the accuracy that this one missed.
    is_final: bool = True
    #: A bound on the relative error that rescaled states may have cost; 0 if that is negligible.
    rescaling_error: float = 0.0
    #: At given steps: max ‖Z‖/‖X‖, for the rescaled solution Z and the user's X.
    cost_of_units: float = 1.0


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
    t_eval: ArrayLike | None = None,
    progress: bool | None = None,
    seed: int = 0,
) -> Solution:
    """Integrate a problem over its time span, to an accuracy or at given steps.

    With neither ``steps`` nor ``tau``, the steps and the rank are chosen so that the error meets
    ``accuracy``; and so is the method, unless you name one. At given steps nothing measures the
    error.

    Parameters
    ----------
    problem : Problem
        The equation X' = AX + XA* + G(t, X), its initial value and its time span.
    method : str, Integrator or subclass of Integrator, optional
        A name such as ``"lowrank-strang"``; ``help(lrsolvers.integrators)`` lists them. At given
        steps the default is ``"lowrank-strang"``, or ``"implicit-galerkin"`` if A depends on t.
    accuracy : float, optional
        The relative error allowed in the Frobenius norm, at each output time and in each gain. The
        default is 1e-6. It cannot be combined with steps.
    steps : int, optional
        The number of equal steps.
    tau : float, optional
        The step size, in place of ``steps``. The last step is shortened to end at T.
    rank : int, optional
        The fixed rank; with a tolerance, the rank to which X0 is truncated; under an accuracy, a
        ceiling. Full-rank methods ignore it and the next three.
    tol, rtol : float, optional
        Adapt the rank, so that the norm of each discarded tail is at most ``tol``, or ``rtol``
        times that of the solution. With both, the larger counts. Under an accuracy they apply to
        the outputs only. A method that picks its own steps takes ``rtol`` alone as its tolerance.
    max_rank : int, optional
        A ceiling on the adaptive rank.
    max_steps : int, optional
        Under an accuracy, the most steps of one pass over the time span.
    inner : {"heun", "rk4", "euler"}, optional
        The explicit scheme of the substeps, in the splitting and BUG methods.
    t_eval : array_like of shape (k,), optional
        Increasing times at which to keep X; by default T alone. At given steps, one that lies
        within a step splits that step.
    progress : bool, optional
        Whether to show a bar. By default it shows on a terminal, after two seconds.
    seed : int, optional
        Seeds the random sketches of G. The same seed gives the same result.

    Returns
    -------
    Solution
        X at T and at ``t_eval``, the ranks, and statistics.

    Raises
    ------
    ValueError, TypeError
        For bad input, before any work.
    NotApplicableError
        If the method does not solve this kind of problem.
    BlowUpError
        If the solution diverges, or at given steps the scheme does.
    ConvergenceError
        If an inner iteration fails, or ``max_steps`` do not reach T.
    MemoryError
        If dense work cannot fit. The message gives the size.

    Warns
    -----
    AccuracyWarning
        If the accuracy was not met, or a result at given steps may be far off.

    Examples
    --------
    >>> problem = lr.problems.cubic(m=200)
    >>> solution = lr.solve(problem, accuracy=1e-6)
    >>> lr.reference(problem).relative_error(solution.final) < 1e-6
    True
    >>> lr.solve(problem, "lowrank-strang", steps=30, rank=5).final
    LowRank(shape=(200, 200), rank=5, dtype=float64)
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be a Problem, not {type(problem).__name__}")
    stepped = steps is not None or tau is not None
    if stepped and accuracy is not None:
        raise ValueError("give either an accuracy or steps (or tau), not both")
    integrator = (
        None if method is None and not stepped else integrator_for(_or_default(method, problem))
    )
    if integrator and integrator.chooses_steps and not stepped and accuracy is None and rtol:
        steps, stepped = 1, True  # the method's own tolerance, unchecked
    grid = time_grid(problem.t_span, steps, tau, t_eval, problem.breaks) if stepped else None
    if rank is not None and integrator and not integrator.low_rank:  # it ignores the rank
        rank = min(validate.integer("rank", rank), *problem.shape)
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
    A_varies, problem = has_varying_A(problem), with_varying_sides_in_G(problem)
    if A_varies and integrator and not integrator.handles_varying_A:
        raise NotApplicableError(
            f"{name_of(integrator)} needs an A that is constant in time; use implicit-galerkin or "
            "full-explicit, or leave the method to be chosen"
        )
    keep_freed_blocks()
    with np.errstate(all="ignore"):
        # NumPy copies broadcast rows shorter than its buffer; errstate restores the size.
        np.setbufsize(256)
        if request.accuracy:
            with one_blas_thread():
                request = replace(request, scanner=Scanner(problem, request.accuracy, request.seed))
        if integrator:
            answer = _in_the_best_units(problem, request, Candidate(integrator))
        else:
            answer = _by_the_best_method(problem, request, needs_factors, A_varies)
    for message in answer.warnings:
        warnings.warn(f"{answer.solution.method}: {message}", AccuracyWarning, stacklevel=2)
    return answer.solution


def _by_the_best_method(
    problem: Problem, request: _Request, needs_factors: bool, A_varies: bool
) -> _Answer:
    problem = with_one_sided_products_in_A(problem)
    facts, history = Facts(problem, request.accuracy or DEFAULT_ACCURACY, A_varies), list[str]()
    answers, failures, finished = list[_Answer](), list[Exception](), set[str]()
    line = choices(facts, len(request.t_eval), request.max_steps, needs_factors)
    while choice := _next_on_one_thread(line):
        if (name := choice.method.name) in finished:
            continue
        history.append(f"{name}, because {choice.reason}")
        try:
            answers.append(_in_the_best_units(problem, request, choice))
        except GivesWay:
            history.append("it needed more work than the next")
            continue
        except (ConvergenceError, NotApplicableError) as error:
            failures.append(error)
            history.append("it failed")
        else:
            answers[-1].solution.stats["choice"] = "; ".join(history)
            if answers[-1].is_final:
                return answers[-1]
            history.append("it missed the accuracy")
        finished.add(name)
    if not answers:
        raise failures[0]
    return min(answers, key=lambda answer: answer.solution.stats["error_estimate"])


def _next_on_one_thread(line: Iterator[Candidate]) -> Candidate | None:
    with one_blas_thread():
        return next(line, None)


def _or_default(method: Any, problem: Problem) -> Any:
    default = "implicit-galerkin" if has_varying_A(problem) else "lowrank-strang"
    return default if method is None else method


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


def _new_run(units: Balanced, request: _Request, method: Integrator, two_sided: bool) -> Run:
    grid, accuracy, rule, rank = request.grid, request.accuracy, request.rule, request.rank
    sampling = None
    if accuracy is not None:
        sampling = accuracy / 30
        rule, rank = Truncation(rule.ceiling, rtol=accuracy), None
    elif method.low_rank and method.needs_rank and rank is None and not rule.adaptive:
        raise ValueError(f"{name_of(method)} needs a rank, or a tolerance tol or rtol")
    elif method.samples_G:
        sampling = rule.rtol or 1e-11
    if method.keeps_spare_directions and not rule.adaptive:
        rule = replace(rule, keep_zeros=True)
    goal = Goal(request.t_eval.tolist(), accuracy, sampling, two_sided, units.restored)
    start, end = units.problem.t_span
    sizes = grid.sizes if grid else [end - start]
    return Run(units.problem, sizes, rule, rank, request.inner, request.seed, goal)


def _in_the_best_units(problem: Problem, request: _Request, choice: Candidate) -> _Answer:
    """Rescale the states where A calls for it, but never at the cost of the user's own norm.

    If rescaling may have cost accuracy, the problem is solved as it was given too. That result
    stands, unless it is further from the rescaled one than the error of that one can explain.
    """
    as_given = Balanced(problem)
    # In other units, the linear terms would no longer be seen as such.
    has_linear_terms = choice.method.implicit_in_linear_terms and split_linear(problem.G)[0]
    if has_linear_terms or choice.method._published:
        return _solve_with(as_given, request, choice)
    units = balanced(problem, _VERY_UNEVEN if request.grid else _UNEVEN)
    if not units.is_rescaled:
        return _solve_with(as_given, request, choice)
    try:
        rescaled = _solve_with(units, request, choice)
        if request.rule.rtol and _SAME_SIZE < rescaled.cost_of_units <= MOST_COST_OF_UNITS:
            # The user's rtol is relative to X, so that of Z must be smaller by their ratio.
            rule = replace(request.rule, rtol=request.rule.rtol / rescaled.cost_of_units)
            rescaled = _solve_with(units, replace(request, rule=rule), choice)
    except (BlowUpError, ConvergenceError):
        return _solve_with(as_given, request, choice)
    if not rescaled.rescaling_error:
        return rescaled
    try:
        plain = _solve_with(as_given, request, choice)
    except (BlowUpError, ConvergenceError):
        if rescaled.rescaling_error < UNRELATED:
            return rescaled
        raise
    outputs = ([*each.solution.states, each.solution.final] for each in (rescaled, plain))
    gap = max(distance(X, Y) / (size_of(X) or 1.0) for X, Y in zip(*outputs, strict=True))
    return rescaled if 3 * rescaled.rescaling_error < min(gap, UNRELATED) else plain


def _rescaling_error(run: Run, result: Pass, cost: float) -> float:
    """At given steps: all that was discarded or rounded of Z, relative to the user's X."""
    ranks, peak = result.record.ranks, float(result.norms.max())
    lost = ranks.initial_error + ranks.discarded + result.record.normal.left_out
    # A rank that is too small for Z may do for X: the best approximation depends on the units.
    is_cut = not ranks.rule.adaptive and lost > _HARMLESS_LOSS * peak
    if cost <= _SAME_SIZE and not is_cut:
        return 0.0
    return cost * (lost + result.steps * ranks.rule.allowance(peak)) / peak


def _solve_with(
    units: Balanced,
    request: _Request,
    choice: Candidate,
    two_sided: bool = False,
    level: Precision = Precision.NORMWISE,
) -> _Answer:
    problem, method = units.problem, choice.method
    if choice.stable_step:
        request = replace(request, inner=SUBSTEPS["rk4"])
    if not method.low_rank:
        arrays = method.work_arrays + len(request.t_eval) * (1 if request.grid else 2)
        require_dense(name_of(method), problem.shape, arrays, 8 if is_real(problem) else 16)
    threaded = not method.low_rank and min(problem.shape) >= _THREADED_SIZE
    bar = Bar(name_of(method), problem.t_span, request.progress)
    try:
        with closing(bar), working_to(level), nullcontext() if threaded else one_blas_thread():
            run = _new_run(units, request, method, two_sided)
            check_start(run, method.low_rank)
            if grid := request.grid:
                run.record.listener = ShowsProgress(bar)
                result = march(run, method, grid, watched=True)
                solution = at_steps(run, method, result, grid.due)
                cost = result.cost_of_units(run)
                error = _rescaling_error(run, result, cost) if units.is_rescaled else 0.0
                return _Answer(solution, result.record.warnings, True, error, cost)
            assert request.scanner is not None
            task = Task(request.t_eval, request.max_steps, request.scanner)
            outcome = refine(run, choice, task, Watch(run, choice.budget, task.max_steps, bar))
            solution, messages = at_accuracy(run, method, outcome, request.rule, request.rank)
            missed = outcome.estimate.is_the_methods_fault(run.accuracy or 0.0)
            error = solution.stats["error_estimate"] if messages else 0.0
            return _Answer(solution, messages, not missed, error)
    except SymmetryLost:
        return _solve_with(units, request, choice, True, level)
    except NeedsPrecision as needed:
        return _solve_with(units, request, choice, two_sided, needed.level)
    except (ValueError, FloatingPointError) as error:
        if isinstance(error, ValueError) and not is_breakdown(error):
            raise
        raise ConvergenceError(f"{name_of(method)} broke down: {error}") from error
