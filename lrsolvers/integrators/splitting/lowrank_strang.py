"""The low-rank Strang splitting of Scalone and Guglielmi."""

from lrsolvers.integrators.base import StrangSplitting
from lrsolvers.integrators.dynamical.bug import midpoint_bug
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.lowrank import LowRank


class LowRankStrang(StrangSplitting):
    """ "lowrank-strang": Strang splitting with a midpoint BUG step for G.

    It is of second order as long as G fits the boundary conditions.

    Unlike `LowRankStrangPublished`, it also finds the part of G that is normal to both bases, and
    carries no directions that are zero to rounding.

    References
    ----------
    C. Scalone and N. Guglielmi, Convergence of a low-rank Strang splitting for stiff matrix
    differential equations, arXiv 2602.07437.

    G. Ceruti, L. Einkemmer, J. Kusch and C. Lubich, A robust second-order low-rank BUG integrator
    based on the midpoint rule, BIT 64 (2024).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.LowRankStrang(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "lowrank-strang"

    def nonlinear(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        return run.truncate(midpoint_bug(run, run.G, t, h, state))
