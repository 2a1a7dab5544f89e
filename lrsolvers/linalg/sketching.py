"""Random numbers for sketches."""

import numpy as np

_STREAM = 0x1F5A7C93D2E4B681


def sketch_rng(seed: int = 0) -> np.random.Generator:
    """A stream of our own. A sketch is blind to data made of the same numbers, and users' data
    is often drawn from ``default_rng(0)``."""
    return np.random.default_rng([seed, _STREAM])
