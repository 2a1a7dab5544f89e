"""Two versions of a user's modules in one process: the working tree's, and those of a commit.

One version is in ``sys.modules`` at a time. What was made by the other keeps its own globals.
"""

import pkgutil
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import ModuleType

Roots = tuple[str, ...]

_put_away: dict[Roots, dict[str, ModuleType]] = {}
_current: list[Roots] = [()]


@cache
def _provided(roots: Roots) -> set[str]:
    names = {module.name for module in pkgutil.iter_modules(roots)}
    # A folder without __init__.py hides no other module, but may be a package all the same.
    for folder in (path for root in roots for path in Path(root).iterdir() if path.is_dir()):
        module = sys.modules.get(folder.name)
        if getattr(module, "__file__", None) is None:
            names.add(folder.name)
    return names - {"lrsolvers", "__main__", *sys.stdlib_module_names}


def use(folders: Sequence[str]) -> None:
    """From now on, import from these folders whatever they have."""
    if (roots := tuple(folders)) == (before := _current[0]):
        return
    swapped = _provided(roots) | _provided(before)
    leaving = [name for name in sys.modules if name.partition(".")[0] in swapped]
    _put_away[before] = {name: sys.modules.pop(name) for name in leaving}
    sys.modules.update(_put_away.pop(roots, {}))
    sys.path[:] = [*roots, *(path for path in sys.path if path not in before)]
    _current[0] = roots
