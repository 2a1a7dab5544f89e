"""The process in which cases run, so that a crash or a hang costs one row and no more.

It reads a task and a job per line, by the protocol of ``process``.
"""

import contextlib
import gc
import json
import os
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import psutil

import lrsolvers as lr
from lrsolvers.errors import explained
from lrsolvers.files.system import load_problem
from lrsolvers.harness import measure
from lrsolvers.harness.workload import Skipped, Solve
from lrsolvers.results import portraits
from lrsolvers.results.rows import DIVERGED, Cause, Row
from lrsolvers.study import overlay, plugins
from lrsolvers.study.drift import drift
from lrsolvers.study.work import Job, Source

Announce = Callable[[str], None]
# A solve shorter than this is repeated at once, since it finds the caches as others left them.
_SHORT_SECONDS, _MOST_BACK_TO_BACK = 0.02, 3


@dataclass
class _Instance:
    problem: lr.Problem
    summary: str
    reference: Any = None


@lru_cache(maxsize=1)
def _instance(spelled: str) -> _Instance:
    source = Source(**json.loads(spelled))
    if source.model is not None:
        summary = f"The {source.arguments['equation'].title()} equation of a model file."
        return _Instance(load_problem(source.model, **source.arguments), summary)
    factory = plugins.find_problem(source.name, source.file)
    if not isinstance(problem := factory(**source.arguments), lr.Problem):
        raise TypeError(f"{source.name} returned {type(problem).__name__}, not a Problem")
    return _Instance(problem, portraits.summary_of(factory))


@dataclass(frozen=True)
class _Clocked(Solve):
    """Keeps the time of each call, and the latest solution if it is asked to."""

    kept: list[Any] = field(default_factory=list)
    times: list[float] = field(default_factory=list)

    def __call__(self) -> Any:
        start = measure.clock()
        solution = super().__call__()
        self.times.append(measure.clock() - start)
        self.kept[:] = [solution] * len(self.kept)
        return solution


def solve_of(job: Job, announce: Announce = lambda phase: None) -> _Clocked:
    """The problem and its reference owe nothing to the commit that the method may come from."""
    announce("set-up")
    source = job.problem
    overlay.use(source.roots)
    instance = _instance(json.dumps(vars(source)))
    overlay.use(job.method.roots)
    method = None
    if not job.method.is_automatic:
        method = plugins.find_integrator(job.method.name, job.method.file)(**job.method.arguments)

    def reference() -> Any:
        announce("reference")
        if instance.reference is None:
            key = repr((job.library, source.name, source.digest, source.arguments))
            overlay.use(source.roots)
            try:
                instance.reference = lr.reference(instance.problem, key=key)
            finally:
                overlay.use(job.method.roots)
        return instance.reference

    return _Clocked(lr, instance.problem, method, job.options, reference)


def _probe(job: Job, solve: _Clocked, announce: Announce) -> Row:
    """The accuracy of one solve, and a first idea of its time."""
    announce("solve")
    solve.kept.append(None)
    row: Row = measure.accuracy(solve) | {"status": "ok", "seconds": solve.times[0]}
    solution = solve.kept.pop()
    if solve.method is None:
        row["chosen"] = solution.method
    else:
        row |= {"order": solve.method.order, "method_version": solve.method.version}
    row |= drift(solve.problem, solution.final, solve.reference() if "error" in row else None)
    if row.get("error", 0) > DIVERGED:
        reason = f"diverged: the error is {row.pop('error'):.1e}"
        return row | {
            "status": "failed",
            "cause": Cause.INSTABILITY,
            "reason": reason,
            "harmless": True,
        }
    if job.targets and "error" in row:
        values = range(1, len(solve.reference().singular_values()) + 1)
        row["floors"] = [solve.reference().best_error(rank) for rank in values[:200]]
    return row


def _allocation(job: Job, solve: _Clocked, announce: Announce) -> Row:
    announce("allocation")
    allocated = measure.allocated_bytes(solve)
    if job.memory_limit and allocated > 1e6 * job.memory_limit:
        raise MemoryError(f"exceeded the memory limit of {job.memory_limit:g} MB")
    return {"status": "ok", "allocated_bytes": allocated}


def _case(job: Job, solve: _Clocked, announce: Announce) -> Row:
    if (row := _probe(job, solve, announce))["status"] != "ok":
        return row
    row |= _allocation(job, solve, announce)
    if job.budget and "error" in row:
        try:
            row |= measure.error_budget(solve)
        except (MemoryError, ArithmeticError) as error:
            row["reason"] = "; ".join(filter(None, [row["reason"], f"no error budget: {error}"]))
    return row


def _time(job: Job, solve: _Clocked, announce: Announce) -> Row:
    samples: list[float] = []
    while len(samples) < _MOST_BACK_TO_BACK and sum(samples) < _SHORT_SECONDS:
        announce("timing")
        samples.append(measure.seconds(solve))
    return {"status": "ok", "seconds": min(samples)}


def _signals(job: Job, solve: _Clocked, announce: Announce) -> Row:
    announce("solve")
    measure.seconds(solve)  # what the first call imports is no allocation of the method's
    with contextlib.suppress(ValueError, ArithmeticError):
        solve.reference()
    announce("allocation")
    return {"status": "ok", "signals": measure.signals(solve)}


def _portrait(job: Job, solve: _Clocked, announce: Announce) -> Row:
    summary = _instance(json.dumps(vars(job.problem))).summary
    try:
        return {"status": "ok", "summary": summary} | portraits.of_reference(solve.reference())
    except (ValueError, ArithmeticError):
        return {"status": "ok", "summary": summary}


_TASKS = {
    "probe": _probe,
    "allocation": _allocation,
    "case": _case,
    "time": _time,
    "signals": _signals,
    "portrait": _portrait,
}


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
    imported: set[str] = set()
    while True:
        try:
            task, stored = json.loads(pending.get())
            job = Job.from_dict(stored)
            solve = solve_of(job, announce)
            if job.method.name not in imported:
                imported.add(job.method.name)
                gc.collect()
                gc.freeze()  # or each collection before a timing would walk all of SciPy
            row = _TASKS[task](job, solve, announce)
        except Skipped as reason:
            row = {"status": "skipped", "cause": Cause.DECLINED, "reason": str(reason)}
        except (lr.BlowUpError, lr.ConvergenceError) as error:
            row = {
                "status": "failed",
                "cause": Cause.INSTABILITY,
                "reason": explained(error),
                "harmless": True,
            }
        except Exception as error:
            cause = Cause.MEMORY if isinstance(error, MemoryError) else Cause.ERROR
            row = {"status": "failed", "cause": cause, "reason": explained(error)}
        send(row=row)
