"""The low-rank Strang splitting of Scalone and Guglielmi."""

from lrsolvers.integrators.base import ImprovedScheme, StrangSplitting
from lrsolvers.integrators.dynamical.bug import midpoint_bug
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.splitting import published
from lrsolvers.linalg.lowrank import LowRank


class LowRankStrang(StrangSplitting, ImprovedScheme):
    """Second order while G fits the boundary conditions."""

    name = "lowrank-strang"

    def prepare(self, run: Run) -> LowRank:
        return published.start(run) if self._published else run.initial()

    def linear(self, run: Run, h: float, state: LowRank) -> LowRank:
        return published.flow(run, h, state) if self._published else run.flow(h, state)

    def nonlinear(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        if self._published:
            return run.truncate(published.midpoint_bug(run, t, h, state))
        return run.truncate(midpoint_bug(run, run.G, t, h, state))
