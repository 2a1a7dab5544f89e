"""Planning a study: asking workers what its entries name, and listing its jobs."""

import contextlib
from dataclasses import replace

from lrsolvers.bench.study.pool.workers import WorkerPool
from lrsolvers.bench.study.spec.expand import expand
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.spec.resolve_entries import Resolved
from lrsolvers.bench.study.spec.schema import Document, entries_of
from lrsolvers.bench.study.user_code.importing import KINDS, Kind


def resolved(kind: Kind, study: Document, pool: WorkerPool) -> list[Resolved]:
    """Resolve the study's problems or its methods. Each label must stand for one of them."""
    results, meanings = [], dict[str, object]()
    for entry in entries_of(study, kind):
        try:
            results.append(result := pool.resolve(entry))
        except Exception as error:  # the user's own code may raise anything
            name = entry.settings.get("name") or entry.settings["model"]
            raise ValueError(f"{kind} {name}: {error}") from None
        source = result.source
        if "\r" in source.label:
            raise ValueError(f"the label {source.label!r} has a carriage return; set another")
        meaning = source.name, source.file, source.model
        if meanings.setdefault(source.label, meaning) != meaning:
            raise ValueError(f"two different {kind}s are labelled {source.label!r}; set label")
    return results


def plan(study: Document, pool: WorkerPool | None = None) -> list[Job]:
    """List the jobs. The user's code is loaded in the workers of ``pool``, or else in new ones."""
    with contextlib.nullcontext(pool) if pool else WorkerPool() as workers:
        workers.start_for_entries(entry for kind in KINDS for entry in entries_of(study, kind))
        return expand(study, *(resolved(kind, study, workers) for kind in KINDS))


def identified(jobs: list[Job], pool: WorkerPool) -> list[Job]:
    """Build each of the user's problems, and give its jobs the digests of its content."""
    to_run = {job.instance: job for job in jobs if not job.skip_reason}
    problems = {instance: pool.identified(job) for instance, job in to_run.items()}
    return [replace(job, problem=problems.get(job.instance, job.problem)) for job in jobs]
