"""The process in which cases run, so that a crash or a hang costs one row and no more.

It reads a job per line from standard input, and answers with lines of JSON: one as each phase
begins, which restarts the supervisor's clock, and then the row.
"""

import json
import os
import queue
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import psutil

import lrsolvers as lr
from lrsolvers.files.system import load_problem
from lrsolvers.harness import baseline, measure
from lrsolvers.harness.workload import Skipped, Solve
from lrsolvers.results.rows import Row, time_columns
from lrsolvers.study import plugins
from lrsolvers.study.jobs import Job, Source

Announce = Callable[[str], None]
# A case that has been timed for this long is not repeated further.
_ENOUGH_SECONDS = 60.0


def _problem(source: Source) -> lr.Problem:
    if source.model is not None:
        return load_problem(source.model, source.arguments["equation"], source.arguments["t_end"])
    problem = plugins.find_problem(source.name, source.file)(**source.arguments)
    if not isinstance(problem, lr.Problem):
        raise TypeError(f"{source.name} returned {type(problem).__name__}, not a Problem")
    return problem


def _measure(job: Job, announce: Announce) -> Row:
    announce("set-up")
    problem = _problem(job.problem)
    method: Any = job.method.name
    if method != baseline.NAME or job.method.file:
        method = plugins.find_integrator(method, job.method.file)(**job.method.arguments)

    def reference() -> Any:
        announce("reference")
        source = job.problem
        return lr.reference(
            problem, key=repr((job.library, source.name, source.digest, source.arguments))
        )

    solve = Solve(lr, problem, method, job.options, reference)
    announce("solve")
    row = measure.accuracy(solve)  # also the warm-up
    samples: list[float] = []
    while len(samples) < job.repeats and sum(samples) < _ENOUGH_SECONDS:
        announce("solve")
        samples.append(measure.seconds(solve))
    announce("allocation")
    row["allocated_bytes"] = allocated = measure.allocated_bytes(solve)
    if job.memory_limit and allocated > 1e6 * job.memory_limit:
        raise MemoryError(f"exceeded the memory limit of {job.memory_limit:g} MB")
    if job.budget and "error" in row:
        try:
            row |= measure.error_budget(replace(solve, method="lowrank-strang"))
        except (MemoryError, ArithmeticError) as error:
            row["reason"] = "; ".join(filter(None, [row["reason"], f"no error budget: {error}"]))
    return row | time_columns(samples) | {"status": "ok", "order": getattr(method, "order", None)}


def main() -> None:
    # Take the pipes away from the user's code, which may print or read.
    jobs_in, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    pending: queue.Queue[str] = queue.Queue()

    def listen() -> None:
        for line in jobs_in:
            pending.put(line)
        os._exit(0)  # the supervisor is gone, perhaps killed

    def send(**message: Any) -> None:
        print(json.dumps(message, default=lambda number: number.item()), file=answers, flush=True)

    threading.Thread(target=listen, daemon=True).start()
    measure.pin_threads()
    process = psutil.Process()
    announce = lambda phase: send(phase=phase, rss=process.memory_info().rss)
    while True:
        try:
            row = _measure(Job.from_dict(json.loads(pending.get())), announce)
        except Skipped as reason:
            row = {"status": "skipped", "reason": str(reason)}
        except Exception as error:
            row = {"status": "failed", "reason": f"{type(error).__name__}: {error}"}
        send(row=row)
