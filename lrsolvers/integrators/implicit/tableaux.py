"""Pairs of an L-stable, diagonally implicit scheme and an explicit one at the same nodes."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

Rows = tuple[tuple[float, ...], ...]


class Pair(NamedTuple):
    """The first stage is the start. Row k gives stage k + 2 from the slopes before it, and its own
    implicit slope has the weight ``diagonal``. The last stage is at the end of the step."""

    diagonal: float
    implicit: Rows
    explicit: Rows


#: ARK4(3)6L[2]SA of Kennedy and Carpenter (2003). Its implicit stages are of second order, which
#: limits the loss of order on stiff problems. The last implicit row also weights explicit slopes.
KENNEDY_CARPENTER = Pair(
    1 / 4,
    (
        (1 / 4,),
        (8611 / 62500, -1743 / 31250),
        (5012029 / 34652500, -654441 / 2922500, 174375 / 388108),
        (
            15267082809 / 155376265600,
            -71443401 / 120774400,
            730878875 / 902184768,
            2285395 / 8070912,
        ),
        (82889 / 524892, 0.0, 15625 / 83664, 69875 / 102672, -2260 / 8211),
    ),
    (
        (1 / 2,),
        (13861 / 62500, 6889 / 62500),
        (
            -116923316275 / 2393684061468,
            -2731218467317 / 15368042101831,
            9408046702089 / 11113171139209,
        ),
        (
            -451086348788 / 2902428689909,
            -2682348792572 / 7519795681897,
            12662868775082 / 11960479115383,
            3355817975965 / 11060851509271,
        ),
        (
            647845179188 / 3216320057751,
            73281519250 / 8382639484533,
            552539513391 / 3454668386233,
            3354512671639 / 8306763924573,
            4040 / 17871,
        ),
    ),
)


@cache
def slope_predictors(pair: Pair) -> list[list[float]]:
    """For each stage after the first, weights that give its implicit slope from those before it.

    They match as many terms of its Taylor series as they can: those in 1, c, c², Ac² and c³.
    """
    A = np.zeros((len(pair.implicit) + 1,) * 2)
    for k, row in enumerate(pair.implicit, 1):
        A[k, : k + 1] = *row, pair.diagonal
    c = A.sum(axis=1)
    terms = np.array([c**0, c, c**2, A @ c**2, c**3])
    return [np.linalg.lstsq(terms[:k, :k], terms[:k, k])[0].tolist() for k in range(1, len(A))]


_NU = 1 - math.sqrt(2) / 2
_DELTA = 1 - 1 / (2 * _NU)

#: By order, the schemes of Ascher, Ruuth and Spiteri (1997), whose last stage is the result.
ASCHER_RUUTH_SPITERI = {
    1: Pair(1.0, ((0.0,),), ((1.0,),)),
    2: Pair(_NU, ((0.0,), (0.0, 1 - _NU)), ((_NU,), (_DELTA, 1 - _DELTA))),
    3: Pair(
        1 / 2,
        ((0.0,), (0.0, 1 / 6), (0.0, -1 / 2, 1 / 2), (0.0, 3 / 2, -3 / 2, 1 / 2)),
        ((1 / 2,), (11 / 18, 1 / 18), (5 / 6, -5 / 6, 1 / 2), (1 / 4, 7 / 4, 3 / 4, -7 / 4)),
    ),
}
