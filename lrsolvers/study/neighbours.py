"""The modules beside a user's file. Two folders may each have a utils.py, and each sees its own.

One folder's modules are in ``sys.modules`` at a time. Its file brings them back when it imports.
"""

import builtins
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any


@dataclass
class _Neighbourhood:
    #: The folder, and what its files added to the path.
    paths: list[str]
    modules: dict[str, ModuleType] = field(default_factory=dict)

    def owns(self, name: str, module: Any) -> bool:
        spec, top = getattr(module, "__spec__", None), name.partition(".")[0]
        if spec is None or top in ("lrsolvers", "__main__"):
            return False
        places = [
            Path(place)
            for place in (spec.origin, *(spec.submodule_search_locations or ()))
            if place
        ]
        homes = [Path(path, top).absolute() for path in self.paths]
        return any(
            p == home.with_suffix(".py") or p.is_relative_to(home) for p in places for home in homes
        )


_known: dict[Path, _Neighbourhood] = {}
_active: list[_Neighbourhood] = []
_added: list[str] = []


def activate(folder: Path) -> None:
    wanted = _known.setdefault(folder, _Neighbourhood([str(folder)]))
    if _active and _active[0] is wanted:
        return
    for old in _active:
        old.modules = {name: M for name, M in list(sys.modules.items()) if old.owns(name, M)}
        for name in old.modules:
            del sys.modules[name]
    sys.path[:] = own_path()
    # The folder goes last, where it can hide no installed package.
    _active[:], _added[:] = [wanted], wanted.paths
    sys.path[:] = [*wanted.paths[1:], *sys.path, wanted.paths[0]]
    sys.modules.update(wanted.modules)


@contextmanager
def loading(folder: Path) -> Iterator[None]:
    activate(folder)
    before = list(sys.path)
    try:
        yield
    finally:
        extra = _path_without(before)
        _known[folder].paths += extra
        _added.extend(extra)


def builtins_for(folder: Path) -> dict[str, Any]:
    def own_import(*arguments: Any, **options: Any) -> Any:
        activate(folder)
        return builtins.__import__(*arguments, **options)

    return vars(builtins) | {"__import__": own_import}


def _path_without(entries: list[str]) -> list[str]:
    # By identity: a user's folder may be on the path already, and has to keep its place there.
    return [path for path in sys.path if not any(path is entry for entry in entries)]


def own_path() -> list[str]:
    """``sys.path`` without what users' files have brought to it."""
    return _path_without(_added)
