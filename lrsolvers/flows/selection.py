"""Choosing a flow from the structure of A."""

from typing import Any

import numpy as np

from lrsolvers.flows.base import LinearFlow
from lrsolvers.flows.dense import DiagonalFlow, dense_flow
from lrsolvers.flows.operator import Operator
from lrsolvers.flows.sparse import SparseFlow
from lrsolvers.flows.transform import TransformFlow, find_stencil

_SMALL = 400


def _is_diagonal(M: Any) -> bool:
    return M is None or np.count_nonzero(M.diagonal()) == np.count_nonzero(M.data)


def choose_flow(operator: Operator) -> LinearFlow:
    if operator.sparse and _is_diagonal(operator.A) and _is_diagonal(operator.E):
        return DiagonalFlow(operator)
    if stencil := find_stencil(operator):
        return TransformFlow(operator, stencil)
    if not (operator.sparse or operator.matrix_free) or operator.size <= _SMALL:
        return dense_flow(operator)
    return SparseFlow(operator)
