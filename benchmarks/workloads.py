"""Turning a case of the suites into something to call, with the library of any commit."""

import contextlib
import importlib
import inspect
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from checkout_harness.accuracy import SkipCase, Solve
from checkout_harness.case import AUTOMATIC, Case
from checkout_harness.references.lookup import built_in_reference

from .building_blocks import kernel
from .cases import beyond_budget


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
    return Solve(lr, problem, _method(lr, case), case.options, reference)


def _method(lr: Any, case: Case) -> Any:
    if "accuracy" in case.options and "accuracy" not in inspect.signature(lr.solve).parameters:
        raise SkipCase("this commit cannot solve to an accuracy")
    registry = importlib.import_module(f"{lr.__name__}.integrators.registry")
    if case.method not in (AUTOMATIC, *registry.method_names()):
        raise SkipCase(f"this commit has no method {case.method}")
    return None if case.method == AUTOMATIC else registry.integrator_for(case.method)


def workload(lr: Any, case: Case) -> Any:
    """What the suites measure for this case. Raises SkipCase."""
    if reason := beyond_budget(case):
        raise SkipCase(reason)
    if case.problem == "kernel":
        try:
            return kernel(lr, case.method, case.parameters["m"], case.options["rank"])
        except (ModuleNotFoundError, AttributeError) as error:
            raise SkipCase(f"this commit lacks the kernel: {error}") from None
    solve = _solve(lr, case)
    # A miniature finds out whether the method applies, and loads what it imports.
    small = {"m": 36} if "m" in case.parameters else {}
    miniature = _solve(lr, replace(case, parameters=case.parameters | small))
    with (
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
        contextlib.suppress(ArithmeticError),
    ):
        (miniature.with_options(steps=2) if "steps" in case.options else miniature)()
    return solve
