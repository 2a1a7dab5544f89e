"""Strang splitting on the full matrix."""

from lrsolvers.integrators.base import StrangSplitting
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.substeps import in_blocks, pays_in_blocks
from lrsolvers.linalg.algebra import symmetrize
from lrsolvers.validate import Array


class FullStrang(StrangSplitting):
    """ "full-strang": Strang splitting on the full matrix.

    Half a step of the exact flow of A, a Heun or RK4 step of G, and half a step of the flow. It is
    of second order, has no error from a rank, and needs O(m²) memory.

    References
    ----------
    G. Strang, On the construction and comparison of difference schemes, SIAM J. Numer. Anal. 5
    (1968).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.FullStrang(), steps=20).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "full-strang"
    low_rank = False

    def nonlinear(self, run: Run, t: float, h: float, state: Array) -> Array:
        # The flow has just made this array. Only a subclass could have another use for it.
        if type(self) is FullStrang and pays_in_blocks(run.G, state):
            return in_blocks(run.inner, run.G, t, state, h, overwrite=True)
        return run.inner(run.G, t, state, h)

    def output(self, run: Run, state: Array) -> Array:
        X = super().output(run, state)
        return symmetrize(X.copy() if X is state else X) if run.hermitian else X
