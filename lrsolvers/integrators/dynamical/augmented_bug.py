"""The rank-adaptive BUG integrator of Ceruti, Kusch and Lubich (2022)."""

from lrsolvers.integrators.dynamical.bug import augmented_bug
from lrsolvers.integrators.dynamical.explicit import ExplicitLowRank
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.substeps import rk4
from lrsolvers.linalg.lowrank import LowRank


class AugmentedBUG(ExplicitLowRank):
    """ "augmented-bug": the rank-adaptive basis-update and Galerkin integrator.

    K- and L-steps double the bases, and a Galerkin step in them is truncated. It is explicit in A
    too. It is proved to be of first order, and often shows the second.

    References
    ----------
    G. Ceruti, J. Kusch and C. Lubich, A rank-adaptive robust integrator for dynamical low-rank
    approximation, BIT 62 (2022).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40, alpha=0.001)
    >>> X = lr.solve(problem, lr.integrators.AugmentedBUG(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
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
