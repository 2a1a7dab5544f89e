"""The Runge–Kutta BUG methods of Nobile and Riffaud (arXiv 2502.07040)."""

from lrsolvers.integrators.dynamical.explicit import LowRankRungeKutta, Tangent, spanning_bases
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import padded
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian


class RKBUG(LowRankRungeKutta):
    """ "rk-bug": a Runge–Kutta method whose stages are Galerkin projections.

    The bases of each stage hold the tangent spaces of those before it. It is explicit in A too.

    Parameters
    ----------
    order : {1, 2, 3, 4}, optional
        The order, and number of stages, of the Runge–Kutta scheme.

    References
    ----------
    F. Nobile and S. Riffaud, Robust high-order low-rank BUG integrators based on explicit
    Runge–Kutta methods, arXiv 2502.07040.

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40, alpha=0.001)
    >>> X = lr.solve(problem, lr.integrators.RKBUG(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "rk-bug"

    def _combined(
        self, run: Run, Y: LowRank, parts: list[tuple[float, Tangent]], h: float
    ) -> LowRank:
        U, V = spanning_bases(Y, [K for _, K in parts])
        S = sum(
            (weight * K.F.project(U, V) for weight, K in parts), padded(Y.S, U.shape[1], V.shape[1])
        )
        if h:
            self._note_normal_part(run, h, parts[-1][1].F, U, V)
        return factored(U, S, V, is_hermitian(Y), orthonormal=True)
