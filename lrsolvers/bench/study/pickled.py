"""Problems and methods that live in a notebook or a script, as files that a worker can load.

A file is named by its object's content. So a class that is redefined is a new method to the store,
and one that is defined again in the same way, in another kernel, is the same one.
"""

import contextlib
import functools
import hashlib
import io
import marshal
import pickle
import sys
from collections.abc import Iterable
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from lrsolvers.bench.study import loaded
from lrsolvers.content import Content
from lrsolvers.files.atomic import write_atomically

SUFFIX = ".pickle"
_FORMAT_VERSION = 1
_CACHED_FUNCTION = type(functools.cache(len))
_UNPICKLABLE = (pickle.PicklingError, TypeError, AttributeError, ValueError)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # By itself, a function under functools.cache travels as its name.
        if isinstance(value, _CACHED_FUNCTION):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if isinstance(value, CodeType):  # cloudpickle drops its file, which an error should name
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _pickled(value: Any, with_modules: Iterable[str] = ()) -> bytes:
    """With all that it uses of ``__main__`` and of these modules. Others go by their names."""
    buffer = io.BytesIO()
    with contextlib.ExitStack() as stack:
        for name in set(with_modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        _Pickler(buffer).dump(value)
    return buffer.getvalue()


def store(value: Any, folder: Path) -> str:
    """The path of a file with this object."""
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
    path = folder / f"{name.hexdigest()[:16]}{loaded.PICKLED}"
    write_atomically(path, header + body + pickle.dumps((modules, content.digest, copy)))
    return str(path)


@functools.cache
def load(file: str) -> Any:
    sys.audit(loaded.LOAD_EVENT, file)
    with open(file, "rb") as stream:
        version, python = pickle.load(stream)
        if (version, python) != (_FORMAT_VERSION, sys.version_info[:2]):
            raise ValueError(
                f"{file} has format {version} and is for Python {python[0]}.{python[1]}; call "
                "lr.compare again to write it anew"
            )
        value = pickle.load(stream)
        modules, digest, copy = pickle.load(stream) if stream.peek() else ([], "", None)
    if not modules or Content(value).digest == digest:
        return value
    if copy is None:
        raise ValueError(
            f"it uses {', '.join(modules)}, which differs here from what a fresh import gives, and "
            "cannot be copied. Make the change in the file and import it again"
        )
    return pickle.loads(copy)
