"""Integrators for stiff matrix differential equations X' = AX + XA* + G(t, X)."""

from lrsolvers import integrators, problems
from lrsolvers.errors import AccuracyWarning, BlowUpError, ConvergenceError, NotApplicableError
from lrsolvers.factors.lowrank import LowRank
from lrsolvers.harness.references.lookup import reference
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.problem import Problem
from lrsolvers.solving.driver import solve
from lrsolvers.solving.solution import Solution
from lrsolvers.terms.entrywise import Entrywise
from lrsolvers.terms.polynomial import Polynomial
from lrsolvers.terms.source import Source

__all__ = [
    "AccuracyWarning",
    "BlowUpError",
    "ConvergenceError",
    "Entrywise",
    "Integrator",
    "LowRank",
    "NotApplicableError",
    "Polynomial",
    "Problem",
    "Run",
    "Solution",
    "Source",
    "integrators",
    "problems",
    "reference",
    "solve",
]
