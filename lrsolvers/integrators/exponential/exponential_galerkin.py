"""An exponential Runge–Kutta method on a basis that follows its own residual."""

import bisect

import numpy as np

from lrsolvers.equation.values import Value
from lrsolvers.integrators.exponential.krogstad import DenseOutput, krogstad_loads
from lrsolvers.integrators.galerkin.defect import StepSamples
from lrsolvers.integrators.galerkin.method import CoreStep, GalerkinMethod
from lrsolvers.integrators.galerkin.space import GalerkinSpace
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H, norm
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.validate import Array


class _KrogstadStep(CoreStep):
    """Krogstad's step on the core S."""

    def __init__(self, space: GalerkinSpace, t: float, h: float, S: Array, rounding: float) -> None:
        self.space, self._t, self._h, self._rounding = space, t, h, rounding
        self._respond, self._values = space.response(h, rounding), list[Value]()
        self._first = self._slope(t, S)
        self._loads = krogstad_loads(self._respond, self._slope, t, h, S, self._first)
        super().__init__(space, S, self._respond(S, self._loads))

    def _slope(self, t: float, S: Array) -> Array:
        core, value = self.space.G(t, S)
        self._values.append(value)
        return core

    def dense_output(self) -> DenseOutput:
        space, rounding = self.space, self._rounding
        slope, response_over = lambda t, S: space.G(t, S)[0], lambda s: space.response(s, rounding)
        return DenseOutput(response_over, slope, self._t, self._h, self.start, self._loads)

    def _drop_free_oscillations(self, drive: Array, allowed: float) -> None:
        """Drop the fastest free oscillations, as far as they are under the tolerance.

        Nothing damps what earlier steps left there, and the bases would grow to follow it.
        """
        left, right = self.space.left, self.space.right
        if not (left.projected.modal and right.projected.modal) or (
            left.dissipative and right.dissipative
        ):
            return
        rates = np.add.outer(left.projected.generator, right.projected.generator.conj())
        speeds = self._h * np.abs(rates)
        ringing = np.where(speeds > 1, self.end + drive / np.where(speeds > 1, rates, 1.0), 0.0)
        order = np.argsort(-speeds, axis=None)
        kept = (
            np.cumsum(np.abs(ringing.flat[order] / allowed) ** 2)
            > (norm(self.end) / self.space.norm(self.end)) ** 2
        )
        ringing.flat[order[kept]] = 0
        if left is right:
            ringing = (ringing + H(ringing)) / 2
        self.end, self.dropped = self.end - ringing, self.space.norm(ringing)

    def trial(self, wait: float, look_inside: bool, allowed: float) -> StepSamples:
        """``wait`` is the time from the step's end to the next output."""
        drive = self._slope(self._t + self._h, self.end)
        if allowed and self.end.any():
            self._drop_free_oscillations(drive, allowed)
        damping_time = self._damping_time(wait, drive - self._first)
        first, _, middle, _, last = self._values
        inside = (self._respond(None, [self.start, *self._loads]), middle) if look_inside else None
        return StepSamples(self.start, self.end, (first, last), inside, damping_time)


class ExponentialGalerkin(GalerkinMethod):
    """ "exponential-galerkin": Krogstad's step on bases that follow the residual.

    It is of fourth order, with no splitting: the first choice for large problems whose stiffness is
    in A.

    References
    ----------
    S. Krogstad, Generalized integrating factor methods for stiff PDEs, J. Comput. Phys. 203
    (2005).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.ExponentialGalerkin(), steps=10, rtol=1e-8).final
    >>> lr.reference(problem).relative_error(X) < 1e-5
    True
    """

    name = "exponential-galerkin"
    order = 4

    def _core_step(
        self, run: Run, space: GalerkinSpace, t: float, h: float, S: Array
    ) -> _KrogstadStep:
        return _KrogstadStep(space, t, h, S, max(run.truncation.rtol / 10, 1e-13))

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        step, Y = self._advance(run, t, h, state)
        # A step refers to its bases, which are large, so it is kept only if an output lies within
        # it.
        inside = bisect.bisect_left(run.output_times, t + h) > bisect.bisect(run.output_times, t)
        assert isinstance(step, _KrogstadStep)
        self._latest = (step.space, step.dense_output()) if inside else None
        return Y

    def interpolate(self, run: Run, t: float) -> LowRank:
        assert self._latest is not None
        space, core_at = self._latest
        return run.truncation(space.lift(core_at(t)))[0]
