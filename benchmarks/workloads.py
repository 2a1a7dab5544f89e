"""Turning a case of the suites into something to call, with the library of any commit."""

import importlib
import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from .building_blocks import kernel
from .harness import axes
from .harness.accuracy import Solve
from .harness.case import AUTOMATIC, Case
from .harness.endings import Cause, SkipCase
from .harness.references.lookup import OWN_REFERENCES, built_in_reference
from .matrices import solve_with_operator

# The largest m at which a method or kernel fits the suite's 15 minutes.
_LARGEST = {"full-strang": 511, "full-etdrk4": 255, "flow-eigen": 500, "flow-expm": 500}
_LARGEST |= dict.fromkeys(
    ["affine-strang", "exponential-rk2", "krylov-galerkin", "projector-strang", "parallel-strang"],
    8191,
)


def _in_form(lr: Any, cubic: Any, form: str) -> Any:
    """The cubic problem, with the same solution, posed so as to take another path."""
    cube = lambda X: X * X * X
    G = {
        "two-sided": lambda: cubic.G + lr.Source(lambda t: 0.0 * cubic.X0),
        "callable": lambda: lambda t, X: cube(X),
        "entrywise": lambda: lr.Entrywise(cube),
        "sampled": lambda: lr.Entrywise(cube, sampled=True),
    }[form]()
    return lr.Problem(cubic.A, G, cubic.X0, cubic.t_span)


def _solve(lr: Any, case: Case) -> Solve:
    parameters = dict(case.parameters)
    form = parameters.pop("form", None)
    factory = getattr(getattr(lr, "problems", None), case.problem, None)
    if factory is None or not hasattr(lr, "solve"):
        raise SkipCase(f"this commit has no problem {case.problem}")
    problem = factory(**parameters)
    if form is not None:
        problem = _in_form(lr, problem, form)
    reference = lambda: built_in_reference(case.problem, parameters)
    if case.problem not in OWN_REFERENCES:  # then the commit has to supply it
        reference = cache(lambda: lr.reference(problem))
    return Solve(lr, problem, _method(lr, case), case.options, reference)


def _method(lr: Any, case: Case) -> Any:
    if "accuracy" in case.options and "accuracy" not in inspect.signature(lr.solve).parameters:
        raise SkipCase("this commit cannot solve to an accuracy")
    registry = importlib.import_module(f"{lr.__name__}.integrators.registry")
    if case.method not in (AUTOMATIC, *registry.method_names()):
        raise SkipCase(f"this commit has no method {case.method}")
    return None if case.method == AUTOMATIC else registry.integrator_for(case.method)


def _require_affordable(case: Case) -> None:
    largest = _LARGEST.get(
        case.method, axes.LARGEST_FULL_RANK if case.method in axes.FULL_RANK else None
    )
    is_large = largest and case.parameters["m"] > largest
    if is_large and not any(case in axis.cases() for axis in axes.AXES.values()):
        reason = f"above m = {largest} this does not fit the suite's time budget"
        raise SkipCase(reason, Cause.LEFT_OUT)


def _kernel(lr: Any, case: Case) -> Callable[[], object]:
    try:
        return kernel(lr, case.method, case.parameters["m"], case.options["rank"])
    except AttributeError as error:
        raise SkipCase(f"this commit lacks the kernel: {error}") from None


def workload(lr: Any, case: Case) -> Any:
    """Return what the suites measure for this case. Raises SkipCase."""
    _require_affordable(case)
    if case.problem == "kernel" and "operator" in case.parameters:
        return solve_with_operator(lr, case)
    return _kernel(lr, case) if case.problem == "kernel" else _solve(lr, case)
