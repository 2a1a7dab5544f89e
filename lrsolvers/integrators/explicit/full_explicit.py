"""An embedded Runge–Kutta pair on the full matrix, with SciPy's steps."""

import bisect
import importlib
import math
from typing import Any

from lrsolvers.errors import BlowUpError
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import VANISHED, norm
from lrsolvers.validate import Array

# The pair of order eight is as stable for each evaluation, and far more so on the imaginary axis.
# But where this many stops set the steps, the pair of order five takes half the evaluations.
_MANY_STOPS = 50
# From zero, errors are measured against this share of what the slope would add in the interval.
_SHARE_OF_RISE = 1e-4


class FullExplicit(Integrator):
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
    order = 5
    low_rank = False
    chooses_steps = True
    handles_varying_A = True
    work_arrays = 24

    def prepare(self, run: Run) -> Array:
        # Not at the top: importing it takes as long as all the rest of the library.
        library = importlib.import_module("scipy.integrate")
        self._pair = library.RK45 if len(run.step_sizes) > _MANY_STOPS else library.DOP853
        X0, self._h, self._peak = run.initial_dense(), 0.0, 0.0
        return X0

    def _solver(self, run: Run, t: float, h: float, X: Array) -> tuple[Any, float]:
        """SciPy's stepper, and the least norm against which to measure its errors."""
        is_complex = X.dtype.kind == "c"

        def slope(t: float, x: Array) -> Array:
            F = run.F(t, x.reshape(X.shape))
            if F.dtype.kind == "c" and not is_complex:
                raise _TurnsComplex
            return F.ravel()

        least = 0.0
        if not X.any():
            least = _SHARE_OF_RISE * h * max(norm(slope(s, X)) for s in (t, t + h / 2, t + h))
        end, atol = t + h, self._atol(run, X, least)
        first = min(self._h, end - t) or None
        return self._pair(slope, t, X.ravel(), end, rtol=3e-14, atol=atol, first_step=first), least

    def _atol(self, run: Run, X: Array, least: float) -> float:
        self._peak = max(self._peak, size := norm(X))
        scale = max(size, least, VANISHED * self._peak, 1e-290)
        return run.rtol * scale / math.sqrt(X.size)

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        try:
            return self._across(run, t, h, state)
        except _TurnsComplex:
            return self._across(run, t, h, state.astype(complex))

    def _across(self, run: Run, t: float, h: float, X: Array) -> Array:
        solver, least = self._solver(run, t, h, X)
        times, self._passed = run.output_times, dict[float, Array]()
        while solver.status == "running":
            if solver.step() or not math.isfinite(norm(solver.y)):
                raise BlowUpError(solver.t, "the steps have shrunk to nothing")
            first, last = (bisect.bisect_right(times, s) for s in (solver.t_old, solver.t))
            if inside := [s for s in times[first:last] if s < solver.t_bound]:
                between = solver.dense_output()
                self._passed |= {s: between(s).reshape(X.shape) for s in inside}
            # SciPy documents neither ``atol`` nor ``h_abs`` as attributes. A test guards both.
            solver.atol = self._atol(run, solver.y, least)
            if solver.status == "running":
                run.reached(solver.t)
        self._h = solver.h_abs
        return solver.y.reshape(X.shape)

    def interpolate(self, run: Run, t: float) -> Array:
        return self._passed[t]


class _TurnsComplex(Exception):
    """SciPy would drop the imaginary part of the slope of a real state."""
