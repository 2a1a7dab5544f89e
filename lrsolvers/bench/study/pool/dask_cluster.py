"""Running the work of a study on Dask."""

import contextlib
import importlib.util
import json
import logging
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from distributed import Client, KilledWorker, LocalCluster, Queue

from lrsolvers.bench.harness.machine import host_name
from lrsolvers.bench.study.pool.workers import Supervisor
from lrsolvers.bench.study.spec.job import Job

_POLL_SECONDS = 0.05


def _run(task: Callable[..., Any], index: int, queue: Queue, job: Job, argument: Any) -> Any:
    """On a Dask worker. A row is stored under the digests of our code, so its code must match."""
    try:
        current = job.is_current()
    except OSError as error:
        raise ValueError(f"{host_name()} cannot read the study's files: {error}") from None
    if not current:
        raise ValueError(
            f"{host_name()} has other versions of Python, NumPy, SciPy, lrsolvers or the study's "
            "files; every worker needs the same as the client"
        )
    with Supervisor() as supervisor:
        # The worker need not see the study's folder, so the client stores each result as it comes.
        return task(
            supervisor, job, argument, lambda record: queue.put(json.dumps([index, record]))
        )


def _slots(dask_worker: Any) -> tuple[str, int]:
    return host_name(), dask_worker.state.nthreads


class Cluster:
    def __init__(self, client: Client) -> None:
        self._client, self._crowded = client, set[str]()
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
        self._note_crowding()

    def _note_crowding(self) -> None:
        slots: Counter[str] = Counter()
        for host, threads in self._client.run(_slots, on_error="ignore").values():
            slots[host] += threads
        self._crowded |= {host for host, count in slots.items() if count > 1}

    def is_shared(self, host: str) -> bool:
        """Whether the host could ever run more than one case at a time."""
        return host in self._crowded

    def map(
        self,
        task: Callable[..., Any],
        items: list[tuple[Job, Any]],
        keep: Callable[[int, Any], None],
    ) -> Iterator[tuple[int, Any]]:
        """Indices and records as they finish; None if every worker that was given one died.

        ``keep`` gets the index and the record whenever that has grown.
        """
        queue, submit = Queue(client=self._client), self._client.submit
        running = {
            k: submit(_run, task, k, queue, *item, pure=False) for k, item in enumerate(items)
        }
        while running:
            ended = [k for k, future in running.items() if future.done()]
            if any(running[k].cancelled() for k in ended) or self._client.status != "running":
                raise OSError("lost the Dask scheduler; run the same command again to resume")
            if messages := queue.get(batch=True):
                self._note_crowding()
            for message in messages:
                keep(*json.loads(message))
            for k in ended:
                try:
                    record = running.pop(k).result()
                except KilledWorker:
                    record = None
                yield k, record
            time.sleep(_POLL_SECONDS)


@contextlib.contextmanager
def _without_main() -> Iterator[None]:
    """Each process that Dask spawns would run the user's script again, and none needs it."""
    main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextlib.contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Cluster]:
    with contextlib.ExitStack() as stack:
        target: Any = scheduler
        if scheduler is None:
            stack.enter_context(_without_main())
            local = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            target = stack.enter_context(local)
        yield Cluster(stack.enter_context(Client(target, timeout=20)))
