"""The randomized low-rank Runge–Kutta methods of Lam, Ceruti and Kressner (2025)."""

import numpy as np

from lrsolvers.equation.values import FactoredValue, ScaledValue, SumValue, Value
from lrsolvers.integrators.dynamical.explicit import LowRankRungeKutta
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.splitting.lie_trotter import symmetrized
from lrsolvers.linalg.algebra import H, inner, mul, qr, sketch_rng
from lrsolvers.linalg.lowrank import LowRank, factored, two_sided


def _oversampling(rank: int) -> int:
    """Four is the least for which their theorem bounds the variance."""
    return max(4, round(rank / 10))


class RandomizedRK(LowRankRungeKutta):
    """ "randomized-rk": a Runge–Kutta method whose stages are Nyström approximations.

    A stage Z becomes ZΩ(Ψ*ZΩ)⁺Ψ*Z, for fresh Gaussian Ω and Ψ. That needs no tangent space, so it
    sees all of the right-hand side. It is explicit in A too.

    Parameters
    ----------
    order : {1, 2, 3, 4}, optional
        The order, and number of stages, of the Runge–Kutta scheme.

    References
    ----------
    H. Y. Lam, G. Ceruti and D. Kressner, Randomized low-rank Runge–Kutta methods, SIAM J. Matrix
    Anal. Appl. 46 (2025).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40, alpha=0.001)
    >>> X = lr.solve(problem, lr.integrators.RandomizedRK(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "randomized-rk"
    keeps_spare_directions = False

    def prepare(self, run: Run) -> LowRank:
        self._rng = sketch_rng(run.seed)
        return two_sided(super().prepare(run))

    def _widened(self, run: Run, t: float, h: float, Y: LowRank) -> LowRank:
        return Y

    def _slope(self, run: Run, t: float, Z: LowRank) -> Value:
        return run.F.at(t, Z)

    def _nystroem(self, Z: Value, shape: tuple[int, int], rank: int) -> LowRank:
        (m, n), extra = shape, _oversampling(rank)
        width = min(rank + extra, m, n)
        Q = qr(Z.times(self._rng.standard_normal((width, n)).T))[0]
        left = self._rng.standard_normal((width + extra, m)).T
        W, R = qr(inner(left, Q))
        V, core = qr(Z.adjoint_times(mul(left, W)))
        return factored(Q, np.linalg.solve(R, H(core)), V, orthonormal=True)

    def _combined(
        self, run: Run, Y: LowRank, parts: list[tuple[float, Value]], h: float
    ) -> LowRank:
        Z = SumValue([FactoredValue(Y), *(ScaledValue(*part) for part in parts)])
        rule = run.truncation
        if not rule.adaptive:
            return self._nystroem(Z, Y.shape, rule.ceiling)
        # A sketch is wide enough if the tolerance needs no more than it was made for.
        rank = min(Y.rank + 2 * _oversampling(Y.rank), rule.ceiling)
        while True:
            found = self._nystroem(Z, Y.shape, rank)
            if rank == rule.ceiling or rule.rank_for(found.singular_values()) < rank:
                return found
            rank = min(2 * rank, rule.ceiling)

    def output(self, run: Run, state: LowRank) -> LowRank:
        return symmetrized(run, state)
