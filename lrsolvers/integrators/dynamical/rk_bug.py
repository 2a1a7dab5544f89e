"""The Runge–Kutta BUG methods of Nobile and Riffaud (arXiv 2502.07040)."""

from lrsolvers.integrators.dynamical.explicit import LowRankRungeKutta, Tangent, spanning_bases
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import padded
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian


class RKBUG(LowRankRungeKutta):
    """Each stage is a Galerkin projection on bases that hold the tangent spaces before it."""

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
