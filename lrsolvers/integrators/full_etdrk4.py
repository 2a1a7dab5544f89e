"""Krogstad's fourth-order exponential method on the full matrix."""

import numpy as np

from lrsolvers.checks import Array
from lrsolvers.factors.kernels import H
from lrsolvers.flows.base import PerStepSize
from lrsolvers.flows.coordinates import Coordinates
from lrsolvers.flows.phi import response
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.krogstad import krogstad_loads
from lrsolvers.integrators.run import Run
from lrsolvers.problem import is_real


class _Equation:
    """The equation in the eigenvectors of A, where it has good ones."""

    def __init__(self, run: Run) -> None:
        left, right = run.operators
        self.rounding = rounding = 1e-12 if run.accuracy is None else run.accuracy / 300
        self.left = Coordinates(left, rounding)
        self.right = self.left if right is left else Coordinates(right, rounding)
        forcings, self._rest = run.split_forcing()
        self._forcings = [(amplitude, self.enter(Q)) for amplitude, Q in forcings]
        self._real = is_real(run.problem) and all(Q.dtype.kind != "c" for _, Q in forcings)
        self._stats = run.stats
        #: The latest solution and its coordinates, which the next step need not find again.
        self.latest: tuple[Array, Array] | None = None

    def enter(self, X: Array) -> Array:
        return self.left.enter(H(self.right.enter(H(X))))

    def leave(self, S: Array) -> Array:
        X = self.left.leave(H(self.right.leave(H(S))))
        return np.ascontiguousarray(X.real) if self._real else X

    def slope(self, t: float, S: Array, X: Array | None = None) -> Array:
        parts = [Q if amplitude is None else amplitude(t) * Q for amplitude, Q in self._forcings]
        if self._rest is None:
            self._stats["evaluations"] += 1
        else:
            F = self._rest(t, self.leave(S) if X is None else X)
            self._real &= F.dtype.kind != "c"
            parts.append(self.enter(F))
        return sum(parts[1:], parts[0]) if parts else np.zeros_like(S)


class FullETDRK4(Integrator):
    """Fourth order with no splitting and no rank error. Use it for small m or high rank."""

    name = "full-etdrk4"
    order = 4
    low_rank = False
    work_arrays = 40

    def prepare(self, run: Run) -> Array:
        self._equation = run.keep(self.name, lambda: _Equation(run))
        self._responses = PerStepSize(2)  # type: ignore[var-annotated]
        return run.initial_dense()

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        equation, latest = self._equation, self._equation.latest
        S = latest[1] if latest and latest[0] is state else equation.enter(state)
        sides = equation.left.projected, equation.right.projected
        respond = self._responses.get(h, lambda h: response(*sides, h, 3, equation.rounding))
        S = respond(
            S, krogstad_loads(respond, equation.slope, t, h, S, equation.slope(t, S, state))
        )
        equation.latest = equation.leave(S), S
        return equation.latest[0]

    def output(self, run: Run, state: Array) -> Array:
        return (state + H(state)) / 2 if run.hermitian else state
