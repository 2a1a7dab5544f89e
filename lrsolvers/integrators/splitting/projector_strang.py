"""Strang splitting with the second-order projector splitting of Lubich and Oseledets."""

import numpy as np

from lrsolvers.equation.substep import Basis
from lrsolvers.integrators.base import StrangSplitting
from lrsolvers.integrators.dynamical.bug import backward_step, k_step, l_step
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.splitting.lie_trotter import symmetrized, widened
from lrsolvers.linalg.algebra import H, mul, qr
from lrsolvers.linalg.lowrank import LowRank, factored, two_sided


class ProjectorStrang(StrangSplitting):
    """ "projector-strang": Strang splitting with K, S, L, S and K steps for G.

    It is of second order and needs no wider bases than its rank, but takes S backwards in time.

    References
    ----------
    C. Lubich and I. Oseledets, A projector-splitting integrator for dynamical low-rank
    approximation, BIT 54 (2014).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.ProjectorStrang(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "projector-strang"

    def prepare(self, run: Run) -> LowRank:
        return two_sided(run.initial())

    def nonlinear(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        G, inner, middle = run.G, run.inner, t + h / 2
        K, V, F = widened(run, t, h, state, middle)
        columns, S = qr(k_step(G, inner, t, h / 2, K, V, F))
        U = Basis(columns)
        S = backward_step(G, inner, t, h / 2, U, S, V)
        columns, R = qr(l_step(G, inner, t, h, U, mul(V.columns, H(S))))
        V = Basis(columns)
        S = backward_step(G, inner, middle, h / 2, U, H(R), V)
        K = k_step(G, inner, middle, h / 2, mul(U.columns, S), V)
        return run.truncate(factored(K, np.eye(K.shape[1]), V.columns))

    def output(self, run: Run, state: LowRank) -> LowRank:
        return symmetrized(run, super().output(run, state))
