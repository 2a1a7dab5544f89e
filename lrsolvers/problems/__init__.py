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
from lrsolvers.problems.chemical import lambda_phage
from lrsolvers.problems.coefficients import anisotropic_diffusion, moving_riccati
from lrsolvers.problems.control import lyapunov, riccati
from lrsolvers.problems.kinetic import landau_damping, landau_damping_2d, plane_source, two_stream
from lrsolvers.problems.literature import burgers, jaynes_cummings, lattice_schroedinger
from lrsolvers.problems.manufactured import tunable
from lrsolvers.problems.radiation import line_source, radiation_lattice
from lrsolvers.problems.transport import (
    boundary_control,
    fokker_planck,
    multiplicative_noise,
    rotation,
    schroedinger,
)

__all__ = [
    "allen_cahn",
    "anisotropic_diffusion",
    "boundary_control",
    "burgers",
    "convection_diffusion",
    "cubic",
    "fokker_planck",
    "forced_heat",
    "ginzburg_landau",
    "heat",
    "jaynes_cummings",
    "lambda_phage",
    "landau_damping",
    "landau_damping_2d",
    "lattice_schroedinger",
    "line_source",
    "lyapunov",
    "moving_riccati",
    "multiplicative_noise",
    "plane_source",
    "radiation_lattice",
    "random_lyapunov",
    "riccati",
    "rotation",
    "schroedinger",
    "tunable",
    "two_stream",
    "variable_riccati",
]
