"""The equation as a system for the vector of X's entries."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.maps import MOST_NONZEROS
from lrsolvers.errors import NotApplicableError
from lrsolvers.integrators.run import Run
from lrsolvers.validate import Array

# From this T·λ on, the linear terms of G need a place in a preconditioner.
STIFF = 30.0


def _bandwidth(A: Any) -> float:
    return np.abs(np.subtract(*A.nonzero())).max(initial=0) if sp.issparse(A) else np.inf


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


def _plain_slope(run: Run) -> Callable[[float, Array], Array]:
    """In its fastest form."""
    shape = run.problem.shape
    if (
        run.operators[0].is_zero
        and run.operators[1].is_zero
        or not all(side.E is None and _bandwidth(side.A) <= 2 for side in run.operators)
    ):
        return lambda t, x: run.F(t, x.reshape(shape)).ravel()
    linear = kronecker_sum(run).todia()
    return lambda t, x: linear @ x + run.G(t, x.reshape(shape)).ravel()
