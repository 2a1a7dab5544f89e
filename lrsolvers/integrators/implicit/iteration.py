"""Solving the linear equation of a stage."""

import math

import numpy as np

from lrsolvers.errors import ConvergenceError
from lrsolvers.linalg.algebra import norm
from lrsolvers.linalg.linear_solvers import BlockMap
from lrsolvers.validate import Array

_MOST_ITERATIONS, _MOST_KEPT = 3000, 64
# The memory that the kept directions may take, in entries.
_KEPT_ENTRIES = 2**23
# A residual that has kept more than this share of its norm is too like the last to be a direction.
_STAGNANT = 0.99
# An image with less than this share outside the kept ones is mostly their rounding error.
_DEPENDENT = 1e-7


class MinimalResidual:
    """The truncated generalised conjugate residual method (Eisenstat, Elman and Schultz, 1983).

    ``precondition`` acts on the residual whose norm is minimised, and ``finish`` turns that into
    an estimate of the error. If the two are equal, a dissipative equation stays so. Then each
    iteration gains, however few directions are kept.

    Where the residual stagnates, the next direction is the last image, as in GMRES (Jiránek and
    Rozložník, 2010). The directions also serve the next right-hand side: stages share their matrix,
    and differ little. SciPy's solvers cost several times as much for each of these small products.
    """

    def __init__(
        self, apply: BlockMap, precondition: BlockMap, finish: BlockMap = np.asarray
    ) -> None:
        self._apply, self._precondition, self._finish = apply, precondition, finish
        #: Each row has one of the orthonormal images, and then the direction that gives it.
        self._kept = np.empty((0, 0))
        self._count = self.products = 0

    def _add(self, direction: Array) -> Array:
        """The new row, which takes the place of the oldest; or no row, if it adds nothing."""
        image = self._precondition(self._apply(direction)).ravel()
        row, size = np.concatenate([image, direction.ravel()]), len(image)
        self.products += 1
        if not self._kept.size or (row.dtype.kind, self._kept.dtype.kind) == ("c", "f"):
            room = min(_MOST_KEPT, max(8, _KEPT_ENTRIES // size))
            self._kept, self._count = np.empty((room, 2 * size), row.dtype), 0
        kept, place = self._kept[: self._count], self._count % len(self._kept)
        row = row - (kept[:, :size] @ image.conj()).conj() @ kept
        if (fresh := norm(row[:size])) > _DEPENDENT * norm(image):
            self._count += 1
            return np.multiply(row, 1 / fresh, out=self._kept[place : place + 1])
        if not self._count:
            raise ConvergenceError("the equation of a stage is singular; take shorter steps")
        self._count = 0
        return self._kept[:0]

    def _excess(self, load: Array, X: Array) -> Array:
        self.products += 1
        return self._precondition(self._apply(X) - load)

    def __call__(self, load: Array, guess: Array, rtol: float) -> Array:
        """X with apply(X) = load.

        Each row is formed from the others, so their rounding could pile up over many steps.
        Whenever all have been replaced, the residual is formed anew to see that it has not.
        """
        before, X = self._count, self._iterated(load, guess, rtol)
        is_due = self._count and self._count // len(self._kept) > before // len(self._kept)
        if is_due and norm(self._finish(self._excess(load, X))) > 2 * rtol * norm(X):
            self._count = 0
            return self._iterated(load, X, rtol)
        return X

    def _iterated(self, load: Array, guess: Array, rtol: float) -> Array:
        excess, shape = self._excess(load, guess), load.shape
        state, size = np.concatenate([excess.ravel(), guess.ravel()]), guess.size
        rows, before, rounding = self._kept[: self._count], math.inf, None
        for _ in range(_MOST_ITERATIONS):
            if len(rows):
                state = state - np.dot((rows[:, :size] @ state[:size].conj()).conj(), rows)
            excess, X = state[:size].reshape(shape), state[size:].reshape(shape)
            if not math.isfinite(missed := norm(error := self._finish(excess))):
                raise FloatingPointError("the solution is no longer finite")
            rounding = rounding or 1e-15 * max(norm(guess), missed)
            if missed <= max(rtol * norm(X), rounding):
                return X
            if (left := norm(excess)) > _STAGNANT * before and len(rows):
                error = self._finish(rows[-1, :size].reshape(shape))
            rows, before = self._add(error), left
        raise ConvergenceError("the equation of a stage did not converge; take shorter steps")
