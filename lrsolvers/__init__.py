"""Integrators for stiff matrix differential equations X' = AX + XA* + G(t, X)."""

from lrsolvers.errors import AccuracyWarning, BlowUpError, ConvergenceError, NotApplicableError
from lrsolvers.factors.lowrank import LowRank

__all__ = ["AccuracyWarning", "BlowUpError", "ConvergenceError", "LowRank", "NotApplicableError"]
