"""Running the cases of a study on Dask."""

import contextlib
import logging
from collections import Counter
from collections.abc import Iterator
from typing import Any

from distributed import Client, KilledWorker, LocalCluster, as_completed

from lrsolvers.harness.environment import host_name
from lrsolvers.results.rows import Row
from lrsolvers.study.jobs import Job
from lrsolvers.study.supervisor import Supervisor, describe


def _run(job: Job) -> Row:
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
        return supervisor.run(job)


def _slots(dask_worker: Any) -> tuple[str, int]:
    return host_name(), dask_worker.state.nthreads


def _crowded_hosts(client: Client) -> set[str]:
    """The hosts that can run more than one case at a time."""
    slots: Counter[str] = Counter()
    for host, threads in client.run(_slots, on_error="ignore").values():
        slots[host] += threads
    return {host for host, count in slots.items() if count > 1}


def run_on_dask(jobs: list[Job], scheduler: str | None, workers: int) -> Iterator[tuple[Job, Row]]:
    """Rows as they finish. Dask gives the case of a worker that dies to another."""
    with contextlib.ExitStack() as stack:
        target: Any = scheduler
        if scheduler is None:
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            target = stack.enter_context(cluster)
        client = stack.enter_context(Client(target, timeout=20))
        crowded = _crowded_hosts(client)
        futures = dict(zip(client.map(_run, jobs, pure=False), jobs, strict=True))
        for future in as_completed(list(futures)):
            job = futures.pop(future)
            if future.cancelled():
                raise OSError("lost the Dask scheduler; run the same command again to resume")
            try:
                row = future.result()
            except KilledWorker:
                reason = "every Dask worker that was given the case died"
                row = describe(job) | {"status": "failed", "reason": reason}
            crowded |= _crowded_hosts(client)
            yield job, row | {"shared": row["host"] in crowded}
