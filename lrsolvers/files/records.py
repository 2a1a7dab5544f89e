"""Typed records as JSON, for the pipes to workers and for the files of a study.

msgspec checks the types. Python's json writes the text, since msgspec turns inf and NaN into null.
"""

import json
from pathlib import Path
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")


def _plain(value: Any) -> object:
    return str(value) if isinstance(value, Path) else value.item()  # a path, or a NumPy scalar


def to_json(record: object) -> str:
    return json.dumps(msgspec.to_builtins(record, enc_hook=_plain), separators=(",", ":"))


def to_record(values: object, kind: type[T]) -> T:
    """Make a record from what ``json.loads`` gave. Raises ValueError if that does not fit."""
    return msgspec.convert(values, kind, str_keys=True, dec_hook=lambda _, text: Path(text))
