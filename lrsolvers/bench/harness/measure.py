"""Timing a call, in the same way for asv, pytest-benchmark, the gate and ``compare``."""

import gc
import os
import statistics
import warnings
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter, process_time, thread_time  # a method may patch the module's
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from .ratios import Stopping, of_rounds
from .yardsticks import yardstick

# The report on a history names changes of 20% or more, so each time is measured to within 3%.
_RELATIVE_TIME = Stopping(within=1.03, fewest_to_know=8)


def usable_threads(count: int) -> int:
    """More threads than processors only get in each other's way."""
    return min(count, os.cpu_count() or 1)


def pin_threads(count: int = 1) -> Any:
    """Hold the BLAS to this many threads, from now on or for a ``with`` block."""
    return threadpool_limits(limits=usable_threads(count))


def _waited() -> float:
    """Return the seconds for which this thread could have run while others did. Linux only."""
    try:
        with open("/proc/thread-self/schedstat", "rb", buffering=0) as file:
            return int(file.read().split()[1]) / 1e9
    except (OSError, IndexError, ValueError):
        return 0.0


def _has_children() -> bool:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


class _WorkClock:
    """The wall clock, stopped while other programs have taken this thread's core.

    Waits that the process's own threads or children may have caused still count.
    """

    def __init__(self) -> None:
        self._stopped = self._waited = self._other_threads = self._ended_children = 0.0

    def __call__(self) -> float:
        while True:
            waited, now = _waited(), perf_counter()
            if _waited() == waited:
                break
        other_threads, ended_children = process_time() - thread_time(), sum(os.times()[2:4])
        for_others = waited - self._waited - max(other_threads - self._other_threads, 0.0)
        if for_others > 0 and ended_children == self._ended_children and not _has_children():
            self._stopped += for_others
        self._waited, self._other_threads = waited, other_threads
        self._ended_children = ended_children
        return now - self._stopped


clock = _WorkClock()


class Solved(NamedTuple):
    solution: Any
    seconds: float
    warnings: list[str]


def solved(call: Callable[[], Any]) -> Solved:
    """Make the call once, and return its result with its time and its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        start = clock()
        solution = call()
        return Solved(solution, clock() - start, [str(warning.message) for warning in caught or []])


def seconds(call: Callable[[], Any]) -> float:
    gc.collect()
    with warnings.catch_warnings(action="ignore"):
        start = clock()
        call()
        return clock() - start


def has_slow_start(first_time: float, time: float) -> bool:
    """Whether a first solve took longer than cold memory and the machine's noise would explain."""
    return first_time > 3 * time + 0.05


def relative_time(call: Callable[[], Any], m: int, full_rank: bool, budget: float = 0.4) -> float:
    """Measure the time of a call in units of a fixed computation, which runs before and after it.

    ``m`` and ``full_rank`` choose that computation. No new call begins once ``budget`` seconds
    are spent.
    """
    fixed, ratios = yardstick(m, full_rank), list[float]()
    gc.freeze()
    fixed()
    before, spent = seconds(fixed), 0.0
    stopping = replace(_RELATIVE_TIME, most_seconds=budget)
    while not stopping.is_met(of_rounds(ratios), spent):
        own, after = seconds(call), seconds(fixed)
        # A long solve averages over more of the machine's noise, so average more yardsticks too.
        after = statistics.fmean(
            [after, *(seconds(fixed) for _ in range(min(6, int(own / after / 8))))]
        )
        ratios.append(2 * own / (before + after))
        before, spent = after, spent + own + after
    gc.unfreeze()
    return statistics.median(ratios)
