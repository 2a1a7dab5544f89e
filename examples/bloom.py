"""The problem of docs/tutorial.md."""

import numpy as np
import scipy.sparse as sp

import lrsolvers as lr


def bloom(m: int = 96, alpha: float = 0.01) -> lr.Problem:
    """v' = αΔv − (y − ½)∂v/∂x + (3 + 2 cos 2πx cos 2πy)v − v² on the unit square."""
    x, h = np.linspace(0, 1, m + 2)[1:-1], 1 / (m + 1)
    L = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(m, m)) / h**2
    D = sp.diags_array([-0.5, 0.5], offsets=[-1, 1], shape=(m, m)) / h
    waves = np.column_stack([np.ones(m), np.cos(2 * np.pi * x)])
    r = lr.LowRank(waves, [3, 2], waves)
    G = lr.Hadamard(r) - lr.Product(D, sp.diags_array(x - 0.5)) - lr.Polynomial([0, 0, 1])
    spot = np.sin(np.pi * x)[:, None] ** 8
    return lr.Problem(alpha * L, G, X0=lr.LowRank(spot, [1], spot), t_span=(0, 0.5))
