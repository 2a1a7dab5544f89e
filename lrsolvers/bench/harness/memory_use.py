"""Measuring how much memory a solve needs."""

import contextlib
import ctypes
import gc
import re
import statistics
import threading
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

_POLL_SECONDS = 0.005
# A small solve is measured three times, since the state of the heap moves its figure by some pages.
_SAMPLES, _ENOUGH_SECONDS = 3, 0.1


def allocated_bytes(call: Callable[[], object]) -> int:
    """Measure the peak of what Python and NumPy allocate. SuperLU's factors are not seen."""
    gc.collect()
    tracemalloc.start()
    try:
        with warnings.catch_warnings(action="ignore"):
            call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _of_descendants(process: psutil.Process) -> int:
    """Add up the private pages of the descendants. A forked child shares the rest."""
    total = 0
    for child in process.children(recursive=True):
        with contextlib.suppress(psutil.Error):
            # Between vfork and exec, a child has its parent's very pages.
            if child.memory_info() != psutil.Process(child.ppid()).memory_info():
                total += child.memory_full_info().uss
    return total


def of_family(pid: int) -> int:
    """Return the bytes that a process and all its descendants hold now."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        return int(process.memory_info().rss) + _of_descendants(process)
    return 0


@contextlib.contextmanager
def _watching_descendants() -> Iterator[list[int]]:
    """Yield the descendants' memory at the start and its peak, which only polling can find."""
    process, done = psutil.Process(), threading.Event()
    first_and_peak = [_of_descendants(process)] * 2

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            first_and_peak[1] = max(first_and_peak[1], _of_descendants(process))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield first_and_peak
    finally:
        done.set()
        watcher.join()


def _kernel_counter(name: str) -> int:
    (kilobytes,) = re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text("latin-1"))
    return 1024 * int(kilobytes)


def reset_peak() -> bool:
    """Hand freed memory back, or a solve would reuse it unseen. Returns whether that worked."""
    gc.collect()
    try:
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    except (OSError, AttributeError, TypeError):
        return False
    return True


def _added(call: Callable[[], object]) -> int | None:
    with _watching_descendants() as descendants, warnings.catch_warnings(action="ignore"):
        if not reset_peak():
            return None
        before = _kernel_counter("VmRSS")
        call()
        own = _kernel_counter("VmHWM") - before
    first, peak = descendants
    return own + peak - first


def memory_bytes(call: Callable[[], object]) -> int | None:
    """Measure the peak that the call adds to the resident memory of this process and its children.

    The call must have run before: a first one also loads libraries and fills the BLAS's buffers.
    The result is None except on Linux with glibc, which alone can reset the peak.
    """
    samples, began = list[int](), time.monotonic()
    while len(samples) < _SAMPLES and time.monotonic() - began < _ENOUGH_SECONDS:
        if (added := _added(call)) is None:
            return None
        samples.append(added)
    return statistics.median_high(samples)


class MemoryUse(NamedTuple):
    """Both measures of a call. Each field is a column of the table."""

    memory_bytes: int | None
    allocated_bytes: int

    @property
    def megabytes(self) -> float:
        return max(self.memory_bytes or 0, self.allocated_bytes) / 1e6


def of_call(call: Callable[[], object]) -> MemoryUse:
    """Take both measures of a call that has run before.

    A small solve can fit into pages that the process holds already, so what is traced is a floor.
    """
    resident, traced = memory_bytes(call), allocated_bytes(call)
    return MemoryUse(None if resident is None else max(resident, traced), traced)
