"""How far a result has moved the quantities that its equation conserves."""

from typing import Any

from lrsolvers.bench.curves import as_users_see
from lrsolvers.bench.results.rows import Row
from lrsolvers.equation.problem import Problem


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
