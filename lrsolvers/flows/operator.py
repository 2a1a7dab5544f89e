"""The operator E⁻¹A, applied through factorisations and never formed."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.checks import Array
from lrsolvers.factors.conversion import to_array
from lrsolvers.factors.kernels import norm
from lrsolvers.factors.sketching import sketch_rng
from lrsolvers.flows.linear_solvers import BlockMap, factorize, factorize_definite, is_tridiagonal

_SINGULAR_CONDITION = 1e14
_FINE_GRID = 2000


def _is_self_adjoint(M: Any) -> bool:
    """To the rounding of each entry and of its own rows: one huge row must excuse no other."""
    gap = M - M.conj().T
    rows, columns = gap.nonzero()
    if len(rows) == 0:
        return True
    diagonal = np.abs(M.diagonal())
    scale = np.maximum(np.abs(M[rows, columns]), np.minimum(diagonal[rows], diagonal[columns]))
    return bool((np.abs(gap[rows, columns]) <= 8 * np.finfo(float).eps * scale).all())


def _by_differences(A: Any) -> BlockMap | None:
    """A times a block from the differences of neighbours, if A is a fine three-point stencil.

    On a smooth block the plain product cancels, and leaves noise of size 1e-16 ‖A‖.
    """
    if A.shape[0] <= _FINE_GRID or not is_tridiagonal(A):
        return None
    below, sums, above = A.diagonal(-1), A.diagonal(), A.diagonal(1)
    sums[1:] += below
    sums[:-1] += above
    if (np.abs(sums) > 1e-3 * np.abs(A.diagonal()))[1:-1].any():
        return None

    def apply(block: Array) -> Array:
        steps = block.T[:, 1:] - block.T[:, :-1]
        product = sums * block.T
        product[:, :-1] += above * steps
        product[:, 1:] -= below * steps
        return product.T

    return apply


def mass_solver(E: Any) -> BlockMap:
    """The map B -> E⁻¹B. Raises ValueError if E is singular to working precision."""
    try:
        solve = factorize(E)
        # Scaling by the rows keeps a mass matrix with mixed units from looking singular.
        probe = sketch_rng().standard_normal((E.shape[0], 2))
        row_sums = np.asarray(abs(E).sum(axis=1)).reshape(-1, 1)
        if norm(solve(row_sums * probe)) < _SINGULAR_CONDITION * norm(probe):
            return solve
    except np.linalg.LinAlgError:
        pass
    raise ValueError(
        "E is singular to working precision, so the equation is differential-algebraic; "
        "eliminate the algebraic constraints first"
    )


class Operator:
    """E⁻¹A, or A alone. One lives for one solve, and so do its factorisations."""

    def __init__(self, A: Any, E: Any = None) -> None:
        self.size: int = A.shape[0]
        if not sp.issparse(A) and np.count_nonzero(A) <= max(3, self.size // 100) * self.size:
            A = sp.csc_array(A)
        self.A = A
        self.sparse: bool = sp.issparse(A)
        self.E = E if E is None else sp.csc_array(E) if self.sparse else to_array(E)
        self.is_real: bool = all(M is None or M.dtype.kind != "c" for M in (A, E))
        self.factorizations = 0

    @cached_property
    def _solve_mass(self) -> BlockMap:
        self.factorizations += 1
        return factorize(self.E)

    @cached_property
    def _stiffness(self) -> BlockMap:
        return _by_differences(self.A) or self.A.__matmul__

    def dense_A(self) -> Array:
        return to_array(self.A)

    def times(self, block: Array) -> Array:
        """E⁻¹A times a block of columns."""
        product = self._stiffness(block)
        return product if self.E is None else self._solve_mass(product)

    @property
    def weight(self) -> Any:
        """The matrix of the inner product in which to project: E if it is definite, or None."""
        return self.E if self.definite_mass else None

    def weak_times(self, block: Array) -> Array:
        """``weight`` times ``times``, which needs no solve with a definite E."""
        return self._stiffness(block) if self.definite_mass else self.times(block)

    def mass_times(self, block: Array) -> Array:
        return block if self.E is None else self.E @ block

    @cached_property
    def definite_mass(self) -> bool:
        """Whether E defines an inner product."""
        if self.E is None:
            return True
        return _is_self_adjoint(self.E) and factorize_definite(self.E) is not None

    @cached_property
    def self_adjoint(self) -> bool:
        """Whether the operator is self-adjoint in the inner product of E."""
        return _is_self_adjoint(self.A) and self.definite_mass

    @cached_property
    def phase(self) -> complex | None:
        """A number c such that the operator is c times a self-adjoint one, if there is one."""
        if self.self_adjoint:
            return 1
        if self.A.dtype.kind != "c" or not self.definite_mass:
            return None
        diagonal = self.A.diagonal()
        largest = complex(diagonal[np.abs(diagonal).argmax()]) or 1j
        phase = largest / abs(largest)
        return phase if _is_self_adjoint(self.A / phase) else None

    @cached_property
    def norm(self) -> float:
        """A bound on the norm; with a mass matrix, an estimate with a margin."""
        if self.E is None:
            return float(max(abs(self.A).sum(axis=0).max(), abs(self.A).sum(axis=1).max()))
        block, largest = sketch_rng().standard_normal((self.size, 2)), 0.0
        for _ in range(12):
            if (size := norm(block)) == 0:
                break
            block = self.times(block / size)
            largest = max(largest, norm(block))
        return 1.5 * largest

    def shifted(self, shift: complex) -> Any:
        """The matrix shift·E − A."""
        if self.E is not None:
            return shift * self.E - self.A
        identity = sp.eye_array(self.size, format="csc") if self.sparse else np.eye(self.size)
        return shift * identity - self.A

    def shifted_solver(self, shift: complex) -> BlockMap:
        """The map B -> (shift·E − A)⁻¹B."""
        self.factorizations += 1
        M = self.shifted(shift)
        definite = self.self_adjoint and not isinstance(shift, complex)
        return (factorize_definite(M) if definite else None) or factorize(M)

    def lies_in_sector(self, vertex: float, angle: float) -> bool:
        """Whether the numerical range lies within ``angle`` of the real axis, left of ``vertex``.

        Each edge of the sector bounds a half plane, which is a test of definiteness.
        """
        M = self.shifted(vertex)
        if angle == 0:
            edges = [M]
        else:
            turn = np.exp(1j * (np.pi / 2 - angle))
            turned = [turn * M] if self.is_real else [turn * M, turn.conjugate() * M]
            edges = [edge + edge.conj().T for edge in turned]
        self.factorizations += len(edges)
        return all(factorize_definite(edge) is not None for edge in edges)
