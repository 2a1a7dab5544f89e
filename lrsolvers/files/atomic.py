"""Writing a file whole or not at all.

boltons' atomic_save would raise FileExistsError at the write after one that was killed.
"""

import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import psutil

_PARTIAL = re.compile(r"\..+\.(?:(\d{1,9})-)?[0-9a-f]{8}\.partial")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` only once it is complete and on disk."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}-{secrets.token_hex(4)}.partial")
    try:
        with open(scratch, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        if error.errno and not error.filename:  # a full disk names no file by itself
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes) -> None:
    with replacing(path) as file:
        file.write(content.encode("utf-8") if isinstance(content, str) else content)


def remove_partial_files(folder: Path) -> None:
    """Those that killed processes have left in the folder, and in its own folders."""
    for path in [*folder.glob(".*.partial"), *folder.glob("*/.*.partial")]:
        if (ours := _PARTIAL.fullmatch(path.name)) and not psutil.pid_exists(int(ours[1] or -1)):
            path.unlink(missing_ok=True)
