"""The built-in integrators, for passing to ``solve`` as objects or for subclassing.

The first line of each class's help has the name by which ``solve`` and studies know it. Other
libraries' solvers have names only: "scipy-rk23", "scipy-rk45", "scipy-dop853", "scipy-bdf",
"closed-form", "cvode", "rkstiff-etd4", "rkstiff-if4", "rkstiff-etd35" and "rkstiff-if34".
"""

from lrsolvers.integrators.dynamical.augmented_bug import AugmentedBUG
from lrsolvers.integrators.dynamical.parallel_bug import ParallelBUG
from lrsolvers.integrators.dynamical.projected_rk import ProjectedRK
from lrsolvers.integrators.dynamical.projector_splitting import ProjectorSplitting
from lrsolvers.integrators.dynamical.randomized_rk import RandomizedRK
from lrsolvers.integrators.dynamical.rk_bug import RKBUG
from lrsolvers.integrators.explicit.full_explicit import FullExplicit
from lrsolvers.integrators.exponential.exponential_galerkin import ExponentialGalerkin
from lrsolvers.integrators.exponential.exponential_rk2 import ExponentialRK2
from lrsolvers.integrators.exponential.full_etdrk4 import FullETDRK4
from lrsolvers.integrators.exponential.full_lawson4 import FullLawson4
from lrsolvers.integrators.implicit.full_bdf import FullBDF
from lrsolvers.integrators.implicit.implicit_galerkin import ImplicitGalerkin
from lrsolvers.integrators.implicit.rail import RAIL
from lrsolvers.integrators.riccati.krylov_galerkin import KrylovGalerkin
from lrsolvers.integrators.splitting.affine_strang import AffineStrang
from lrsolvers.integrators.splitting.full_strang import FullStrang
from lrsolvers.integrators.splitting.lie_trotter import LieTrotter
from lrsolvers.integrators.splitting.lie_trotter_published import LieTrotterPublished
from lrsolvers.integrators.splitting.lowrank_strang import LowRankStrang
from lrsolvers.integrators.splitting.lowrank_strang_published import LowRankStrangPublished
from lrsolvers.integrators.splitting.parallel_strang import ParallelStrang
from lrsolvers.integrators.splitting.projector_strang import ProjectorStrang

__all__ = [
    "AffineStrang",
    "AugmentedBUG",
    "ExponentialGalerkin",
    "ExponentialRK2",
    "FullBDF",
    "FullETDRK4",
    "FullExplicit",
    "FullLawson4",
    "FullStrang",
    "ImplicitGalerkin",
    "KrylovGalerkin",
    "LieTrotter",
    "LieTrotterPublished",
    "LowRankStrang",
    "LowRankStrangPublished",
    "ParallelBUG",
    "ParallelStrang",
    "ProjectedRK",
    "ProjectorSplitting",
    "ProjectorStrang",
    "RAIL",
    "RKBUG",
    "RandomizedRK",
]
