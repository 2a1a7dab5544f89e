"""Finding the references of several problems side by side, before anything is timed."""

import contextlib
import os
from collections import deque
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.study.pool.workers import Supervisor
from lrsolvers.bench.study.spec.job import Component, Job

# Each holds a few copies of a full solution.
_MOST_AT_ONCE = 4


def find_references(jobs: Iterable[Job]) -> None:
    """Leave them in the cache. A problem of the user's may have no place there, and is left out.

    Whatever fails here fails again in its case, which says why.
    """
    instances = {job.instance: job for job in jobs if not job.problem.owner}
    no_method = Component(AUTOMATIC, AUTOMATIC, {})
    waiting = deque(replace(job, method=no_method) for job in instances.values())
    count = min(os.cpu_count() or 1, _MOST_AT_ONCE, len(waiting))
    if count < 2:
        return

    def work(supervisor: Supervisor) -> None:
        with contextlib.suppress(IndexError):
            while True:  # from the end, where a study has its largest problems
                supervisor.ask(waiting.pop(), "reference")

    with ThreadPoolExecutor(count) as pool, contextlib.ExitStack() as stack:
        supervisors = [stack.enter_context(Supervisor()) for _ in range(count)]
        stack.callback(waiting.clear)  # after Ctrl-C, no further one is begun
        list(pool.map(work, supervisors))
