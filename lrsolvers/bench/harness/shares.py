"""The shares of a solve's time in the flow of A, in G, in orthogonalization and in truncation.

They come from a solve of their own, under Python's trace hook, so the path that is timed has no
clocks in it. A part is known by the function that is running, which covers a user's method too,
whether it calls our tools or those of NumPy and SciPy. The hook adds a little to each call of a
Python function, so in a solve of a few milliseconds a share is good to about a tenth.
"""

import re
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from time import perf_counter
from types import CodeType, FrameType

#: By its column, the functions that make up each part, as patterns for ``file:function``.
_FUNCTIONS = {
    "share_flow": (
        r"lrsolvers/linalg/(flows/(?!sylvester)\w+|phi|squaring|coordinates)\.py:"
        r"|lrsolvers/linalg/flows/sylvester\.py:(choose_flow|_orbit)|scipy/.*:expm(_multiply)?$"
    ),
    "share_G": r"lrsolvers/equation/(?!problem)\w+\.py:",
    "share_orthogonalization": r"lrsolvers/linalg/bases\.py:|/linalg/.*:(qr|orth|range_basis)$",
    "share_truncation": r"/linalg/.*:(svds?|decompose|Truncation\.__call__)$",
}
SHARES = list(_FUNCTIONS)
# All that these do counts for them, also a QR or an SVD. One within a truncation does not.
_WHOLE = ("share_flow", "share_G")
_LEAST_SECONDS = 0.02


@cache
def _part_of(code: CodeType) -> str | None:
    name = f"{code.co_filename}:{code.co_qualname}".replace("\\", "/")
    return next((part for part, pattern in _FUNCTIONS.items() if re.search(pattern, name)), None)


class _Stopwatch:
    """Adds the time between two switches to the part that was running; "" is the method's own."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._running, self._since = [""], perf_counter()

    def lap(self) -> None:
        now = perf_counter()
        self.seconds[self._running[-1]] += now - self._since
        self._since = now

    def on_call(self, frame: FrameType, event: str, _: object) -> Callable[..., object] | None:
        if self._running[-1] in _WHOLE or (part := _part_of(frame.f_code)) is None:
            return None
        self.lap()
        self._running.append(part)
        frame.f_trace_lines = False
        return self._on_return

    def _on_return(self, frame: FrameType, event: str, _: object) -> Callable[..., object]:
        if event == "return":
            self.lap()
            self._running.pop()
        return self._on_return


def shares_of(call: Callable[[], object]) -> dict[str, float]:
    """Measure the shares, by their columns, of a call that has run before."""
    watch, earlier = _Stopwatch(), sys.gettrace()
    sys.settrace(watch.on_call)  # type: ignore[arg-type]
    try:
        with warnings.catch_warnings(action="ignore"):
            while sum(watch.seconds.values()) < _LEAST_SECONDS:
                call()
                watch.lap()
    finally:
        sys.settrace(earlier)
    return {part: round(watch.seconds[part] / sum(watch.seconds.values()), 3) for part in SHARES}
