"""How fast G can make a small change of X grow: the largest Re⟨Z, G′(X)Z⟩ over unit Z."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.values import Value
from lrsolvers.linalg.algebra import H, inner, norm, qr, sketch_rng
from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.lowrank import LowRank, factored, size_of
from lrsolvers.linalg.spectrum import (
    Ranges,
    arnoldi_top,
    hermitian_part,
    numerical_range,
    rayleigh,
    top_eigenvalue,
    top_mode,
)
from lrsolvers.validate import Array

#: weight·L X R*, where None is the identity.
Sandwich = tuple[complex, Any, Any]

# The relative step of a difference quotient: about the root of the rounding unit.
_DIFFERENCE_STEP = 1e-7
_EVEN_ROWS = 24
# A bound under which a change could grow by more than e to this power is worth improving.
_WORTH_REFINING = 20.0
# The power method at this rank comes within a tenth of the spectral radius in this many steps.
_POWER_RANK, _POWER_STEPS = 2, 14


def representative_entries(X: Any) -> Array:
    """A few entries that span the range of all: an even grid, and where the factors peak."""
    even = [np.linspace(0, size - 1, min(size, _EVEN_ROWS)).astype(int) for size in X.shape]
    if not isinstance(X, LowRank):
        flat = X.ravel("K")
        places = [flat.real.argmin(), flat.real.argmax()]
        extremes = flat[[*places, np.abs(flat).argmax()] if np.iscomplexobj(X) else places]
        return np.append(X[np.ix_(*even)], extremes)[None, :]
    rows, columns = (
        np.append(spread, np.abs(factor[:, :_EVEN_ROWS]).argmax(axis=0))
        for spread, factor in zip(even, (X.U, X.V), strict=True)
    )
    return X.U[rows] @ X.S @ H(X.V[columns])


def extreme_entries(X: LowRank | Array) -> Array:
    """About the least and the greatest in the real part, and the greatest in size."""
    z = representative_entries(X).ravel()
    return z[[z.real.argmin(), z.real.argmax(), np.abs(z).argmax()]]


def of_entrywise(f: Callable[[Array], Array], X: Any) -> float:
    """max Re ∂f/∂z + |∂f/∂z̄| over the entries, which for real ones is max f′."""
    z = representative_entries(X)
    delta = _DIFFERENCE_STEP * (np.abs(z).max() or 1.0)
    # Towards the other entries, where f is sure to be defined.
    step = np.where(z.real > z.real.mean(), -delta, delta)
    value = f(z.copy())
    along = (f(z + step) - value) / step
    if np.iscomplexobj(z):
        across = (f(z + 1j * step) - value) / (1j * step)
        along = (along + across).real / 2 + np.abs(along - across) / 2
    return float(np.nan_to_num(along.real).max())


def on_arrays(G: Callable[[Array], Array], X: Any) -> float:
    X = to_array(X)
    value, delta = G(X), _DIFFERENCE_STEP * (norm(X) or 1.0)
    start = sketch_rng().standard_normal(X.shape).astype(np.result_type(X, value))
    return arnoldi_top(lambda Z: (G(X + delta * Z) - value) / delta, start)[0]


def on_factors(G: Callable[[LowRank], Value], Y: LowRank) -> float:
    """Over Z = uv* of rank one, improving u and then v."""
    rng, delta, value = sketch_rng(), _DIFFERENCE_STEP * (size_of(Y) or 1.0), G(Y)
    u, v = (rng.standard_normal((size, 1)).astype(Y.dtype) for size in Y.shape)
    v /= norm(v)
    perturbed = lambda u, v: G(Y + factored(u, np.full((1, 1), delta), v))
    base = value.times(v)
    u = arnoldi_top(lambda u: (perturbed(u, v).times(v) - base) / delta, u)[1]
    base = value.adjoint_times(u)
    return arnoldi_top(lambda v: (perturbed(u, v).adjoint_times(u) - base) / delta, v)[0]


def outer_eigenvalue(M: Callable[[LowRank], Value], shape: tuple[int, int]) -> tuple[float, bool]:
    """The spectral radius of a linear map M of matrices, and whether λ² has a positive real part
    there, so that the mode decays faster than it turns.

    It is the power method at a low rank. Two steps give λ², even where the norm of one is far
    greater, as it is for a wave equation in first-order form.
    """
    rng, rank = sketch_rng(), min(*shape, _POWER_RANK)
    U, V = (qr(rng.standard_normal((size, rank)))[0] for size in shape)
    iterates, sizes = [factored(U, np.eye(rank) / math.sqrt(rank), V)], []
    for _ in range(_POWER_STEPS):
        F = M(Z := iterates[-1])
        # The random part of the sketch finds what M has taken out of the span of V.
        sketch = Z.V + rng.standard_normal(Z.V.shape) / math.sqrt(shape[1])
        U = qr(F.times(qr(F.adjoint_times(qr(F.times(sketch))[0]))[0]))[0]
        V, R = qr(F.adjoint_times(U))
        sizes.append(norm(R))
        if not sizes[-1]:
            return 0.0, False
        iterates = [*iterates[-2:], factored(U, H(R) / sizes[-1], V)]
    before, after = iterates[0], iterates[-1]
    overlap = np.vdot(before.S, inner(before.U, after.U) @ after.S @ inner(after.V, before.V))
    return math.sqrt(sizes[-1]) * math.sqrt(sizes[-2]), bool(overlap.real > 0)


def _identity_for(M: Any, size: int) -> Any:
    return sp.eye_array(size, format="csc") if M is None else M


def _bound(left: Ranges, right: Ranges) -> float:
    """The Hermitian part of L ⊗ R̄ is Re L ⊗ Re R + Im L ⊗ Im R."""
    return sum(max(a * b for a in L for b in R) for L, R in zip(left, right, strict=True))


def _turned(ranges: Ranges) -> Ranges:
    """Those of i times the matrix."""
    real, (low, high) = ranges
    return (-high, -low), real


def seen_from_left(sandwiches: Sequence[Sandwich], size: int, v: Array) -> Any:
    """The matrix u -> (Σ weight·L u v* R*) v, for unit v."""
    total: Any = sp.csc_array((size, size))
    for weight, L, R in sandwiches:
        total = total + weight * rayleigh(R, v).conjugate() * _identity_for(L, size)
    return total


def mirrored(sandwiches: Sequence[Sandwich]) -> list[Sandwich]:
    """Those that act on X* as these do on X."""
    return [(weight.conjugate(), R, L) for weight, L, R in sandwiches]


def slowest_pair(
    sandwiches: Sequence[Sandwich], shape: tuple[int, int], slowest: float
) -> tuple[Array, Array]:
    """Unit u and v for which uv* decays least, or grows most, found a side at a time."""
    # Start from a bound: each L is replaced by the top of its numerical range.
    upper_bound: Any = sp.csc_array((shape[1],) * 2)
    for weight, L, R in sandwiches:
        top = numerical_range(L, weight)[0][1]
        upper_bound = upper_bound + top * _identity_for(R, shape[1])
    u = top_mode(seen_from_left(sandwiches, shape[0], top_mode(upper_bound, slowest)[1]), slowest)[
        1
    ]
    return u, top_mode(seen_from_left(mirrored(sandwiches), shape[1], u), slowest)[1]


def of_sandwiches(sandwiches: Sequence[Sandwich], shape: tuple[int, int], slowest: float) -> float:
    """Of a sum of products with explicit matrices.

    A bound term by term misses that one term may damp another, as diffusion does a mixed
    derivative. Where it is large, the best Z = uv* is sought instead.
    """
    bound = sum(
        _bound(numerical_range(L, weight), numerical_range(R)) for weight, L, R in sandwiches
    )
    if bound <= _WORTH_REFINING * slowest:
        return bound
    last = hermitian_part(
        seen_from_left(sandwiches, shape[0], slowest_pair(sandwiches, shape, slowest)[1])
    )
    return min(bound, top_eigenvalue(last, slowest))


def frequency_of(weight: complex, L: Any, R: Any) -> float:
    """A bound on how fast a product turns a mode, in either sense."""
    left, right = numerical_range(L, weight), numerical_range(R)
    return max(_bound(_turned(left), right), _bound(left, _turned(right)))
