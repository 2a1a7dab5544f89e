"""The machine and the software on which a result was measured."""

import contextlib
import json
import os
import platform
import re
import subprocess
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np
import scipy
from threadpoolctl import threadpool_info

from .git import CannotMeasure, git

#: These hold every BLAS to one thread in a process that is yet to start.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)

# These change what an allocation or a call costs, and so favour some methods. Dask sets the first.
_DISTORTING = ("MALLOC_", "GLIBC_TUNABLES", "PYTHONMALLOC", "PYTHONTRACEMALLOC", "PYTHONDEVMODE")


@dataclass(frozen=True)
class Machine:
    """All that must agree for two times to be compared. Each field is a column of the table."""

    host: str
    cpu: str
    python: str
    numpy: str
    scipy: str
    blas: str
    threads: int | None
    #: Whether the host could run other cases at the same time.
    shared: bool = False


def for_measuring() -> dict[str, str]:
    """Return the environment variables for a process that is to take times."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(_DISTORTING)}
    # With one seed, a problem that is built from a set of strings is the same in every worker.
    return {"PYTHONHASHSEED": "0"} | kept | ONE_THREAD | {"PYTHONIOENCODING": "utf-8"}


def host_name() -> str:
    return os.environ.get("LRSOLVERS_HOST") or platform.node()


@cache
def cpu_name() -> str:
    """Return the processor's model. On ARM, only the system's own tool knows its name."""
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    for command in (["lscpu"], ["sysctl", "machdep.cpu.brand_string"]):
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            english = os.environ | {"LC_ALL": "C"}
            listing = subprocess.run(command, capture_output=True, text=True, env=english).stdout
            if models := re.findall(r"(?m)^\s*(?:Model name|.*brand_string): *(\w.*)", listing):
                return " + ".join(dict.fromkeys(models))
    return platform.processor() or platform.machine()


def commit_at(folder: Path, part: str = ":/") -> str:
    """Return the commit of the repository around the folder, marked if this part has changes."""
    with contextlib.suppress(CannotMeasure):
        head = git(folder, "rev-parse", "HEAD")
        return f"{head}-dirty" if git(folder, "status", "--porcelain", part) else head
    return ""


def _commit_of_copy(package: Path, checkout: Path) -> str:
    """Return the commit of the folder that pip copied from, if that still has the same code."""
    code = lambda top: {file.relative_to(top): file.read_bytes() for file in top.rglob("*.py")}
    is_same = (checkout / ".git").exists() and code(package) == code(checkout / package.name)
    return commit_at(checkout, package.name) if is_same else ""


@cache
def _commit(package: Path) -> str:
    """Return the commit of a checkout, or the one that pip installed from; empty if unknown."""
    if (package.parent / ".git").exists() and (found := commit_at(package.parent, package.name)):
        return found
    with contextlib.suppress(metadata.PackageNotFoundError):
        source = json.loads(metadata.distribution("lrsolvers").read_text("direct_url.json") or "{}")
        if "dir_info" in source:
            return _commit_of_copy(package, Path(unquote(urlsplit(source["url"]).path)))
        return str(source.get("vcs_info", {}).get("commit_id", ""))
    return ""


def _version(lr: Any) -> str:
    with contextlib.suppress(metadata.PackageNotFoundError):
        return str(getattr(lr, "__version__", "") or metadata.version("lrsolvers"))
    return ""


def _blas_pools() -> list[dict[str, Any]]:
    return [pool for pool in threadpool_info() if pool["user_api"] == "blas"]


def blas_threads() -> int | None:
    """Return the number of threads; None for a BLAS that threadpoolctl cannot see, as Apple's."""
    return max((pool["num_threads"] for pool in _blas_pools()), default=None)


def this_machine() -> Machine:
    """Describe this process's machine. Call it with the threads pinned as they are for timing."""
    pools = _blas_pools()
    names = {f"{p['internal_api']} {p['version']} {p.get('architecture', '')}" for p in pools}
    blas = ", ".join(sorted(name.strip() for name in names)) or "unknown"
    libraries = platform.python_version(), np.__version__, scipy.__version__
    return Machine(host_name(), cpu_name(), *libraries, blas, blas_threads())


def asv_commit() -> str:
    """Return the commit that asv has installed, or nothing outside asv.

    With ``-j``, asv installs in another process, and leaves an earlier commit in ``ASV_COMMIT``.
    """
    with contextlib.suppress(KeyError, OSError):
        status = Path(os.environ["ASV_ENV_DIR"], "asv-install-status.json").read_bytes()
        return str(json.loads(status)["commit_hash"] or "")
    return os.environ.get("ASV_COMMIT", "")


def versions(lr: Any) -> dict[str, str]:
    """Return the release and the commit of the lrsolvers that is measured, as columns."""
    commit = asv_commit() or _commit(Path(lr.__file__).parent)
    return {"lrsolvers": _version(lr), "commit": commit}


def describe(lr: Any) -> dict[str, Any]:
    """Return the columns that go with every result."""
    return asdict(this_machine()) | versions(lr)


def format_date(date: datetime) -> str:
    """Write a date as the table has it: in UTC, to the second."""
    return date.replace(tzinfo=date.tzinfo or UTC).astimezone(UTC).isoformat(timespec="seconds")


@cache
def lineage(commit: str, folder: str) -> dict[str, Any]:
    """Return a commit's subject and its count of ancestors, if the repository there has it."""
    if re.fullmatch("[0-9a-f]{7,64}", commit):
        with contextlib.suppress(CannotMeasure):
            subject = git(Path(folder), "log", "-1", "--format=%s", commit, "--")
            return {
                "subject": os.fsencode(subject).decode(errors="replace").strip(),
                "depth": int(git(Path(folder), "rev-list", "--count", commit, "--")),
            }
    return {}
