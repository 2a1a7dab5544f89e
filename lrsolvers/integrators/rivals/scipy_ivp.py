"""SciPy's solve_ivp on the flattened equation: what most people try first."""

from typing import Any

from lrsolvers.integrators.rivals.base import Rival, first_state
from lrsolvers.integrators.rivals.flattened import TurnedComplex, flat_slope, jacobian
from lrsolvers.integrators.run import Run
from lrsolvers.validate import Array


class ScipyRK45(Rival):
    """SciPy's default. Stability sets its steps, whatever the tolerance."""

    name, order, scheme = "scipy-rk45", 5, "RK45"
    package, module = "scipy", "scipy.integrate"

    def _options(self, run: Run) -> dict[str, Any]:
        return {}

    def prepare(self, run: Run) -> Array:
        X0, atol = first_state(run)
        self._slope = flat_slope(run)
        self._settings = {"rtol": max(run.rtol, 3e-14), "atol": atol} | self._options(run)
        return X0

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        try:
            return self._advance(t, h, state)
        except TurnedComplex:
            return self._advance(t, h, state.astype(complex))

    def _advance(self, t: float, h: float, state: Array) -> Array:
        kind = getattr(self.library(), self.scheme)
        solver = kind(self._slope, t, state.ravel(), t + h, **self._settings)
        while solver.status == "running":
            if message := solver.step():
                raise FloatingPointError(f"{self.scheme} failed near t = {solver.t:.6g}: {message}")
        return solver.y.reshape(state.shape)


class ScipyRK23(ScipyRK45):
    """Where stability sets the steps, it needs a third fewer evaluations than RK45."""

    name, order, scheme = "scipy-rk23", 3, "RK23"


class ScipyDOP853(ScipyRK45):
    """The strongest general solver where the problem is not stiff."""

    name, order, scheme = "scipy-dop853", 8, "DOP853"


class ScipyBDF(ScipyRK45):
    """With all that is linear in X as its sparse Jacobian."""

    name, order, scheme = "scipy-bdf", 5, "BDF"
    work_arrays = 400  # the sparse factors

    def _options(self, run: Run) -> dict[str, Any]:
        at, varies = jacobian(run)
        return {"jac": (lambda t, x: at(t)) if varies else at(run.problem.t_span[0])}
