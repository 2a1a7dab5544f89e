"""The low-rank Strang splitting of Scalone and Guglielmi, line by line as in their paper.

Y = USV* throughout. ``run.G.restricted`` gives the right-hand sides of the K-, L- and S-steps, and
``run.inner`` takes one explicit step of each.
"""

from lrsolvers.equation.terms import Term
from lrsolvers.integrators.base import Integrator, initial_as_published
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H, beside, qr
from lrsolvers.linalg.lowrank import LowRank, factored, orthonormalized
from lrsolvers.validate import Array


def orth(*blocks: Array) -> Array:
    return qr(beside(*blocks))[0]


def linear_flow(run: Run, tau: float, Y: LowRank) -> LowRank:
    """Φᴬ: the factors become e^{τA}U and e^{τA}V, and are made orthonormal again."""
    return orthonormalized(run.flow.on_factors(tau, Y))


def galerkin_step(run: Run, t0: float, tau: float, Y0: LowRank, U: Array, V: Array) -> LowRank:
    """S' = U* G(t, USV*) V, from S(t0) = M S0 N*."""
    M, N = H(U) @ Y0.U, H(V) @ Y0.V
    S1 = run.inner(run.G.restricted(U, V), t0, M @ Y0.S @ H(N), tau)
    return factored(U, S1, V, orthonormal=True)


def augmented_bug_step(run: Run, t0: float, tau: float, Y0: LowRank) -> LowRank:
    """The augmented BUG integrator, before its truncation. The rank is 2r."""
    U0, S0, V0 = Y0.U, Y0.S, Y0.V
    K1 = run.inner(run.G.restricted(V=V0), t0, U0 @ S0, tau)  # K' = G(t, KV0*) V0
    L1 = run.inner(run.G.restricted(U=U0), t0, V0 @ H(S0), tau)  # L' = G(t, U0L*)* U0
    return galerkin_step(run, t0, tau, Y0, orth(U0, K1), orth(V0, L1))


def midpoint_bug_step(run: Run, t0: float, tau: float, Y0: LowRank) -> LowRank:
    """Φᴳ: the midpoint BUG integrator, BUG2."""
    # 1. Midpoint prediction.
    half = augmented_bug_step(run, t0, tau / 2, Y0)
    # 2. New bases, of rank at most 4r.
    F = run.G.at(t0 + tau / 2, half)
    U = orth(half.U, tau * F.times(half.V))
    V = orth(half.V, tau * F.adjoint_times(half.U))
    # 3. Final integration, and truncation to the rank or the tolerance.
    return run.truncate(galerkin_step(run, t0, tau, Y0, U, V))


class LowRankStrangPublished(Integrator):
    """ "lowrank-strang-published": low-rank Strang splitting, exactly as its paper states it.

    Compare with this one to compare with the paper. It sees nothing of G beyond the tangent space,
    carries every direction, zero or not, and works on both sides of a Hermitian problem.
    `LowRankStrang` is faster and more robust.

    References
    ----------
    C. Scalone and N. Guglielmi, Convergence of a low-rank Strang splitting for stiff matrix
    differential equations, arXiv 2602.07437.

    Examples
    --------
    >>> problem = lr.problems.cubic(m=40)
    >>> X = lr.solve(problem, "lowrank-strang-published", steps=20, rank=5).final
    >>> lr.reference(problem).relative_error(X) < 1e-3
    True
    """

    name = "lowrank-strang-published"
    order = 2
    _published = True

    def prepare(self, run: Run) -> LowRank:
        return initial_as_published(run)

    def split_part(self, run: Run) -> Term | None:
        return run.G

    def step(self, run: Run, t: float, h: float, state: LowRank) -> LowRank:
        Y = linear_flow(run, h / 2, state)
        Y = midpoint_bug_step(run, t, h, Y)
        return linear_flow(run, h / 2, Y)
