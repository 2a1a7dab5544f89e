"""The equation as a system for the vector of X's entries."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.growth import Sandwich
from lrsolvers.equation.maps import MOST_NONZEROS
from lrsolvers.errors import NotApplicableError
from lrsolvers.integrators.run import Run
from lrsolvers.validate import Array

# From this T·λ on, the linear terms of G need a place in a preconditioner.
STIFF = 30.0
# Diagonals beat products from both sides if they have at most 1.3 entries for each nonzero.
_LEAST_FILLED, _MOST_DIAGONALS = 1.3, 25


def kronecker_sum(run: Run) -> Any:
    """The linear part as a sparse matrix of size mn x mn."""
    m, n = run.problem.shape
    plain = lambda side: side.sparse and side.E is None
    sides = [
        sp.csr_array(side.A if plain(side) else side.times(np.eye(side.size)))
        if plain(side) or side.size**2 * max(m, n) < MOST_NONZEROS
        else None
        for side in run.operators
    ]
    if sides[0] is None or sides[1] is None:
        raise NotApplicableError("the Jacobian of the flattened equation is too dense to factor")
    return sp.kron(sides[0], sp.eye_array(n), "csr") + sp.kron(
        sp.eye_array(m), sides[1].conj(), "csr"
    )


def jacobian(run: Run) -> tuple[Callable[[float], Any], bool]:
    """Of A and of the linear terms in G, as a function of t; and whether it varies."""
    own, linear = kronecker_sum(run), run.split_linear()[0]
    return lambda t: sp.csc_array(own + linear.kronecker(t)), linear.varies


class TurnedComplex(Exception):
    """G is complex at a real state. A solver has to start again, in complex numbers."""


def flat_slope(run: Run) -> Callable[[float, Array], Array]:
    """The right-hand side. Raises TurnedComplex where a solver would drop its imaginary part."""
    plain = _plain_slope(run)

    def slope(t: float, x: Array) -> Array:
        F = plain(t, x)
        if F.dtype != x.dtype and np.iscomplexobj(F):
            raise TurnedComplex
        return F

    return slope


def _by_diagonals(products: list[Sandwich], shape: tuple[int, int]) -> Any:
    """Σ weight·L X R* as one matrix of diagonals, or None if those would be mostly empty.

    The diagonals a of L and b of R give the diagonal an + b of their Kronecker product.
    """
    if not products or not all(M is None or sp.issparse(M) for _, *pair in products for M in pair):
        return None
    terms, nonzeros = list[tuple[int, Array, Array]](), 0
    for weight, *pair in products:
        L, R = (
            sp.coo_array(sp.eye_array(k) if M is None else M)
            for M, k in zip(pair, shape, strict=True)
        )
        if max(len(np.unique(M.col - M.row)) for M in (L, R)) > _MOST_DIAGONALS:
            return None
        left, right = (
            [
                (int(k), np.pad(M.diagonal(k), (max(k, 0), max(-k, 0))))
                for k in np.unique(M.col - M.row)
            ]
            for M in (L, R)
        )
        terms += [(a * shape[1] + b, weight * x, y.conj()) for a, x in left for b, y in right]
        nonzeros += L.nnz * R.nnz
    offsets, size = sorted({offset for offset, _, _ in terms}), math.prod(shape)
    if not 0 < len(offsets) * size <= min(_LEAST_FILLED * nonzeros, MOST_NONZEROS):
        return None
    data = np.zeros(
        (len(offsets), size), np.result_type(*{v.dtype for _, *both in terms for v in both})
    )
    for offset, x, y in terms:
        data[offsets.index(offset)] += np.outer(x, y).ravel()
    return sp.dia_array((data, offsets), shape=(size, size))


def _plain_slope(run: Run) -> Callable[[float, Array], Array]:
    """In its fastest form: with all that is linear and banded in one matrix."""
    shape, (left, right), (linear, *others) = run.problem.shape, run.operators, run.split_linear()
    of_A = [(1.0, left.A, None), (1.0, None, right.A)] * (left.E is None and right.E is None)
    maps = linear.maps(run.problem.t_span[0])
    if of_A and maps and not linear.varies and all(each.sides() for _, each in maps):
        of_G = [(weight, *pair) for weight, each in maps for pair in each.sides() or []]
        if (whole := _by_diagonals([*of_A, *of_G], shape)) is not None:

            def slope(t: float, x: Array) -> Array:
                count = run.stats["evaluations"]
                rest = (term(t, x.reshape(shape)).ravel() for term in others if term)
                total, run.stats["evaluations"] = sum(rest, whole @ x), count + 1
                return total

            return slope
    if (stiff := _by_diagonals([*of_A], shape)) is None:
        return lambda t, x: run.F(t, x.reshape(shape)).ravel()
    return lambda t, x: stiff @ x + run.G(t, x.reshape(shape)).ravel()
