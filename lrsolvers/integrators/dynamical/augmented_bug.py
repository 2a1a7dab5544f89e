"""The rank-adaptive BUG integrator of Ceruti, Kusch and Lubich (2022)."""

from lrsolvers.integrators.dynamical.bug import augmented_bug
from lrsolvers.integrators.dynamical.explicit import ExplicitLowRank
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.substeps import rk4
from lrsolvers.linalg.lowrank import LowRank


class AugmentedBUG(ExplicitLowRank):
    """K- and L-steps double the bases, and a Galerkin step in them is truncated.

    It is proved to be of first order, and often shows the second.
    """

    name = "augmented-bug"
    order = 1

    def _degree(self, run: Run) -> int:
        return 4 if run.inner is rk4 else 2

    def _step(self, run: Run, t: float, h: float, Y: LowRank) -> LowRank:
        F = run.F.at(t, Y)
        Z = augmented_bug(run.F, run.inner, t, h, Y, F)
        self._note_normal_part(run, h, F, Z.U, Z.V)
        return run.truncate(Z)
