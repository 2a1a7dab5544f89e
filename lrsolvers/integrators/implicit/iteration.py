"""Solving the linear equation of a stage."""

import math
from collections.abc import Callable

import numpy as np

from lrsolvers.errors import ConvergenceError
from lrsolvers.factors.algebra import norm
from lrsolvers.validate import Array

_MOST_ITERATIONS, _MOST_KEPT = 1500, 128
# The memory that the kept directions may take, in entries.
_KEPT_ENTRIES = 2**23
# A residual that has kept more than this share of its norm is too like the last to be a direction.
_STAGNANT = 0.9
# An image with less than this share outside the kept ones is mostly their rounding error.
_DEPENDENT = 1e-7


class MinimalResidual:
    """The generalised conjugate residual method (Eisenstat, Elman and Schultz, 1983).

    Where the residual stagnates, the next direction is the last image, as in GMRES (Jiránek and
    Rozložník, 2010). Otherwise the directions become dependent, and rounding ruins the result.

    It keeps its directions for the next right-hand side: the stages of a step share their matrix,
    and differ little. SciPy's solvers cost several times as much for each of these small products.
    """

    def __init__(
        self, apply: Callable[[Array], Array], precondition: Callable[[Array], Array]
    ) -> None:
        self._apply, self._precondition = apply, precondition
        #: Each row has one of the orthonormal images, and then the direction that gives it.
        self._kept = np.empty((0, 0))
        self._count = self.products = 0

    def _add(self, direction: Array, shape: tuple[int, ...]) -> None:
        image = self._precondition(self._apply(direction.reshape(shape))).ravel()
        row, size = np.concatenate([image, direction]), len(image)
        self.products += 1
        if not self._kept.size or not np.can_cast(row.dtype, self._kept.dtype):
            room = min(_MOST_KEPT, max(8, _KEPT_ENTRIES // size))
            self._kept, self._count = np.empty((room, 2 * size), row.dtype), 0
        self._count %= len(self._kept)
        kept = self._kept[: self._count]
        row = row - (kept[:, :size] @ image.conj()).conj() @ kept
        if (fresh := norm(row[:size])) > _DEPENDENT * norm(image):
            np.multiply(row, 1 / fresh, out=self._kept[self._count])
            self._count += 1
        elif self._count:
            self._count = 0
        else:
            raise ConvergenceError("the equation of a stage is singular; take shorter steps")

    def __call__(self, load: Array, guess: Array, rtol: float) -> Array:
        """X with apply(X) = load. The preconditioned residual stands for its error."""
        excess = self._precondition(self._apply(guess) - load).ravel()
        state, size = np.concatenate([excess, guess.ravel()]), guess.size
        first, before, rounding = 0, math.inf, 1e-15 * max(norm(guess), norm(excess))
        for _ in range(_MOST_ITERATIONS):
            if len(kept := self._kept[first : self._count]):
                state = state - (kept[:, :size] @ state[:size].conj()).conj() @ kept
            excess, x = state[:size], state[size:]
            if not math.isfinite(left := norm(excess)):
                raise FloatingPointError("the solution is no longer finite")
            if left <= max(rtol * norm(x), rounding):
                return x.reshape(load.shape)
            stagnant = self._count and left > _STAGNANT * before
            self._add(self._kept[self._count - 1, :size] if stagnant else excess, load.shape)
            first, before = max(self._count - 1, 0), left
        raise ConvergenceError("the equation of a stage did not converge; take shorter steps")
