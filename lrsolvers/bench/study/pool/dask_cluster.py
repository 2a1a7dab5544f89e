"""Doing the pieces of a study's work on a Dask cluster."""

import contextlib
import importlib.util
import logging
import pickle
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from types import ModuleType
from typing import Any

from distributed import Client, KilledWorker, LocalCluster, Queue

from lrsolvers.bench.harness.machine import host_name
from lrsolvers.bench.study.pool.executor import Executor, W
from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec.job import Job

_POLL_SECONDS = 0.05


def _complete(work: W, updates: Queue) -> W:
    """Run on a Dask worker.

    A row is stored under the digests of our code, so its code must match.
    """
    try:
        is_current = work.jobs[0].is_current()
    except OSError as error:
        raise ValueError(f"{host_name()} cannot read the study's files: {error}") from None
    if not is_current:
        raise ValueError(
            f"{host_name()} has other versions of Python, NumPy, SciPy, lrsolvers or the study's "
            "files; every worker needs the same as the client"
        )
    with WorkerPool() as pool:
        # The worker need not see the study's folder, so the client stores each result as it comes.
        work.complete(pool, lambda: updates.put(pickle.dumps(work)))
    return work


def _slots(dask_worker: Any) -> tuple[str, int]:
    return host_name(), dask_worker.state.nthreads


def require_workers(client: Client) -> None:
    """Wait for a worker. Raises ValueError if the scheduler or a worker lacks lrsolvers."""
    # A lambda travels whole, so it runs where this module cannot be imported.
    has_library = lambda: importlib.util.find_spec("lrsolvers") is not None
    advice = "lrsolvers is not installed on {}; the scheduler and every worker need it"
    if not client.run_on_scheduler(has_library):
        raise ValueError(advice.format("the Dask scheduler"))
    if not client.nthreads():
        print("the Dask scheduler has no workers; waiting for one", file=sys.stderr, flush=True)
        client.wait_for_workers(1)
    if lacking := [name for name, found in client.run(has_library).items() if not found]:
        raise ValueError(advice.format(f"the Dask worker {lacking[0]}"))


@contextlib.contextmanager
def _without_main() -> Iterator[None]:
    """Each process that Dask spawns would run the user's script again, and none needs it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


class DaskExecutor(Executor):
    """Does all pieces at once: at the scheduler with this address, or else on local workers.

    It connects only when there is work. ``stack`` closes the connection.
    """

    shared_hosts: set[str]

    def __init__(self, scheduler: str | None, workers: int, stack: contextlib.ExitStack) -> None:
        self._scheduler, self._workers, self._stack = scheduler, workers, stack
        self.shared_hosts = set()

    @cached_property
    def _client(self) -> Client:
        target = self._scheduler
        if target is None:
            self._stack.enter_context(_without_main())
            local = LocalCluster(
                n_workers=self._workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            target = self._stack.enter_context(local)
        require_workers(client := self._stack.enter_context(Client(target, timeout=20)))
        return client

    def _note_shared_hosts(self) -> None:
        slots: Counter[str] = Counter()
        for host, threads in self._client.run(_slots, on_error="ignore").values():
            slots[host] += threads
        self.shared_hosts |= {host for host, count in slots.items() if count > 1}

    def prepare(self, jobs: list[Job], with_references: bool) -> None:
        """Each piece starts its own workers, wherever it runs."""

    def map(self, works: Iterable[W], save: Callable[[W], None]) -> Iterator[tuple[W, bool]]:
        """A piece cannot be completed if every Dask worker that was given it died."""
        pieces = []
        for work in works:
            if work.is_done():
                yield work, True
            else:
                pieces.append(work)
        if not pieces:
            return
        self._note_shared_hosts()
        updates = Queue(client=self._client)
        submit = lambda work: self._client.submit(_complete, work, updates, pure=False)
        running = {submit(work): work for work in pieces}
        while running:
            ended = [future for future in running if future.done()]
            if any(future.cancelled() for future in ended) or self._client.status != "running":
                raise OSError("lost the Dask scheduler; run the same command again to resume")
            if messages := updates.get(batch=True):
                self._note_shared_hosts()
            for message in messages:
                save(pickle.loads(message))
            for future in ended:
                work = running.pop(future)
                try:
                    save(work := future.result())
                except KilledWorker:
                    yield work, False
                else:
                    yield work, True
            time.sleep(_POLL_SECONDS)
