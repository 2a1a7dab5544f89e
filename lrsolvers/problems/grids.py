"""Finite differences on m interior points, with zero Dirichlet boundary values."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.fft import dst

from lrsolvers.validate import Array


def points(m: int, start: float = 0.0, end: float = 1.0) -> Array:
    return np.linspace(start, end, m + 2)[1:-1]


def stencil(m: int, below: Any, centre: Any, above: Any) -> Any:
    bands = [below, centre, above]
    return sp.diags_array(
        bands, offsets=[-1, 0, 1], shape=(m, m), format="csc", dtype=np.result_type(float, *bands)
    )


def laplacian(m: int, length: float = 1.0) -> Any:
    return stencil(m, 1.0, -2.0, 1.0) * ((m + 1) / length) ** 2


def spectral_laplacian(m: int) -> Array:
    """The second derivative of the sine series through the points, as a dense matrix."""
    sines = dst(np.eye(m), 1, norm="ortho")
    A = dst(-((np.pi * np.arange(1, m + 1)) ** 2) * sines, 1, norm="ortho")
    return (A + A.T) / 2


def derivative(m: int) -> Any:
    return stencil(m, -0.5, 0.0, 0.5) * (m + 1)


def faces(m: int) -> Array:
    """Midway between the points, and between them and the walls."""
    return (np.arange(m + 1) + 0.5) / (m + 1)


def diffusion(coefficient: Array) -> Any:
    """(a u')' on the unit interval, from a at the faces."""
    a = coefficient * len(coefficient) ** 2
    return stencil(len(a) - 1, a[1:-1], -(a[:-1] + a[1:]), a[1:-1])


def variable_diffusion(m: int) -> Any:
    """For a(x) = 1 + sin(2πx)/2."""
    return diffusion(1 + 0.5 * np.sin(2 * np.pi * (np.arange(m + 1) + 0.5) / (m + 1)))


def periodic_derivative(m: int, length: float) -> Any:
    """The same differences on m points of a circle."""
    shift = sp.eye_array(m, k=1) + sp.eye_array(m, k=1 - m)
    return sp.csc_array(shift - shift.T) * (m / (2 * length))
