"""Frozen computations to time a solve against. Any change here restarts every history.

A busy machine slows thin algebra, streaming and square products each by its own factor, so a solve
is held against the kind of work that it is mostly made of.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft

_LARGEST_SQUARE, _TALLEST = 512, 32768


def _thin(m: int) -> Callable[[], object]:
    """Return products, transforms and small decompositions of a block of ten columns."""
    block = np.asfortranarray(np.random.default_rng(0).standard_normal((m, 10)))
    length = fft.next_fast_len(2 * m, real=True)

    def call() -> object:
        for _ in range(max(1, 16_000 // (m + 500))):
            Q, R = np.linalg.qr(block)
            P, s, _ = np.linalg.svd(R)
            cubes = np.hstack([Q * Q[:, [k]] * Q for k in range(3)])
            rest = cubes - Q @ (Q.T @ cubes)
            np.linalg.eigh(rest.T @ rest)
            fft.irfft(fft.rfft((Q @ P * s).T, length))
            sum(float(np.vdot(column, column)) for column in rest.T)
        return s

    return call


def _square(m: int) -> Callable[[], object]:
    """Return matrix products and entrywise passes over a full matrix."""
    X = np.random.default_rng(0).standard_normal((m, m)) / m

    def call() -> object:
        for _ in range(max(1, 3 * 256**2 // (m * m))):
            Y = X @ X.T
            for _ in range(4):
                Y = Y + 0.5 * (X * X * X + Y)
            np.exp(-Y * Y)
            fft.rfft(Y)
        return Y

    return call


def yardstick(m: int, full_rank: bool) -> Callable[[], object]:
    return _square(min(m, _LARGEST_SQUARE)) if full_rank else _thin(min(m, _TALLEST))
