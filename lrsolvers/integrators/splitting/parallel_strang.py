"""Strang splitting with Kusch's second-order parallel BUG step (arXiv 2403.02834)."""

import numpy as np

from lrsolvers.integrators.base import StrangSplitting
from lrsolvers.integrators.dynamical.bug import galerkin, k_step, l_step, with_slope
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import NEGLIGIBLE, H, inner, mul, norm, padded
from lrsolvers.linalg.bases import augment
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian


class ParallelStrang(StrangSplitting):
    """ "parallel-strang": Strang splitting with a second-order parallel BUG step for G.

    Its K-, L- and S-steps all start from bases widened by G, so none waits for another.

    References
    ----------
    J. Kusch, Second-order robust parallel integrators for dynamical low-rank approximation,
    arXiv 2403.02834.

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.ParallelStrang(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "parallel-strang"

    def nonlinear(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        G, Y, hermitian = run.G, state, is_hermitian(state)
        F = G.at(t, Y)
        U, V = with_slope(run, h, Y, Y, F)
        if t == run.problem.t_span[0]:  # a source that starts from zero has no slope to show yet
            wide = factored(U, padded(Y.S, U.shape[1], V.shape[1]), V, hermitian, orthonormal=True)
            U, V = with_slope(run, h, Y, wide, G.at(t + h / 2, Y))
        start = padded(Y.S, U.shape[1], V.shape[1])
        S = galerkin(G, run.inner, t, h, Y, F, U, V).S
        K = L = k_step(G, run.inner, t, h, mul(U, start), V, F.times(V))
        left = right = augment(U, K, NEGLIGIBLE * norm(K))
        if not hermitian:
            L = l_step(G, run.inner, t, h, U, mul(V, H(start)), F.adjoint_times(U))
            right = augment(V, L, NEGLIGIBLE * norm(L))
        below, beside = inner(left[:, len(S) :], K), inner(L, right[:, S.shape[1] :])
        core = np.block([[S, beside], [below, np.zeros((len(below), beside.shape[1]))]])
        return run.truncate(factored(left, core, right, hermitian, orthonormal=True))
