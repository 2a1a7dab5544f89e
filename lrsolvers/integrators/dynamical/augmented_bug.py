"""The rank-adaptive BUG integrator of Ceruti, Kusch and Lubich (2022)."""

import numpy as np

from lrsolvers.equation.substep import Basis
from lrsolvers.integrators.dynamical.bug import augmented_bases, galerkin
from lrsolvers.integrators.dynamical.explicit import InSubsteps
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian


class AugmentedBUG(InSubsteps):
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

    #: The bases of the latest result, with the coefficients projected on them.
    _bases: tuple[Basis, Basis] | None = None

    def _step(self, run: Run, t: float, h: float, Y: LowRank) -> LowRank:
        F, bases = run.F.at(t, Y), self._bases
        if bases is None or bases[0].columns is not Y.U or bases[1].columns is not Y.V:
            bases = Basis(Y.U), Basis(Y.V)
        U, V = augmented_bases(run.F, run.inner, t, h, Y, F, *bases)
        S = galerkin(run.F, run.inner, t, h, Y, F, U, V).S
        self._note_normal_part(run, h, F, U.columns, V.columns)
        # Truncating the core alone gives the rotations, which carry the projections along.
        hermitian = is_hermitian(Y)
        core = run.truncate(factored(np.eye(len(S)), S, np.eye(S.shape[1]), hermitian, True))
        self._bases = U, V = U.rotated(core.U), V.rotated(core.V)
        if hermitian:
            V.columns = U.columns
        return factored(U.columns, core.S, V.columns, hermitian, orthonormal=True)
