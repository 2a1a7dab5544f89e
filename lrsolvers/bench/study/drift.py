"""How far a result has moved the quantities that its equation conserves."""

from typing import Any

from lrsolvers.bench.results.rows import Row
from lrsolvers.equation.problem import Problem
from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.lowrank import LowRank


def as_users_see(X: Any) -> Any:
    """A LowRank or an array, which is what their functions of X take."""
    return LowRank(X.U, X.S, X.V) if hasattr(X, "U") else to_array(X)


def drift(problem: Problem, final: Any, reference: Any) -> Row:
    """The largest relative change of any invariant, and its name; absolute if it starts at zero.

    Where the equation itself leaks, as through a wall, what the reference has lost is not counted.
    """
    drifts = {}
    for name, f in problem.invariants.items():
        first = expected = f(as_users_see(problem.X0))
        scale = abs(first) or 1.0
        if (
            reference
            and abs((last := f(as_users_see(reference.value))) - first)
            > 100 * reference.error * scale
        ):
            expected = last
        drifts[name] = float(abs(f(final) - expected) / scale)
    if not drifts:
        return {}
    name = max(drifts, key=drifts.__getitem__)
    return {"drift": drifts[name], "invariant": name}
