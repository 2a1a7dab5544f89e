"""Integrators for stiff matrix differential equations X' = AX + XA* + G(t, X).

Pose a `Problem`, or take one from ``lrsolvers.problems``, and give it to `solve`. `reference` has
the true solution. Subclass `Integrator` for a method of your own, `compare` it with others,
and draw the table with ``lrsolvers.plot``. ``lrsolvers --help`` has the commands.

The examples assume ``import numpy as np`` and ``import lrsolvers as lr``.
"""

import importlib
from typing import TYPE_CHECKING, Any

from lrsolvers import integrators, problems
from lrsolvers.bench.conformance import check_integrator
from lrsolvers.bench.curves import over_time
from lrsolvers.bench.references import reference
from lrsolvers.equation.entrywise import Entrywise
from lrsolvers.equation.factored import Factored
from lrsolvers.equation.linear import Hadamard, Product
from lrsolvers.equation.polynomial import Polynomial
from lrsolvers.equation.problem import Problem
from lrsolvers.equation.source import Source
from lrsolvers.errors import AccuracyWarning, BlowUpError, ConvergenceError, NotApplicableError
from lrsolvers.files.solutions import load_solution, save_solution
from lrsolvers.files.system import load_system
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.solving.driver import solve
from lrsolvers.solving.solution import Solution

if TYPE_CHECKING:
    from lrsolvers.results import compare, load_results, observed_orders, to_latex, write_report

__version__ = "0.6.0.dev0"

__all__ = [
    "AccuracyWarning",
    "BlowUpError",
    "ConvergenceError",
    "Entrywise",
    "Factored",
    "Hadamard",
    "Integrator",
    "LowRank",
    "NotApplicableError",
    "Polynomial",
    "Problem",
    "Product",
    "Run",
    "Solution",
    "Source",
    "check_integrator",
    "compare",
    "integrators",
    "load_results",
    "load_solution",
    "load_system",
    "observed_orders",
    "over_time",
    "problems",
    "reference",
    "save_solution",
    "solve",
    "to_latex",
    "write_report",
]


def __getattr__(name: str) -> Any:
    """The benchmark's names are imported on first use: pandas and Matplotlib take long."""
    if name == "plot":
        return importlib.import_module("lrsolvers.plot")
    if name in __all__:
        return getattr(importlib.import_module("lrsolvers.results"), name)
    raise AttributeError(f"module 'lrsolvers' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "plot"})
