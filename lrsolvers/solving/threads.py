"""Holding BLAS to one thread for the length of a solve.

Products of thin blocks are too small to share out, and the thread pools of NumPy and SciPy spin
against each other: two threads can be several times slower than one.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
# The setting is global, and only the thread that made it can lift it. So of overlapping solves the
# first owns it, and the others leave it alone.
_owner = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    if not _owner.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _owner.release()
