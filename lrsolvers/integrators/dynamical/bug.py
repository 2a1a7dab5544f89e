"""Basis-update and Galerkin (BUG) steps, and projector splitting, for Y' = G(t, Y).

The augmented and the parallel step are from Ceruti, Kusch and Lubich (2022, 2024), and the midpoint
step from Ceruti, Einkemmer, Kusch and Lubich (2024). Y has orthonormal factors, and F is G(t, Y),
evaluated once for all the substeps that start from it. A Hermitian Y needs one side only.
"""

import numpy as np

from lrsolvers.equation.substep import Basis, FixedBases
from lrsolvers.equation.terms import Term
from lrsolvers.equation.values import Value
from lrsolvers.integrators.run import Run
from lrsolvers.integrators.substeps import Substep, euler, heun
from lrsolvers.linalg import algebra
from lrsolvers.linalg.algebra import H, mul, norm, padded, qr
from lrsolvers.linalg.bases import augment
from lrsolvers.linalg.lowrank import LowRank, factored, is_hermitian
from lrsolvers.linalg.precision import negligible
from lrsolvers.validate import Array


def _product(G: Term, basis: Array, core: Array) -> Array:
    """K or L, laid out like G's slopes: by rows from sparse products, and otherwise by columns."""
    return basis @ core if G.projects else mul(basis, core)


def _advance(
    G: Term, inner: Substep, t: float, h: float, Z: Array, fixed: FixedBases, F: Value | None
) -> Array:
    slope = G.substep(fixed)
    return inner(slope, t, Z, h, slope(t, Z, F))


def k_step(
    G: Term, inner: Substep, t: float, h: float, K: Array, V: Basis, F: Value | None = None
) -> Array:
    """K' = G(t, K V*) V."""
    return _advance(G, inner, t, h, K, FixedBases(None, V), F)


def l_step(
    G: Term, inner: Substep, t: float, h: float, U: Basis, L: Array, F: Value | None = None
) -> Array:
    """L' = G(t, U L*)* U."""
    return _advance(G, inner, t, h, L, FixedBases(U, None), F)


def galerkin(
    G: Term, inner: Substep, t: float, h: float, Y: LowRank, F: Value, U: Basis, V: Basis
) -> LowRank:
    """S' = U* G(t, U S V*) V, in bases whose leading columns are those of Y."""
    fixed = FixedBases(U, V, is_hermitian(Y))
    S = padded(Y.S, U.columns.shape[1], V.columns.shape[1])
    return fixed.lift(_advance(G, inner, t, h, S, fixed, F))


def widened_by(basis: Array, block: Array) -> Array:
    """orth(basis, block), without the directions that are rounding error."""
    return augment(basis, block, negligible() * norm(block))


def augmented_bases(
    G: Term, inner: Substep, t: float, h: float, Y: LowRank, F: Value, U: Basis, V: Basis
) -> tuple[Basis, Basis]:
    """The bases U and V of Y, widened by a K-step and an L-step."""
    left = Basis(widened_by(Y.U, k_step(G, inner, t, h, _product(G, Y.U, Y.S), V, F)), U)
    if is_hermitian(Y):
        return left, Basis(left.columns, V)
    return left, Basis(widened_by(Y.V, l_step(G, inner, t, h, U, _product(G, Y.V, H(Y.S)), F)), V)


def parallel_bug(G: Term, inner: Substep, t: float, h: float, Y: LowRank, F: Value) -> LowRank:
    """K-, L- and S-steps that all start from Y. The core is [[S, L*Ṽ], [Ũ*K, 0]], where Ũ and Ṽ are
    the directions that K and L add to the bases."""
    U, V = Basis(Y.U), Basis(Y.V)
    S = galerkin(G, inner, t, h, Y, F, U, V).S
    K = k_step(G, inner, t, h, _product(G, Y.U, Y.S), V, F)
    left = right = widened_by(Y.U, K)
    below = beside = algebra.inner(left[:, len(S) :], K)
    del K
    if not is_hermitian(Y):
        L = l_step(G, inner, t, h, U, _product(G, Y.V, H(Y.S)), F)
        right = widened_by(Y.V, L)
        beside = algebra.inner(right[:, S.shape[1] :], L)
    core = padded(S.astype(np.result_type(S, below, beside)), left.shape[1], right.shape[1])
    core[len(S) :, : S.shape[1]], core[: len(S), S.shape[1] :] = below, H(beside)
    return factored(left, core, right, is_hermitian(Y), orthonormal=True)


def backward_step(
    G: Term, inner: Substep, t: float, h: float, U: Basis, S: Array, V: Basis
) -> Array:
    """S' = −U* G(t, U S V*) V."""
    slope = G.substep(FixedBases(U, V))
    return inner(lambda t, S: -slope(t, S), t, S, h)


def ksl_step(
    G: Term, inner: Substep, t: float, h: float, K: Array, V: Basis, F: Value | None = None
) -> tuple[Array, Array]:
    """Lubich and Oseledets' projector splitting from K V*. The result is U L*, as U and L."""
    columns, S = qr(k_step(G, inner, t, h, K, V, F))
    U = Basis(columns)
    S = backward_step(G, inner, t, h, U, S, V)
    return columns, l_step(G, inner, t, h, U, _product(G, V.columns, H(S)))


def in_bases(Y: LowRank, U: Array, V: Array) -> LowRank:
    """Y in wider bases, whose leading columns are its own."""
    return factored(U, padded(Y.S, U.shape[1], V.shape[1]), V, is_hermitian(Y), orthonormal=True)


def with_slope(run: Run, h: float, Y: LowRank, Z: LowRank, F: Value) -> tuple[Array, Array]:
    """The bases of Z widened by those of F on them, and by its part normal to Y if that matters."""
    FV, normal = run.normal_part(F, Z.V, Y, h)
    rounding = negligible() * (norm(Z.S) / h + norm(FV))
    U = V = augment(Z.U, FV, rounding)
    if not is_hermitian(Y):
        V = augment(Z.V, F.adjoint_times(Z.U), rounding)
    if normal is not None:
        weights = normal.S.diagonal()
        rounding += negligible() * norm(weights)
        U = augment(U, normal.U * weights, rounding)
        V = U if is_hermitian(Y) else augment(V, normal.V * weights, rounding)
    return U, V


def midpoint_bug(run: Run, G: Term, t: float, h: float, Y: LowRank) -> LowRank:
    """Second order, with rank up to 4r, and more only if the normal part of G demands it."""
    F = G.at(t, Y)
    # The prediction is an augmented BUG step of h/2. It only supplies bases, for which its core
    # need be right only to O(h²): so Euler's method serves there.
    bases = augmented_bases(G, heun, t, h / 2, Y, F, Basis(Y.U), Basis(Y.V))
    half = galerkin(G, euler, t, h / 2, Y, F, *bases)
    U, V = with_slope(run, h, Y, half, G.at(t + h / 2, half))
    return galerkin(G, run.inner, t, h, Y, F, Basis(U), Basis(V))
