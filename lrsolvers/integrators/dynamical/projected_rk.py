"""The projected Runge–Kutta methods of Kieri and Vandereycken (2019)."""

from lrsolvers.integrators.dynamical.explicit import LowRankRungeKutta, Tangent, spanning_bases
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import inner, padded
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian


class ProjectedRK(LowRankRungeKutta):
    """Slopes are projected on the tangent space, P(Z)F = UU*F + (I − UU*)FVV*."""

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
