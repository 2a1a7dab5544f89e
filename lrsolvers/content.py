"""Knowing an object by its content: one exact digest of its data and its code, read whole.

Equal content gives the same digest in every process, wherever in its file the code stands. Code of
the standard library and of installed packages counts by its name. The user's own counts by its
instructions, and by all that these refer to.
"""

import copyreg
import dis
import hashlib
import io
import os
import sys
import sysconfig
import threading
import weakref
from collections import ChainMap
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU

SITE_FOLDERS = ("site-packages", "dist-packages")
STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_SCALARS = (type(None), bool, int, float, complex, str, bytes)
_LOADS_OF_GLOBALS = ("LOAD_GLOBAL", "LOAD_NAME")
# These cannot be pickled, and hold no data of their own.
_WITHOUT_CONTENT = (io.IOBase, weakref.ref, type(threading.Lock()), type(threading.RLock()))
# What holds the content of objects that cannot be pickled.
_ATTRIBUTES: dict[type, tuple[str, ...]] = {
    CodeType: (
        "co_code",
        "co_consts",
        "co_names",
        "co_varnames",
        "co_exceptiontable",
        "co_argcount",
    ),
    CellType: ("cell_contents",),
    MethodType: ("__func__", "__self__"),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    property: ("fget", "fset"),
    cached_property: ("func",),
    SuperLU: ("L", "U", "perm_r", "perm_c"),
}
# What Python keeps in a class or a module for its own use, or to say where it stands.
_BOOKKEEPING = {"__dict__", "__weakref__", "__module__", "__slotnames__", "__firstlineno__"}
_BOOKKEEPING |= {"__builtins__", "__spec__", "__loader__", "__file__", "__path__", "__cached__"}
_BOOKKEEPING |= {"__doc__", "__annotations__", "__warningregistry__", "_abc_impl"}
_BOOKKEEPING |= {"__abstractmethods__", "__static_attributes__", "__annotate__"}
_BOOKKEEPING |= {"__annotate_func__", "__annotations_cache__", "__conditional_annotations__"}


@cache
def _is_installed(file: str) -> bool:
    path = Path(file).resolve()
    in_site = any(part in SITE_FOLDERS for part in path.parts)
    return in_site or path.is_relative_to(STANDARD_LIBRARY)


def is_library(module: str) -> bool:
    """Whether a module is ours, Python's or an installed package's, and so not the user's own."""
    package = module.partition(".")[0]
    if package == "lrsolvers":
        return True
    if module == "__main__" or package not in sys.modules:
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    return _is_installed(file) if file else package in sys.stdlib_module_names


@lru_cache(maxsize=256)
def _globals_of(code: CodeType) -> frozenset[str]:
    loads = (each for each in dis.get_instructions(code) if each.opname in _LOADS_OF_GLOBALS)
    inner = (_globals_of(each) for each in code.co_consts if isinstance(each, CodeType))
    return frozenset(each.argval for each in loads).union(*inner)


def _named(namespace: Any) -> dict[str, Any]:
    return {key: namespace[key] for key in sorted(namespace) if key not in _BOOKKEEPING}


def _own_attributes(cls: type) -> dict[str, Any]:
    """The attributes of a class, less those that it would inherit with the same value.

    cloudpickle leaves those out, and the copy of a class must have the digest of the class.
    """
    inherited = ChainMap(*(dict(vars(base)) for base in cls.__mro__[1:]))
    comparable = lambda value: ascii(value) if type(value) in _SCALARS else id(value)
    return {
        name: value
        for name, value in _named(vars(cls)).items()
        if name not in inherited or comparable(value) != comparable(inherited[name])
    }


def _is_remembered(owner: object, name: str) -> bool:
    """Cached properties, and the attributes that a class of ours lists in ``_remembered``."""
    is_cached = isinstance(getattr(type(owner), name, None), cached_property)
    return is_cached or name in getattr(type(owner), "_remembered", ())


class Content:
    """``digest`` stands for the whole of the value, unless ``is_whole`` is false."""

    def __init__(self, value: object) -> None:
        self.is_whole = True
        #: The installed packages, and the user's own modules, whose code the value has.
        self.libraries: set[str] = set()
        self.own_modules: set[str] = set()
        # By id. The objects are kept, or a later one could get the same id.
        self._known: dict[int, tuple[object, bytes]] = {}
        try:
            self.digest = self._read(value).hex()[:32]
        except RecursionError:
            self.digest, self.is_whole = "", False
        del self._known

    def _read(self, value: Any) -> bytes:
        if type(value) in _SCALARS:
            return hashlib.sha256(ascii(value).encode()).digest()
        if id(value) not in self._known:
            self._known[id(value)] = value, b"within itself"
            digest = hashlib.sha256(type(value).__qualname__.encode())
            if type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
                digest.update(f"{value.dtype} {value.shape}".encode())
                digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
            elif type(value) in (set, frozenset):
                digest.update(b"".join(sorted(map(self._read, value))))
            else:
                for part in self._parts(value):
                    digest.update(self._read(part))
            self._known[id(value)] = value, digest.digest()
        return self._known[id(value)][1]

    def _is_own(self, module: str | None) -> bool:
        """Whether code from this module is the user's. Either way, the module is noted."""
        module = module or "__main__"
        if not is_library(module):
            self.own_modules.add(module)
            return True
        self.libraries |= {module.partition(".")[0]} - sys.stdlib_module_names
        return False

    def _parts(self, value: Any) -> Iterator[Any]:
        kind = type(value)
        if kind in (list, tuple):
            yield from value
        elif kind in (dict, MappingProxyType):
            yield from list(value.items())
        elif kind in _ATTRIBUTES:
            yield from self._attributes(value)
        elif sp.issparse(value):
            # SciPy sorts the entries and sums duplicates whenever it likes.
            (canonical := value.tocsr(copy=True)).sum_duplicates()
            indices = canonical.indices.astype(np.int64), canonical.indptr.astype(np.int64)
            yield from (value.shape, canonical.data, *indices)
        elif kind is FunctionType:
            yield from self._of_function(value)
        elif isinstance(value, type):
            yield value.__qualname__
            is_own = self._is_own(value.__module__)
            yield (value.__bases__, _own_attributes(value)) if is_own else value.__module__
        elif isinstance(value, ModuleType):
            yield _named(vars(value)) if self._is_own(value.__name__) else value.__name__
        else:
            yield from self._of_instance(value)

    def _attributes(self, value: Any) -> list[Any]:
        try:
            return [getattr(value, name) for name in _ATTRIBUTES[type(value)]]
        except ValueError:  # a cell that is still empty
            return []

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        namespace, code = function.__globals__, function.__code__
        if self._is_own(module := namespace.get("__name__")):
            used = {name: namespace[name] for name in _globals_of(code) & namespace.keys()}
            yield from (code, _named(used), vars(function))
        elif "<" in code.co_qualname:  # made by a library's function, from what that was given
            yield from (module, code)
        else:
            yield from (module, code.co_qualname)
            return
        yield from (function.__closure__, function.__defaults__, function.__kwdefaults__)

    def _of_instance(self, value: Any) -> Iterator[Any]:
        """As pickle would rebuild it, less what it has remembered."""
        yield (kind := type(value))
        if value is os.environ:  # it changes from one shell to the next
            return
        if hasattr(value, "cache_info") or hasattr(value, "py_func"):  # functools' and Numba's
            yield value.__wrapped__
            return
        try:
            reducer: Any = copyreg.dispatch_table.get(kind)
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            self.is_whole &= isinstance(value, _WITHOUT_CONTENT)
            return
        if isinstance(reduced, str):  # the name of a compiled function
            self._is_own(getattr(value, "__module__", None) or kind.__module__)
            yield reduced
            return
        for part in reduced:
            if isinstance(part, dict):
                part = {key: part[key] for key in part if not _is_remembered(value, str(key))}
            yield list(part) if isinstance(part, Iterator) else part
