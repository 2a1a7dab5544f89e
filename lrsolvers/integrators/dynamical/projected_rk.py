"""The projected Runge–Kutta methods of Kieri and Vandereycken (2019)."""

from lrsolvers.integrators.dynamical.explicit import LowRankRungeKutta, Tangent, spanning_bases
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import inner, padded
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian


class ProjectedRK(LowRankRungeKutta):
    """ "projected-rk": a Runge–Kutta method with projected slopes and truncated stages.

    The projection on the tangent space at Z = USV* is P(Z)F = UU*F + (I − UU*)FVV*. It is explicit
    in A too.

    Parameters
    ----------
    order : {1, 2, 3, 4}, optional
        The order, and number of stages, of the Runge–Kutta scheme.

    References
    ----------
    E. Kieri and B. Vandereycken, Projection methods for dynamical low-rank approximation of
    high-dimensional problems, Comput. Methods Appl. Math. 19 (2019).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40, alpha=0.001)
    >>> X = lr.solve(problem, lr.integrators.ProjectedRK(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "projected-rk"

    def _combined(
        self, run: Run, Y: LowRank, parts: list[tuple[float, Tangent]], h: float
    ) -> LowRank:
        U, V = spanning_bases(Y, [K for _, K in parts])
        S = padded(Y.S, U.shape[1], V.shape[1])
        for weight, K in parts:
            left, right = inner(U, K.Z.U), inner(K.Z.V, V)
            outside = inner(U, K.FV) - left @ inner(K.Z.U, K.FV)
            S = S + weight * (left @ inner(K.FU, V) + outside @ right)
        if h:
            self._note_normal_part(run, h, (last := parts[-1][1]).F, last.Z.U, last.Z.V)
        return factored(U, S, V, is_hermitian(Y), orthonormal=True)
