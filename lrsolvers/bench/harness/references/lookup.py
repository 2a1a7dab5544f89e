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
from .reference import Factors, NoReferenceError, Reference, require_size

_MODULES = formulas, planar, literature, coefficients, large


def _written_down(name: str) -> Callable[..., object]:
    """Find the function that has the problem's name and parameters."""
    for module in _MODULES:
        if inspect.isfunction(function := getattr(module, name, None)):
            return function
    raise NoReferenceError(f"the built-in problem {name} has no function in harness/references")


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
    compute = lambda: _compute(_written_down(name)(**dict(parameters)))
    found = cached(repr((name, parameters)).encode(), compute)
    # Every caller gets this one object, and so would see what another has written into it.
    for array in found.value if isinstance(found.value, Factors) else [found.value]:
        array.flags.writeable = False
    return found


def built_in_reference(name: str, parameters: dict[str, Any]) -> Reference:
    bound = inspect.signature(_written_down(name)).bind(**parameters)
    bound.apply_defaults()
    hashable = lambda value: tuple(value) if isinstance(value, list) else value
    return _built_in(name, tuple((key, hashable(value)) for key, value in bound.arguments.items()))
