"""An embedded Runge–Kutta pair on the full matrix, with SciPy's steps."""

import bisect
import importlib
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from lrsolvers.errors import BlowUpError
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED, norm, sketch_rng
from lrsolvers.validate import Array

Slope = Callable[[float, Array], Array]

# The pair of order eight is as stable for each evaluation, and far more so on the imaginary axis.
# But for this many stops or outputs, that of order five has the cheaper steps and interpolant.
_MANY_STOPS = 50
# Stiffness is tested after this many steps, and then whenever their number has doubled.
_FIRST_TEST = 64
# Steps that the tolerance sets stay well under this h|λ|. The pairs are stable up to 3.3 and 6.
_NEAR_THE_LIMIT = 2.0


class _TurnsComplex(Exception):
    """SciPy would drop the imaginary part of the slope of a real state."""


class OnSciPySteps(Integrator):
    """One of SciPy's steppers on the full matrix, with the error measured against ‖X‖ at each step.

    Its time s starts from zero in each interval, so that a late start costs no digits of a step.
    """

    order = 5
    low_rank = False
    chooses_steps = True
    handles_varying_A = True

    @abstractmethod
    def _stepper(
        self, run: Run, slope: Slope, t: float, x: Array, h: float, **settings: Any
    ) -> Any:
        """SciPy's stepper for s from 0 to h, where s = 0 is the time t."""

    def _after_step(self, run: Run, solver: Any, slope: Slope, t: float) -> None:
        """A step has ended at t."""

    def _slope(self, run: Run, t: float, X: Array) -> Array:
        return run.F(t, X)

    def _begin_pass(self) -> None:
        # Not at the top: importing it takes as long as all the rest of the library.
        self._library = importlib.import_module("scipy.integrate")
        self._h, self._peak, self._count = 0.0, 0.0, 0

    def prepare(self, run: Run) -> Array:
        self._begin_pass()
        return run.initial_dense()

    def _atol(self, run: Run, x: Array, least: float) -> float:
        self._peak = max(self._peak, size := norm(x))
        scale = max(size, least, VANISHED * self._peak, 1e-290)
        return run.rtol * scale / math.sqrt(x.size)

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        try:
            return self._across(run, t, h, state)
        except _TurnsComplex:
            return self._across(run, t, h, state.astype(complex))

    def _across(self, run: Run, t: float, h: float, X: Array) -> Array:
        def slope(s: float, x: Array) -> Array:
            F = self._slope(run, t + s, x.reshape(X.shape))
            if np.iscomplexobj(F) and not np.iscomplexobj(X):
                raise _TurnsComplex
            return F.ravel()

        least = run.foreseen_size(t, h)
        settings = {"atol": self._atol(run, X, least), "first_step": min(self._h, h) or None}
        settings |= {"rtol": 3e-14, "max_step": run.longest_step}
        solver = self._stepper(run, slope, t, X.ravel(), h, **settings)
        times, self._passed = run.output_times, dict[float, Array]()
        due = bisect.bisect_right(times, t)
        while solver.status == "running":
            if solver.step() or not math.isfinite(norm(solver.y)):
                raise BlowUpError(t + solver.t, "the steps have shrunk to nothing")
            between = None
            while due < len(times) and (s := times[due] - t) <= solver.t and s < h:
                between = between or solver.dense_output()
                self._passed[times[due]], due = between(s).reshape(X.shape), due + 1
            # SciPy documents neither ``atol`` nor ``h_abs`` as attributes. A test guards both.
            solver.atol = self._atol(run, solver.y, least)
            if solver.status == "running":
                run.reached(t + solver.t, solver.y.reshape(X.shape))
            self._after_step(run, solver, slope, t + solver.t)
        self._h = solver.h_abs
        return solver.y.reshape(X.shape)

    def interpolate(self, run: Run, t: float) -> Array:
        return self._passed[t]


def _outer_eigenvalue(slope: Slope, s: float, x: Array) -> complex:
    """Of the Jacobian, by the power method on difference quotients."""
    value, delta = slope(s, x), 1e-7 * (norm(x) or 1.0)
    image = sketch_rng().standard_normal(x.shape)
    for _ in range(8):
        direction = image / (norm(image) or 1.0)
        image = (slope(s, x + delta * direction) - value) / delta
    along = float(np.vdot(direction, image).real)
    return complex(along, math.sqrt(max(0.0, norm(image) ** 2 - along**2)))


class FullExplicit(OnSciPySteps):
    """ "full-explicit": Dormand and Prince's embedded pairs on the full matrix.

    Use it for a small problem that is not stiff, or for transport. It picks its own steps. Unlike
    "scipy-rk45", it measures the error against the norm that X has at each step.

    References
    ----------
    E. Hairer, S. P. Nørsett and G. Wanner, Solving Ordinary Differential Equations I, Springer
    (1993).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.FullExplicit(), rtol=1e-6).final
    >>> lr.reference(problem).relative_error(X) < 1e-5
    True
    """

    name = "full-explicit"
    work_arrays = 24

    def _stepper(
        self, run: Run, slope: Slope, t: float, x: Array, h: float, **settings: Any
    ) -> Any:
        # The same pair in every pass, or the passes could not be compared.
        stops = run.keep("stops", lambda: max(len(run.step_sizes), len(run.output_times)))
        pair = self._library.RK45 if stops > _MANY_STOPS else self._library.DOP853
        return pair(slope, 0.0, x, h, **settings)

    def _after_step(self, run: Run, solver: Any, slope: Slope, t: float) -> None:
        """Stiffness detection, which lets an automatic solve change to an implicit method."""
        self._count = count = self._count + 1
        if run.accuracy is None or count < _FIRST_TEST or count.bit_count() > 1:
            return
        try:
            z = solver.step_size * _outer_eigenvalue(slope, solver.t, solver.y)
        except (ValueError, ArithmeticError, IndexError):
            return  # the nudge has left the domain of the user's function
        if abs(z) > _NEAR_THE_LIMIT and -z.real > z.imag:
            steps = (run.problem.t_span[1] - t) / solver.step_size
            run.is_held_by_stability(2 * solver.n_stages * steps)
