"""Full matrices in the coordinates in which the linear part is simplest."""

import numpy as np
from scipy import fft

from lrsolvers.linalg.flows.dense import matrix_map
from lrsolvers.linalg.flows.transform import find_stencil
from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.linalg.operator import Operator
from lrsolvers.linalg.projected import Projected, whole
from lrsolvers.validate import Array

# From these sizes on, a sine transform of a smooth length, or of any, beats a matrix product.
_SMOOTH_LENGTH_SIZE, _ANY_LENGTH_SIZE = 100, 2000
_PARITY_SIZE = 200


def _unchanged(block: Array) -> Array:
    return block


def _sine_transform(m: int) -> BlockMap:
    smooth = fft.next_fast_len(m + 1, real=True) == m + 1
    if m >= (_SMOOTH_LENGTH_SIZE if smooth else _ANY_LENGTH_SIZE):
        return lambda block: fft.dst(block, 1, axis=0, norm="ortho")
    index, period = np.arange(1, m + 1), 2 * m + 2
    sines = np.sqrt(4 / period) * np.sin(2 * np.pi / period * np.arange(period))
    S, half = sines[np.outer(index, index) % period], m // 2
    if m < _PARITY_SIZE:
        return matrix_map(S)
    # Sines are even or odd about the middle, so two products of half the size do.
    of_even, of_odd = matrix_map(S[::2, : m - half].copy()), matrix_map(S[1::2, :half].copy())

    def by_parity(block: Array) -> Array:
        top, bottom = block[: m - half], block[: half - 1 : -1]
        result, even = np.empty(block.shape, np.result_type(block, float), "F"), top + bottom
        even[half:] /= 2  # the middle row, if there is one
        result[::2], result[1::2] = of_even(even), of_odd(top[:half] - bottom[:half])
        return result

    return by_parity


class Coordinates:
    """One side: ``enter`` and ``leave`` act on columns, and ``projected`` is A in between.

    Eigenvectors that are not orthogonal are used if they cost no more than ``rounding``. If
    that is zero, no eigenvectors are used.
    """

    def __init__(self, operator: Operator, rounding: float) -> None:
        stencil, m = find_stencil(operator), operator.size
        self.enter: BlockMap = _unchanged
        self.leave: BlockMap = _unchanged
        if not rounding:
            self.projected = whole(operator, modal=False)
            return
        if stencil is not None and stencil.period == 2 * m + 2:
            angles = np.pi * np.arange(1, m + 1) / stencil.period
            rates = stencil.centre + 2 * stencil.above - 4 * stencil.above * np.sin(angles) ** 2
            self.projected = Projected(rates, np.empty((0, 0)), np.empty((0, 0)))
            self.enter = self.leave = _sine_transform(m)
            return
        self.projected = A = whole(operator)
        if A.modal:
            self.enter, self.leave = matrix_map(A.from_basis), matrix_map(A.to_basis)
        elif 4e-16 * A.eigen.condition**2 < rounding:
            rates, vectors, inverse, _ = A.eigen
            self.projected = Projected(rates, vectors, inverse)
            self.enter, self.leave = matrix_map(inverse), matrix_map(vectors)
