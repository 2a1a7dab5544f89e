"""Where a solve spends its time and its memory, by the functions and lines under one folder.

What a library does counts for the line or the function there that called it.
"""

import hashlib
import linecache
import sys
import time
import tracemalloc
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cache
from types import CodeType, FrameType
from typing import Any, NamedTuple

import psutil

from . import memory_use

_PROFILE_SECONDS, _FRAMES = 0.15, 30
# The allocations are listed anew whenever the peak has grown by this factor.
_NEW_PEAK = 1.05


#: The gate's signals that can be profiled.
PROFILED = ("time", "allocated", "memory")


class Expense(NamedTuple):
    """The seconds or the bytes of one function or line."""

    file: str
    line: int
    #: The function's name, or the line's text. Unlike the number, it outlasts an edit above it.
    name: str
    amount: float
    #: For a time: a digest of the code of each function that was running, the innermost last.
    stack: tuple[str, ...] = ()


def _is_under(code: Any, folder: str) -> bool:
    return isinstance(code, CodeType) and code.co_filename.startswith(folder)


def _digest(code: CodeType) -> str:
    """Return a digest of what a function does, which neither its place nor a comment changes."""
    constants = [value for value in code.co_consts if isinstance(value, int | float | complex)]
    described = repr((code.co_qualname, code.co_code, code.co_names, constants))
    return hashlib.sha256(described.encode()).hexdigest()[:12]


def times(call: Callable[[], object], folder: str) -> list[Expense]:
    """Profile the seconds in one call of each chain of functions, less those that they call."""
    seconds, stacks = defaultdict[tuple[CodeType, ...], float](float), [tuple[CodeType, ...]()]
    calls, began = 0, (last := time.perf_counter())

    def trace(frame: FrameType, event: str, _: object) -> Any:
        nonlocal last
        if not frame.f_code.co_filename.startswith(folder):
            return None
        seconds[stacks[-1]] += time.perf_counter() - last
        if event == "call":
            frame.f_trace_lines = False
            stacks.append((*stacks[-1], frame.f_code))
        elif event == "return":
            stacks.pop()
        last = time.perf_counter()
        return trace

    sys.settrace(trace)
    try:
        with warnings.catch_warnings(action="ignore"):
            while time.perf_counter() - began < _PROFILE_SECONDS:
                call()
                calls += 1
    finally:
        sys.settrace(None)
    digest = cache(_digest)
    # A lambda or a comprehension counts for the function that has it.
    place = lambda code: (
        code.co_filename,
        code.co_firstlineno,
        code.co_qualname.split(".<locals>.<")[0],
    )
    return [
        Expense(*place(stack[-1]), amount / calls, tuple(map(digest, stack)))
        for stack, amount in seconds.items()
        if stack
    ]


class _Allocations:
    """Follows a call line by line."""

    def __init__(self, folder: str) -> None:
        self._folder, self._process, self._peak = folder, psutil.Process(), 0.0
        self._line, self._held = ("", 0), self._process.memory_info().rss
        #: By line: what it holds at the peak of the traced memory; and what it has made resident.
        self.traced, self.resident = Counter[tuple[str, int]](), Counter[tuple[str, int]]()

    def _list(self, passing: int) -> None:
        self.traced = Counter({self._line: passing})
        for block in tracemalloc.take_snapshot().statistics("traceback"):
            frames = [frame for frame in block.traceback if frame.filename.startswith(self._folder)]
            if frames:
                self.traced[frames[-1].filename, frames[-1].lineno] += block.size

    def __call__(self, frame: FrameType, event: str, _: object) -> Any:
        if not _is_under(frame.f_code, self._folder):
            return None
        now, peak = tracemalloc.get_traced_memory()
        self.resident[self._line] += self._process.memory_info().rss - self._held
        if peak > _NEW_PEAK * self._peak:
            self._peak = peak
            self._list(passing=peak - now)  # what the line has freed again
        at: FrameType | None = frame.f_back if event == "return" else frame
        while at and not _is_under(at.f_code, self._folder):
            at = at.f_back
        self._line = (at.f_code.co_filename, at.f_lineno) if at else ("", 0)
        self._held = self._process.memory_info().rss
        tracemalloc.reset_peak()
        return self


def allocations(call: Callable[[], object], folder: str, resident: bool) -> list[Expense]:
    """Profile the bytes of each line: at the traced peak, or all that it has made ``resident``."""
    memory_use.reset_peak()
    tracer = _Allocations(folder)
    tracemalloc.start(_FRAMES)
    sys.settrace(tracer)
    try:
        with warnings.catch_warnings(action="ignore"):
            call()
    finally:
        sys.settrace(None)
        tracemalloc.stop()
    sizes = tracer.resident if resident else tracer.traced
    text = lambda file, line: linecache.getline(file, line).strip()
    return [Expense(*place, text(*place), size) for place, size in sizes.items() if place[0]]


def of_signal(signal: str, call: Callable[[], object], folder: str) -> list[Expense]:
    """Profile a call for one of the signals in ``PROFILED``."""
    return (
        times(call, folder) if signal == "time" else allocations(call, folder, signal == "memory")
    )
