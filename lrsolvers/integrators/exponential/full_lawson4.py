"""Lawson's fourth-order method on the full matrix."""

from lrsolvers.equation.terms import Term
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H
from lrsolvers.validate import Array


class FullLawson4(Integrator):
    """The classical Runge–Kutta method in the frame that A turns. Use it where A oscillates fast.

    The φ-functions of ``full-etdrk4`` average out a G that turns along with X; this follows it.
    """

    name = "full-lawson4"
    order = 4
    low_rank = False
    work_arrays = 14

    def split_part(self, run: Run) -> Term | None:
        return run.G

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        flow = lambda X: run.flow(h / 2, X)
        midway, k1 = flow(state), flow(run.G(t, state))
        k2 = run.G(t + h / 2, midway + h / 2 * k1)
        k3 = run.G(t + h / 2, midway + h / 2 * k2)
        k4 = run.G(t + h, flow(midway + h * k3))
        return flow(midway + h / 6 * (k1 + 2 * (k2 + k3))) + h / 6 * k4

    def output(self, run: Run, state: Array) -> Array:
        return (state + H(state)) / 2 if run.hermitian else state
