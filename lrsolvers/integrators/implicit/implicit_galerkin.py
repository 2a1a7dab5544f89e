"""An implicit–explicit Runge–Kutta method on a basis that follows its own residual."""

from collections.abc import Sequence
from typing import Any

from lrsolvers.equation.terms import Term
from lrsolvers.integrators.galerkin.defect import StepSamples
from lrsolvers.integrators.galerkin.method import CoreStep, GalerkinMethod
from lrsolvers.integrators.galerkin.space import GalerkinSpace
from lrsolvers.integrators.implicit.equation import ImplicitEquation, OnCores
from lrsolvers.integrators.implicit.tableaux import KENNEDY_CARPENTER, slope_predictors
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H
from lrsolvers.linalg.operator import Operator
from lrsolvers.validate import Array


def _weighted(weights: Sequence[float], slopes: Sequence[Array]) -> Any:
    return sum(weight * slope for weight, slope in zip(weights, slopes, strict=False))


class _ARKStep(CoreStep):
    """Kennedy and Carpenter's step on the core S. The slopes are kept times h."""

    _cores: OnCores
    _t: float
    _h: float
    _mean: Array
    #: Of the whole slope, from the start to the end.
    _change: Array

    def __init__(self, space: GalerkinSpace, t: float, h: float, S: Array, rtol: float) -> None:
        cores, (gamma, implicit_rows, explicit_rows) = space.G, KENNEDY_CARPENTER
        assert isinstance(cores, OnCores)
        self._cores, self._t, self._h = cores, t, h
        source, M = cores.source or (lambda t: 0.0), cores.linear(t, space.left, space.right)
        stages, stiff = [S], [h * (M(S) + source(t))]
        mild = [h * cores.explicit(t, S)] if cores.explicit else []
        rows = implicit_rows, explicit_rows, slope_predictors(KENNEDY_CARPENTER)
        for implicit, explicit, predictor in zip(*rows, strict=True):
            s = t + h * (sum(implicit) + gamma)
            if cores.equation.linear.varies:
                solver = cores.linear(s, space.left, space.right).stage_solver(gamma * h)
            else:
                solver = cores.solvers.get(gamma * h, M.stage_solver)
            known = S + _weighted(implicit, stiff) + _weighted(explicit, mild)
            guess = known + gamma * _weighted(predictor, stiff)
            stages.append(cores.equation.solve(solver, known + gamma * h * source(s), guess, rtol))
            # From the stage's equation: a product with M would magnify the error of its solution.
            stiff.append((stages[-1] - known) / gamma)
            mild += [h * cores.explicit(s, stages[-1])] if cores.explicit else []
        weights = (*implicit_rows[-1], gamma)
        self._mean = _weighted(weights, stages)
        self._change = (stiff[-1] - stiff[0] + (mild[-1] - mild[0] if mild else 0.0)) / h
        super().__init__(
            space, S, stages[-1] + _weighted(weights, mild) - _weighted(explicit, mild)
        )

    def trial(self, wait: float, look_inside: bool, allowed: float) -> StepSamples:
        value = lambda t, S: self._cores.equation.at(t, self._cores.frame.lift(S))
        last = value(self._t + self._h, self.end)
        P, Q = (side.projected.matrix for side in (self.space.left, self.space.right))
        moved = self.end - self.start
        damping_time = self._damping_time(wait, self._change - P @ moved - moved @ H(Q))
        if not look_inside:
            return StepSamples(self.start, self.end, (last, last), None, damping_time)
        # The defect weights the start, the middle and the end as Simpson's rule does.
        middle = value(self._t + self._h / 2, self._mean)
        inside = (5 * self._mean + self.end) / 6, middle
        return StepSamples(self.start, self.end, (middle, last), inside, damping_time)


class ImplicitGalerkin(GalerkinMethod):
    """ "implicit-galerkin": an implicit–explicit step on bases that follow the residual.

    It is of fourth order, and L-stable in A, in `Product` and `Hadamard` terms and in the sources.
    The rest of G is explicit. Use it where G has stiff linear terms, or a stiff A depends on t.

    References
    ----------
    C. A. Kennedy and M. H. Carpenter, Additive Runge–Kutta schemes for
    convection–diffusion–reaction equations, Appl. Numer. Math. 44 (2003).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.ImplicitGalerkin(), steps=10, rtol=1e-8).final
    >>> lr.reference(problem).relative_error(X) < 1e-5
    True
    """

    name = "implicit-galerkin"
    order = 4
    handles_varying_A = True
    implicit_in_linear_terms = True

    def _equation(self, run: Run) -> tuple[tuple[Operator, Operator], Term]:
        equation = ImplicitEquation(run)
        return equation.operators, equation

    def _core_step(self, run: Run, space: GalerkinSpace, t: float, h: float, S: Array) -> _ARKStep:
        return _ARKStep(space, t, h, S, (run.truncation.rtol or 1e-11) / 20)
