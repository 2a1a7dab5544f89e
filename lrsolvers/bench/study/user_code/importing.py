"""Finding problems and integrators, built in or not."""

import copy
import hashlib
import importlib.machinery
import importlib.util
import os
import pkgutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from lrsolvers import validate
from lrsolvers.bench.study.user_code import loaded_files, pickled
from lrsolvers.equation.problem import Problem
from lrsolvers.errors import explained
from lrsolvers.integrators import registry
from lrsolvers.integrators.base import Integrator
from lrsolvers.problems import catalogue

PROBLEM_GROUP = "lrsolvers.problems"

#: What the user's files that this process has loaded brought to ``sys.path``.
_users_folders: list[Path] = []
#: The folders of the commit that this process measures, if it measures one.
_commit_folders: list[Path] = []


def split_reference(text: str) -> dict[str, str]:
    """``FILE.py:NAME`` or a plain name, as the keys of a study entry."""
    file, found, name = text.rpartition(".py:")
    return {"name": name, "file": file + ".py"} if found else {"name": text}


def _put_first(folders: Iterable[Path]) -> None:
    """Import from these folders before any other but those of the standard library."""
    standard = [path for path in sys.path if loaded_files.is_standard(Path(path).resolve())]
    sys.path[:] = dict.fromkeys([*standard, *map(str, folders), *sys.path])


def enter(working_folder: str | None, import_from: list[str]) -> None:
    """Give the copy of a user's file the surroundings that it had. For a worker only."""
    if working_folder:
        os.chdir(working_folder)
    if not set(import_from) <= set(sys.path):
        _put_first(map(Path, import_from))


def import_from_commit(folders: list[Path]) -> None:
    """Put a commit's folders first, also for a file that lies outside them."""
    _commit_folders[:] = folders
    _put_first(folders)


def _searched_folder(entry: str) -> Path:
    """Where Python looks for this entry of ``sys.path``, which a commit may have redirected."""
    return Path(getattr(pkgutil.get_importer(entry), "path", entry)).resolve()


def _modules_in(folders: Iterable[Path]) -> set[str]:
    """The names that can be imported from these folders; a package needs no __init__.py."""
    names = set()
    for folder in folders:
        names |= {file.stem for file in folder.glob("*.py")}
        names |= {file.parent.name for file in folder.glob("*/*.py")}
    return names


def _shared_names(folders: list[Path]) -> set[str]:
    """The modules that these folders have, and those of the user's earlier files have too."""
    if not (earlier := set(_users_folders) - set(folders)):
        return set()
    names = _modules_in(folders) & _modules_in(earlier)
    return names - {"lrsolvers", "__main__", *sys.stdlib_module_names}


def _forget(names: set[str]) -> None:
    for name in [name for name in sys.modules if name.partition(".")[0] in names]:
        del sys.modules[name]


@contextmanager
def _beside(file: Path) -> Iterator[None]:
    """Python's rule for a script: what lies beside the file comes first.

    A problem and a method from two folders may each have a utils.py. Each file gets its own while
    it loads. After that the name is ambiguous, and importing it is an error.
    """
    _forget(_shared_names([file.parent]))
    is_outside = not any(map(file.is_relative_to, _commit_folders))
    _put_first([*_commit_folders, file.parent] if is_outside else [file.parent])
    path, imported = list(sys.path), {name for name, module in sys.modules.items() if module}
    yield
    folders = [file.parent, *(_searched_folder(each) for each in sys.path if each not in path)]
    shared = _shared_names(folders)
    if taken := shared & imported:
        raise ImportError(
            f"another file of the study has imported its own {min(taken)}; rename one"
        )
    _forget(shared)
    sys.modules.update(dict.fromkeys(shared))  # type: ignore[arg-type]
    _users_folders.extend(folders)


@cache
def _module(file: str) -> ModuleType:
    path = Path(file)
    if not path.is_file():
        raise ValueError(f"{path}: no such file")
    name = f"lrsolvers_plugin_{hashlib.sha256(file.encode()).hexdigest()[:8]}"
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None))
    module.__file__, sys.modules[name] = file, module
    # Cached bytecode misses an edit of the same size within the same second, so write none.
    sys.dont_write_bytecode = True
    try:
        with _beside(path):
            exec(compile(path.read_bytes(), file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} could not be imported: {explained(error)}") from None
    return module


def _defined_in(file: str, name: str, kind: str, suits: Callable[[Any], bool]) -> Any:
    """The object of this name, or the integrator whose ``name`` it is."""
    module = _module(file)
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


def _unpickled(file: str) -> Callable[..., Any]:
    """A class or a function as it is. Of an instance, a function that gives a fresh copy."""
    found = pickled.load(file)
    if isinstance(found, Problem):
        return lambda: found
    return (lambda: copy.deepcopy(found)) if isinstance(found, Integrator) else found


def find_integrator(name: str, file: str | None = None) -> Callable[..., Integrator]:
    if file is not None and file.endswith(pickled.SUFFIX):
        return _unpickled(file)
    if file is not None:
        return _defined_in(file, name, "Integrator class", _is_integrator_class)
    try:
        found = registry.find_method(name)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"the package that offers {name} is broken: {explained(error)}") from None
    if not _is_integrator_class(found):
        raise ValueError(f"the entry point {name} is not a subclass of lrsolvers.Integrator")
    return found


def find_problem(name: str, file: str | None = None) -> Callable[..., Any]:
    if file is not None and file.endswith(pickled.SUFFIX):
        return _unpickled(file)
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
        raise ValueError(f"the package that offers {name} is broken: {explained(error)}") from None
