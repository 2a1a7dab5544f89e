"""Strang splitting with the constant source inside the exact flow."""

from lrsolvers.equation.quadratic import quadratic_flow
from lrsolvers.equation.terms import Term
from lrsolvers.integrators.base import StrangSplitting
from lrsolvers.integrators.dynamical.bug import midpoint_bug
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.flows.base import PerStepSize
from lrsolvers.linalg.lowrank import LowRank


class AffineStrang(StrangSplitting):
    """ "affine-strang": Strang splitting with a constant source Q inside the exact flow.

    The source then costs no order, however badly it fits the boundary conditions. It is exact up to
    truncation on Lyapunov equations, and the Riccati term has its exact flow too. Without a
    constant source it is "lowrank-strang".

    References
    ----------
    T. Stillfjord, Low-rank second-order splitting of large-scale differential Riccati equations,
    IEEE Trans. Automat. Control 60 (2015).

    Examples
    --------
    >>> problem = lr.problems.heat(m=40)
    >>> X = lr.solve(problem, lr.integrators.AffineStrang(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "affine-strang"

    def prepare(self, run: Run) -> LowRank:
        Y = run.initial()
        self._source, self._rest = run.split_source()
        B, N = (self._rest and self._rest.feedback()) or (None, None)
        self._B = B if N is None else None
        self.explicit = self._rest is not None and self._B is None
        self._integrals: PerStepSize[LowRank] = PerStepSize()
        return Y

    def split_part(self, run: Run) -> Term | None:
        return self._rest

    def _integral(self, run: Run, h: float, source: LowRank) -> LowRank:
        rule = run.truncation.tightened()
        if h / 2 not in self._integrals:
            return run.flow.integral(h, source, rule)
        half = self._integrals[h / 2]
        return rule(half + run.flow.on_factors(h / 2, half))[0]

    def linear(self, run: Run, h: float, state: LowRank) -> LowRank:
        if (source := self._source) is None:
            return run.flow(h, state)
        integral = self._integrals.get(h, lambda h: self._integral(run, h, source))
        return run.truncate(run.flow.on_factors(h, state) + integral)

    def nonlinear(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        if self._B is not None:
            run.stats["evaluations"] += 1
            return quadratic_flow(h, state, self._B)
        assert self._rest is not None
        return run.truncate(midpoint_bug(run, self._rest, t, h, state))

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        if self._rest is None:
            return self.linear(run, h, state)
        return super().step(run, t, h, state)
