"""Krogstad's fourth-order exponential method on the full matrix."""

from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.exponential.krogstad import DenseOutput, krogstad_loads
from lrsolvers.integrators.exponential.modal import ModalEquation
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H
from lrsolvers.linalg.flows.base import PerStepSize
from lrsolvers.linalg.phi import Response, response
from lrsolvers.validate import Array


class FullETDRK4(Integrator):
    """ "full-etdrk4": Krogstad's exponential Runge–Kutta method on the full matrix.

    It is of fourth order, with no splitting. Use it for small m or a solution of high rank.

    References
    ----------
    S. Krogstad, Generalized integrating factor methods for stiff PDEs, J. Comput. Phys. 203
    (2005).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.FullETDRK4(), steps=10).final
    >>> lr.reference(problem).relative_error(X) < 1e-5
    True
    """

    name = "full-etdrk4"
    order = 4
    low_rank = False
    work_arrays = 40

    def prepare(self, run: Run) -> Array:
        self._equation = run.keep(self.name, lambda: ModalEquation(run))
        self._responses: PerStepSize[Response] = PerStepSize(2)
        return run.initial_dense()

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        equation = self._equation
        self._latest: DenseOutput | None = None  # its loads would add to this step's peak
        S = equation.coordinates(state)
        sides = equation.left.projected, equation.right.projected
        respond = self._responses.get(h, lambda h: response(*sides, h, 3, equation.rounding))
        loads = krogstad_loads(respond, equation.slope, t, h, S, equation.slope(t, S, state))
        response_over = lambda s: response(*sides, s, 4, equation.rounding)
        self._latest = DenseOutput(response_over, equation.slope, t, h, S, loads)
        return equation.solution(respond(S, loads))

    def interpolate(self, run: Run, t: float) -> Array:
        assert self._latest is not None
        return self.output(run, self._equation.leave(self._latest(t)))

    def output(self, run: Run, state: Array) -> Array:
        return (state + H(state)) / 2 if run.hermitian else state
