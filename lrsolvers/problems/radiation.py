"""Radiative transfer in the plane, in P_N moments. Rows are points; columns are moments."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.linear import Product
from lrsolvers.equation.problem import Problem
from lrsolvers.equation.source import Source
from lrsolvers.errors import AccuracyWarning
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.problems.catalogue import built_in, root
from lrsolvers.problems.grids import stencil
from lrsolvers.validate import Array

# The lower left corners of the lattice's unit squares that absorb. So does that of the source.
_ABSORBERS = [
    (1, 1),
    (1, 3),
    (1, 5),
    (2, 2),
    (2, 4),
    (3, 5),
    (4, 2),
    (4, 4),
    (5, 1),
    (5, 3),
    (5, 5),
]
_SOURCE = (3, 3)


def _flux_matrices(count: int) -> tuple[Any, Any]:
    """Multiplication by Ω_x and by Ω_z, in the real spherical harmonics of degree d < count.

    Y(d, k) has the index d² + d + k, and cos kφ for k ≥ 0 or sin |k|φ for k < 0. The entries are
    the coefficients of the recurrences of the associated Legendre functions.
    """
    x, z = sp.dok_array((count**2,) * 2), sp.dok_array((count**2,) * 2)
    index = lambda d, k: d * d + d + k
    for d in range(count - 1):
        scale = (2 * d + 1) * (2 * d + 3)
        for k in range(-d, d + 1):
            order, sign, row = abs(k), -1 if k < 0 else 1, index(d, k)
            z[row, index(d + 1, k)] = math.sqrt(((d + 1) ** 2 - k * k) / scale)
            # cos φ couples each order to its neighbours by ½, and order 0 to order 1 by 1/√2.
            up = math.sqrt((d + order + 1) * (d + order + 2) / scale / (4 if k else 2))
            x[row, index(d + 1, k + sign)] = -up
            if k > 0 or k < -1:
                down = math.sqrt((d - order + 1) * (d - order + 2) / scale / (2 if k == 1 else 4))
                x[row, index(d + 1, k - sign)] = down
    return sp.csr_array(x + x.T), sp.csr_array(z + z.T)


def _absolute(M: Any) -> Any:
    """|M| = Q|Λ|Q*. It couples only the moments that M connects, so it may be sparse."""
    speeds, modes = np.linalg.eigh(M.toarray())
    result = modes * np.abs(speeds) @ modes.T
    result[np.abs(result) < 1e-13] = 0
    return sp.csr_array(result) if np.count_nonzero(result) < result.size / 10 else result


def _scalar_flux(side: int, X: Any) -> Array:
    return X[:, 0].reshape(side, side)


def _transfer(
    x: Array, n: int, scattering: Array, absorption: Array, start: Array, t_end: float, source: Any
) -> Problem:
    """ψ' = −Ω·∇ψ − (σ_s + σ_a)ψ + σ_s⟨ψ⟩ + source, upwinded. Nothing streams on the boundary."""
    side, h = len(x), x[1] - x[0]
    inside = sp.diags_array(np.pad(np.ones(side - 2), 1))
    centred = inside @ stencil(side, -1.0, 0.0, 1.0) / (2 * h)
    smoothing = inside @ stencil(side, 1.0, -2.0, 1.0) / (2 * h)
    isotropic = np.eye(n, 1)
    scattered = Product(sp.diags_array(scattering.ravel()), sp.diags_array(isotropic[:, 0]))
    G = scattered - Product(sp.diags_array((scattering + absorption).ravel()), None)
    along_x, along_z = _flux_matrices(root("n", n, "the moments of degree below √n"))
    for flux, on_grid in (
        (along_x, lambda D: sp.kron(D, inside)),
        (along_z, lambda D: sp.kron(inside, D)),
    ):
        G += Product(on_grid(smoothing), _absolute(flux)) - Product(on_grid(centred), flux)
    if source is not None:
        G += Source(LowRank(source.reshape(-1, 1), [1.0], isotropic))
    X0, flux_map = LowRank(start.reshape(-1, 1), [1.0], isotropic), partial(_scalar_flux, side)
    return Problem(None, G, X0, (0.0, t_end), observables={"scalar flux": flux_map})


@built_in
def line_source(m: int = 90**2, n: int = 16**2, *, t_end: float = 1.0) -> Problem:
    """Radiative transfer in the plane from a narrow pulse on [−1.5, 1.5]², in a medium that
    scatters: ψ' = −Ω·∇ψ + ⟨ψ⟩ − ψ, in P_N moments with upwinding.

    This is Ganapol's benchmark, as Ceruti, Kusch and Lubich run it. Its rank is high in the
    Frobenius norm, so the field judges it by the observable "scalar flux", the first column as a
    map.

    Parameters
    ----------
    m : int, optional
        The number of grid points, a square. The published size is 250².
    n : int, optional
        The number of moments, (N + 1)². The published size is 40².
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    References
    ----------
    B. D. Ganapol, Analytical Benchmarks for Nuclear Engineering Applications, OECD/NEA (2008).

    G. Ceruti, J. Kusch and C. Lubich, A parallel rank-adaptive integrator for dynamical low-rank
    approximation, SIAM J. Sci. Comput. 46 (2024).

    Examples
    --------
    >>> problem = lr.problems.line_source(m=20**2, n=4**2)
    >>> problem.observables["scalar flux"](problem.X0).shape
    (20, 20)
    """
    x = np.linspace(-1.5, 1.5, root("m", m, "the points of a square grid"))
    spread = 4 * 0.03**2
    pulse = np.exp(-np.add.outer(x * x, x * x) / spread) / (np.pi * spread)
    pulse = np.maximum(pulse, 1e-4)
    if abs((mass := pulse.sum() * (x[1] - x[0]) ** 2) - 1) > 0.1:
        warnings.warn(
            f"a grid of {len(x)}² points misses the pulse of line_source: its mass is {mass:.2g} "
            "there, and should be 1. Take at least 32² points",
            AccuracyWarning,
            stacklevel=3,
        )
    ones = np.ones_like(pulse)
    return _transfer(x, n, ones, 0 * ones, pulse, t_end, None)


@built_in
def radiation_lattice(m: int = 70**2, n: int = 16**2, *, t_end: float = 3.2) -> Problem:
    """Radiative transfer on [0, 7]² from a source amid a chequerboard of absorbers, in P_N moments
    with upwinding.

    This is Brunner's benchmark, as Ceruti, Kusch and Lubich run it. Its observable "scalar flux" is
    the first column as a map.

    Parameters
    ----------
    m : int, optional
        The number of grid points, a square. The published size is 350².
    n : int, optional
        The number of moments, (N + 1)². The published size is 22².
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    References
    ----------
    T. A. Brunner, Forms of approximate radiation transport, Sandia report SAND2002-1778 (2002).

    G. Ceruti, J. Kusch and C. Lubich, A parallel rank-adaptive integrator for dynamical low-rank
    approximation, SIAM J. Sci. Comput. 46 (2024).

    Examples
    --------
    >>> lr.problems.radiation_lattice(m=15**2, n=4**2).shape
    (225, 16)
    """
    x = np.linspace(0, 7, root("m", m, "the points of a square grid"))
    square = lambda i, j: np.outer((i <= x) & (x <= i + 1), (j <= x) & (x <= j + 1))
    absorbs = np.any([square(*corner) for corner in [*_ABSORBERS, _SOURCE]], axis=0)
    start, source = np.full(absorbs.shape, 1e-9), 1.0 * square(*_SOURCE)
    return _transfer(x, n, 1.0 - absorbs, 10.0 * absorbs, start, t_end, source)
