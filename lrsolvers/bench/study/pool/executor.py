"""Doing the pieces of a study's work on this machine, one after the other.

``dask_cluster`` has the same interface for a cluster, so a study never asks where it runs.
"""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Protocol, TypeVar

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.study import protocol
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec.job import Component, Job

# Each worker that finds a reference holds a few copies of a full solution.
_MOST_REFERENCES_AT_ONCE = 4


class Work(Protocol):
    """A piece of a study, with the record of what has been measured for it so far."""

    @property
    def jobs(self) -> list[Job]: ...

    def is_done(self) -> bool: ...

    def complete(self, pool: WorkerPool, save: Callable[[], None]) -> None:
        """Measure what the record lacks, and call ``save`` whenever it has grown."""


W = TypeVar("W", bound=Work)


def _find_references(jobs: Iterable[Job]) -> None:
    """Leave the references of built-in problems in the cache, several at a time.

    Whatever fails here fails again in its case, which says why.
    """
    instances = {job.instance: job for job in jobs if not job.problem.owner}
    no_method = Component(AUTOMATIC, AUTOMATIC, {})
    waiting = deque(replace(job, method=no_method) for job in instances.values())
    if (count := min(os.cpu_count() or 1, _MOST_REFERENCES_AT_ONCE, len(waiting))) < 2:
        return

    def find(pool: WorkerPool) -> None:
        with contextlib.suppress(IndexError):
            while True:  # from the end, where a study has its largest problems
                pool.ask(waiting.pop(), protocol.REFERENCE)

    with ThreadPoolExecutor(count) as threads, contextlib.ExitStack() as stack:
        pools = [stack.enter_context(WorkerPool()) for _ in range(count)]
        stack.callback(waiting.clear)  # after Ctrl-C, no further one is begun
        list(threads.map(find, pools))


class Executor:
    """Does each piece of work in the workers of ``pool``."""

    #: The hosts that may run several cases at once; None if this executor never does so.
    shared_hosts: set[str] | None = None

    def __init__(self, pool: WorkerPool) -> None:
        self._pool = pool

    def prepare(self, jobs: list[Job], with_references: bool) -> None:
        """Do side by side what these jobs need before anything is timed."""
        _find_references(jobs if with_references else [])
        self._pool.start(jobs)

    def map(self, works: Iterable[W], save: Callable[[W], None]) -> Iterator[tuple[W, bool]]:
        """Yield each piece when it ends, and whether it could be completed.

        The next piece is taken only then, so it can be set up from the results of the earlier ones.
        """
        for work in works:
            if not work.is_done():
                work.complete(self._pool, partial(save, work))
            yield work, True
