"""Conserved quantities of the built-in problems, of an array or a LowRank."""

from typing import Any

import numpy as np

from lrsolvers.linalg.lowrank import LowRank


def norm(X: Any) -> float:
    return X.norm() if isinstance(X, LowRank) else float(np.linalg.norm(X))


def total(X: Any) -> complex:
    return X.sum()


def total_of_first_column(X: Any) -> complex:
    return X[:, 0].sum()


def trace(X: Any) -> complex:
    return X.trace()
