"""Problems and methods that live in a notebook or a script, as files that a worker can load.

A file is named by its contents. So a class that is redefined is a new method to the store, and one
that is defined again in the same way, in another kernel, is the same one.
"""

import hashlib
import io
import pickle
import sys
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from lrsolvers.bench.study import loaded
from lrsolvers.files.atomic import write_atomically

SUFFIX = ".pickle"
_FORMAT_VERSION = 1
# Where cloudpickle puts the random number by which it knows a class, among that class's arguments.
_TRACKING_ID = 4


class _RepeatablePickler(cloudpickle.Pickler):
    """Leaves out what differs from one kernel to the next, and does not change what code does."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            placeless = value.replace(co_filename="<your code>", co_firstlineno=1)
            return self.dispatch_table[CodeType](placeless)
        reduced = super().reducer_override(value)
        if isinstance(reduced, tuple) and reduced[0].__name__ == "_make_skeleton_class":
            arguments = list(reduced[1])
            arguments[_TRACKING_ID] = None
            return reduced[0], tuple(arguments), *reduced[2:]
        return reduced


def store(value: Any, folder: Path) -> str:
    """The path of a file with this object, and with all that it uses of ``__main__``."""
    buffer = io.BytesIO()
    try:
        _RepeatablePickler(buffer).dump((_FORMAT_VERSION, sys.version_info[:2]))
        _RepeatablePickler(buffer).dump(value)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise TypeError(
            f"{value!r} cannot be sent to the process that measures it ({error}). Make what cannot "
            "be pickled, such as a factorisation or an open file, within a function that it calls"
        ) from None
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{hashlib.sha256(buffer.getvalue()).hexdigest()[:16]}{SUFFIX}"
    write_atomically(path, buffer.getvalue())
    return str(path)


@cache
def load(file: str) -> Any:
    sys.audit(loaded.LOAD_EVENT, file)
    with open(file, "rb") as stream:
        version, python = pickle.load(stream)
        if (version, python) != (_FORMAT_VERSION, sys.version_info[:2]):
            raise ValueError(
                f"{file} has format {version} and is for Python {python[0]}.{python[1]}; call "
                "lr.compare again to write it anew"
            )
        return pickle.load(stream)
