"""The built-in problems, and the equations of control theory."""

from lrsolvers.problems.catalogue import (
    allen_cahn,
    convection_diffusion,
    cubic,
    forced_heat,
    ginzburg_landau,
    heat,
    random_lyapunov,
    variable_riccati,
)
from lrsolvers.problems.control import lyapunov, riccati

__all__ = [
    "allen_cahn",
    "convection_diffusion",
    "cubic",
    "forced_heat",
    "ginzburg_landau",
    "heat",
    "lyapunov",
    "random_lyapunov",
    "riccati",
    "variable_riccati",
]
