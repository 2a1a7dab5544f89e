"""The low-rank Strang splitting of Scalone and Guglielmi."""

from lrsolvers.factors.lowrank import LowRank
from lrsolvers.integrators.base import StrangSplitting
from lrsolvers.integrators.bug import midpoint_bug
from lrsolvers.integrators.run import Run


class LowRankStrang(StrangSplitting):
    """Second order while G fits the boundary conditions. The first choice for reaction terms."""

    name = "lowrank-strang"

    def nonlinear(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        return run.truncate(midpoint_bug(run, run.G, t, h, state))
