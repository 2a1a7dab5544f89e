"""rkstiff's exponential methods in the eigenvectors of A, where its linear part is diagonal."""

from typing import Any

import numpy as np

from lrsolvers import validate
from lrsolvers.errors import NotApplicableError
from lrsolvers.integrators.exponential.modal import ModalEquation
from lrsolvers.integrators.rivals.base import Rival
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H
from lrsolvers.validate import Array

# rkstiff's equations are autonomous, so t is one more unknown, scaled to vanish in its error norm.
_CLOCK = 2.0**-400
# After this many error estimates of exactly zero, rkstiff is taken to be stuck on them.
_MOST_ZEROS = 30
_STUCK = "its error estimate is exactly zero here, which rkstiff takes for a failure of the step"


class _Unknowns:
    """The vector that rkstiff advances: the modes of X, or one triangle of them, and the time."""

    def __init__(self, run: Run, equation: ModalEquation, rates: Array) -> None:
        self._equation, self._shape = equation, rates.shape
        X0, t = run.initial_dense(), run.problem.t_span[0]
        first = equation.slope(t, equation.enter(X0), X0)
        self._is_real = np.result_type(rates, first, X0).kind != "c"
        self._kept: Any = slice(None)
        self._mirror = None
        if run.hermitian and self._is_real:
            rows, columns = np.triu_indices(len(rates))
            self._kept, self._mirror = rows * len(rates) + columns, np.empty(rates.shape, int)
            self._mirror[rows, columns] = self._mirror[columns, rows] = np.arange(len(rows))
        self.rates = self._packed(rates, 0.0)
        self.start = self._packed(equation.enter(X0), _CLOCK * t)

    def _packed(self, S: Array, clock: float) -> Array:
        return np.append(S.ravel()[self._kept], clock)

    def _modes(self, u: Array) -> Array:
        # rkstiff works in complex numbers throughout; the transforms need not.
        u = u.real if self._is_real else u
        if self._mirror is None:
            return np.ascontiguousarray(u[:-1]).reshape(self._shape)
        S = u[self._mirror]
        return S if self._is_real else np.triu(S) + np.tril(S, -1).conj()

    def slope(self, u: Array) -> Array:
        F = self._equation.slope(u[-1].real / _CLOCK, self._modes(u))
        self._is_real = self._is_real and not np.iscomplexobj(F)
        return self._packed(F, _CLOCK)

    def solution(self, u: Array) -> Array:
        return self._equation.leave(self._modes(u))


class _Rkstiff(Rival):
    """The state stays in the modes, and is transformed back for outputs only."""

    package, scheme = "rkstiff", ""
    explicit = handles_varying_A = False

    def _options(self, run: Run) -> dict[str, Any]:
        return {}

    def prepare(self, run: Run) -> Array:
        library, equation = self.library(), run.keep("modal equation", lambda: ModalEquation(run))
        if (rates := equation.rates()) is None:
            raise NotApplicableError(
                "rkstiff needs eigenvectors of A, and these are ill-conditioned"
            )
        self._unknowns = unknowns = _Unknowns(run, equation, rates)
        self._rank, self._reached = min(rates.shape), [unknowns.start]
        self._solver = getattr(library, self.scheme)(
            unknowns.rates, unknowns.slope, **self._options(run)
        )
        return unknowns.start

    def output(self, run: Run, state: Array) -> Array:
        X = self._unknowns.solution(state)
        return (X + H(X)) / 2 if run.hermitian else X

    def rank_of(self, state: Array) -> int:
        return self._rank


class RkstiffETD4(_Rkstiff):
    """Krogstad's method, at given steps."""

    name, order, module, scheme = "rkstiff-etd4", 4, "rkstiff.etd4", "ETD4"
    chooses_steps = False

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        # It keeps the slope at the end of its last step, which is stale after a jump or a retry.
        if self._reached[0] is not state or run.accuracy or len(run.problem.breaks):
            self._solver.reset()
        self._reached[0] = self._solver.step(state, h)
        return self._reached[0]


class RkstiffIF4(RkstiffETD4):
    """Lawson's integrating factor with the classical scheme, at given steps."""

    name, module, scheme = "rkstiff-if4", "rkstiff.if4", "IF4"


class RkstiffETD35(_Rkstiff):
    """Its adaptive exponential method of order five. ``first_step`` is a share of the span."""

    name, order, module, scheme = "rkstiff-etd35", 5, "rkstiff.etd35", "ETD35"
    searched_options = {"first_step": [1.0, 0.125]}

    def __init__(self, first_step: float = 1.0) -> None:
        super().__init__()
        self._first_step = validate.positive_number("first_step", first_step)

    def _options(self, run: Run) -> dict[str, Any]:
        return {"config": self.library().SolverConfig(epsilon=run.rtol)}

    def step(self, run: Run, t: float, h: float, state: Array) -> Array:
        solver, zeros = self._solver, 0
        # rkstiff has no public way to see its error estimate. A test guards this private one.
        controller = type(solver)._compute_s

        def watched(u: Array, error: Array) -> float:
            nonlocal zeros
            factor = controller(solver, u, error)
            if (zeros := zeros + (factor == np.inf)) > _MOST_ZEROS:
                raise NotApplicableError(_STUCK)
            return factor

        solver._compute_s = watched
        try:
            return solver.evolve(state, t, t + h, self._first_step * h, store_data=False)
        except RuntimeError as error:
            if zeros:
                raise NotApplicableError(_STUCK) from None
            raise FloatingPointError(f"rkstiff failed: {error}") from None


class RkstiffIF34(RkstiffETD35):
    """Its adaptive integrating-factor method of order four."""

    name, order, module, scheme = "rkstiff-if34", 4, "rkstiff.if34", "IF34"
