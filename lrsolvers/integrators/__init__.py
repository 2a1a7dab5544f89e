"""The built-in integrators, for passing to ``solve`` as objects or for subclassing."""

from lrsolvers.integrators.affine_strang import AffineStrang
from lrsolvers.integrators.exponential_galerkin import ExponentialGalerkin
from lrsolvers.integrators.exponential_rk2 import ExponentialRK2
from lrsolvers.integrators.full_etdrk4 import FullETDRK4
from lrsolvers.integrators.full_strang import FullStrang
from lrsolvers.integrators.krylov_galerkin import KrylovGalerkin
from lrsolvers.integrators.lie_trotter import LieTrotter
from lrsolvers.integrators.lowrank_strang import LowRankStrang
from lrsolvers.integrators.parallel_strang import ParallelStrang
from lrsolvers.integrators.projector_strang import ProjectorStrang

__all__ = [
    "AffineStrang",
    "ExponentialGalerkin",
    "ExponentialRK2",
    "FullETDRK4",
    "FullStrang",
    "KrylovGalerkin",
    "LieTrotter",
    "LowRankStrang",
    "ParallelStrang",
    "ProjectorStrang",
]
