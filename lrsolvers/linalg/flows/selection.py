"""Choosing a flow from the structure of A."""

from lrsolvers.linalg.flows.base import LinearFlow
from lrsolvers.linalg.flows.dense import DiagonalFlow, dense_flow
from lrsolvers.linalg.flows.sparse import SparseFlow
from lrsolvers.linalg.flows.transform import TransformFlow, find_stencil
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.products import is_diagonal

_SMALL = 400


def choose_flow(operator: Operator) -> LinearFlow:
    if is_diagonal(operator.A) and (operator.E is None or is_diagonal(operator.E)):
        return DiagonalFlow(operator)
    if stencil := find_stencil(operator):
        return TransformFlow(operator, stencil)
    if not (operator.sparse or operator.matrix_free) or operator.size <= _SMALL:
        return dense_flow(operator)
    return SparseFlow(operator)
