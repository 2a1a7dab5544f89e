"""Finding problems and integrators: built in, installed, in the user's file, or pickled."""

import copy
import hashlib
import importlib.machinery
import importlib.util
import os
import pkgutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from lrsolvers import validate
from lrsolvers.bench.results import migrate
from lrsolvers.bench.study.user_code import loaded_files, pickled
from lrsolvers.equation.problem import Problem
from lrsolvers.errors import explained
from lrsolvers.integrators import registry
from lrsolvers.integrators.base import Integrator
from lrsolvers.problems import catalogue

Kind = Literal["problem", "method"]
KINDS: tuple[Kind, Kind] = "problem", "method"
BUILT_IN: dict[Kind, Mapping[str, Any]] = {
    "problem": catalogue.BUILT_IN,
    "method": registry.OWN | registry.RIVALS,
}
ENTRY_POINT_GROUPS = dict(
    zip(KINDS, ["lrsolvers.problems", registry.ENTRY_POINT_GROUP], strict=True)
)

#: What the user's files that this process has loaded brought to ``sys.path``.
_users_folders: list[Path] = []
#: The folders of the commit that this process measures, if it measures one.
_commit_folders: list[Path] = []


def split_reference(text: str) -> dict[str, str]:
    """Turn ``FILE.py:NAME`` or a plain name into the keys of a study's entry."""
    file, found, name = text.rpartition(".py:")
    return {"name": name, "file": file + ".py"} if found else {"name": text}


def _put_first(folders: Iterable[Path]) -> None:
    """Import from these folders before any other but those of the standard library."""
    standard = [path for path in sys.path if loaded_files.is_standard(Path(path).resolve())]
    sys.path[:] = dict.fromkeys([*standard, *map(str, folders), *sys.path])


def enter(working_folder: str | None, import_from: list[str]) -> None:
    """Give the copy of a user's file its original working folder and imports, in a worker."""
    if working_folder:
        os.chdir(working_folder)
    if not set(import_from) <= set(sys.path):
        _put_first(map(Path, import_from))


def import_from_commit(folders: list[Path]) -> None:
    """Put a commit's folders first, also for a file that lies outside them."""
    _commit_folders[:] = folders
    _put_first(folders)


def _searched_folder(entry: str) -> Path:
    """Return where Python looks for this entry of ``sys.path``, which a commit may redirect."""
    return Path(getattr(pkgutil.get_importer(entry), "path", entry)).resolve()


def _modules_in(folders: Iterable[Path]) -> set[str]:
    """Return the names that can be imported from these folders, with or without __init__.py."""
    names = set()
    for folder in folders:
        names |= {file.stem for file in folder.glob("*.py")}
        names |= {file.parent.name for file in folder.glob("*/*.py")}
    return names


def _shared_names(folders: list[Path]) -> set[str]:
    """Return the modules that are both in these folders and in those of earlier files."""
    if not (earlier := set(_users_folders) - set(folders)):
        return set()
    names = _modules_in(folders) & _modules_in(earlier)
    return names - {"lrsolvers", "__main__", *sys.stdlib_module_names}


def _forget(names: set[str]) -> None:
    for name in [name for name in sys.modules if name.partition(".")[0] in names]:
        del sys.modules[name]


@contextmanager
def _beside(file: Path) -> Iterator[None]:
    """Import first what lies beside the file, as Python does for a script.

    A problem and a method from two folders may each have a utils.py. Each file gets its own while
    it loads. After that the name is ambiguous, and importing it is an error.
    """
    _forget(_shared_names([file.parent]))
    is_outside = not any(map(file.is_relative_to, _commit_folders))
    _put_first([*_commit_folders, file.parent] if is_outside else [file.parent])
    path, imported = list(sys.path), {name for name, module in sys.modules.items() if module}
    yield
    folders = [file.parent, *(_searched_folder(entry) for entry in sys.path if entry not in path)]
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
    """Return the file's object of this name, or the integrator whose ``name`` it is."""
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
    """Load a class or a function. Of an instance, return a function that gives a fresh copy."""
    found = pickled.load(file)
    if isinstance(found, Problem):
        return lambda: found
    if isinstance(found, Integrator):
        return partial(copy.deepcopy, migrate.pickled_method(found))
    return found


def _find(kind: Kind, name: str, file: str | None) -> Callable[..., Any]:
    suits = _is_integrator_class if kind == "method" else callable
    if file is not None and file.endswith(pickled.SUFFIX):
        return _unpickled(file)
    if file is not None:
        return _defined_in(
            file, name, "Integrator class" if kind == "method" else "function", suits
        )
    if name in BUILT_IN[kind]:
        return BUILT_IN[kind][name]
    if name not in (installed := entry_points(group=ENTRY_POINT_GROUPS[kind])).names:
        known = [*BUILT_IN[kind], *sorted(installed.names)]
        raise validate.unknown(kind, name, known, registry.OTHER_NAMES if kind == "method" else {})
    try:
        found = installed[name].load()
    except (ImportError, AttributeError) as error:
        raise ValueError(f"the package that offers {name} is broken: {explained(error)}") from None
    if kind == "method" and not suits(found):
        raise ValueError(f"the entry point {name} is not a subclass of lrsolvers.Integrator")
    return found


#: Each takes a name, and the user's file or None. It returns what makes the method or the problem.
find_integrator, find_problem = partial(_find, "method"), partial(_find, "problem")
