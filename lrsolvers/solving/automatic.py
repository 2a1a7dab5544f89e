"""Solving a control problem for someone who has not chosen a method or a step."""

import warnings
from typing import Any

from lrsolvers.errors import AccuracyWarning, BlowUpError, ConvergenceError
from lrsolvers.problem import Problem
from lrsolvers.solving.driver import solve
from lrsolvers.solving.monitor import size_of
from lrsolvers.solving.solution import Solution

#: The change between n and 2n steps, relative to the solution, at which doubling stops.
STEP_TOLERANCE = 3e-5
_FIRST_STEPS, _MOST_STEPS = 16, 4096
_SMALL = 400


def _with_enough_steps(problem: Problem, method: str, **options: Any) -> Solution:
    previous, change, steps = None, float("inf"), _FIRST_STEPS
    while True:
        # Only the run that is returned may warn.
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                solution = solve(problem, method, steps=steps, **options)
            except BlowUpError:
                if steps >= _MOST_STEPS:
                    raise
                previous, steps = None, 2 * steps
                continue
        final: Any = solution.final
        if previous is not None:
            change = size_of(final - previous) / (size_of(final) or 1.0)
        if change <= STEP_TOLERANCE or steps >= _MOST_STEPS:
            break
        previous, steps = final, 2 * steps
    for warning in caught or []:
        warnings.warn(warning.message, stacklevel=2)
    if change > STEP_TOLERANCE:
        message = f"at {steps} steps the result still changes by {change:.1e}; ask for more steps"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    solution.stats["step_doubling_change"] = change
    return solution


def solve_automatically(
    problem: Problem, method: str | None, steps: int | None, **options: Any
) -> Solution:
    """Projection for a large model, and otherwise or failing that, the method that always works."""

    def attempt(method: str) -> Solution:
        chosen = dict(options)
        if all(chosen.get(key) is None for key in ("rank", "tol", "rtol")):
            chosen["rtol"] = 1e-8 if method == "krylov-galerkin" else 1e-10
        if steps is None:
            return _with_enough_steps(problem, method, **chosen)
        return solve(problem, method, steps=steps, **chosen)

    if method is None and problem.shape[0] > _SMALL:
        try:
            return attempt("krylov-galerkin")
        except ConvergenceError:
            warnings.warn("krylov-galerkin did not converge; using affine-strang", stacklevel=2)
    return attempt(method or "affine-strang")
