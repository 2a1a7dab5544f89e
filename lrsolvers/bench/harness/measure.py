"""The measurements, the same for asv, pytest-benchmark and ``compare``."""

import gc
import math
import os
import statistics
import warnings
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter, process_time, thread_time  # a method may patch the module's
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from . import memory_use
from .case import Solve
from .ratios import Stopping, of_rounds
from .references.reference import NoReferenceError, distance
from .yardsticks import yardstick

WORK_COUNTS = ("evaluations", "flow_applications", "factorizations")
#: How the columns of ``run.count`` begin.
COUNT = "count_"
# The history names changes from 20%, and each of its two sides has this uncertainty.
_RELATIVE_TIME = Stopping(within=1.03, fewest_to_know=8)


def pin_threads(count: int = 1) -> Any:
    """This many BLAS threads from now on, or for a ``with`` block."""
    return threadpool_limits(limits=count)


def _waited() -> float:
    """Seconds for which this thread could have run, while the system ran others. Linux only."""
    try:
        with open("/proc/thread-self/schedstat", "rb", buffering=0) as file:
            return int(file.read().split()[1]) / 1e9
    except (OSError, IndexError, ValueError):
        return 0.0


def _has_children() -> bool:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


class _WorkClock:
    """The wall clock, stopped while other programs have taken this thread's core.

    A wait for the process's own threads is no such time. Nor is any wait while it has children.
    """

    def __init__(self) -> None:
        self._stopped = self._waited = self._other_threads = self._ended_children = 0.0

    def __call__(self) -> float:
        while True:
            waited, now = _waited(), perf_counter()
            if _waited() == waited:
                break
        other_threads, ended_children = process_time() - thread_time(), sum(os.times()[2:4])
        for_others = waited - self._waited - max(other_threads - self._other_threads, 0.0)
        if for_others > 0 and ended_children == self._ended_children and not _has_children():
            self._stopped += for_others
        self._waited, self._other_threads = waited, other_threads
        self._ended_children = ended_children
        return now - self._stopped


clock = _WorkClock()


class Solved(NamedTuple):
    solution: Any
    seconds: float
    warnings: list[str]


def solved(call: Callable[[], Any]) -> Solved:
    with warnings.catch_warnings(record=True, action="always") as caught:
        start = clock()
        solution = call()
        return Solved(solution, clock() - start, [str(each.message) for each in caught or []])


def seconds(call: Callable[[], Any]) -> float:
    gc.collect()
    with warnings.catch_warnings(action="ignore"):
        start = clock()
        call()
        return clock() - start


def relative_time(call: Callable[[], Any], m: int, full_rank: bool, budget: float = 0.4) -> float:
    """The time of a call in units of a frozen computation, which runs before and after each.

    No new call begins once ``budget`` seconds are spent.
    """
    measure, ratios = yardstick(m, full_rank), list[float]()
    gc.freeze()
    measure()
    before, spent = seconds(measure), 0.0
    stopping = replace(_RELATIVE_TIME, most_seconds=budget)
    while not stopping.is_met(of_rounds(ratios), spent):
        own, after = seconds(call), seconds(measure)
        # A long solve averages over more of the machine's noise, so average more yardsticks too.
        after = statistics.fmean(
            [after, *(seconds(measure) for _ in range(min(6, int(own / after / 8))))]
        )
        ratios.append(2 * own / (before + after))
        before, spent = after, spent + own + after
    gc.unfreeze()
    return statistics.median(ratios)


def _stiffness(solve: Solve) -> float | None:
    """τ‖A‖₁; with a mass matrix, after scaling by its diagonal."""
    problem = solve.problem
    if "steps" not in solve.options or not hasattr(problem.A, "sum"):
        return None
    sums = np.asarray(abs(problem.A).sum(axis=0)).ravel()
    if problem.E is not None:
        if not problem.E.diagonal().all():
            return None
        sums = sums / np.abs(problem.E.diagonal())
    return float(sums.max()) * (problem.t_span[1] - problem.t_span[0]) / solve.options["steps"]


def accuracy(solve: Solve, done: Solved | None = None) -> dict[str, Any]:
    """The error, the work and the warnings of a solve, which is made now unless it is ``done``.

    An error under the reference's own is not known, so the reference's is given in its place.
    """
    solution, _, warned = done or solved(solve)
    final, span, notes = solution.final, solve.problem.t_span, list(warned)
    row: dict[str, Any] = {key: solution.stats.get(key) for key in WORK_COUNTS}
    row |= {key: value for key, value in solution.stats.items() if key.startswith(COUNT)}
    row |= {"final_rank": getattr(final, "rank", None), "stiffness": _stiffness(solve)}
    row |= {"m": solve.problem.shape[0], "n": solve.problem.shape[1]}
    if "steps" in solve.options:
        row["tau"] = (span[1] - span[0]) / solve.options["steps"]
    try:
        reference = solve.reference()
    except (NoReferenceError, ArithmeticError) as error:
        notes.append(str(error))
    else:
        error_found = reference.relative_error(final)
        if not math.isfinite(error_found):
            raise ArithmeticError("the result is not finite")
        row |= {"error": max(error_found, reference.error), "reference_error": reference.error}
        if row["final_rank"] is not None:
            row["best_error"] = reference.best_error(row["final_rank"])
    return row | {"reason": "; ".join(dict.fromkeys(notes))}


def observed_order(solve: Solve, error: float) -> float:
    """From the case's error and that at twice its steps; zero if the steps do not set it."""
    finer = accuracy(solve.with_steps(2 * solve.options["steps"]))
    order = math.log2(error / finer["error"])
    return 0.0 if order < 0.3 or finer["error"] <= finer["reference_error"] else order


def signals(call: Any) -> dict[str, float]:
    """All that the gate compares and that does not depend on the clock."""
    found: dict[str, Any] = {"allocated": memory_use.allocated_bytes(call)}
    found["memory"] = memory_use.memory_bytes(call)
    if isinstance(call, Solve):
        row = accuracy(call)
        found |= {key: row.get(key) for key in ("error", *WORK_COUNTS)}
        if "error" in row and "steps" in call.options:
            found["order"] = observed_order(call, row["error"])
    return {key: float(value) for key, value in found.items() if value is not None}


def error_budget(solve: Solve) -> dict[str, float]:
    """The three errors of the convergence theorem of low-rank Strang splitting, measured."""
    lr, problem, reference = solve.lr, solve.problem, solve.reference()
    full = replace(solve, method="full-strang")
    with warnings.catch_warnings(action="ignore"):
        low = replace(solve, options=solve.options | {"t_eval": problem.t_span[:1]})()
        truncated = lr.Problem(problem.A, problem.G, low.states[0], problem.t_span, problem.A_right)
        truncated.E = problem.E
        from_exact, from_truncated = full().final, replace(full, problem=truncated)().final
    return {
        "error_splitting": reference.relative_error(from_exact),
        "error_initial": distance(from_exact, from_truncated) / reference.norm(),
        "error_lowrank": distance(from_truncated, low.final) / reference.norm(),
    }
