"""Choosing a flow from the structure of A."""

from lrsolvers.flows.base import LinearFlow
from lrsolvers.flows.dense import DiagonalFlow, dense_flow
from lrsolvers.flows.operator import Operator
from lrsolvers.flows.products import is_diagonal
from lrsolvers.flows.sparse import SparseFlow
from lrsolvers.flows.transform import TransformFlow, find_stencil

_SMALL = 400


def choose_flow(operator: Operator) -> LinearFlow:
    if is_diagonal(operator.A) and (operator.E is None or is_diagonal(operator.E)):
        return DiagonalFlow(operator)
    if stencil := find_stencil(operator):
        return TransformFlow(operator, stencil)
    if not (operator.sparse or operator.matrix_free) or operator.size <= _SMALL:
        return dense_flow(operator)
    return SparseFlow(operator)
