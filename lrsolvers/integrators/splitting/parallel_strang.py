"""Strang splitting with Kusch's second-order parallel BUG step (arXiv 2403.02834)."""

from lrsolvers.integrators.base import StrangSplitting
from lrsolvers.integrators.dynamical.bug import in_bases, parallel_bug, with_slope
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.lowrank import LowRank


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
        G, Y = run.G, state
        F = G.at(t, Y)
        wide = in_bases(Y, *with_slope(run, h, Y, Y, F))
        if t == run.problem.t_span[0]:  # a source that starts from zero has no slope to show yet
            wide = in_bases(Y, *with_slope(run, h, Y, wide, G.at(t + h / 2, Y)))
        return run.truncate(parallel_bug(G, run.inner, t, h, wide, F))
