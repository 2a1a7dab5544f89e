"""Refusing dense work that cannot fit, and keeping the allocator out of the way."""

import contextlib
import ctypes
import sys
from functools import cache
from pathlib import Path

import psutil

# Smaller requests are not worth a system call.
_ALWAYS_FITS = 2**26
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


@cache
def keep_freed_blocks() -> None:
    """Stop glibc from handing each freed block of factors back to the system.

    Faulting them in again takes up to half of a step. glibc keeps blocks up to the size of the
    largest that was ever freed (32 MB at most), so free one that large, untouched. Any program
    that has dropped such an array is in the same state, and settings of the user's own prevail.
    """
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        libc.malloc.restype = ctypes.c_void_p
        libc.free(ctypes.c_void_p(libc.malloc(ctypes.c_size_t(2**25 - 2**16))))


def _limit_files() -> list[Path]:
    """Those of this process's control groups and of every group above them, in both versions."""
    trees = {"": (_CGROUPS, "memory.max"), "memory": (_CGROUPS / "memory", "memory.limit_in_bytes")}
    files = [root / name for root, name in trees.values()]
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for root, name in (trees[key] for key in controllers.split(",") if key in trees):
                own = Path(group.lstrip("/"))
                files += [root / folder / name for folder in (own, *own.parents)]
    return files


def available_bytes() -> int:
    """Free memory, under the limits of the container and of the process."""
    limits = [psutil.virtual_memory().available]
    process = psutil.Process()
    used = process.memory_info()
    for path in _limit_files():
        try:
            limits.append(int(path.read_text()) - used.rss)
        except (OSError, ValueError):
            continue
    if hasattr(process, "rlimit"):
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return max(0, min(limits))


def fits(size: int) -> bool:
    return size <= _ALWAYS_FITS or size <= available_bytes()


def require_dense(purpose: str, shape: tuple[int, ...], arrays: int = 1, itemsize: int = 8) -> None:
    """Raise MemoryError unless ``arrays`` dense matrices of this shape fit."""
    needed = arrays * int(shape[0]) * int(shape[1]) * itemsize
    if not fits(needed):
        raise MemoryError(
            f"{purpose} needs {needed / 1e9:,.1f} GB of memory for dense {shape[0]} x {shape[1]} "
            f"data, but {available_bytes() / 1e9:,.1f} GB is available"
        )
