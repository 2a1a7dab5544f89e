"""The three integrators over the structure of A and the form of G. These have no references."""

from .common import TimeAndMemory
from .harness.axes import METHODS

_METHODS = [f"method={name}" for name in METHODS]


class Operators(TimeAndMemory):
    """Each usual A, with one output and with a hundred uneven ones."""

    param_names = ["case", "operator", "method", "m", "outputs"]
    params = [
        ["problem=kernel G=polynomial rank=5 steps=10"],
        [
            f"operator={name}"
            for name in (
                *("variable", "neumann", "robin", "periodic", "convection", "fourth-order"),
                *("schroedinger", "finite-elements", "sines", "sines-drift", "chebyshev"),
            )
        ],
        _METHODS,
        ["m=100", "m=400", "m=1000", "m=10000", "m=100000"],
        ["outputs=1", "outputs=100"],
    ]


class FormsOfG(TimeAndMemory):
    """Each form of G, with variable coefficients in A."""

    param_names = ["case", "G", "method", "m"]
    params = [
        ["problem=kernel operator=variable outputs=1 rank=5 steps=10"],
        ["G=polynomial", "G=entrywise", "G=callable", "G=source"],
        _METHODS,
        ["m=100", "m=400", "m=1000"],
    ]
