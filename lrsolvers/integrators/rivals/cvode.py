"""SUNDIALS' CVODE, through scikit-sundae."""

from typing import Any

import numpy as np

from lrsolvers.factors.algebra import H
from lrsolvers.integrators.exponential.modal import ModalEquation
from lrsolvers.integrators.rivals.base import Rival, first_state
from lrsolvers.integrators.rivals.flattened import flat_slope
from lrsolvers.integrators.run import Run
from lrsolvers.validate import Array


class CVODE(Rival):
    """BDF with GMRES, preconditioned by the exact inverse of I − γL, if A has eigenvectors."""

    name, order = "cvode", 5
    package, module = "scikit-sundae", "sksundae.cvode"

    def __init__(self, preconditioned: bool = True) -> None:
        super().__init__()
        self._preconditioned = preconditioned

    def prepare(self, run: Run) -> Array:
        library, (X0, atol), slope = self.library(), first_state(run), flat_slope(run)
        # CVODE knows real numbers only.
        typed = lambda y: y.view(X0.dtype)

        def rate(t: float, y: Array, result: Array) -> None:
            typed(result)[:] = slope(t, typed(y))

        options: dict[str, Any] = {"rtol": run.rtol, "atol": atol, "max_num_steps": 10**7}
        equation = ModalEquation(run, rounding=1e-4) if self._preconditioned else None
        if equation and (rates := equation.rates()) is not None:

            def precondition(t, y, yp, residual, result, gamma, delta, side):  # type: ignore[no-untyped-def]
                S = equation.enter(typed(residual).reshape(X0.shape)) / (1 - gamma * rates)
                X = equation.left.leave(H(equation.right.leave(H(S))))
                typed(result)[:] = (X if X0.dtype.kind == "c" else X.real).ravel()

            options["precond"] = library.CVODEPrecond(None, precondition)
        else:
            options["krylov_dim"] = 20
        self._solver = library.CVODE(rate, method="BDF", linsolver="gmres", **options)
        return X0

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        self._solver.init_step(t, np.ascontiguousarray(state).ravel().view(float))
        result = self._solver.step(t + h, tstop=t + h)
        if not result.success:
            raise FloatingPointError(f"CVODE failed near t = {result.t:.6g}: {result.message}")
        return np.array(result.y).view(state.dtype).reshape(state.shape)
