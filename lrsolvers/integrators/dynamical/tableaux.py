"""Explicit Runge–Kutta schemes with as many stages as their order."""

from typing import NamedTuple


class Tableau(NamedTuple):
    """Row k of ``a`` gives stage k + 2 from the slopes before it; ``b`` gives the result."""

    a: tuple[tuple[float, ...], ...]
    b: tuple[float, ...]


#: By order: Euler's, Heun's two, and the classical one.
TABLEAUX = {
    1: Tableau((), (1.0,)),
    2: Tableau(((1.0,),), (1 / 2, 1 / 2)),
    3: Tableau(((1 / 3,), (0.0, 2 / 3)), (1 / 4, 0.0, 3 / 4)),
    4: Tableau(((1 / 2,), (0.0, 1 / 2), (0.0, 0.0, 1.0)), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}
