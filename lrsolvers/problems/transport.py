"""Built-in problems whose terms couple the two directions, and a control model in the plane."""

import math

import numpy as np
import scipy.sparse as sp

from lrsolvers.equation.linear import Hadamard, Product
from lrsolvers.equation.problem import Problem
from lrsolvers.equation.source import Source
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.problems.catalogue import built_in
from lrsolvers.problems.control import riccati
from lrsolvers.problems.grids import derivative, laplacian, points, stencil
from lrsolvers.validate import Array


def _packet(x: Array, centre: float, sharpness: float) -> Array:
    return (np.sin(np.pi * x) * np.exp(-sharpness * (x - centre) ** 2))[:, None]


@built_in
def schroedinger(m: int = 128, alpha: float = 0.01, *, t_end: float = 0.3) -> Problem:
    """i v' = −αΔv + 100(ξ² + ξη + η²)v for a wave packet, where ξ = x − ½ and η = y − ½.

    Parameters
    ----------
    m : int, optional
        The number of grid points in each direction, and so of rows.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    Examples
    --------
    >>> lr.problems.schroedinger(m=20).shape
    (20, 20)
    """
    x = points(m)
    powers = np.vander(x - 0.5, 3)
    potential = LowRank(powers, np.full(3, 100.0), powers[:, ::-1])
    A, X0 = 1j * alpha * laplacian(m), LowRank(_packet(x, 0.45, 100), [1.0], _packet(x, 0.5, 100))
    return Problem(A, -1j * Hadamard(potential), X0, (0.0, t_end), A_right=A.conj())


@built_in
def rotation(m: int = 128, alpha: float = 0.02, *, t_end: float = 0.5) -> Problem:
    """v' = α(v_xx + v_yy/4) + η v_x − ξ v_y: a spot turns about the centre of the unit square.

    Parameters
    ----------
    m : int, optional
        The number of grid points in each direction, and so of rows.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    Examples
    --------
    >>> lr.problems.rotation(m=20).shape
    (20, 20)
    """
    x = points(m)
    D, offset = derivative(m), sp.diags_array(x - 0.5)
    X0 = LowRank(_packet(x, 0.4, 60), [1.0], _packet(x, 0.5, 150))
    G = Product(D, offset) - Product(offset, D)
    return Problem(alpha * laplacian(m), G, X0, (0.0, t_end), A_right=alpha / 4 * laplacian(m))


@built_in
def fokker_planck(m: int = 128, alpha: float = 0.01, *, t_end: float = 0.5) -> Problem:
    """p' = αΔp + ∂x((ξ − s(η))p) + ∂y((η − s(ξ))p), where ξ = x − ½, η = y − ½ and s(z) =
    sin(2πz)/8.

    Parameters
    ----------
    m : int, optional
        The number of grid points in each direction, and so of rows.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    Examples
    --------
    >>> lr.problems.fokker_planck(m=20).shape
    (20, 20)
    """
    x = points(m)
    D, pull = derivative(m), sp.diags_array(np.sin(2 * np.pi * (x - 0.5)) / 8)
    A, start = alpha * laplacian(m) + D @ sp.diags_array(x - 0.5), _packet(x, 0.4, 100)
    return Problem(
        A, -Product(D, pull) - Product(pull, D), LowRank(start, [1.0], start), (0.0, t_end)
    )


@built_in
def multiplicative_noise(m: int = 128, alpha: float = 0.02, *, t_end: float = 0.5) -> Problem:
    """X' = AX + XA* + Σ N X N* + bb*: the covariance of a rod with two such noises.

    Parameters
    ----------
    m : int, optional
        The number of states.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    Examples
    --------
    >>> lr.problems.multiplicative_noise(m=20).shape
    (20, 20)
    """
    x = points(m)
    first, second = (sp.diags_array(profile) for profile in (2 * x, np.cos(2 * np.pi * x)))
    b = _packet(x, 0.3, 100)
    G = Product(first, first) + Product(second, second) + Source(LowRank(b, [1.0], b))
    return Problem(alpha * laplacian(m), G, 0, (0.0, t_end))


@built_in
def boundary_control(m: int = 400, alpha: float = 0.05, *, t_end: float = 1.0) -> Problem:
    """The Riccati equation of v' = αΔv − v_x on the unit square, heated through the wall y = 0.

    Bilinear elements give a mass matrix. The m states lie on the squarest grid that has m nodes.
    Two heaters set the flux through the wall, and two sensors average over spots downstream.

    Parameters
    ----------
    m : int, optional
        The number of states.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    t_end : float, optional
        The span is [0, t_end].

    Returns
    -------
    Problem

    Raises
    ------
    ValueError, TypeError
        If an argument is out of its range.

    Examples
    --------
    >>> lr.problems.boundary_control(m=20).shape
    (20, 20)
    """
    ny = max(k for k in range(1, math.isqrt(m) + 1) if m % k == 0)
    nx = m // ny
    x, y, halved = points(nx), np.arange(ny) / ny, np.append(0.5, np.ones(ny - 1))
    mass_x, mass_y = stencil(nx, 1, 4.0, 1) / (6 * nx + 6), stencil(ny, 1, 4 * halved, 1) / (6 * ny)
    along = (alpha * laplacian(nx) - derivative(nx)) / (nx + 1)
    across = alpha * ny * stencil(ny, 1, -2 * halved, 1)
    A, E = sp.kron(along, mass_y) + sp.kron(mass_x, across), sp.kron(mass_x, mass_y)
    spot = lambda z, centre: np.exp(-50 * (z - centre) ** 2)
    B = np.column_stack([np.kron(mass_x @ spot(x, c), np.eye(ny)[0]) for c in (0.2, 0.5)])
    C = np.array([E @ np.kron(spot(x, 0.75), spot(y, c)) for c in (0.1, 0.4)])
    return riccati(A, B, 100 * C, t_end, E)
