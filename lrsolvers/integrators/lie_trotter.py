"""The Lie–Trotter splitting of Ostermann, Piazzola and Walach."""

import numpy as np

from lrsolvers.factors.bases import new_directions
from lrsolvers.factors.kernels import H, beside, mul, qr
from lrsolvers.factors.lowrank import LowRank, factored, hermitian_part, two_sided
from lrsolvers.integrators import published
from lrsolvers.integrators.base import Departing
from lrsolvers.integrators.bug import k_step, l_step
from lrsolvers.integrators.run import Run
from lrsolvers.terms.base import Term


def projector_splitting(run: Run, t: float, h: float, Y: LowRank, widen: bool = True) -> LowRank:
    """One K, S, L step of Y' = G(t, Y), with V widened if the normal part of G demands it."""
    G, inner = run.G, run.inner
    K, V, F = mul(Y.U, Y.S), Y.V, G.at(t, Y)
    slope, normal = run.normal_part(F, V, Y, h) if widen else (F.times(V), None)
    if normal is not None and (extra := new_directions(V, normal.V, 1e-8)).shape[1]:
        K = beside(K, np.zeros((len(K), extra.shape[1])))
        V, slope = beside(V, extra), beside(slope, F.times(extra))

    U, S = qr(k_step(G, inner, t, h, K, V, slope))
    S = inner(lambda t, S: -G.at(t, factored(U, S, V, orthonormal=True)).project(U, V), t, S, h)
    L = l_step(G, inner, t, h, U, mul(V, H(S)))
    return factored(U, np.eye(U.shape[1]), L)


class LieTrotter(Departing):
    """Projector splitting on G, then the linear flow. First order: a baseline, and cheap steps."""

    name = "lie-trotter"
    order = 1
    keeps_spare_directions = False

    def prepare(self, run: Run) -> LowRank:
        return published.start(run) if self._published else two_sided(run.initial())

    def split_part(self, run: Run) -> Term | None:
        return run.G

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        Y = projector_splitting(run, t, h, state, widen=not self._published)
        return run.truncate(run.flow.on_factors(h, Y))

    def output(self, run: Run, state: LowRank) -> LowRank:
        # The K, S, L order breaks the symmetry that the solution has.
        return (
            run.truncation(hermitian_part(state))[0]
            if run.hermitian and not self._published
            else state
        )
