"""The parallel rank-adaptive BUG integrator of Ceruti, Kusch and Lubich (2024)."""

from lrsolvers.equation.values import Value
from lrsolvers.integrators.dynamical.bug import in_bases, parallel_bug
from lrsolvers.integrators.dynamical.explicit import InSubsteps
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import norm
from lrsolvers.linalg.lowrank import LowRank

# The paper's constant c in the test hη > cϑ.
_REJECTION_FACTOR = 10.0


def _is_rejected(run: Run, h: float, F: Value, Y: LowRank, Z: LowRank) -> bool:
    """The paper's two tests of the step from Y to Z, before truncation at the tolerance ϑ.

    The bases were too narrow if truncation would keep all of Z; or if hη > cϑ, where η = ‖Ũ*FṼ‖ is
    the part of F on the new directions of both sides, which the step has set to zero.
    """
    rule, (rows, columns) = run.truncation, Y.S.shape
    if not rule.adaptive or Y.rank >= rule.ceiling or Z.rank == Y.rank:
        return False
    if rule.rank_for(Z.singular_values()) >= 2 * Y.rank:
        return True
    eta = norm(F.project(Z.U[:, rows:], Z.V[:, columns:]))
    return h * eta > _REJECTION_FACTOR * rule.allowance(norm(Z.S))


class ParallelBUG(InSubsteps):
    """ "parallel-bug": the parallel rank-adaptive basis-update and Galerkin integrator.

    Its K-, L- and S-steps all work at rank r, so a step is cheaper than one of "augmented-bug". It
    is of first order, and explicit in A too. With a tolerance, a step whose bases prove too narrow
    is rejected and repeated on wider ones; ``stats["rejected_steps"]`` counts those.

    References
    ----------
    G. Ceruti, J. Kusch and C. Lubich, A parallel rank-adaptive integrator for dynamical low-rank
    approximation, SIAM J. Sci. Comput. 46 (2024).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40, alpha=0.001)
    >>> X = lr.solve(problem, lr.integrators.ParallelBUG(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "parallel-bug"
    order = 1

    def prepare(self, run: Run) -> LowRank:
        run.stats.setdefault("rejected_steps", 0)
        return super().prepare(run)

    def _step(self, run: Run, t: float, h: float, Y: LowRank) -> LowRank:
        if run.truncation.adaptive and run.accuracy is None:
            # The test of η on the whole normal part, which needs no step. K and L miss that part
            # where it gives them no new direction, as symmetry often has it.
            narrow, Y = Y, self._widened(run, t, h / _REJECTION_FACTOR, Y)
            if Y is not narrow:
                run.stats["rejected_steps"] += 1
        F = run.F.at(t, Y)
        Z = parallel_bug(run.F, run.inner, t, h, Y, F)
        while _is_rejected(run, h, F, Y, Z):
            run.stats["rejected_steps"] += 1
            Y = in_bases(Y, Z.U, Z.V)
            Z = parallel_bug(run.F, run.inner, t, h, Y, F)
        self._note_normal_part(run, h, F, Z.U, Z.V)
        return run.truncate(Z)
