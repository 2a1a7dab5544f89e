"""Costly references, kept on disk. A missing, damaged or unwritable cache only costs time."""

import contextlib
import hashlib
import os
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from .reference import Factors, Reference

_FORMAT_VERSION = 1
_WORTH_KEEPING_SECONDS = 0.2


@cache
def _code() -> bytes:
    return b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def folder() -> Path:
    return Path(os.environ.get("LRSOLVERS_CACHE") or user_cache_path("lrsolvers"))


def _path(identity: bytes, place: Path | None = None) -> Path:
    """Name the file after the code too, so that a reference from other code is never used."""
    return (place or folder()) / f"{hashlib.sha256(_code() + identity).hexdigest()[:32]}.npz"


def _read(path: Path) -> Reference | None:
    try:
        # The archive's checksums catch a damaged file.
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
            if stored["version"] != _FORMAT_VERSION or stored["name"] != path.stem:
                return None
            value = stored["X"] if "X" in stored else Factors(*(stored[key] for key in "USV"))
            return Reference(value, float(stored["error"]))
    except Exception:
        return None


def _write(path: Path, reference: Reference) -> None:
    X = reference.value
    arrays = X._asdict() if isinstance(X, Factors) else {"X": X}
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as temporary:
        scratch = Path(temporary, path.name)
        np.savez(scratch, version=_FORMAT_VERSION, name=path.stem, error=reference.error, **arrays)
        scratch.replace(path)


def cached(
    identity: bytes, compute: Callable[[], Reference], place: Path | None = None
) -> Reference:
    """Read the reference, or compute and keep it: in ``place``, or else in the user's cache."""
    path = _path(identity, place)
    if (reference := _read(path)) is None:
        start = time.perf_counter()
        reference = compute()
        if time.perf_counter() - start > _WORTH_KEEPING_SECONDS:
            with contextlib.suppress(OSError):
                _write(path, reference)
    return reference
