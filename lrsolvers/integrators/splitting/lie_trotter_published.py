"""The Lie–Trotter splitting of Ostermann, Piazzola and Walach, line by line as in their paper.

Y = USV* throughout. ``run.G.restricted`` gives the right-hand sides of the K-, S- and L-steps, and
``run.inner`` takes one explicit step of each.
"""

from lrsolvers.equation.terms import Term
from lrsolvers.integrators.base import Integrator, initial_as_published
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H, qr
from lrsolvers.linalg.lowrank import LowRank, factored


def projector_splitting_step(run: Run, t0: float, tau: float, Y0: LowRank) -> LowRank:
    """Φᴳ: the projector-splitting integrator of Lubich and Oseledets."""
    U0, S0, V0 = Y0.U, Y0.S, Y0.V
    # 1. K' = G(t, KV0*) V0, and K(t1) = U1 Ŝ.
    K1 = run.inner(run.G.restricted(V=V0), t0, U0 @ S0, tau)
    U1, S_hat = qr(K1)
    # 2. S' = −U1* G(t, U1SV0*) V0, from Ŝ to S̃.
    forward = run.G.restricted(U1, V0)
    S_tilde = run.inner(lambda t, S: -forward(t, S), t0, S_hat, tau)
    # 3. L' = G(t, U1L*)* U1, and L(t1) = V1 S1*.
    L1 = run.inner(run.G.restricted(U=U1), t0, V0 @ H(S_tilde), tau)
    V1, R = qr(L1)
    return factored(U1, H(R), V1, orthonormal=True)


class LieTrotterPublished(Integrator):
    """ "lie-trotter-published": low-rank Lie–Trotter splitting, exactly as its paper states it.

    Compare with this one to compare with the paper. It sees nothing of G beyond the tangent space,
    carries every direction, zero or not, and does not restore a Hermitian solution's symmetry.
    `LieTrotter` is more robust.

    References
    ----------
    A. Ostermann, C. Piazzola and H. Walach, Convergence of a low-rank Lie–Trotter splitting for
    stiff matrix differential equations, SIAM J. Numer. Anal. 57 (2019).

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, "lie-trotter-published", steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-2
    True
    """

    name = "lie-trotter-published"
    order = 1
    _published = True

    def prepare(self, run: Run) -> LowRank:
        return initial_as_published(run)

    def split_part(self, run: Run) -> Term | None:
        return run.G

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        Y = projector_splitting_step(run, t, h, state)
        Y = run.flow.on_factors(h, Y)  # Φᴬ: the factors become e^{τA}U and e^{τA}V
        return run.truncate(Y)
