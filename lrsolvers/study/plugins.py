"""Finding problems and integrators, built in or not."""

import hashlib
import importlib.machinery
import importlib.util
import sys
from collections.abc import Callable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from lrsolvers import validate
from lrsolvers.errors import explained
from lrsolvers.integrators import registry
from lrsolvers.integrators.base import Integrator
from lrsolvers.problems import catalogue
from lrsolvers.study import neighbours

PROBLEM_GROUP = "lrsolvers.problems"


def split_reference(text: str) -> dict[str, str]:
    """``FILE.py:NAME`` or a plain name, as the keys of a study entry."""
    file, found, name = text.rpartition(".py:")
    return {"name": name, "file": file + ".py"} if found else {"name": text}


@cache
def _module(file: str) -> ModuleType:
    path = Path(file)
    if not path.is_file():
        raise ValueError(f"{path}: no such file")
    name = f"lrsolvers_plugin_{hashlib.sha256(file.encode()).hexdigest()[:8]}"
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
    module.__file__, sys.modules[name] = file, module
    module.__dict__["__builtins__"] = neighbours.builtins_for(path.parent)
    # Cached bytecode misses an edit of the same size within the same second, so write none.
    sys.dont_write_bytecode = True
    try:
        with neighbours.loading(path.parent):
            exec(compile(path.read_bytes(), file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} could not be imported: {explained(error)}") from None
    return module


def _defined_in(file: str, name: str, kind: str, suits: Callable[[Any], bool]) -> Any:
    """The object of this name, or the integrator whose ``name`` it is."""
    module = _module(file)
    neighbours.activate(Path(file).parent)
    if suits(getattr(module, name, None)):
        return getattr(module, name)
    own = {
        key: value
        for key, value in vars(module).items()
        if suits(value) and getattr(value, "__module__", None) == module.__name__
    }
    for value in own.values():
        if getattr(value, "name", None) == name:
            return value
    raise validate.unknown(f"{kind} in {file}:", name, own)


def _is_integrator_class(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, Integrator)


def find_integrator(name: str, file: str | None = None) -> type[Integrator]:
    if file is not None:
        return _defined_in(file, name, "Integrator class", _is_integrator_class)
    try:
        found = registry.find_method(name)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"the package that offers {name} is broken: {error!r}") from None
    if not _is_integrator_class(found):
        raise ValueError(f"the entry point {name} is not a subclass of lrsolvers.Integrator")
    return found


def find_problem(name: str, file: str | None = None) -> Callable[..., Any]:
    if file is not None:
        return _defined_in(file, name, "function", callable)
    if name in catalogue.BUILT_IN:
        return catalogue.BUILT_IN[name]
    installed = entry_points(group=PROBLEM_GROUP)
    if name not in installed.names:
        raise validate.unknown("problem", name, [*catalogue.BUILT_IN, *sorted(installed.names)])
    try:
        return installed[name].load()
    except (ImportError, AttributeError) as error:
        raise ValueError(f"the package that offers {name} is broken: {error!r}") from None
