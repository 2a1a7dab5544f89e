"""Solving the linear equation of a stage."""

from collections.abc import Callable

import numpy as np

from lrsolvers.errors import ConvergenceError
from lrsolvers.factors.algebra import norm
from lrsolvers.validate import Array

_MOST_ITERATIONS, _MOST_KEPT = 1500, 128
# The memory that the kept directions may take, in entries.
_KEPT_ENTRIES = 2**23


class MinimalResidual:
    """The generalised conjugate residual method (Eisenstat, Elman and Schultz, 1983).

    It keeps its directions for the next right-hand side: the stages of a step share their matrix,
    and differ little. SciPy's solvers cost several times as much for each of these small products.
    """

    def __init__(
        self, apply: Callable[[Array], Array], precondition: Callable[[Array], Array]
    ) -> None:
        self._apply, self._precondition = apply, precondition
        self._directions = self._images = np.empty((0, 0))
        self._count = self.products = 0

    def _add(self, direction: Array, shape: tuple[int, ...]) -> None:
        image = self._precondition(self._apply(direction.reshape(shape))).ravel()
        self.products += 1
        if (
            self._images.dtype != (kind := np.result_type(image, self._images))
            or not self._images.size
        ):
            room = min(_MOST_KEPT, max(8, _KEPT_ENTRIES // image.size))
            self._directions, self._images = np.empty((2, room, image.size), kind)
            self._count = 0
        self._count %= len(self._images)
        images, directions = self._images[: self._count], self._directions[: self._count]
        overlaps = (images @ image.conj()).conj()
        image, direction = image - overlaps @ images, direction - overlaps @ directions
        if not (size := norm(image)) > 1e-10 * norm(overlaps):
            if not self._count:
                raise ConvergenceError("the equation of a stage is singular; take shorter steps")
            self._count = 0  # the kept directions span all that rounding lets them
            return
        self._images[self._count], self._directions[self._count] = image / size, direction / size
        self._count += 1

    def __call__(self, load: Array, guess: Array, rtol: float) -> Array:
        """X with apply(X) = load. The preconditioned residual stands for its error."""
        x, residual = guess.ravel(), self._precondition(load - self._apply(guess)).ravel()
        first, rounding = 0, 1e-15 * max(norm(guess), norm(residual))
        for _ in range(_MOST_ITERATIONS):
            if self._count:
                images = self._images[first : self._count]
                weights = (images @ residual.conj()).conj()
                x = x + weights @ self._directions[first : self._count]
                residual = residual - weights @ images
            if not np.isfinite(size := norm(residual)):
                raise FloatingPointError("the solution is no longer finite")
            if size <= max(rtol * norm(x), rounding):
                return x.reshape(load.shape)
            self._add(residual, load.shape)
            first = max(self._count - 1, 0)
        raise ConvergenceError("the equation of a stage did not converge; take shorter steps")
