"""The version of a benchmark: its history continues for as long as that stays the same.

The cases and references of the suites are the checkout's at every commit, so only an edit here in
the harness can change what they mean. Whoever makes one says so in ``REVISIONS``. The tests pin
each problem's reference and each yardstick, and so notice if that was forgotten.
"""

import hashlib
from collections.abc import Iterable

from .case import Case

#: The version of every history that the first release recorded.
FIRST_VERSION = "2e917419a79f"

#: How often each part has changed its meaning. A part is a built-in problem, "kernel" for the
#: kernels, or "measuring" for how errors, memory and relative times are measured.
REVISIONS: dict[str, int] = {}


def definition(cases: Iterable[Case]) -> str:
    """Return the version of a history of these cases."""
    parts = {"measuring", *(case.problem for case in cases)}
    revised = sorted((part, REVISIONS[part]) for part in parts & REVISIONS.keys())
    return hashlib.sha256(repr(revised).encode()).hexdigest()[:12] if revised else FIRST_VERSION
