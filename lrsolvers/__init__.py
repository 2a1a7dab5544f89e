"""Integrators for stiff matrix differential equations X' = AX + XA* + G(t, X).

Pose a `Problem`, or take one from ``lrsolvers.problems``, and give it to `solve`. `reference` has
the true solution. Subclass `Integrator` for a method of your own, and see ``lrsolvers --help`` for
comparing methods. The examples assume ``import numpy as np`` and ``import lrsolvers as lr``.
"""

import os
from typing import TYPE_CHECKING

from lrsolvers import integrators, problems
from lrsolvers.bench.conformance import check_integrator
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
    import pandas

__version__ = "0.3.1"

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
    "integrators",
    "load_results",
    "load_solution",
    "load_system",
    "problems",
    "reference",
    "save_solution",
    "solve",
]


def load_results(*paths: str | os.PathLike[str]) -> "pandas.DataFrame":
    """Read stored measurements into one table.

    Parameters
    ----------
    *paths : str or path
        Folders of ``lrsolvers compare`` or of asv results, ``results.csv`` files, or the JSON of
        pytest-benchmark.

    Returns
    -------
    pandas.DataFrame
        A row for each case, machine and commit. Its main columns are ``problem``, ``m``,
        ``method``, ``rank``, ``steps``, ``target``, ``status``, ``error``, ``time`` in seconds, and
        ``allocated_bytes``. What was not measured is empty.

    Raises
    ------
    ValueError
        If a path has no results, or they are of a newer format.

    Examples
    --------
    >>> table = lr.load_results("reports/comparison")
    >>> sorted(set(table["status"]))[-2:]
    ['ok', 'skipped']
    """
    from lrsolvers.bench.results import loading  # pandas is loaded only for those who ask

    return loading.load_results(*paths)
