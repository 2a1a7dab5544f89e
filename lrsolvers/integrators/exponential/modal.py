"""The full equation, in the eigenvectors of A."""

import numpy as np

from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H
from lrsolvers.linalg.coordinates import Coordinates
from lrsolvers.linalg.precision import Precision, precision
from lrsolvers.validate import Array


class ModalEquation:
    """Eigenvectors magnify rounding by their condition number. Where that would lose more than
    ``rounding``, A is left as a dense matrix."""

    def __init__(self, run: Run, rounding: float | None = None) -> None:
        left, right = run.operators
        rounding = rounding or (run.accuracy or 3e-10) / 300
        self.rounding = rounding = 0.0 if precision() is Precision.COMPONENTWISE else rounding
        self.left = Coordinates(left, rounding)
        self.right = self.left if right is left else Coordinates(right, rounding)
        forcings, self._rest = run.split_forcing()
        self._forcings = [(amplitude, self.enter(Q)) for amplitude, Q in forcings]
        real_data = left.is_real and right.is_real and run.problem.X0.dtype.kind != "c"
        self._real = real_data and all(Q.dtype.kind != "c" for _, Q in forcings)
        self._stats = run.stats
        #: The latest solution and its coordinates, which the next step need not find again.
        self._latest: tuple[Array, Array] | None = None

    def enter(self, X: Array) -> Array:
        return self.left.enter(H(self.right.enter(H(X))))

    def leave(self, S: Array) -> Array:
        X = self.left.leave(H(self.right.leave(H(S))))
        return np.ascontiguousarray(X.real) if self._real else X

    def rates(self) -> Array | None:
        """The eigenvalues of the linear part, entry by entry, if it is diagonal here."""
        left, right = self.left.projected, self.right.projected
        modal = left.modal and right.modal
        return np.add.outer(left.generator, right.generator.conj()) if modal else None

    def coordinates(self, X: Array) -> Array:
        return self._latest[1] if self._latest and self._latest[0] is X else self.enter(X)

    def solution(self, S: Array) -> Array:
        self._latest = self.leave(S), S
        return self._latest[0]

    def slope(self, t: float, S: Array, X: Array | None = None) -> Array:
        parts = [Q if amplitude is None else amplitude(t) * Q for amplitude, Q in self._forcings]
        if self._rest is None:
            self._stats["evaluations"] += 1
        else:
            F = self._rest(t, self.leave(S) if X is None else X)
            self._real &= F.dtype.kind != "c"
            parts.append(self.enter(F))
        return sum(parts[1:], parts[0]) if parts else np.zeros_like(S)
