"""The projector-splitting integrator of Lubich and Oseledets (2014), on the whole equation."""

from lrsolvers.equation.substep import Basis
from lrsolvers.integrators.dynamical.bug import ksl_step
from lrsolvers.integrators.dynamical.explicit import InSubsteps
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.splitting.lie_trotter import symmetrized
from lrsolvers.linalg.algebra import H, qr
from lrsolvers.linalg.lowrank import LowRank, factored, two_sided


class ProjectorSplitting(InSubsteps):
    """ "projector-splitting": K-, S- and L-steps on the whole right-hand side.

    It is of first order, and explicit in A too. Its S-step goes backwards in time, so it suits
    equations that do not damp. At a fixed rank it is the published scheme. With a tolerance, the
    part of G normal to both bases joins them before each step.

    References
    ----------
    C. Lubich and I. Oseledets, A projector-splitting integrator for dynamical low-rank
    approximation, BIT 54 (2014).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40, alpha=0.001)
    >>> X = lr.solve(problem, lr.integrators.ProjectorSplitting(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "projector-splitting"
    order = 1

    def prepare(self, run: Run) -> LowRank:
        return two_sided(super().prepare(run))

    def _step(self, run: Run, t: float, h: float, Y: LowRank) -> LowRank:
        adaptive = run.truncation.adaptive
        if adaptive and run.accuracy is None:  # under an accuracy, Y has been widened already
            Y = self._widened(run, t, h, Y)
        F = run.F.at(t, Y)
        if not adaptive:
            self._note_normal_part(run, h, F, Y.U, Y.V)
        U, L = ksl_step(run.F, run.inner, t, h, Y.U @ Y.S, Basis(Y.V), F)
        V, R = qr(L)
        Z = factored(U, H(R), V, orthonormal=True)
        return run.truncate(Z) if adaptive else Z

    def output(self, run: Run, state: LowRank) -> LowRank:
        return symmetrized(run, state)
