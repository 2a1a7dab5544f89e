"""The threads of a solve: one for BLAS, and the user's for the row blocks of tall matrices.

BLAS's own threads do not pay on thin blocks, and the pools of NumPy and SciPy spin against each
other, so that two threads can be several times slower than one. Blocks of rows share out well, and
that covers sparse products too. The blocks do not depend on the number of threads, so neither does
the result.
"""

import contextvars
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

# Waking a thread takes about 0.1 ms, so it needs a share of at least this many entries.
_ENTRIES_PER_THREAD = 2**17

_blas = cache(lambda: ThreadpoolController().select(user_api="blas"))
# The setting is global, and only the thread that made it can lift it. So of overlapping solves the
# first owns it, and the others leave it alone.
_owner = threading.Lock()
_helpers: contextvars.ContextVar[tuple[ThreadPoolExecutor, int] | None]
_helpers = contextvars.ContextVar("helpers", default=None)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Meanwhile ``map_blocks`` may use as many threads as BLAS had."""
    if not _owner.acquire(blocking=False):
        yield
        return
    try:
        count = max((each.num_threads for each in _blas().lib_controllers), default=1)
        if count == 1:
            yield
            return
        # Under OpenMP a limit holds only for the thread that sets it, so each helper sets it too.
        limited = lambda: _blas().limit(limits=1)
        with limited(), ThreadPoolExecutor(count, initializer=limited) as pool:
            token = _helpers.set((pool, count))
            try:
                yield
            finally:
                _helpers.reset(token)
    finally:
        _owner.release()


@contextmanager
def blas_as_set() -> Iterator[None]:
    """Meanwhile solves leave BLAS the threads that it has."""
    with _owner:
        yield


def map_blocks(f: Callable[[Item], Result], blocks: Sequence[Item], entries: int) -> list[Result]:
    """f of each block, in order. ``entries`` is the size of the data that they go through."""
    pool, count = _helpers.get() or (None, 1)
    count = min(count, len(blocks), entries // _ENTRIES_PER_THREAD)
    if pool is None or count < 2:
        return [f(block) for block in blocks]

    def share(k: int) -> list[Result]:
        _helpers.set(None)
        return [
            f(block) for block in blocks[k * len(blocks) // count : (k + 1) * len(blocks) // count]
        ]

    # A copy of the context carries NumPy's error state along.
    others = [pool.submit(contextvars.copy_context().run, share, k) for k in range(1, count)]
    own = contextvars.copy_context().run(share, 0)
    return own + [result for other in others for result in other.result()]
