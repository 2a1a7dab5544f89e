"""Copying an integrator, so that a trial step or a new pass cannot change the original."""

import copy
from collections import deque
from types import SimpleNamespace
from typing import Any

import numpy as np

from lrsolvers.content import is_library
from lrsolvers.integrators.base import Integrator
from lrsolvers.linalg.lowrank import LowRank


def _copy_of_array(array: Any, copies: dict[int, Any]) -> Any:
    """Copy an array. A view stays a view, of the copy of its base."""
    base = array.base
    if not (type(base) is np.ndarray and base.flags.forc and array.size):
        return array.copy("K")
    offset = array.ctypes.data - base.ctypes.data
    buffer = independent_copy(base, copies).ravel("K")
    return np.ndarray(array.shape, array.dtype, buffer, offset, array.strides)


def independent_copy(value: Any, copies: dict[int, Any]) -> Any:
    """Copy all that a method may change in place: arrays, containers and the user's own objects.

    Operators, factorizations and other objects of libraries are shared, since they are costly and
    a step does not change them. ``copies`` maps the id of each object to its copy, as in deepcopy.
    """
    kind = type(value)
    if id(value) in copies:
        return copies[id(value)]
    if kind is np.ndarray:
        result = _copy_of_array(value, copies)
    elif kind is tuple:
        result = tuple(independent_copy(item, copies) for item in value)
    elif isinstance(value, list | deque | dict):
        result = copies[id(value)] = copy.copy(value)
        for place in value.keys() if isinstance(value, dict) else range(len(value)):
            result[place] = independent_copy(value[place], copies)
    elif isinstance(value, LowRank | set):
        result = copy.deepcopy(value, copies)
    elif isinstance(value, Integrator | SimpleNamespace) or not is_library(kind.__module__):
        result = copies[id(value)] = copy.copy(value)
        if result is not value and hasattr(value, "__dict__"):
            vars(result).update(independent_copy(vars(value), copies))
    else:
        return value
    copies[id(value)] = result
    return result
