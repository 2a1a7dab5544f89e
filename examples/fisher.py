"""A new problem: a function that returns an lr.Problem. `m` and `alpha` join a study's grid."""

import numpy as np
import scipy.sparse as sp

import lrsolvers as lr


def fisher(m: int = 64, alpha: float = 0.01, growth: float = 2.0) -> lr.Problem:
    """The Fisher–KPP equation v' = αΔv + growth·v(1 − v) on the unit square."""
    A = alpha * (m + 1) ** 2 * sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(m, m))
    seed = np.sin(np.pi * np.arange(1, m + 1) / (m + 1))[:, None] ** 3
    return lr.Problem(A, lr.Polynomial([0, growth, -growth]), lr.LowRank(seed, [0.5], seed), (0, 1))
