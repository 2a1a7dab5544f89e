"""A problem whose size, rank and stiffness are set independently, with a known solution."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import fft

from lrsolvers import validate
from lrsolvers.equation.polynomial import Polynomial
from lrsolvers.equation.problem import Problem
from lrsolvers.equation.source import Source
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.problems.catalogue import built_in
from lrsolvers.problems.grids import stencil
from lrsolvers.validate import Array

# The core is a trigonometric polynomial of degree one in 2t, so its square has degree two.
_FREQUENCY, _PHASES = 2.0, 5


def _core(width: int, rank: int, t: float) -> Array:
    """Singular values that fall by 1e-6 over ``rank``, each turning between two cosines."""
    weights = 10.0 ** (-6 * np.arange(min(width, math.ceil(1.5 * rank) + 1)) / (rank - 0.5))
    places = np.append(np.arange(0, width, 2), np.arange(1, width, 2))[: len(weights)]
    diagonal = np.zeros(width)
    diagonal[places] = weights
    turn, first = np.eye(width), np.arange(0, width - 1, 2)
    turn[first, first] = turn[first + 1, first + 1] = math.cos(t)
    turn[first + 1, first], turn[first, first + 1] = math.sin(t), -math.sin(t)
    return turn * diagonal @ turn.T


def _squared(core: Array) -> Array:
    """The core of X∘X on twice as many cosines, by way of its values on a grid."""
    count = 2 * len(core)
    cosines = np.cos(np.outer(np.pi * (np.arange(count) + 0.5) / count, np.arange(len(core))))
    scale = np.append(0.5, np.ones(count - 1)) / count
    return fft.dctn((cosines @ core @ cosines.T) ** 2) * np.outer(scale, scale)


def _cardinal(index: int, t: float) -> float:
    """The trigonometric polynomial of degree two that is 1 at this sample and 0 at the others."""
    angle = _FREQUENCY * t - 2 * math.pi * index / _PHASES
    return (1 + 2 * math.cos(angle) + 2 * math.cos(2 * angle)) / _PHASES


def _exact(basis: Array, rank: int, t: float) -> LowRank:
    return LowRank(basis, _core(basis.shape[1], rank, t), basis)


@built_in
def tunable(m: int = 300, rank: int = 16, alpha: float = 1000.0, *, t_end: float = 1.0) -> Problem:
    """X' = AX + XA* − X∘X + Q(t), where A is a variable diffusion of norm α at any m. Q makes X a
    known matrix with ``rank`` singular values above 1e-6, whose singular vectors turn.

    Parameters
    ----------
    m : int, optional
        The number of rows and columns.
    rank : int, optional
        How many singular values of the solution are above 1e-6 of the first.
    alpha : float, optional
        The norm of A.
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
    >>> lr.problems.tunable(m=20).shape
    (20, 20)
    """
    width = min(m, 2 * math.ceil(1.5 * validate.integer("rank", rank)) + 2)
    # Spread over the spectrum of A, so that the solution is as stiff at any m.
    angles = max(1, m // (2 * width)) * np.pi * (np.arange(m) + 0.5) / m
    cosines = np.cos(np.outer(np.arange(2 * width), angles)).T
    flux = alpha / 6 * (1 + np.sin(2 * np.pi * np.arange(1, m) / m) / 2)
    A: Any = stencil(m, flux, -np.append(flux, 0) - np.append(0, flux), flux)
    basis, samples = cosines[:, :width], []
    for t in 2 * np.pi / _FREQUENCY * np.arange(_PHASES) / _PHASES:
        S, core = _core(width, rank, t), np.zeros((3 * width, 3 * width))
        # The derivative of a sinusoid is the difference over a quarter period to either side.
        rate = _core(width, rank, t + np.pi / 4) - _core(width, rank, t - np.pi / 4)
        core[width:, width:] = _squared(S)
        core[width : 2 * width, width : 2 * width] += rate
        core[:width, width : 2 * width] = core[width : 2 * width, :width] = -S
        samples.append(core)
    used = np.abs(samples).max(axis=(0, 1)) > 2e-15
    factor = np.hstack([A @ basis, cosines])[:, used]
    Q = sum(
        Source(LowRank(factor, core[np.ix_(used, used)], factor), partial(_cardinal, k))
        for k, core in enumerate(samples)
    )
    exact = partial(_exact, basis.copy("F"), rank)
    return Problem(A, Polynomial([0, 0, -1]) + Q, exact(0.0), (0.0, t_end), exact=exact)
