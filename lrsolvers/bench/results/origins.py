"""Who made each problem and each method, since a method does best on its maker's problems."""

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.integrators.registry import OWN, PUBLISHED, RIVALS
from lrsolvers.problems import catalogue

PAPER, LITERATURE, LIBRARY, OURS, USER = "paper", "literature", "library", "lrsolvers", "user"

PAPER_METHODS = ("lowrank-strang", "lie-trotter", "full-strang")
_PUBLISHED_METHODS = {
    *("augmented-bug", "projected-rk", "rk-bug", "randomized-rk", "rail", "exponential-rk2"),
    *("krylov-galerkin", "full-etdrk4", "full-lawson4", "full-explicit"),
    *("parallel-bug", "projector-splitting", "full-bdf"),
}
_PAPER_PROBLEMS = {"heat", "random_lyapunov", "cubic"}
_PUBLISHED_PROBLEMS = {
    *("landau_damping", "two_stream", "plane_source"),
    *("burgers", "lattice_schroedinger", "jaynes_cummings"),
    *("line_source", "radiation_lattice", "landau_damping_2d", "lambda_phage"),
}

KEY = (
    "Beside each problem and method stands who made it: the paper on low-rank Strang splitting, "
    "the literature (in our implementation), another library, lrsolvers, or the user."
)


def of_method(name: str) -> str:
    """Return who made the method of this name, given that it is no code of the user's."""
    if name in PAPER_METHODS or name in PUBLISHED:
        return PAPER
    if name in _PUBLISHED_METHODS:
        return LITERATURE
    if name in RIVALS:
        return LIBRARY
    return OURS if name in OWN or name == AUTOMATIC else USER


def of_problem(name: str) -> str:
    if name in _PAPER_PROBLEMS:
        return PAPER
    if name in _PUBLISHED_PROBLEMS:
        return LITERATURE
    return OURS if name in catalogue.BUILT_IN else USER
