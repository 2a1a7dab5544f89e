"""Finding an integrator by name."""

import copy
from importlib.metadata import entry_points
from typing import Any

from lrsolvers import integrators, validate
from lrsolvers.integrators.base import Integrator
from lrsolvers.integrators.rivals.closed_form import ClosedForm
from lrsolvers.integrators.rivals.cvode import CVODE
from lrsolvers.integrators.rivals.rkstiff import RkstiffETD4, RkstiffETD35, RkstiffIF4, RkstiffIF34
from lrsolvers.integrators.rivals.scipy_ivp import ScipyBDF, ScipyDOP853, ScipyRK23, ScipyRK45

ENTRY_POINT_GROUP = "lrsolvers.integrators"

#: Our own methods by their names. A class joins them by being listed in ``lrsolvers.integrators``.
OWN: dict[str, type[Integrator]] = {
    kind.name: kind for kind in (getattr(integrators, name) for name in integrators.__all__)
}
#: Two of them as their papers state them, without the safeguards that all of the others have.
PUBLISHED = {name: kind for name, kind in OWN.items() if kind._published}
BUILT_IN = {name: kind for name, kind in OWN.items() if name not in PUBLISHED}
_RIVALS: list[type[Integrator]] = [
    ScipyRK23,
    ScipyRK45,
    ScipyBDF,
    CVODE,
    RkstiffETD4,
    RkstiffETD35,
    RkstiffIF4,
    RkstiffIF34,
    ScipyDOP853,
    ClosedForm,
]
RIVALS = {kind.name: kind for kind in _RIVALS}


#: Other names that people try, and the method that they mean.
OTHER_NAMES = {
    "midpoint-bug": "lowrank-strang",
    "bug2": "lowrank-strang",
    "ksl": "projector-splitting",
    "prk": "projected-rk",
    "solve-ivp": "scipy-rk45",
}


def method_names() -> list[str]:
    """The built-in methods, their rivals, then those that installed packages offer."""
    installed = sorted(entry_points(group=ENTRY_POINT_GROUP).names - {*OWN, *RIVALS})
    return [*OWN, *RIVALS, *installed]


def find_method(name: str) -> Any:
    """Return the class of this name. An installed package cannot take a name of ours."""
    if kind := OWN.get(name) or RIVALS.get(name):
        return kind
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        return entry.load()
    raise validate.unknown("method", name, method_names(), OTHER_NAMES)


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
