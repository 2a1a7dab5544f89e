"""A chemical master equation. Rows and columns are the populations of two groups of species."""

import functools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from lrsolvers import validate
from lrsolvers.equation.linear import Product
from lrsolvers.equation.problem import Problem
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.problems.catalogue import built_in
from lrsolvers.validate import Array

# The first two species index the rows. At the start there are at most three molecules.
_IN_ROWS, _MOLECULES = 2, 3
_DECAY_RATES = (0.0025, 0.0007, 0.0231, 0.01, 0.01)


def _reactions(counts: list[Array]) -> list[tuple[int, int, dict[int, Array]]]:
    """The species that each changes, by how much, and the factors of its propensity."""
    x1, x2, x3, _, x5 = counts
    births = [
        {1: 0.5 * 0.12 / (0.12 + x2)},
        {0: 0.6 / (0.6 + x1), 4: 1 + x5},
        {1: 0.15 * x2 / (x2 + 1)},
        {2: 0.3 * x3 / (x3 + 1)},
        {2: 0.3 * x3 / (x3 + 1)},
    ]
    deaths = [{k: rate * counts[k]} for k, rate in enumerate(_DECAY_RATES)]
    return [(k, +1, each) for k, each in enumerate(births)] + [
        (k, -1, each) for k, each in enumerate(deaths)
    ]


def _on_groups(factors: list[Any]) -> list[Any]:
    """From a matrix for each species to one for the rows and one for the columns."""
    kron = partial(sp.kron, format="csr")
    return [functools.reduce(kron, group) for group in (factors[:_IN_ROWS], factors[_IN_ROWS:])]


def _multinomial(box: tuple[int, ...]) -> LowRank:
    """Each of three molecules is of each species with probability 0.05, or else absent.

    Given the number of molecules in the rows, the rows and the columns are independent.
    """
    rows, columns = (
        np.indices(part).reshape(len(part), -1) for part in (box[:_IN_ROWS], box[_IN_ROWS:])
    )
    inverse_factorials = np.array([1 / math.factorial(k) for k in range(_MOLECULES + 1)])

    def weights(counts: Array, total: int) -> Array:
        each = inverse_factorials[counts.clip(max=_MOLECULES)].prod(axis=0)
        return np.where(counts.sum(axis=0) == total, 0.05**total * each, 0.0)

    totals = range(_MOLECULES + 1)
    U, V = (np.column_stack([weights(side, k) for k in totals]) for side in (rows, columns))
    absent = _MOLECULES - np.add.outer(totals, totals)
    core = np.where(absent >= 0, 6 * 0.75**absent * inverse_factorials[absent.clip(0)], 0.0)
    return LowRank(U, core, V)


def _marginal(box: tuple[int, ...], axis: int, X: Any) -> Array:
    """The distribution of the species of the rows (axis 0) or of the columns (axis 1)."""
    return X.sum(axis=1 - axis).reshape(box[_IN_ROWS:] if axis else box[:_IN_ROWS])


def _mean(box: tuple[int, ...], species: int, X: Any) -> float:
    in_columns = species >= _IN_ROWS
    marginal = _marginal(box, int(in_columns), X)
    counts = np.indices(marginal.shape)[species - _IN_ROWS if in_columns else species]
    return float((counts * marginal).sum().real)


@built_in
def lambda_phage(box: Sequence[int] = (16, 41, 11, 11, 11), *, t_end: float = 10.0) -> Problem:
    """The chemical master equation of the lambda phage's switch, with five species and ten
    reactions.

    X holds the probabilities of the populations: rows count S1 and S2, and columns S3 to S5.
    Probability that leaves the box is lost. The observables are the five mean populations, and the
    distribution of S1 and S2.

    Parameters
    ----------
    box : sequence of five int, optional
        For each species, one more than its largest population. The default is the published one.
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
    T. Jahnke and W. Huisinga, A dynamical low-rank approach to the chemical master equation,
    Bull. Math. Biol. 70 (2008).

    L. Einkemmer, J. Mangott and M. Prugger, A low-rank complexity reduction algorithm for the
    high-dimensional kinetic chemical master equation, J. Comput. Phys. 503 (2024).

    Examples
    --------
    >>> problem = lr.problems.lambda_phage()
    >>> problem.shape, round(problem.observables["mean of S2"](problem.X0), 2)
    ((656, 1331), 0.15)
    """
    if np.shape(box) != (len(_DECAY_RATES),):
        raise ValueError(f"box must have a size for each of five species, not {box!r}")
    sizes = tuple(validate.integer("each size in box", size, least=2) for size in box)
    alone: list[Any] = [0, 0]
    coupled: list[Any] = []
    for species, change, factors in _reactions([np.arange(float(size)) for size in sizes]):
        leaving = [sp.diags_array(factors.get(k, np.ones(size))) for k, size in enumerate(sizes)]
        net = list(leaving)
        net[species] = sp.eye_array(sizes[species], k=-change) @ net[species] - net[species]
        groups = {int(k >= _IN_ROWS) for k in (species, *factors)}
        if len(groups) == 1:
            (side,) = groups
            alone[side] = alone[side] + _on_groups(net)[side]
        else:
            coupled.append(Product(*_on_groups(net)))
    observables: dict[str, Any] = {"distribution of S1 and S2": partial(_marginal, sizes, 0)}
    observables |= {f"mean of S{k + 1}": partial(_mean, sizes, k) for k in range(len(sizes))}
    G = sum(coupled[1:], coupled[0])
    return Problem(
        alone[0], G, _multinomial(sizes), (0.0, t_end), alone[1], observables=observables
    )
