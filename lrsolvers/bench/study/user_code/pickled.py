"""Problems and methods that live in a notebook or a script, as files that a worker can load.

A file is named by its object's content. So a class that is redefined is a new method to the store,
and one that is defined again in the same way, in another kernel, is the same one.
"""

import contextlib
import functools
import hashlib
import io
import marshal
import os
import pickle
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from lrsolvers.bench.study.user_code import loaded_files
from lrsolvers.content import Content
from lrsolvers.files.atomic import write_atomically
from lrsolvers.files.private import secrets_by_value, without_home

SUFFIX = ".pickle"
_FORMAT_VERSION = 1
_CACHED_FUNCTION = type(functools.cache(len))
_UNPICKLABLE = (pickle.PicklingError, TypeError, AttributeError, ValueError)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _without_home(code: CodeType) -> CodeType:
    inner = (_without_home(item) if isinstance(item, CodeType) else item for item in code.co_consts)
    return code.replace(co_filename=without_home(code.co_filename), co_consts=tuple(inner))


class _Pickler(cloudpickle.Pickler):
    """Writes no value from the environment: the process that loads the file takes its own."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._names = secrets_by_value() | {f"{Path.home()}{os.sep}": "~"}
        self._secret = re.compile(f"({'|'.join(map(re.escape, self._names))})")

    def persistent_id(self, value: Any) -> list[bytes] | None:
        """Split a text that holds such values into its other parts and the variables' names."""
        if type(value) is not str or len(parts := self._secret.split(value)) == 1:
            return None
        parts[1::2] = [self._names[secret] for secret in parts[1::2]]
        return list(map(os.fsencode, parts))

    def reducer_override(self, value: Any) -> Any:
        if value is os.environ or value is getattr(os, "environb", os.environ):
            return getattr, (os, "environ" if value is os.environ else "environb")
        if isinstance(value, Path):  # by itself it travels in parts
            return type(value), (str(value),)
        # By itself, a function under functools.cache travels as its name.
        if isinstance(value, _CACHED_FUNCTION):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):  # cloudpickle drops its file, which an error should name
            return marshal.loads, (marshal.dumps(_without_home(value)),)
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, saved: list[bytes]) -> str:
        parts, values = list(map(os.fsdecode, saved)), os.environ | {"~": f"{Path.home()}{os.sep}"}
        if missing := set(parts[1::2]) - values.keys():
            raise ValueError(f"it needs the variable {min(missing)}, whose value is never stored")
        parts[1::2] = [values[name] for name in parts[1::2]]
        return "".join(parts)


def _pickled(value: Any, with_modules: Iterable[str] = ()) -> bytes:
    """Pickle a value with all that it uses of ``__main__`` and of these modules."""
    buffer = io.BytesIO()
    with contextlib.ExitStack() as stack:
        for name in set(with_modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        _Pickler(buffer).dump(value)
    return buffer.getvalue()


def store(value: Any, folder: Path) -> str:
    """Write the object to a file in this folder, and return the file's path."""
    try:
        body = _pickled(value)
    except _UNPICKLABLE as error:
        raise TypeError(
            f"{value!r} cannot be sent to the process that measures it ({error}). Make what cannot "
            "be pickled, such as a factorisation or an open file, within a function that it calls"
        ) from None
    content, copy = Content(value), None
    # The caller may have changed a module since its import. A copy stands by for that case.
    if modules := sorted(content.own_modules & sys.modules.keys() - {"__main__"}):
        with contextlib.suppress(*_UNPICKLABLE):
            copy = _pickled(value, modules)
    header = pickle.dumps((_FORMAT_VERSION, sys.version_info[:2]))
    name = hashlib.sha256(header + (content.digest.encode() if content.is_whole else body))
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name.hexdigest()[:16]}{loaded_files.PICKLED}"
    write_atomically(path, header + body + pickle.dumps((modules, content.digest, copy)))
    return str(path)


@functools.cache
def load(file: str) -> Any:
    """Read an object back. If its modules import differently here, use the stored copy of them."""
    sys.audit(loaded_files.LOAD_EVENT, file)
    with open(file, "rb") as stream:
        version, python = pickle.load(stream)
        if (version, python) != (_FORMAT_VERSION, sys.version_info[:2]):
            raise ValueError(
                f"{file} has format {version} and is for Python {python[0]}.{python[1]}; call "
                "lr.compare again to write it anew"
            )
        value = _Unpickler(stream).load()
        modules, digest, copy = pickle.load(stream) if stream.peek() else ([], "", None)
    if not modules or Content(value).digest == digest:
        return value
    if copy is None:
        raise ValueError(
            f"it uses {', '.join(modules)}, which differs here from what a fresh import gives, and "
            "cannot be copied. Make the change in the file and import it again"
        )
    return _Unpickler(io.BytesIO(copy)).load()
