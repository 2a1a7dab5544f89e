"""Turning the arguments of ``lr.compare`` into the keys of a study, with objects in files."""

import inspect
import os
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lrsolvers.bench.harness.case import Values
from lrsolvers.bench.study.spec import schema
from lrsolvers.bench.study.spec.schema import Document
from lrsolvers.bench.study.user_code import pickled
from lrsolvers.equation.problem import Problem
from lrsolvers.integrators import registry
from lrsolvers.integrators.base import Integrator
from lrsolvers.problems import catalogue

_SCALARS = (bool, int, float, str, type(None))


def _as_in_toml(value: Any) -> Any:
    """Convert Python's and NumPy's many kinds of numbers and sequences to those of a study file."""
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return list(map(_as_in_toml, value))
    if isinstance(value, dict):
        return {key: _as_in_toml(item) for key, item in value.items() if item is not None}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _built_in_entry(problem: Problem) -> Document | None:
    """Name a built-in problem and its parameters, so that its rows are those of a study file."""
    if problem.origin is None:
        return None
    name, values = problem.origin
    defaults = inspect.signature(catalogue.BUILT_IN[name]).parameters
    keys = {"m": "m", "stiffness": "alpha"}
    entry = {"name": name} | {key: values.pop(own) for key, own in keys.items() if own in values}
    changed = {key: value for key, value in values.items() if value != defaults[key].default}
    is_plain = all(isinstance(value, _SCALARS) for value in changed.values())
    # Invariants and observables may have been added, which the name would not bring along.
    functions = [*problem.invariants.values(), *problem.observables.values()]
    is_ours = all(getattr(f, "__module__", "").startswith("lrsolvers.") for f in functions)
    return _as_in_toml(entry | {"parameters": changed}) if is_plain and is_ours else None


def _problem_entry(given: object, folder: Path) -> Document:
    if isinstance(given, Problem):
        name = given.origin[0] if given.origin else "problem"
        return _built_in_entry(given) or {"name": name, "file": pickled.store(given, folder)}
    if not callable(given):
        raise TypeError(f"a problem is a Problem, a function or a name, not {given!r}")
    name = getattr(given, "__name__", "problem")
    if catalogue.BUILT_IN.get(name) is given:
        return {"name": name}
    return {"name": name, "file": pickled.store(given, folder)}


def _settings(method: Integrator) -> Values:
    """Return what tells instances of a class apart: its arguments, or its public attributes."""
    own = {k: v for k, v in vars(method).items() if isinstance(v, _SCALARS) and k != "name"}
    accepted = inspect.signature(type(method)).parameters
    arguments = {key.lstrip("_"): own[key] for key in own if key.lstrip("_") in accepted}
    return arguments or {key: own[key] for key in own if not key.startswith("_")}


def _method_entry(given: Any, folder: Path) -> Document:
    kind = given if isinstance(given, type) else type(given)
    if not issubclass(kind, Integrator):
        raise TypeError(f"a method is an Integrator, its class or a name, not {given!r}")
    is_built_in = registry.OWN.get(kind.name) is kind
    if is_built_in and (given is kind or not vars(given)):  # its name says all
        return {"name": kind.name}
    entry = {"name": kind.__name__, "file": pickled.store(given, folder)}
    if given is kind:
        return entry
    settings = _settings(given)
    is_inherited = given.name in registry.OWN and not (is_built_in and settings)
    name = kind.__name__ if is_inherited or not given.name else given.name
    arguments = ", ".join(f"{key}={value!r}" for key, value in settings.items())
    return entry | {"label": f"{name}({arguments})" if settings else name}


def _as_tables(given: object) -> list[Document]:
    """Return one or several problems or methods, each as a dict with at least its name."""
    items = given if isinstance(given, list | tuple) else [given]
    return [item if isinstance(item, dict) else {"name": item} for item in items]


def _entries(given: object, entry_of: Callable[[Any], Document]) -> list[Document]:
    is_named = lambda table: isinstance(table.get("name", ""), str)
    return [
        _as_in_toml(table)
        if is_named(table)
        else entry_of(table["name"]) | _as_in_toml(table | {"name": None})
        for table in _as_tables(given)
    ]


def study_keys(problems: object, methods: object, keys: Document, folder: Path) -> Document:
    """Return the keys of the study. Objects are pickled into ``folder``."""
    keys = _as_in_toml(keys)
    if "targets" in keys and keys.keys() & {"steps", "rank"} and not keys.get("axes"):
        raise ValueError("targets searches the steps and the rank, so give it without them")
    keys["grid"] = keys.get("grid", {}) | {key: keys.pop(key) for key in schema.GRID if key in keys}
    axes = sorted(keys["grid"].keys() & {"m", "stiffness"})
    if axes and all(isinstance(table.get("name"), Problem) for table in _as_tables(problems)):
        raise ValueError(
            f"a Problem object cannot take another {' or '.join(axes)}; give its name, or a "
            "function that builds it from m and alpha"
        )
    if methods is not None:
        keys["methods"] = _entries(methods, partial(_method_entry, folder=folder))
    if problems is None:
        return keys
    entries = _entries(problems, partial(_problem_entry, folder=folder))
    # Objects have no names of their own, so those that would share one are numbered.
    names = Counter(entry.get("name") for entry in entries)
    for number, entry in enumerate((e for e in entries if "file" in e and "label" not in e), 1):
        if names[entry["name"]] > 1:
            entry["label"] = f"{entry['name']} {number}"
    return keys | {"problems": [e["name"] if e.keys() == {"name"} else e for e in entries]}
