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
from lrsolvers.problems.transport import (
    boundary_control,
    fokker_planck,
    multiplicative_noise,
    rotation,
    schroedinger,
)

__all__ = [
    "allen_cahn",
    "boundary_control",
    "convection_diffusion",
    "cubic",
    "fokker_planck",
    "forced_heat",
    "ginzburg_landau",
    "heat",
    "lyapunov",
    "multiplicative_noise",
    "random_lyapunov",
    "riccati",
    "rotation",
    "schroedinger",
    "variable_riccati",
]
