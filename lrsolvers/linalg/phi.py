"""The φ-functions of L(S) = left S + S right*, for small or dense operators. L may be singular."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from lrsolvers.linalg.algebra import H, norm
from lrsolvers.linalg.projected import Projected
from lrsolvers.linalg.squaring import doublings_for, exponentials
from lrsolvers.validate import Array

_HIGHEST = 4
_SERIES_RADIUS, _SERIES_TERMS = 0.5, 14
_SERIES = np.array(
    [[1 / math.factorial(j + k) for j in range(_SERIES_TERMS)] for k in range(1, _HIGHEST + 1)]
)


class Response(ABC):
    """The solution of S' = L(S) + a polynomial in time, after a step h or half of one."""

    @abstractmethod
    def __call__(
        self, start: Array | None, loads: Sequence[Array | None], half: bool = False
    ) -> Array:
        """e^{sL} start + Σ φ_k(sL) loads[k − 1], for s = h or h/2. None stands for zero."""


def _phi_values(z: Array, growth: Array, highest: int) -> Array:
    """φ₀ to φ_highest, stacked: by recurrence, and by series where that would cancel."""
    values = np.empty((highest + 1, *z.shape), z.dtype)
    values[0] = growth
    near = np.abs(z) < _SERIES_RADIUS
    inverse = 1 / np.where(near, 1.0, z)
    for k in range(highest):
        np.subtract(values[k], _SERIES[k - 1, 0] if k else 1.0, out=values[k + 1])
        values[k + 1] *= inverse
    if len(small := z[near]):
        values[1:, near] = _SERIES[:highest] @ np.vander(small, _SERIES_TERMS, increasing=True).T
    return values


class _InModes(Response):
    def __init__(self, left: Array, right: Array, h: float, highest: int) -> None:
        z = np.multiply.outer([h, h / 2], np.add.outer(left, right.conj()))
        # Subnormal numbers are slow to make and to use.
        growth = np.exp(z, where=z.real > -690, out=np.zeros_like(z))
        self._values = _phi_values(z, growth, highest)

    def __call__(
        self, start: Array | None, loads: Sequence[Array | None], half: bool = False
    ) -> Array:
        total = None
        for weights, load in zip(self._values[:, int(half)], (start, *loads), strict=False):
            if load is not None:
                total = weights * load if total is None else total + weights * load
        assert total is not None
        return total


class _InEigenvectors(Response):
    def __init__(self, left: Projected, right: Projected, h: float, highest: int) -> None:
        self._left, self._right = left.eigen, right.eigen
        self._modal = _InModes(left.eigen.rates, right.eigen.rates, h, highest)
        self._real = left.generator.dtype.kind != "c" and right.generator.dtype.kind != "c"

    def __call__(
        self, start: Array | None, loads: Sequence[Array | None], half: bool = False
    ) -> Array:
        (_, P, P_inverse, _), (_, Q, Q_inverse, _) = self._left, self._right
        enter = lambda C: None if C is None else P_inverse @ C @ H(Q_inverse)
        result = P @ self._modal(enter(start), [enter(C) for C in loads], half) @ H(Q)
        real = self._real and all(C is None or C.dtype.kind != "c" for C in (start, *loads))
        return result.real.copy() if real else result


class _ByDoubling(Response):
    """Taylor series over a time too short to be stiff, which is then doubled. For any spectrum."""

    def __init__(self, left: Projected, right: Projected, h: float) -> None:
        A, B = left.matrix, right.matrix
        count = 1 + doublings_for(h * float(np.linalg.norm(A, 1) + np.linalg.norm(B, 1)))
        self._A, self._B = h / 2**count * A, h / 2**count * H(B)
        self._left = list(exponentials(self._A, count))
        growth = self._left if right is left else exponentials(H(self._B), count)
        self._right = [H(M) for M in growth]

    def _forced(self, loads: Array, count: int) -> Array:
        """Row j of the work is the response to the j-th derivative of the polynomial."""
        part = 0.5**count
        term = total = part * loads
        for n in range(1, 18):
            term = self._A @ term + term @ self._B
            if n < len(loads):
                term[:-n] += part ** (n + 1) / math.factorial(n) * loads[n:]
            term /= n + 1
            total = total + term
            if n >= len(loads) and norm(term) <= 1e-17 * norm(total):
                break
        for level in range(count):
            doubled = self._left[level] @ total @ self._right[level] + total
            for shift in range(1, len(loads)):
                doubled[:-shift] += part**shift / math.factorial(shift) * total[shift:]
            total, part = doubled, 2 * part
        return total[0]

    def __call__(
        self, start: Array | None, loads: Sequence[Array | None], half: bool = False
    ) -> Array:
        count = len(self._left) - 1 - half
        parts = [] if start is None else [self._left[count] @ start @ self._right[count]]
        given = [C for C in loads if C is not None]
        if given and not any(C.any() for C in given):
            parts.append(given[0])
        elif given:
            stacked = [np.zeros_like(given[0]) if C is None else C for C in loads]
            kind = np.result_type(self._A, self._B, *given)
            parts.append(self._forced(np.array(stacked, kind), count))
        return sum(parts[1:], parts[0])


def response(
    left: Projected, right: Projected, h: float, highest: int = _HIGHEST, rounding: float = 1e-12
) -> Response:
    """For loads up to φ_highest. Eigenvectors are used if they cost no more than ``rounding``."""
    if left.modal and right.modal:
        return _InModes(left.generator, right.generator, h, highest)
    if rounding and 4e-16 * left.eigen.condition * right.eigen.condition < rounding:
        return _InEigenvectors(left, right, h, highest)
    return _ByDoubling(left, right, h)


def phi(order: int, h: float, left: Projected, right: Projected, C: Array) -> Array:
    """h φ_order(hL) C."""
    return response(left, right, h, order, rounding=0.0)(None, [*[None] * (order - 1), h * C])
