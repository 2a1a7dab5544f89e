"""Measuring all that does not depend on the clock: a solve's error, order, ranks and work."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from . import measure, memory_use
from .case import Values
from .endings import SkipCase
from .references.reference import NoReferenceError, Reference

WORK_COUNTS = ("evaluations", "flow_applications", "factorizations")
#: How the columns of ``run.count`` begin.
COUNT = "count_"
# Under this observed order, something other than the step sets the error.
_LEAST_ORDER = 0.3


@dataclass(frozen=True)
class Solve:
    """A call of ``lr.solve`` that keeps nothing from one time to the next, and its reference."""

    lr: Any
    problem: Any
    #: An integrator, or None to let ``solve`` choose.
    method: Any
    options: Values
    reference: Callable[[], Reference]

    def __call__(self) -> Any:
        # In a case, "seed" is the problem's.
        options = {key.removeprefix("solve_"): value for key, value in self.options.items()}
        try:
            return self.lr.solve(self.problem, self.method, progress=False, **options)
        except self.lr.NotApplicableError as error:
            raise SkipCase(str(error)) from None

    def with_options(self, **options: object) -> "Solve":
        return replace(self, options=self.options | options)


@dataclass(frozen=True)
class Accuracy:
    """What one solve shows. Each field is the column of that name in the table of results."""

    m: int
    n: int
    error: float | None = None
    reference_error: float | None = None
    best_error: float | None = None
    final_rank: int | None = None
    peak_rank: int | None = None
    tau: float | None = None
    steps_taken: int | None = None
    stiffness: float | None = None
    flow: str = ""
    order: float | None = None
    method_version: str = ""
    chosen: str = ""
    #: The solver's warnings, and why there is no error if there is none.
    reason: str = ""
    #: By their columns: those of ``WORK_COUNTS``, and those of ``run.count``.
    counts: dict[str, float] = field(default_factory=dict)

    def columns(self) -> dict[str, Any]:
        columns = asdict(self)
        return columns.pop("counts") | columns


def _norm_of_stiff_part(problem: Any) -> float | None:
    """Return max(‖A‖₁, ‖A_right‖₁), after scaling by the diagonal of a mass matrix.

    It is None if the entries of either are unknown.
    """
    sides = problem.A, problem.A_right
    mass = 1.0 if problem.E is None else np.abs(problem.E.diagonal())
    if not (all(hasattr(A, "sum") for A in sides) and np.all(mass)):
        return None
    return max(float((np.asarray(abs(A).sum(axis=0)).ravel() / mass).max()) for A in sides)


def _without_errors(solve: Solve, solution: Any) -> Accuracy:
    stats, rank = solution.stats, getattr(solution.final, "rank", None)
    found = Accuracy(
        m=solve.problem.shape[0],
        n=solve.problem.shape[1],
        final_rank=rank,
        peak_rank=rank and int(max(solution.ranks)),
        flow=stats.get("flow", "") if stats.get("flow_applications") else "",
        counts={key: stats[key] for key in stats if key in WORK_COUNTS or key.startswith(COUNT)},
    )
    if solve.method is None:
        return replace(found, chosen=solution.method)
    version = str(getattr(solve.method, "version", ""))
    found = replace(found, order=float(solve.method.order), method_version=version)
    if "steps" not in solve.options:
        return found
    # Breaks split steps, so the steps that were asked for need not be those that were taken.
    sizes, norm = np.diff(solution.t), _norm_of_stiff_part(solve.problem)
    tau = float(f"{sizes.max():.12g}")
    return replace(found, tau=tau, steps_taken=len(sizes), stiffness=norm and tau * norm)


def accuracy_of(solve: Solve, done: measure.Solved | None = None) -> Accuracy:
    """Compare a solve with its reference. The solve is made now, unless it is ``done``.

    An error under the reference's own is not known, so the reference's is given in its place.
    """
    solution, _, warned = done or measure.solved(solve)
    found, warned = _without_errors(solve, solution), list(dict.fromkeys(warned))
    try:
        reference = solve.reference()
    except (NoReferenceError, ArithmeticError) as refusal:
        return replace(found, reason="; ".join([*warned, str(refusal)]))
    if not math.isfinite(error := reference.relative_error(solution.final)):
        raise ArithmeticError("the result is not finite")
    return replace(
        found,
        error=max(error, reference.error),
        reference_error=reference.error,
        best_error=None if found.final_rank is None else reference.best_error(found.final_rank),
        reason="; ".join(warned),
    )


def observed_order(solve: Solve, error: float | None = None) -> float | None:
    """Return log₂ of the ratio of a solve's error to that at twice the steps.

    It is None if there are no given steps, or if the second error is unknown or the reference's.
    """
    if "steps" not in solve.options:
        return None
    finer = accuracy_of(solve.with_options(steps=2 * solve.options["steps"]))
    if finer.error is None or finer.error == finer.reference_error:
        return None
    return math.log2((error or accuracy_of(solve).error or math.nan) / finer.error)


def guarded_order(solve: Solve, error: float) -> float:
    """Return the observed order; zero if the rank or the reference limits the error."""
    order = observed_order(solve, error) or 0.0
    return order if order >= _LEAST_ORDER else 0.0


def gate_signals(call: Callable[[], object]) -> dict[str, float]:
    """Measure all that the gate compares apart from the time. The call must have run before."""
    signals: dict[str, float | None] = {"allocated": memory_use.allocated_bytes(call)}
    signals["memory"] = memory_use.memory_bytes(call)
    if isinstance(call, Solve):
        found = accuracy_of(call)
        signals |= {"error": found.error} | {key: found.counts.get(key) for key in WORK_COUNTS}
        if found.error is not None and "steps" in call.options:
            signals["order"] = guarded_order(call, found.error)
    return {key: float(value) for key, value in signals.items() if value is not None}
