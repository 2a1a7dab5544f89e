"""The operator E⁻¹A, applied through factorisations and never formed."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from lrsolvers import validate
from lrsolvers.linalg.algebra import H, norm, sketch_rng
from lrsolvers.linalg.conversion import to_array
from lrsolvers.linalg.linear_solvers import (
    BlockMap,
    Costs,
    bands_of,
    factorize,
    factorize_definite,
    for_any_block,
    is_tridiagonal,
    tridiagonal,
    tridiagonal_definite,
)
from lrsolvers.linalg.products import from_left, from_right
from lrsolvers.validate import Array

# A solve with such a condition number has two digits left.
_SINGULAR_CONDITION = 1e14
# From this size on ‖A‖ ~ m² is so large that cancellation in a stencil costs digits that matter.
_FINE_GRID = 2000
# A LinearOperator up to this size is made a matrix, which every method can do more with.
_FORMED = 1024


def is_self_adjoint(M: Any) -> bool:
    """Judged entry by entry, so that a huge penalty row hides no asymmetry elsewhere."""
    if sp.issparse(M) and M.format == "csc":
        mirror = M.tocsr()
        pairs = (M.indptr, mirror.indptr), (M.indices, mirror.indices), (M.data, mirror.data.conj())
        if all(np.array_equal(*pair) for pair in pairs):
            return True
    elif isinstance(M, np.ndarray) and len(M) > 16 and not is_self_adjoint(M[:16, :16]):
        return False
    gap = M - M.conj().T
    rows, columns = gap.nonzero()
    if len(rows) == 0:
        return True
    diagonal = np.abs(M.diagonal())
    scale = np.maximum(np.abs(M[rows, columns]), np.minimum(diagonal[rows], diagonal[columns]))
    return bool((np.abs(gap[rows, columns]) <= 8 * np.finfo(float).eps * scale).all())


def absolute_sums(M: Any) -> tuple[Array, Array]:
    """Of each row and of each column of an array or a CSC matrix."""
    if not sp.issparse(M):
        return (sizes := np.abs(M)).sum(axis=1), sizes.sum(axis=0)
    sizes, m = np.abs(M.data), M.shape[0]
    columns = np.arange(m).repeat(M.indptr[1:] - M.indptr[:-1])
    return np.bincount(M.indices, sizes, m), np.bincount(columns, sizes, m)


def _by_differences(A: Any) -> BlockMap | None:
    """A times a block from the differences of neighbours, if A is a fine three-point stencil.

    On a smooth block the plain product cancels, and leaves noise of size 1e-16 ‖A‖.
    """
    if A.shape[0] <= _FINE_GRID or not is_tridiagonal(A):
        return None
    below, sums, above = bands_of(A)
    sums[1:] += below
    sums[:-1] += above
    if (np.abs(sums) > 1e-3 * np.abs(A.diagonal()))[1:-1].any():
        return None

    batch = max(1, 2**15 // A.shape[0])

    def apply(block: Array) -> Array:
        rows = np.ascontiguousarray(block.T)
        product = sums * rows
        for start in range(0, len(rows), batch):  # a few columns at a time stay in the cache
            part = slice(start, start + batch)
            steps = rows[part, 1:] - rows[part, :-1]
            product[part, :-1] += above * steps
            product[part, 1:] -= below * steps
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
        if isinstance(A, LinearOperator) and self.size <= _FORMED:
            A = validate.matrix("A", A @ np.eye(self.size))
        if (
            isinstance(A, np.ndarray)
            and np.count_nonzero(A) <= max(3, self.size // 100) * self.size
        ):
            A = sp.csc_array(A)
        self.A = A.tocsc() if sp.issparse(A) else A
        self.sparse: bool = sp.issparse(A)
        #: Known only through its products.
        self.matrix_free = isinstance(A, LinearOperator)
        self.E = E if E is None else to_array(E) if isinstance(A, np.ndarray) else sp.csc_array(E)
        self.is_real: bool = all(M is None or M.dtype.kind != "c" for M in (A, E))
        self.factorizations = 0
        #: The sharpest result of ``growth_rate`` so far, after the resolution that it has.
        self.growth: tuple[float, float] | None = None

    @cached_property
    def mass_solve(self) -> BlockMap:
        self.factorizations += 1
        return factorize(self.E)

    @cached_property
    def _stiffness(self) -> BlockMap:
        if self.matrix_free:
            # The user's function may hand back its argument, and need not know complex numbers.
            product = lambda block: np.array(self.A @ block)
            return product if self.A.dtype.kind == "c" else for_any_block(product)
        return _by_differences(self.A) or self.A.__matmul__

    def dense_A(self) -> Array:
        return self._stiffness(np.eye(self.size)) if self.matrix_free else to_array(self.A)

    @cached_property
    def costs(self) -> Costs:
        return Costs(self.A, self.tridiagonal)

    def times(self, block: Array) -> Array:
        """E⁻¹A times a block of columns."""
        product = self._stiffness(block)
        return product if self.E is None else self.mass_solve(product)

    @cached_property
    def on_arrays(self) -> tuple[BlockMap, BlockMap]:
        """X -> AX and X -> XA* on full matrices."""
        if self.E is None and not self.matrix_free and self.size <= _FINE_GRID:
            return from_left(self.A), from_right(self.A)
        return self.times, lambda X: H(self.times(H(X)))

    @property
    def is_zero(self) -> bool:
        return self.sparse and self.A.nnz == 0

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
        return is_self_adjoint(self.E) and factorize_definite(self.E) is not None

    @cached_property
    def self_adjoint(self) -> bool:
        """Whether the operator is self-adjoint in the inner product of E."""
        if self.matrix_free:
            probes = sketch_rng().standard_normal((self.size, 4))
            seen = probes.T @ self._stiffness(probes)
            return norm(seen - seen.conj().T) <= 1e-14 * norm(seen) and self.definite_mass
        return is_self_adjoint(self.A) and self.definite_mass

    @cached_property
    def phase(self) -> complex | None:
        """A number c such that the operator is c times a self-adjoint one, if there is one."""
        if self.self_adjoint:
            return 1
        if self.matrix_free or self.A.dtype.kind != "c" or not self.definite_mass:
            return None
        diagonal = self.A.diagonal()
        largest = complex(diagonal[np.abs(diagonal).argmax()]) or 1j
        phase = largest / abs(largest)
        return phase if is_self_adjoint(self.A / phase) else None

    @property
    def diffusive(self) -> bool:
        """Whether the fast modes are known to decay about as fast as they change."""
        return self.phase is not None and abs(self.phase.real) > 0.5

    @cached_property
    def norm(self) -> float:
        """A bound on the norm; without the entries, an estimate with a margin."""
        if self.E is None and not self.matrix_free:
            return float(max(sums.max() for sums in absolute_sums(self.A)))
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

    @cached_property
    def tridiagonal(self) -> bool:
        return all(M is None or is_tridiagonal(M) for M in (self.A, self.E))

    @cached_property
    def _bands(self) -> list[list[Array]] | None:
        """The three diagonals of A and E, if that is all: sparse sums cost more than the solve."""
        if not self.tridiagonal:
            return None
        identity = [np.zeros(self.size - 1), np.ones(self.size), np.zeros(self.size - 1)]
        return [identity if M is None else bands_of(M) for M in (self.A, self.E)]

    def shifted_solver(self, shift: complex) -> BlockMap:
        """The map B -> (shift·E − A)⁻¹B."""
        self.factorizations += 1
        definite = self.self_adjoint and not isinstance(shift, complex)
        if self._bands is not None:
            bands = [shift * mass - band for band, mass in zip(*self._bands, strict=True)]
            return (tridiagonal_definite(*bands) if definite else None) or tridiagonal(*bands)
        M = self.shifted(shift)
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
