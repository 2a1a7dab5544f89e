"""The low-rank steps exactly as their papers state them.

They see nothing of G beyond the tangent space, carry every direction, zero or not, and work on
both sides of a Hermitian problem. docs/mathematics.md lists how our own versions differ.
"""

from lrsolvers.equation.substep import Basis, FixedBases
from lrsolvers.integrators.dynamical.bug import k_step, l_step
from lrsolvers.integrators.run import Run
from lrsolvers.linalg.algebra import H, beside, inner, mul, qr
from lrsolvers.linalg.lowrank import LowRank, orthonormalized, padded_to_rank, two_sided
from lrsolvers.validate import Array


def start(run: Run) -> LowRank:
    """X0, with arbitrary directions for its zero singular values."""
    Y = run.initial(spare=False)
    return two_sided(padded_to_rank(Y, run.rank or Y.rank))


def flow(run: Run, h: float, Y: LowRank) -> LowRank:
    return orthonormalized(run.flow.on_factors(h, Y))


def _orth(*blocks: Array) -> Array:
    return qr(beside(*blocks))[0]


def _galerkin(run: Run, t: float, h: float, Y: LowRank, U: Array, V: Array) -> LowRank:
    fixed = FixedBases(Basis(U), Basis(V))
    S = inner(U, Y.U) @ Y.S @ inner(Y.V, V)
    return fixed.lift(run.inner(run.G.substep(fixed), t, S, h))


def midpoint_bug(run: Run, t: float, h: float, Y: LowRank) -> LowRank:
    K = k_step(run.G, run.inner, t, h / 2, mul(Y.U, Y.S), Basis(Y.V))
    L = l_step(run.G, run.inner, t, h / 2, Basis(Y.U), mul(Y.V, H(Y.S)))
    half = _galerkin(run, t, h / 2, Y, _orth(Y.U, K), _orth(Y.V, L))
    F = run.G.at(t + h / 2, half)
    U, V = _orth(half.U, h * F.times(half.V)), _orth(half.V, h * F.adjoint_times(half.U))
    return _galerkin(run, t, h, Y, U, V)
