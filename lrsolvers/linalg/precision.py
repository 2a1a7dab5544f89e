"""How much of what lies under rounding error a solve has to keep.

Dropping it makes a solve faster, and is harmless unless the equation magnifies it. The driver sets
the level for a solve. It is a context variable, like NumPy's error state, since it has to reach
every decomposition, those in a user's own terms and steps too.
"""

import enum
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lrsolvers.linalg.algebra import NEGLIGIBLE


class Precision(enum.IntEnum):
    #: Errors are small beside the norm of X.
    NORMWISE = 0
    #: No direction is dropped and no asymmetry ignored, however small it is.
    EVERY_DIRECTION = 1
    #: Moreover, the linear flow leaves no rounding error of large entries in small ones.
    COMPONENTWISE = 2


_LEVEL = ContextVar("precision", default=Precision.NORMWISE)
precision = _LEVEL.get


@contextmanager
def working_to(level: Precision) -> Iterator[None]:
    token = _LEVEL.set(level)
    try:
        yield
    finally:
        _LEVEL.reset(token)


def negligible() -> float:
    """The relative size up to which a direction may be dropped as rounding error."""
    return 0.0 if precision() else NEGLIGIBLE
