"""How far a result has moved the quantities that its equation conserves."""

from typing import Any, NamedTuple

from lrsolvers.bench.curves import to_lowrank_or_array
from lrsolvers.bench.harness.references.reference import Reference
from lrsolvers.equation.problem import Problem

# A change of the reference counts as a leak if it is this many times the reference's own error.
_LEAK = 100


class Drift(NamedTuple):
    """The largest relative change of any invariant, and its name. Both are columns of the table."""

    drift: float
    invariant: str


def drift_of(problem: Problem, final: Any, reference: Reference | None) -> Drift | None:
    """Measure the drift. That of an invariant which starts at zero is absolute.

    Where the equation itself leaks, as through a wall, what the reference has lost is not counted.
    """
    drifts = []
    for name, f in problem.invariants.items():
        first = f(to_lowrank_or_array(problem.X0))
        last = f(to_lowrank_or_array(reference.value)) if reference else first
        scale = abs(first) or 1
        leaks = reference and abs(last - first) > _LEAK * reference.error * scale
        drifts.append(Drift(float(abs(f(final) - (last if leaks else first)) / scale), name))
    return max(drifts, key=lambda drift: drift.drift, default=None)
