"""The Lie–Trotter splitting of Ostermann, Piazzola and Walach."""

import numpy as np

from lrsolvers.equation.substep import Basis
from lrsolvers.equation.terms import Term
from lrsolvers.equation.values import KnownProduct, Value
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.dynamical.bug import ksl_step
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import beside, identity, mul
from lrsolvers.linalg.bases import new_directions
from lrsolvers.linalg.lowrank import LowRank, factored, hermitian_part, two_sided
from lrsolvers.validate import Array


def widened(run: Run, t: float, h: float, Y: LowRank, later: float) -> tuple[Array, Basis, Value]:
    """K, V and G(t, Y), with V widened if the normal part of G demands it.

    If G depends on t, the first step also looks at a ``later`` time, since a source may start
    from zero. Where a fixed rank leaves room, it adds the directions G*U into which V turns: the
    published scheme finds those through its spare columns, which are not carried here.
    """
    K, V, F = mul(Y.U, Y.S), Y.V, run.G.at(t, Y)
    slope, normal = run.normal_part(F, V, Y, h)
    blocks = [] if normal is None else [(normal.V, 1e-8)]
    if t == run.problem.t_span[0]:
        if run.G.signals(Y) and (normal := run.normal_part(run.G.at(later, Y), V, Y, h)[1]):
            blocks.append((normal.V, 1e-8))
        if not run.truncation.adaptive and Y.rank < run.truncation.ceiling:
            blocks.append((F.adjoint_times(Y.U), run.truncation.allowance(Y.norm()) / h))
    for block, threshold in blocks:
        if (extra := new_directions(V, block, threshold)).shape[1]:
            K = beside(K, np.zeros((len(K), extra.shape[1])))
            V, slope = beside(V, extra), beside(slope, F.times(extra))
    # All that the K-step needs of G(t, Y) is its product with V, which is known by now.
    return K, Basis(V), KnownProduct(F, V, slope)


def projector_splitting(run: Run, t: float, h: float, Y: LowRank) -> LowRank:
    """One K, S, L step of Y' = G(t, Y)."""
    K, V, F = widened(run, t, h, Y, later=t + h)
    U, L = ksl_step(run.G, run.inner, t, h, K, V, F)
    return factored(U, identity(U.shape[1]), L)


def symmetrized(run: Run, Y: LowRank) -> LowRank:
    """The order of K, S and L breaks the symmetry that a Hermitian solution has."""
    return run.truncation(hermitian_part(Y))[0] if run.hermitian else Y


class LieTrotter(Integrator):
    """ "lie-trotter": projector splitting on G, then the exact flow of A.

    It is of first order: a baseline, with cheap steps.

    Unlike `LieTrotterPublished`, it also finds the part of G that is normal to both bases, and
    carries no directions that are zero to rounding.

    References
    ----------
    A. Ostermann, C. Piazzola and H. Walach, Convergence of a low-rank Lie–Trotter splitting for
    stiff matrix differential equations, SIAM J. Numer. Anal. 57 (2019).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, lr.integrators.LieTrotter(), steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-2
    True
    """

    name = "lie-trotter"
    order = 1
    keeps_spare_directions = False

    def prepare(self, run: Run) -> LowRank:
        return two_sided(run.initial())

    def split_part(self, run: Run) -> Term | None:
        return run.G

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        Y = projector_splitting(run, t, h, state)
        return run.truncate(run.flow.on_factors(h, Y))

    def output(self, run: Run, state: LowRank) -> LowRank:
        return symmetrized(run, state)
