"""Finding the reference of a built-in problem by its name."""

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from . import coefficients, formulas, large, literature, planar, spectral
from . import dense as on_arrays
from .cache import cached
from .formulas import ForcedDiffusion, ReactionDiffusion, Riccati
from .reference import Factors, Reference, require_size

#: By the name of its problem, each public function of these modules takes the same parameters.
OWN_REFERENCES: dict[str, Callable[..., object]] = {
    name: function
    for module in (formulas, planar, literature, coefficients, large)
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if function.__module__ == module.__name__ and name[0] != "_" and name != "integrated"
}


def _compute(formula: object) -> Reference:
    if isinstance(formula, Reference):
        return formula
    if isinstance(formula, ForcedDiffusion):
        return spectral.forced_diffusion(formula)
    if isinstance(formula, ReactionDiffusion):
        return spectral.reaction_diffusion(formula)
    assert isinstance(formula, Riccati)
    require_size(len(formula.F), on_arrays.RICCATI_SIZE)
    A = sum(np.diag(band, k) for k, band in enumerate(formula.bands, start=-1))
    Q, R = formula.F @ formula.F.T, formula.B @ formula.B.T
    return on_arrays.riccati(np.asarray(A), Q, R, np.zeros_like(Q), formula.t_end)


@lru_cache(maxsize=2)
def _built_in(name: str, parameters: tuple[tuple[str, Any], ...]) -> Reference:
    compute = lambda: _compute(OWN_REFERENCES[name](**dict(parameters)))
    found = cached(repr((name, parameters)).encode(), compute)
    # Every caller gets this one object, and so would see what another has written into it.
    for array in found.value if isinstance(found.value, Factors) else [found.value]:
        array.flags.writeable = False
    return found


def built_in_reference(name: str, parameters: dict[str, Any]) -> Reference:
    bound = inspect.signature(OWN_REFERENCES[name]).bind(**parameters)
    bound.apply_defaults()
    hashable = lambda value: tuple(value) if isinstance(value, list) else value
    return _built_in(name, tuple((key, hashable(value)) for key, value in bound.arguments.items()))
