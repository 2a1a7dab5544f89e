"""rkstiff's exponential methods in the eigenvectors of A, where its linear part is diagonal."""

from typing import Any

import numpy as np

from lrsolvers.errors import NotApplicableError
from lrsolvers.integrators.exponential.modal import ModalEquation
from lrsolvers.integrators.rivals.base import Rival
from lrsolvers.integrators.run import Run
from lrsolvers.validate import Array

# rkstiff's equations are autonomous. Time rides along as one more unknown, too small to be weighed.
_CLOCK = 2.0**-400


class _Rkstiff(Rival):
    package = "rkstiff"

    def _solver(self, run: Run, rates: Array, slope: Any) -> Any:
        raise NotImplementedError

    def prepare(self, run: Run) -> Array:
        self.library()
        self._equation = equation = run.keep(self.name, lambda: ModalEquation(run))
        if (rates := equation.rates()) is None:
            raise NotApplicableError(
                "rkstiff needs eigenvectors of A, and these are ill-conditioned"
            )

        def slope(u: Array) -> Array:
            return np.append(
                equation.slope(u[-1].real / _CLOCK, u[:-1].reshape(rates.shape)), _CLOCK
            )

        self._rkstiff = self._solver(run, np.append(rates, 0), slope)
        return run.initial_dense()

    def _packed(self, t: float, state: Array) -> Array:
        return np.append(self._equation.coordinates(state), _CLOCK * t)

    def _unpacked(self, u: Array, like: Array) -> Array:
        return self._equation.solution(u[:-1].reshape(like.shape))


class RkstiffETD4(_Rkstiff):
    """Krogstad's method, at given steps."""

    name, order, module = "rkstiff-etd4", 4, "rkstiff.etd4"
    chooses_steps = False

    def _solver(self, run: Run, rates: Array, slope: Any) -> Any:
        self._reached: list[Array | None] = [None]
        return self.library().ETD4(rates, slope)

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        if self._reached[0] is not state:  # it keeps the slope at the end of its last step
            self._rkstiff.reset()
        self._reached[0] = X = self._unpacked(self._rkstiff.step(self._packed(t, state), h), state)
        return X


class RkstiffETD35(_Rkstiff):
    """Its adaptive method of order five."""

    name, order, module = "rkstiff-etd35", 5, "rkstiff.etd35"

    def _solver(self, run: Run, rates: Array, slope: Any) -> Any:
        library = self.library()
        return library.ETD35(rates, slope, config=library.SolverConfig(epsilon=run.rtol))

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        try:
            u = self._rkstiff.evolve(self._packed(t, state), t, t + h, h / 8, store_data=False)
        except RuntimeError as error:
            raise FloatingPointError(f"rkstiff failed: {error}") from None
        return self._unpacked(u, state)
