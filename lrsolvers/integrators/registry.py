"""Finding an integrator by name."""

import copy
import sys
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from lrsolvers import validate
from lrsolvers.integrators.base import Integrator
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
from lrsolvers.integrators.rivals.closed_form import ClosedForm
from lrsolvers.integrators.rivals.cvode import CVODE
from lrsolvers.integrators.rivals.rkstiff import RkstiffETD4, RkstiffETD35, RkstiffIF4, RkstiffIF34
from lrsolvers.integrators.rivals.scipy_ivp import (
    ScipyBDF,
    ScipyDOP853,
    ScipyRK23,
    ScipyRK45,
    SolveIvp,
)
from lrsolvers.integrators.splitting.affine_strang import AffineStrang
from lrsolvers.integrators.splitting.full_strang import FullStrang
from lrsolvers.integrators.splitting.lie_trotter import LieTrotter
from lrsolvers.integrators.splitting.lie_trotter_published import LieTrotterPublished
from lrsolvers.integrators.splitting.lowrank_strang import LowRankStrang
from lrsolvers.integrators.splitting.lowrank_strang_published import LowRankStrangPublished
from lrsolvers.integrators.splitting.parallel_strang import ParallelStrang
from lrsolvers.integrators.splitting.projector_strang import ProjectorStrang

ENTRY_POINT_GROUP = "lrsolvers.integrators"

_CLASSES: list[type[Integrator]] = [
    FullStrang,
    LieTrotter,
    LowRankStrang,
    AffineStrang,
    ExponentialRK2,
    KrylovGalerkin,
    ExponentialGalerkin,
    FullETDRK4,
    ProjectorStrang,
    ParallelStrang,
    FullLawson4,
    FullExplicit,
    AugmentedBUG,
    ProjectedRK,
    RKBUG,
    RandomizedRK,
    ImplicitGalerkin,
    RAIL,
    ParallelBUG,
    ProjectorSplitting,
    FullBDF,
]
BUILT_IN = {kind.name: kind for kind in _CLASSES}
#: Names that no installed package can have had before us.
RESERVED = list(BUILT_IN)[:10]
#: Two of them as their papers state them, without the safeguards that all of the others have.
PUBLISHED = {kind.name: kind for kind in (LieTrotterPublished, LowRankStrangPublished)}
OWN = BUILT_IN | PUBLISHED
_RIVALS: list[type[Integrator]] = [
    ScipyRK23,
    ScipyRK45,
    ScipyBDF,
    SolveIvp,
    CVODE,
    RkstiffETD4,
    RkstiffETD35,
    RkstiffIF4,
    RkstiffIF34,
    ScipyDOP853,
    ClosedForm,
]
RIVALS = {kind.name: kind for kind in _RIVALS}


#: Other names in the literature, and the method that takes that step.
_INSIDE = {
    "midpoint-bug": "lowrank-strang",
    "bug2": "lowrank-strang",
    "ksl": "projector-splitting",
    "prk": "projected-rk",
}


def method_names() -> list[str]:
    """The built-in methods, their rivals, then those that installed packages offer."""
    installed = sorted(entry_points(group=ENTRY_POINT_GROUP).names - {*OWN, *RIVALS})
    return [*OWN, *RIVALS, *installed]


@cache
def _installed(name: str, _path: tuple[str, ...]) -> Any:
    """Looking takes longer than a small solve, so it is done once for each ``sys.path``."""
    return next(iter(entry_points(group=ENTRY_POINT_GROUP, name=name)), None)


def find_method(name: str) -> Any:
    if name in RESERVED:
        return BUILT_IN[name]
    # An installed package may have had the name before us.
    if name in OWN or name in RIVALS:
        entry = _installed(name, tuple(sys.path))
        return entry.load() if entry else (OWN | RIVALS)[name]
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return entry.load()
    raise validate.unknown("method", name, method_names(), _INSIDE)


def integrator_for(method: Any) -> Integrator:
    """An integrator of this solve's own, from a name, a class or an instance."""
    if isinstance(method, str):
        method = find_method(method)
    if isinstance(method, type) and issubclass(method, Integrator):
        return method()
    if isinstance(method, Integrator):
        return copy.copy(method)
    raise TypeError(
        f"method must be an Integrator or one of {', '.join(method_names())}; not {method!r}"
    )
