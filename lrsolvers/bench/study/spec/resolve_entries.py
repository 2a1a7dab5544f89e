"""Finding the problem or method that an entry of a study names, and the values that it sweeps.

A list in a study is either a sweep, with a case for each element, or one value that is a list. The
function or class that receives it decides which: see `_swept_parameters` and `_is_one_value`.

This imports the code that the entry names, so for the user's own code it runs in a worker.
"""

import inspect
import itertools
import json
import math
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from lrsolvers import validate
from lrsolvers.bench.harness.case import Values
from lrsolvers.bench.study.spec.job import Component
from lrsolvers.bench.study.spec.schema import MOST_CASES, Document, Entry
from lrsolvers.bench.study.user_code import importing, loaded_files
from lrsolvers.files.system import load_problem
from lrsolvers.problems import catalogue

#: The values that each swept parameter or option takes.
Axes = dict[str, list[Any]]


class Resolved(NamedTuple):
    """The keys of an entry, the problem or method that they name, and the values they sweep."""

    settings: Document
    source: Component
    axes: Axes


def require_few(count: int) -> None:
    if count > MOST_CASES:
        raise ValueError(f"the study has {count:,} cases, beyond the limit of {MOST_CASES:,}")


def points(axes: Axes) -> list[dict[str, Any]]:
    """Return every combination of the values."""
    require_few(math.prod(map(len, axes.values())))
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _check_arguments(function: Callable[..., Any], given: Values, noun: str) -> None:
    signature = inspect.signature(function)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())
    for key in given:
        if key not in signature.parameters and not takes_any:
            raise validate.unknown(noun, key, signature.parameters or ["(it takes none)"])
    signature.bind(**given)
    json.dumps(given)  # dates and times cannot travel to a worker


def _model(entry: Document) -> tuple[Component, Axes]:
    """Resolve a problem whose matrices are in a file."""
    if extra := entry.keys() & {"name", "file", "parameters", "sweep", "m", "stiffness"}:
        raise ValueError(f"{', '.join(sorted(extra))} cannot go with model; use label to name it")
    if missing := {"equation", "t_end"} - entry.keys():
        raise ValueError(f"a model needs {' and '.join(sorted(missing))}")
    arguments: dict[str, Any] = {
        key: entry[key] for key in ("equation", "t_end", "weights") if key in entry
    }
    size = load_problem(entry["model"], **arguments).shape[0]
    path = Path(entry["model"])
    files = loaded_files.of_paths(filter(Path.is_file, path.iterdir()) if path.is_dir() else [path])
    label = entry.get("label", path.stem)
    return Component("", label, arguments, model=entry["model"], files=files), {"m": [size]}


def _refuses(factory: Callable[..., Any], arguments: dict[str, Any]) -> bool:
    """Whether the factory raises an error for these arguments."""
    try:
        factory(**arguments)
    except (TypeError, ValueError):
        return True
    return False


def _swept_parameters(factory: Callable[..., Any], arguments: Values, point: Values) -> Axes:
    """Find the lists that are sweeps: the default is a number, and the factory refuses a list."""
    parameters, swept = inspect.signature(factory).parameters, {}
    lists = {key: value for key, value in arguments.items() if isinstance(value, list) and value}
    for key, values in lists.items():
        is_number = isinstance(getattr(parameters.get(key), "default", None), int | float)
        others = {other: lists[other][0] for other in lists if other != key}
        if is_number and _refuses(factory, arguments | point | others):
            swept[key] = values
    return swept


def _problem(entry: Document, grid: Document) -> tuple[Component, Axes]:
    """Resolve a problem. The grid's m and stiffness reach it if it takes ``m`` and ``alpha``."""
    if "model" in entry:
        return _model(entry)
    if stray := entry.keys() & {"equation", "weights"}:
        raise ValueError(f"{min(stray)} goes with model")
    name, file = entry["name"], entry.get("file")
    factory = importing.find_problem(name, file)
    arguments = entry.get("parameters", {}) | {k: entry[k] for k in entry.keys() & {"t_end"}}
    accepted, axes = inspect.signature(factory).parameters, {}
    for key, parameter in (("m", "m"), ("stiffness", "alpha")):
        if parameter in arguments:
            raise ValueError(f"give {parameter} as `{key} = ...`, not under parameters")
        if key in entry or (key in grid and parameter in accepted):
            axes[parameter] = entry.get(key) or grid[key]
        elif parameter in accepted and isinstance(accepted[parameter].default, int | float):
            axes[parameter] = [accepted[parameter].default]
    axes |= entry.get("sweep", {})
    first_point = {key: values[0] for key, values in axes.items()}
    _check_arguments(factory, arguments | first_point, "parameter")
    axes |= _swept_parameters(factory, arguments, first_point)
    arguments = {key: value for key, value in arguments.items() if key not in axes}
    if factory is catalogue.BUILT_IN.get(name):
        # A small instance checks the other arguments. 16 is even and a square, as some need.
        small = {key: [min(16, *axes[key])] for key in ("m", "n") if key in axes}
        for point in points(axes | small):
            with warnings.catch_warnings(action="ignore"):
                factory(**arguments | point)
    return Component(name, entry.get("label") or name, arguments, file), axes


def _is_one_value(
    method_class: Any, key: str, values: list[Any], arguments: dict[str, Any]
) -> bool:
    """Whether a method's option takes this list as one value.

    It does if its default or its annotation is a sequence, or if the class refuses the first
    element alone. For an option that is a sequence, a list of lists is a sweep.
    """
    parameter = inspect.signature(method_class).parameters.get(key)
    if parameter and (
        isinstance(parameter.default, list | tuple)
        or re.search("list|tuple|sequence|array", str(parameter.annotation), re.IGNORECASE)
    ):
        return not all(isinstance(value, list) for value in values) or not values
    try:
        method_class(**arguments | {key: values[0]})
    except (TypeError, IndexError):
        return True
    return False


def _method(entry: Document) -> tuple[Component, Axes]:
    """Resolve a method. An option that is given a list is swept, unless it takes a list."""
    name, file, arguments = entry["name"], entry.get("file"), entry.get("options", {})
    if (automatic := Component(name, entry.get("label") or name, {}, file)).is_automatic:
        if extra := entry.keys() - {"name", "label", "max_m", "max_rank", "problems"}:
            raise ValueError(f"it chooses everything for itself, so it takes no {min(extra)}")
        return automatic, {}
    method_class = importing.find_integrator(name, file)
    _check_arguments(method_class, arguments, "option")
    lists = {key: value for key, value in arguments.items() if isinstance(value, list)}
    firsts = arguments | {key: value[0] for key, value in lists.items() if value}
    swept: Axes = {}
    for key, values in lists.items():
        if _is_one_value(method_class, key, values, firsts):
            firsts[key] = values
        else:
            swept[key] = values
    integrator = [method_class(**arguments | point) for point in points(swept)][0]
    label: str = entry.get("label") or (integrator.name if file else "") or name
    if importing.BUILT_IN["method"].get(label, method_class) is not method_class:
        if "label" in entry or name == label:
            raise ValueError(f"{label} is a built-in method; give this one another label")
        label = name  # a subclass that inherited its name
    if integrator.chooses_steps and "steps" in entry:
        raise ValueError("it picks its own steps, and takes rtol in place of them")
    source = Component(name, label, arguments, file, order=float(integrator.order))
    low_rank, chooses_steps = bool(integrator.low_rank), bool(integrator.chooses_steps)
    return replace(source, low_rank=low_rank, chooses_steps=chooses_steps), swept


def resolve(entry: Entry) -> Resolved:
    if entry.kind == "method":
        return Resolved(entry.settings, *_method(entry.settings))
    return Resolved(entry.settings, *_problem(entry.settings, entry.grid))
