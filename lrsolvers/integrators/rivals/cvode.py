"""SUNDIALS' CVODE, through scikit-sundae."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.integrators.exponential.modal import ModalEquation
from lrsolvers.integrators.rivals.base import Rival, first_state
from lrsolvers.integrators.rivals.flattened import STIFF, TurnedComplex, flat_slope, jacobian
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H
from lrsolvers.linalg.linear_solvers import factorize
from lrsolvers.validate import Array


class CVODE(Rival):
    """BDF with GMRES, preconditioned by the exact inverse of I − γL: in the eigenvectors of A if
    it has them, or by a sparse factorisation if G has stiff linear terms too."""

    name, order = "cvode", 5
    package, module = "scikit-sundae", "sksundae.cvode"

    def __init__(self, preconditioned: bool = True) -> None:
        super().__init__()
        self._preconditioned = preconditioned

    def _preconditioner(self, run: Run, X0: Array) -> tuple[Any, Any] | None:
        """CVODE's functions for the set-up and the solve."""
        (start, end), typed = run.problem.t_span, lambda y: y.view(X0.dtype)
        inverse: Any = None
        if (end - start) * run.split_linear()[0].rate() > STIFF:
            at, identity = jacobian(run)[0], sp.eye_array(X0.size, format="csc")

            def set_up(t, y, yp, jok, jnew, gamma):  # type: ignore[no-untyped-def]
                nonlocal inverse
                solve, jnew[0] = factorize(identity - gamma * at(t)), 1
                inverse = lambda gamma, x: solve(x)

        elif (rates := (equation := ModalEquation(run, rounding=1e-4)).rates()) is not None:
            set_up = None  # type: ignore[assignment]

            def inverse(gamma: float, x: Array) -> Array:
                S = equation.enter(x.reshape(X0.shape)) / (1 - gamma * rates)
                return equation.left.leave(H(equation.right.leave(H(S))))

        else:
            return None

        def precondition(t, y, yp, residual, result, gamma, delta, side):  # type: ignore[no-untyped-def]
            X = inverse(gamma, typed(residual))
            typed(result)[:] = (X if X0.dtype.kind == "c" else X.real).ravel()

        return set_up, precondition

    def prepare(self, run: Run) -> Array:
        X0, self._atol = first_state(run)
        self._solver = self._new_solver(run, X0)
        return X0

    def _new_solver(self, run: Run, X0: Array) -> Any:
        library, slope, atol = self.library(), flat_slope(run), self._atol
        # CVODE knows real numbers only.
        typed = lambda y: y.view(X0.dtype)

        def rate(t: float, y: Array, result: Array) -> None:
            typed(result)[:] = slope(t, typed(y))

        options: dict[str, Any] = {"rtol": run.rtol, "atol": atol, "max_num_steps": 10**7}
        if self._preconditioned and (functions := self._preconditioner(run, X0)):
            options["precond"] = library.CVODEPrecond(*functions)
        else:
            options["krylov_dim"] = 20
        return library.CVODE(rate, method="BDF", linsolver="gmres", **options)

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        try:
            return self._advance(t, h, state)
        except TurnedComplex:
            self._solver = self._new_solver(run, state := state.astype(complex))
            return self._advance(t, h, state)

    def _advance(self, t: float, h: float, state: Array) -> Array:
        self._solver.init_step(t, np.ascontiguousarray(state).ravel().view(float))
        result = self._solver.step(t + h, tstop=t + h)
        if not result.success:
            raise FloatingPointError(f"CVODE failed near t = {result.t:.6g}: {result.message}")
        return np.array(result.y).view(state.dtype).reshape(state.shape)
