"""Problems whose stiff operator is no constant AX + XA*."""

import math
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers import validate
from lrsolvers.equation.linear import Product
from lrsolvers.equation.problem import Problem
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.problems.catalogue import built_in
from lrsolvers.problems.control import riccati
from lrsolvers.problems.grids import derivative, diffusion, faces, laplacian, points
from lrsolvers.validate import Array


@built_in
def anisotropic_diffusion(
    m: int = 128, alpha: float = 0.05, *, contrast: float = 4.0, t_end: float = 0.5
) -> Problem:
    """v' = α(∇·(a∇v) + 0.8∂ₓ∂ᵧv) on the unit square, where a = 1 + (contrast − 1)y² sin²πx. After
    arXiv 2402.05347 and 2410.19662.

    Parameters
    ----------
    m : int, optional
        The number of grid points in each direction, and so of rows.
    alpha : float, optional
        The diffusion α, which scales the stiffness.
    contrast : float, optional
        The ratio of the largest a to the smallest; at least 1.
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
    D. Appelö and Y. Cheng, Robust implicit adaptive low rank time-stepping methods for matrix
    differential equations, arXiv 2402.05347.

    Examples
    --------
    >>> lr.problems.anisotropic_diffusion(m=20).shape
    (20, 20)
    """
    if validate.positive_number("contrast", contrast) < 1:
        raise ValueError(f"contrast must be at least 1, not {contrast}")
    x, D = points(m), derivative(m)
    across, along = (lambda z: np.sin(np.pi * z) ** 2), (lambda z: (contrast - 1) * z * z)
    G = (
        Product(diffusion(across(faces(m))), sp.diags_array(along(x)))
        + Product(sp.diags_array(across(x)), diffusion(along(faces(m))))
        + 0.8 * Product(D, D)
    )
    U, V = ((np.sin(np.pi * x) * np.exp(-30 * (x - c) ** 2))[:, None] for c in (0.4, 0.6))
    return Problem(alpha * laplacian(m), alpha * G, LowRank(U, [1.0], V), (0.0, t_end))


def _conduction(m: int, alpha: float, t: float) -> Any:
    return diffusion(alpha * (1 + np.sin(2 * np.pi * (faces(m) - t)) / 2))


def _heater(m: int, t: float) -> Array:
    return 10 / math.sqrt(m + 1) * np.exp(-100 * (points(m)[:, None] - 0.3 - 0.4 * t) ** 2)


@built_in
def moving_riccati(m: int = 64, alpha: float = 0.1, *, t_end: float = 0.5) -> Problem:
    """The Riccati equation of a rod whose conductivity 1 + sin(2π(x − t))/2 and heater move.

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
    >>> lr.problems.moving_riccati(m=20).shape
    (20, 20)
    """
    C = 3 / math.sqrt(m + 1) * np.array([np.ones(m), points(m)])
    return riccati(partial(_conduction, m, alpha), partial(_heater, m), C, t_end)
