"""Basis-update and Galerkin (BUG) steps for Y' = G(t, Y).

The augmented step is from Ceruti, Kusch and Lubich (2022), the midpoint step from Ceruti,
Einkemmer, Kusch and Lubich (2024). Y is in singular value form, and F is G(t, Y), evaluated once
for all the substeps that start from it. A Hermitian Y needs the work of one side only.
"""

import numpy as np

from lrsolvers.equation.terms import Term
from lrsolvers.equation.values import Value
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.substeps import Substep, heun
from lrsolvers.linalg.algebra import NEGLIGIBLE, H, mul, norm, padded
from lrsolvers.linalg.bases import augment
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian
from lrsolvers.validate import Array


def k_step(
    G: Term, inner: Substep, t: float, h: float, K: Array, V: Array, slope: Array | None = None
) -> Array:
    """K' = G(t, K V*) V."""
    identity = np.eye(V.shape[1])
    return inner(lambda t, K: G.at(t, factored(K, identity, V)).times(V), t, K, h, slope)


def l_step(
    G: Term, inner: Substep, t: float, h: float, U: Array, L: Array, slope: Array | None = None
) -> Array:
    """L' = G(t, U L*)* U."""
    identity = np.eye(U.shape[1])
    return inner(lambda t, L: G.at(t, factored(U, identity, L)).adjoint_times(U), t, L, h, slope)


def galerkin(
    G: Term, inner: Substep, t: float, h: float, Y: LowRank, F: Value, U: Array, V: Array
) -> LowRank:
    """S' = U* G(t, U S V*) V, in bases whose leading columns are those of Y."""
    lift = lambda S: factored(U, S, V, is_hermitian(Y), orthonormal=True)
    S = padded(Y.S, U.shape[1], V.shape[1])
    return lift(inner(lambda t, S: G.at(t, lift(S)).project(U, V), t, S, h, F.project(U, V)))


def augmented_bug(G: Term, inner: Substep, t: float, h: float, Y: LowRank, F: Value) -> LowRank:
    """First order, with rank up to 2r."""
    K = k_step(G, inner, t, h, mul(Y.U, Y.S), Y.V, F.times(Y.V))
    U = V = augment(Y.U, K, NEGLIGIBLE * norm(K))
    if not is_hermitian(Y):
        L = l_step(G, inner, t, h, Y.U, mul(Y.V, H(Y.S)), F.adjoint_times(Y.U))
        V = augment(Y.V, L, NEGLIGIBLE * norm(L))
    return galerkin(G, inner, t, h, Y, F, U, V)


def with_slope(run: Run, h: float, Y: LowRank, Z: LowRank, F: Value) -> tuple[Array, Array]:
    """The bases of Z widened by those of F on them, and by its part normal to Y if that matters."""
    FV, normal = run.normal_part(F, Z.V, Y, h)
    rounding = NEGLIGIBLE * (norm(Z.S) / h + norm(FV))
    U = V = augment(Z.U, FV, rounding)
    if not is_hermitian(Y):
        V = augment(Z.V, F.adjoint_times(Z.U), rounding)
    if normal is not None:
        weights = normal.S.diagonal()
        rounding += NEGLIGIBLE * norm(weights)
        U = augment(U, normal.U * weights, rounding)
        V = U if is_hermitian(Y) else augment(V, normal.V * weights, rounding)
    return U, V


def midpoint_bug(run: Run, G: Term, t: float, h: float, Y: LowRank) -> LowRank:
    """Second order, with rank up to 4r, and more only if the normal part of G demands it."""
    F = G.at(t, Y)
    # The prediction only supplies bases, so a scheme of higher order would be wasted on it.
    half = augmented_bug(G, heun, t, h / 2, Y, F)
    return galerkin(G, run.inner, t, h, Y, F, *with_slope(run, h, Y, half, G.at(t + h / 2, half)))
