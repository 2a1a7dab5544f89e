"""The record of the files that a process has loaded, each with a digest of its contents.

A process runs one of the user's methods on one of their problems, so its record is the code and
the data of that case. It shows which tree was measured, and whether a stored result is stale.
"""

import hashlib
import os
import platform
import re
import sys
from collections.abc import Callable, Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import scipy

import lrsolvers
from lrsolvers.bench.harness.references import cache as reference_cache
from lrsolvers.content import SITE_FOLDERS, STANDARD_LIBRARY

#: The digest of each file's contents, by its absolute path.
Files = dict[str, str]

LIBRARY = Path(lrsolvers.__file__).resolve().parent
#: The audit event for a file of code that is read, and not executed as such.
LOAD_EVENT = "lrsolvers.load"
#: How the file of a notebook's object ends. Its name is a digest of the object.
PICKLED = ".lrsolvers.pickle"
#: The parts of the package that no worker loads, so that no number depends on them. The list says
#: what is left out, so a new file counts until it is named here.
NOT_MEASURING = (
    *("bench/report", "bench/gate", "bench/repository", "bench/reproduction", "repository", "cli"),
    *("bench/folder", "bench/against.py", "bench/compare.py"),
    *("plot.py", "results.py", "__main__.py"),
)
# What is read from these is the system's, or ours, and no data of the user's.
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share")


def installed_name(path: Path) -> Path | None:
    """Return the path below site-packages, if the file is that of an installed package."""
    for parent in path.parents:
        if parent.name in SITE_FOLDERS:
            return path.relative_to(parent)
    return None


def is_standard(path: Path) -> bool:
    """Whether this file or folder belongs to Python's standard library."""
    return path.is_relative_to(STANDARD_LIBRARY) and not installed_name(path / "any")


@cache
def _hashed(path: Path, _modified: int, _size: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _digest_of(path: Path) -> str:
    """Return the digest of a file, or nothing if it is gone.

    Another host may have the same package installed in another place.
    """
    places = [path]
    if not path.exists() and (name := installed_name(path)):
        places = [Path(folder, name) for folder in sys.path]
    for place in filter(Path.is_file, places):
        if place.name.endswith(PICKLED):  # its bytes differ from one process to the next
            return place.name.removesuffix(PICKLED)
        status = place.stat()
        return _hashed(place, status.st_mtime_ns, status.st_size)
    return ""


def of_paths(paths: Iterable[Path]) -> Files:
    """Return the digests of these files as they are now."""
    return {str(path): _digest_of(path) for path in paths}


def changed(files: Files) -> list[str]:
    """Return the files whose contents are no longer those that were recorded."""
    return [path for path, recorded in files.items() if _digest_of(Path(path)) != recorded]


def digest(files: Files) -> str:
    """Return one digest for all files, or nothing for none.

    Folders do not count: a study may move.
    """
    named = sorted((os.path.basename(path), contents) for path, contents in files.items())
    return hashlib.sha256(repr(named).encode()).hexdigest()[:16] if files else ""


def distributions(files: Files) -> list[str]:
    """Name the packages from an index that these files belong to, which a script never declares."""
    installed = filter(None, (installed_name(Path(file)) for file in files))
    modules = {name.parts[0].partition(".")[0] for name in installed}
    by_module = metadata.packages_distributions() if modules else {}
    names = {name for module in modules for name in by_module.get(module, [])}
    # What came from a folder or a URL may be a stranger's package on an index.
    return sorted(
        name for name in names if not metadata.distribution(name).read_text("direct_url.json")
    )


def shared_libraries() -> set[str]:
    """Return the paths of the shared libraries that this process has loaded, however it did."""
    # psutil also asks for the size of each mapping, which is slow on Linux.
    if (listing := Path("/proc/self/maps")).exists():
        paths = set(re.findall(r" r-xp [^/\n]*(/.*)", listing.read_text(errors="surrogateescape")))
    else:  # psutil cannot list them on macOS
        paths = {part.path for part in getattr(psutil.Process(), "memory_maps", list)()}
    return {path for path in paths if re.search(r"(?i)\.(so(\.\d+)*|dll|dylib)$", path)}


def library_digest() -> str:
    """Return a digest of lrsolvers and what it runs on, which `LoadedFiles` leaves out."""
    versions = platform.python_version(), np.__version__, scipy.__version__
    left_out = tuple(str(LIBRARY / part) + os.sep for part in NOT_MEASURING)
    paths = (path for path in LIBRARY.rglob("*.py") if not f"{path}{os.sep}".startswith(left_out))
    return "-".join([digest(of_paths(paths)), *versions])


class LoadedFiles:
    """Records what this process loads from now on. ``report`` is told of each file at once."""

    def __init__(self, report: Callable[[Files], None] = lambda files: None) -> None:
        self.files: Files = {}
        #: The file of each imported module among them.
        self.modules: dict[str, Path] = {}
        #: The files of data that it has read and never written. ``update`` keeps this current.
        self.data: Files = {}
        self._read, self._written = set[str](), set[str]()
        self._report, self._seen = report, set(sys.modules)
        self._libraries = [LIBRARY, *(Path(M.__path__[0]).resolve() for M in (np, scipy))]
        #: What is read from these folders is no data of the user's.
        self.foreign = {*map(Path, _SYSTEM_FOLDERS), *self._libraries}
        self.foreign.add(reference_cache.folder().resolve())
        sys.addaudithook(self._on_event)

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        # Python announces all code that it executes, also from a file that is run by its path.
        if event == "exec":
            self._add(getattr(arguments[0], "co_filename", ""))
        elif event == LOAD_EVENT:
            self._add(arguments[0])
        elif event == "open" and isinstance(name := arguments[0], str | bytes | os.PathLike):
            writes = arguments[2] & (os.O_WRONLY | os.O_RDWR)
            (self._written if writes else self._read).add(os.path.abspath(os.fsdecode(name)))

    def _is_data(self, path: Path) -> bool:
        if "__pycache__" in path.parts or any(map(path.is_relative_to, self.foreign)):
            return False
        is_metadata = path.parent.suffix in (".egg-info", ".dist-info")
        return path.is_file() and not (is_metadata or is_standard(path) or installed_name(path))

    def _add(self, name: str) -> Path | None:
        if not os.path.isfile(name):
            return None
        path = Path(name).resolve()
        if is_standard(path) or any(map(path.is_relative_to, self._libraries)):
            return None
        if str(path) not in self.files:
            self.files |= (found := of_paths([path]))
            self._report(found)
        return path

    def update(self) -> None:
        """Add the data files that were read, and compiled modules, which raise no audit event."""
        read, self._read = self._read - self._written, set()
        paths = {Path(name).resolve() for name in read}
        new = (path for path in paths if str(path) not in self.data and str(path) not in self.files)
        self.data |= of_paths(filter(self._is_data, new))
        for name in sys.modules.keys() - self._seen:
            self._seen.add(name)
            file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
            if isinstance(file, str) and (path := self._add(file)):
                self.modules[name] = path
