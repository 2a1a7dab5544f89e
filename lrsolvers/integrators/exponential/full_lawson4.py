"""Lawson's fourth-order method on the full matrix."""

from lrsolvers.equation.terms import Term
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H
from lrsolvers.validate import Array


class FullLawson4(Integrator):
    """ "full-lawson4": the classical Runge–Kutta method for e^{−tA} X e^{−tA*}.

    Use it where A oscillates fast. The φ-functions of "full-etdrk4" average out a G that turns
    along with X, and this follows it.

    References
    ----------
    J. D. Lawson, Generalized Runge–Kutta processes for stable systems with large Lipschitz
    constants, SIAM J. Numer. Anal. 4 (1967).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.FullLawson4(), steps=10).final
    >>> lr.reference(problem).relative_error(X) < 1e-5
    True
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
