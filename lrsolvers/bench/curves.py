"""The rank, the error and the conserved quantities of solutions, as functions of time."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lrsolvers.bench.harness.references.reference import NoReferenceError, Reference
from lrsolvers.bench.references import reference
from lrsolvers.equation.problem import Problem
from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.solving.solution import Solution

if TYPE_CHECKING:
    import pandas

OWN_COLUMNS = ("method", "t", "rank", "error", "drift")


def to_lowrank_or_array(X: Any) -> Any:
    """Return X as a LowRank or an array, which is what the user's functions of X take."""
    return LowRank(X.U, X.S, X.V) if hasattr(X, "U") else to_array(X)


def _number_if_one(value: Any) -> Any:
    value = np.squeeze(value)
    return value if value.ndim else np.real_if_close(value).item()


def rows_over_time(
    problem: Problem, label: str, solution: Solution, truth: Callable[[float], Reference | None]
) -> list[dict[str, Any]]:
    """Return a row for each output. ``truth`` gives the reference at a time, if there is one."""
    X0, rows = to_lowrank_or_array(problem.X0), []
    initial = {name: f(X0) for name, f in problem.invariants.items()}
    for t, X in zip(solution.t_eval.tolist(), solution.states, strict=True):
        row = {"method": label, "t": t, "rank": getattr(X, "rank", min(X.shape))}
        found = truth(t)
        row["error"] = np.nan if found is None else found.relative_error(X)
        values = {name: f(X) for name, f in problem.invariants.items()}
        if values:
            changes = [abs(values[k] - initial[k]) / (abs(initial[k]) or 1.0) for k in values]
            row["drift"] = float(max(changes))
        values |= {name: f(X) for name, f in problem.observables.items()}
        for name, value in values.items():
            row[f"{name} of X" if name in OWN_COLUMNS else name] = _number_if_one(value)
        rows.append(row)
    return rows


def over_time(
    problem: Problem, solutions: Mapping[str, Solution] | Solution, *, errors: bool = True
) -> pandas.DataFrame:
    """The rank, the error, the invariants and the observables at each output time.

    Parameters
    ----------
    problem : Problem
    solutions : dict of str to Solution, or Solution
        Solutions of that problem by their labels, each solved with ``t_eval``.
    errors : bool, optional
        Each time needs a `reference` of its own. Give False to do without them.

    Returns
    -------
    pandas.DataFrame
        A row for each output, with ``method``, ``t``, ``rank``, the relative ``error``, and a
        column for each invariant and observable. With invariants there is also ``drift``, the
        largest relative change of any since the start.

    Raises
    ------
    ValueError, TypeError
        If a solution has another shape or time span than the problem, or is no `Solution`.

    Warns
    -----
    UserWarning
        If there is no reference. The errors are then NaN.

    Examples
    --------
    >>> problem = lr.problems.heat(m=50)
    >>> solution = lr.solve(problem, steps=10, rank=4, t_eval=[0.15, 0.3])
    >>> lr.over_time(problem, {"mine": solution})[["method", "t", "rank"]]
      method     t  rank
    0   mine  0.15     4
    1   mine  0.30     4
    """
    import pandas as pd  # only for those who ask

    if isinstance(solutions, Solution):
        solutions = {solutions.method: solutions}
    is_mapping = isinstance(solutions, Mapping) and solutions
    if not (is_mapping and all(isinstance(value, Solution) for value in solutions.values())):
        raise TypeError('solutions must be a Solution, or a dict such as {"label": solution}')
    for label, solution in solutions.items():
        if (
            solution.final.shape != problem.shape
            or (solution.t[0], solution.t[-1]) != problem.t_span
        ):
            raise ValueError(f"{label} has another shape or time span than {problem}")
    known: dict[float, Reference] = {}

    def truth(t: float) -> Reference | None:
        nonlocal errors
        if errors and t not in known:
            try:
                known[t] = reference(problem, t=t)
            except NoReferenceError as refusal:
                errors = False
                warnings.warn(f"no errors from t = {t:.6g} on: {refusal}", stacklevel=5)
        return known.get(t)

    tables = [rows_over_time(problem, str(key), solutions[key], truth) for key in solutions]
    return pd.DataFrame([row for rows in tables for row in rows])
