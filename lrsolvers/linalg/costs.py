"""Rough seconds for products, factorisations and solves. Only their ratios are used."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

# Up to this size any sparse factorisation takes milliseconds, and none is worth avoiding.
_ALWAYS_FACTORED = 2048


def _front_width(A: Any) -> float:
    """About the size of a separator of A's graph: the mean reach of a row, once reordered."""
    pattern = sp.csr_array(abs(A) + abs(A).T + sp.eye_array(A.shape[0]))
    place = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
    return 1.5 * float(
        (place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])).mean()
    )


class Costs:
    """For one column: a product with its vector sums, and a solve. Then one factorisation.

    Fitted to SuperLU on grids in two and three dimensions.
    """

    def __init__(self, A: Any, tridiagonal: bool) -> None:
        self._A, m = A, A.shape[0]
        #: Whether a factorisation is so cheap, or so unavoidable, that nothing need be weighed.
        self.always_factored = isinstance(A, np.ndarray) or (
            sp.issparse(A) and (tridiagonal or m <= _ALWAYS_FACTORED)
        )
        self.product = 1.5e-9 * A.nnz + 4e-9 * m if sp.issparse(A) else 2e-8 * m

    @cached_property
    def _factors(self) -> tuple[float, float]:
        if self.always_factored:
            return 2 * self.product, 0.0
        if not sp.issparse(self._A):
            return math.inf, math.inf
        m, width = self._A.shape[0], max(2.0, _front_width(self._A))
        fill = min(2 * m * width, 20 * m * math.log10(width) + 22 * width**2)
        return 2e-9 * fill, 8e-8 * fill + 1.2e-8 * width**3

    @property
    def solve(self) -> float:
        return self._factors[0]

    @property
    def factorization(self) -> float:
        return self._factors[1]
