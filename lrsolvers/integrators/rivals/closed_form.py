"""The closed form of a Lyapunov or Sylvester equation with constant data, as SciPy gives it."""

import numpy as np
import scipy.linalg as la

from lrsolvers.errors import NotApplicableError
from lrsolvers.integrators.exponential.modal import ModalEquation
from lrsolvers.integrators.rivals.base import Rival
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H, norm
from lrsolvers.linalg.conversion import to_array
from lrsolvers.validate import Array

# X is a difference of matrices of the steady state's size; it may lose this factor to that.
_MOST_CANCELLATION = 1e4


class ClosedForm(Rival):
    """Entry by entry in the modes of A, which for a Laplacian are sines. Without orthogonal modes,
    X(t) = e^{tA}(X0 − X∞)e^{tA*} + X∞ from ``solve_continuous_lyapunov`` and ``expm``."""

    name, package, module = "closed-form", "scipy", "scipy.linalg"
    explicit = handles_varying_A = False
    work_arrays = 12

    def prepare(self, run: Run) -> Array:
        sources, rest = run.problem.G.split_source(run.problem.shape)
        if rest:
            raise NotApplicableError("there is a closed form only if G is a constant Source")
        self._Q = sum(map(to_array, sources), np.zeros(run.problem.shape))
        modal = all(side.phase is not None for side in run.operators)
        self._equation = ModalEquation(run) if modal else None
        return run.initial_dense()

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        if (equation := self._equation) and (rates := equation.rates()) is not None:
            z = h * rates
            growth = np.expm1(z)
            response = h * np.divide(growth, z, out=np.ones_like(z), where=z != 0)
            return equation.leave(
                np.exp(z) * equation.enter(state) + response * equation.enter(self._Q)
            )
        (left, right), Q = run.operators, self._Q
        A = left.times(np.eye(left.size))
        B = A if right is left else right.times(np.eye(right.size))
        A, B = (M.astype(np.result_type(A, B, Q)) for M in (A, B))
        steady = 0 * Q
        if Q.any():
            steady = (
                la.solve_continuous_lyapunov(A, -Q)
                if right is left
                else la.solve_sylvester(A, H(B), -Q)
            )
        flow = la.expm(h * A)
        X = flow @ (state - steady) @ H(flow if right is left else la.expm(h * B)) + steady
        if not norm(steady) <= _MOST_CANCELLATION * norm(X):
            raise NotApplicableError(
                "the steady state is too large, or there is none, for this closed form"
            )
        return X
