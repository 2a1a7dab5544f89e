"""Dense kernels for tall, thin blocks and small cores.

Tall blocks are kept in Fortran order. At the sizes of a low-rank step, NumPy's wrappers cost more
than the work: so LAPACK is called directly, and ``dot`` stands for ``@``, at half the overhead.
"""

import itertools
import math
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from lrsolvers.linalg.threads import map_blocks
from lrsolvers.validate import Array

#: Relative size under which a direction cannot be told from rounding error.
NEGLIGIBLE = 4e-15
#: A solution that has decayed to this share of its largest norm counts as zero.
VANISHED = 1e-16

#: A few blocks of this many entries stay in the L2 cache, as do square tiles of this side.
BLOCK_ENTRIES, _TILE = 2**14, 128
# Multiply-adds up to which BLAS multiplies in cache, without repacking its arguments.
_CACHED_PRODUCT = 900_000
# Blocks up to this width are multiplied in such pieces. For wider ones BLAS does better alone.
_THIN, _WIDE_ROWS = 48, 8192
# From this many entries and columns on, a QR in matrix products is faster than the usual one.
_TALL_ENTRIES, _TALL_COLUMNS = 50_000, 8
# Of a Gram matrix with a unit diagonal. A smaller pivot is mostly rounding error.
_LEAST_PIVOT = 1e-13
# Each pass resolves six more decades, and the last only confirms.
_MOST_PASSES = 5


def H(x: Array) -> Array:
    """The conjugate transpose."""
    return x.conj().T


def norm(x: Array) -> float:
    """The Frobenius norm, safe from overflow and underflow."""
    flat = x.ravel("K")
    square = float(np.vdot(flat, flat).real)
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    largest = float(np.abs(flat).max(initial=0.0))
    if not 0 < largest < math.inf:
        return largest
    # Of the moduli, since dividing complex numbers by a subnormal one overflows.
    return largest * float(np.linalg.norm(np.abs(flat) / largest))


def row_blocks(m: int, p: int, q: int) -> list[slice]:
    """For a product of m x p and p x q matrices: blocks that stay in cache, or suit threads."""
    rows = _WIDE_ROWS if max(p, q) > _THIN else min(8192, _CACHED_PRODUCT // max(1, p * q))
    return [slice(start, start + rows) for start in range(0, m, rows)]


def blocks_of(X: Array) -> list[tuple[slice, ...]]:
    """Indices that part a full matrix into contiguous blocks which stay in cache."""
    before = (slice(None),) if X.flags.f_contiguous and X.ndim > 1 else ()
    length = X.shape[len(before)]
    step = max(1, BLOCK_ENTRIES * length // X.size)
    return [(*before, slice(start, start + step)) for start in range(0, length, step)]


def symmetrize(X: Array) -> Array:
    """Overwrite X with (X + X*)/2. In tiles, since a transposed pass would miss the cache."""
    tiles = [slice(start, start + _TILE) for start in range(0, len(X), _TILE)]
    for rows, columns in itertools.combinations_with_replacement(tiles, 2):
        X[rows, columns] = mean = (X[rows, columns] + H(X[columns, rows])) / 2
        X[columns, rows] = H(mean)
    return X


def mul(tall: Array, small: Array) -> Array:
    """``tall @ small`` in Fortran order."""
    if (m := len(tall)) <= 2048:
        return small.T.dot(tall.T).T
    product = np.empty((small.shape[1], m), np.result_type(tall, small))

    def multiply(rows: slice) -> None:
        np.matmul(small.T, tall[rows].T, out=product[:, rows])

    map_blocks(multiply, row_blocks(m, *small.shape), tall.size)
    return product.T


def inner(left: Array, right: Array) -> Array:
    """``left* @ right`` for two tall blocks."""
    (m, p), q = left.shape, right.shape[1]
    if p > q and left.dtype.kind == "c":  # conjugating copies, so conjugate the thinner block
        return H(inner(right, left))
    if m <= 2048:
        return left.conj().T.dot(right)
    if p > _THIN >= 2 * q:  # or BLAS would repack all of a wide basis
        return np.vstack([inner(left[:, k : k + _THIN], right) for k in range(0, p, _THIN)])
    multiply = lambda rows: left[rows].conj().T @ right[rows]
    parts: list[Array] = map_blocks(multiply, row_blocks(m, p, q), left.size)
    return sum(parts[1:], parts[0])


def wide_times(F: Array, V: Array) -> Array:
    """``F @ V`` for a full matrix in C order and a thin block."""
    rows = _CACHED_PRODUCT // V.size
    if V.shape[1] > 12 or rows < 16:
        return F @ V
    if rows >= len(F):
        return mul(F, V)
    V = np.ascontiguousarray(V)
    return np.vstack([F[start : start + rows] @ V for start in range(0, len(F), rows)])


def beside(*blocks: Array) -> Array:
    """The blocks side by side, in Fortran order."""
    width = sum([block.shape[1] for block in blocks])
    joined = np.empty((len(blocks[0]), width), np.result_type(*blocks), order="F")
    return np.concatenate(blocks, axis=1, out=joined)


def diagonal(values: Array) -> Array:
    """The square matrix with this diagonal."""
    size = len(values)
    matrix = np.zeros((size, size), values.dtype)
    matrix.ravel()[:: size + 1] = values
    return matrix


def identity(size: int) -> Array:
    matrix = np.zeros((size, size))
    matrix.ravel()[:: size + 1] = 1
    return matrix


@lru_cache(maxsize=32)
def _upper_triangle(rows: int, columns: int) -> Array:
    return ~np.tri(rows, columns, -1, bool)


def padded(core: Array, rows: int, columns: int) -> Array:
    """``core`` in the top left corner of a zero matrix."""
    result = np.zeros((rows, columns), core.dtype)
    result[: core.shape[0], : core.shape[1]] = core
    return result


def _explicit_q(reflectors: Array, scales: Array, columns: int) -> Array:
    build = lapack.zungqr if reflectors.dtype.kind == "c" else lapack.dorgqr
    return build(reflectors[:, :columns], scales[:columns], 64 * columns, True)[0]


def _cholesky_qr(block: Array) -> tuple[Array, Array, Array] | None:
    """B, W and R such that block = (BW)R and BW is orthonormal, from Gram matrices.

    A pass leaves Q*Q − I of size ε·cond², so passes are repeated until one starts from a good
    condition. With pivoting the rows of R are graded, and multiplying by its inverse is as stable
    as solving. None if the block is too small to gain, or has columns that are exactly dependent.
    """
    m, k = block.shape
    if block.size < _TALL_ENTRIES or k < _TALL_COLUMNS or m < 4 * k:
        return None
    pivoted, invert = lapack.get_lapack_funcs(("pstrf", "trtri"), (block,))
    total = identity(k)
    for _ in range(_MOST_PASSES):
        gram = inner(block, block)
        sizes = np.sqrt(gram.diagonal().real)
        if not 1e-140 < sizes.min() <= sizes.max() < 1e140:
            return None
        R, order, rank, _ = pivoted(gram / sizes / sizes[:, None], _LEAST_PIVOT)
        R, back = np.triu(R), (order - 1).argsort()
        R[rank:] = identity(k)[rank:]  # what is left of these is scaled up in the next pass
        W, total = invert(R)[0][back] / sizes[:, None], R[:, back] * sizes @ total
        if rank == k and R.diagonal().real.min() > 0.3:
            return block, W, total
        block = mul(block, W)
    return None


def qr(block: Array) -> tuple[Array, Array]:
    """block = QR, with Q orthonormal whatever the rank of ``block``. R need not be triangular."""
    if block.shape[1] == 1 and 1e-280 < (size := norm(block)) < math.inf:
        return block * (1 / size), np.array([[size]], block.dtype)
    if found := _cholesky_qr(block):
        B, W, R = found
        return mul(B, W), R
    factor = lapack.zgeqrf if block.dtype.kind == "c" else lapack.dgeqrf
    reflectors, scales, _, _ = factor(block, 64 * block.shape[1])
    columns = len(scales)
    R = reflectors[:columns] * _upper_triangle(columns, block.shape[1])
    return _explicit_q(reflectors, scales, columns), R


def range_basis(block: Array, threshold: float, limit: int) -> Array:
    """At most ``limit`` orthonormal columns that hold ``block`` down to ``threshold``.

    Overwrites ``block``.
    """
    if found := _cholesky_qr(block):  # pivoting on R picks the same columns as on the block
        B, W, R = found
        return mul(B, W @ range_basis(R, threshold, limit))
    factor = lapack.zgeqp3 if block.dtype.kind == "c" else lapack.dgeqp3
    reflectors, _, scales, _, _ = factor(block, overwrite_a=True)
    sizes = np.abs(reflectors.diagonal()).tolist()
    if not math.isfinite(sum(sizes)):
        raise FloatingPointError("the factors are no longer finite")
    columns = min(limit, len([size for size in sizes if size > threshold]))
    return _explicit_q(reflectors, scales, columns) if columns > 0 else reflectors[:, :0]


def decompose(core: Array, hermitian: bool) -> tuple[Array, Array, Array]:
    """``core = P diag(s) Q*`` with ``|s|`` descending. If Hermitian, Q is P and s has signs."""
    # LAPACK may not return when given non-finite data.
    if not math.isfinite(norm(core)):
        raise FloatingPointError("the factors are no longer finite")
    is_complex = core.dtype.kind == "c"
    if hermitian and len(core) == 1:
        P = np.ones((1, 1), core.dtype)
        return P, core[0].real.copy(), P
    if hermitian:
        s, P, failed = (lapack.zheevd if is_complex else lapack.dsyevd)(core + core.conj().T)
        order = (-np.abs(s)).argsort()
        P = Q = P.take(order, axis=1)
        s = 0.5 * s.take(order)
    else:
        P, s, Qh, failed = (lapack.zgesdd if is_complex else lapack.dgesdd)(core, 1, 0)
        if failed:  # divide and conquer fails on rare inputs that the QR iteration handles
            P, s, Qh, failed = (lapack.zgesvd if is_complex else lapack.dgesvd)(core, 1, 0)
        Q = Qh.conj().T
    if failed:
        raise FloatingPointError("the decomposition of the core did not converge")
    return P, s, Q


_STREAM = 0x1F5A7C93D2E4B681


@lru_cache(maxsize=8)
def _seed_sequence(seed: int) -> np.random.SeedSequence:
    return np.random.SeedSequence([seed, _STREAM])


def sketch_rng(seed: int = 0) -> np.random.Generator:
    """Sketches have a random stream of their own.

    If the user's data came from the same seed, such as that of ``default_rng(0)``, a sketch would
    not be independent of them.
    """
    return np.random.Generator(np.random.PCG64(_seed_sequence(seed)))


def sketch_vectors(shape: tuple[int, ...]) -> list[Array]:
    """u and v for the sketch uᵀMv. They differ, since vᵀMv is zero for every skew M."""
    rng = sketch_rng()
    return [rng.standard_normal(size) for size in shape]
