"""Conserved quantities of the built-in problems, of an array or a LowRank."""

from typing import Any

from lrsolvers.linalg.lowrank import size_of

norm = size_of


def total(X: Any) -> complex:
    return X.sum()


def total_of_first_column(X: Any) -> complex:
    return X[:, 0].sum()


def trace(X: Any) -> complex:
    return X.trace()
