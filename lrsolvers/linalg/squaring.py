"""Exponentials of small matrices whose rates may span any number of decades.

Squaring e^{sA} from a very short s loses the slow rates, which round away beside the identity.
Squaring e^{sA} − I keeps them.
"""

import math
from collections.abc import Iterator

import numpy as np

from lrsolvers.validate import Array


def without_underflow(M: Array) -> Array:
    """Zero the entries far below rounding error: products with subnormal numbers are very slow."""
    sizes = np.abs(M)
    M[sizes < 1e-100 * sizes.max()] = 0
    return M


def doublings_for(reach: float) -> int:
    """How often to halve a time with ‖hA‖ = ``reach``, to bring that down to one."""
    if not math.isfinite(reach):
        raise FloatingPointError("the linear flow overflows")
    return math.ceil(math.log2(reach)) if reach > 1 else 0


def exp_minus_identity(M: Array) -> Array:
    """e^M − I for ‖M‖ ≤ 1, by a Taylor series of degree 18 in seven products."""
    square = M @ M
    cube = square @ M
    group = lambda k: (M + square / (k + 2) + cube / ((k + 2) * (k + 3))) / math.factorial(k + 1)
    total = group(15)
    for k in (12, 9, 6, 3, 0):
        total = group(k) + cube @ total
    return without_underflow(total)


def exponentials(M: Array, doublings: int) -> Iterator[Array]:
    """e^M, e^{2M}, e^{4M}, ... for ‖M‖ ≤ 1: ``doublings`` + 1 of them."""
    identity, offset = np.eye(len(M)), exp_minus_identity(M)
    yield (whole := identity + offset)
    for _ in range(doublings):
        # Once every mode has decayed, e^M − I has no digits of e^M left, so square e^M itself.
        if np.abs(whole).sum(axis=0).max() < 0.5:
            whole = without_underflow(whole @ whole)
            offset = whole - identity
        else:
            offset = without_underflow(2 * offset + offset @ offset)
            whole = identity + offset
        yield whole


def expm(M: Array) -> Array:
    doublings = doublings_for(float(np.linalg.norm(M, 1)))
    for whole in exponentials(M / 2**doublings, doublings):  # noqa: B007
        pass
    return whole
