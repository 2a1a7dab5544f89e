"""The process in which cases run, so that a crash or a hang costs one row and no more.

It reads a task and a job per line, by the protocol of ``process``.
"""

import contextlib
import errno
import gc
import json
import math
import os
import queue
import sys
import threading
import warnings
from dataclasses import asdict, replace
from typing import Any

import numpy as np

import lrsolvers as lr
from lrsolvers.bench.curves import OWN_COLUMNS, as_users_see, rows_over_time
from lrsolvers.bench.harness import machine, measure, memory_use, profiles
from lrsolvers.bench.harness.case import Skipped
from lrsolvers.bench.harness.references.reference import NoReferenceError
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.results.rows import DIVERGED, Cause, Row, has_slow_start, with_note
from lrsolvers.bench.study.spec import resolve_entries
from lrsolvers.bench.study.spec.job import Component, Job
from lrsolvers.bench.study.spec.schema import Document
from lrsolvers.bench.study.user_code import fingerprint, importing
from lrsolvers.bench.study.user_code.commit_tree import Tree
from lrsolvers.bench.study.worker.drift import drift
from lrsolvers.bench.study.worker.loader import (
    Announce,
    Instance,
    Loader,
    NothingLoaded,
    OtherProblem,
    StudySolve,
)
from lrsolvers.validate import Array

# A solve shorter than this is repeated at once, since it finds the caches as others left them.
_SHORT_SECONDS, _MOST_BACK_TO_BACK = 0.02, 3
# The points of a curve over time, and how many of them have an error.
_OUTPUTS, _ERRORS = 48, 4
# Runs of so many steps are all judged at the same times, and so share their references. That splits
# up to three steps, which would change a shorter run too much.
_MANY_STEPS = 16
# The first solve of a user's method on a problem gets this much beyond its limit, to compile.
_COMPILING_SECONDS = 15.0
# A first solve that ends sooner than this has compiled nothing, and counts as any other.
_NO_COMPILING_SECONDS = 0.2
#: The seconds of that solve, by the method and the problem; zero if the next was about as slow.
_first_solves: dict[str, float] = {}


def _pair(job: Job) -> str:
    return f"{job.instance} {job.method.name} {job.method.arguments}"


def _is_cold(job: Job) -> bool:
    return bool(job.method.owner) and _pair(job) not in _first_solves


def _warmed(job: Job, solve: StudySolve, announce: Announce) -> measure.Solved:
    announce("first solve")
    done = measure.solved(solve)
    _first_solves[_pair(job)] = done.seconds
    return done


def _probe(job: Job, solve: StudySolve, announce: Announce) -> Row:
    """The accuracy of one solve, and a first idea of its time."""
    done = _warmed(job, solve, announce) if _is_cold(job) else None
    first_time = done.seconds if done else None
    # What it may have spent on compiling must count neither against its limit nor in a search.
    usable = min(job.time_limit, _NO_COMPILING_SECONDS if job.targets else math.inf)
    if done is None or done.seconds > usable:
        announce("solve")
        done = measure.solved(solve)
    if first_time and not has_slow_start(first_time, done.seconds):
        _first_solves[_pair(job)] = 0.0
    if job.targets:  # the run that is found gains from what its search has compiled
        first_time = max(done.seconds, _first_solves.get(_pair(job), 0.0))
    row: Row = measure.accuracy(solve, done) | {"status": "ok", "seconds": done.seconds}
    solution = done.solution
    row["first_time"] = first_time or done.seconds
    row["sketch"] = fingerprint.of_solution(solution.final)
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


def _memory(job: Job, solve: StudySolve, announce: Announce) -> Row:
    announce("memory")
    found = memory_use.columns(solve)
    # The supervisor polls, and so misses a short peak.
    if job.memory_limit and max(filter(None, found.values())) > 1e6 * job.memory_limit:
        raise MemoryError(f"exceeded the memory limit of {job.memory_limit:g} MB")
    return {"status": "ok"} | found


def _case(job: Job, solve: StudySolve, announce: Announce) -> Row:
    if (row := _probe(job, solve, announce))["status"] != "ok":
        return row
    row |= _memory(job, solve, announce)
    if job.budget and "error" in row:
        try:
            row |= measure.error_budget(solve)
        except (MemoryError, ArithmeticError) as error:
            row = with_note(row, f"no error budget: {error}")
    return row


def _time(job: Job, solve: StudySolve, announce: Announce) -> Row:
    samples: list[float] = []
    if _is_cold(job):
        solution, seconds, _ = _warmed(job, solve, announce)
        samples += [seconds] if seconds < _NO_COMPILING_SECONDS else []
        sketch = fingerprint.of_solution(solution.final)
        del solution
    while len(samples) < _MOST_BACK_TO_BACK and sum(samples) < _SHORT_SECONDS:
        announce("timing")
        gc.collect()
        solution, seconds, _ = measure.solved(solve)
        samples.append(seconds)
        sketch = fingerprint.of_solution(solution.final)
        del solution
    return {"status": "ok", "seconds": min(samples), "sketch": sketch}


def _sketch(job: Job, solve: StudySolve, announce: Announce) -> Row:
    solution = _warmed(job, solve, announce).solution
    return {"status": "ok", "sketch": fingerprint.of_solution(solution.final)}


def _reference(job: Job, solve: StudySolve, announce: Announce) -> Row:
    with contextlib.suppress(ValueError, ArithmeticError):
        solve.reference()
    return {"status": "ok"}


def _signals(job: Job, solve: StudySolve, announce: Announce) -> Row:
    _warmed(job, solve, announce)  # what the first call imports is no allocation of the method's
    _reference(job, solve, announce)
    announce("memory")
    return {"status": "ok", "signals": measure.signals(solve)}


def _portrait(job: Job, solve: StudySolve, announce: Announce) -> Row:
    """Of the reference. Without one, the observables are those of the job's own result."""
    row: Row = {"status": "ok"}
    observables, X = solve.problem.observables, None
    with contextlib.suppress(ValueError, ArithmeticError):
        row |= problem_summaries.of_reference(solve.reference())
        X = as_users_see(solve.reference().value)
    if observables:
        if X is None:
            announce("timing")
            with warnings.catch_warnings(action="ignore"):
                X, row["observed_in"] = solve().final, job.method.label
        row["observables"] = problem_summaries.observed(observables, X)
    return row


def _outputs(t_span: tuple[float, float], steps: int | None) -> tuple[Array, Array]:
    """The times of a curve, and the few that get a reference, since each is dear."""
    times = np.linspace(*t_span, _OUTPUTS + 1)
    if steps is not None:  # an output within a step would split it
        ends = np.linspace(*t_span, steps + 1)
        times = ends[np.unique(np.linspace(0, steps, _OUTPUTS + 1).round().astype(int))]
    judged = np.linspace(0, len(times) - 1, _ERRORS + 1).round().astype(int)[1:]
    if steps is None or steps >= _MANY_STEPS:
        times[judged] = np.linspace(*t_span, _ERRORS + 1)[1:]
    return times, times[judged]


def _over_time(job: Job, solve: StudySolve, announce: Announce) -> Row:
    """One more solve, with outputs."""
    times, judged = _outputs(solve.problem.t_span, job.options.get("steps"))
    announce("solve")
    with warnings.catch_warnings(action="ignore"):
        solution = replace(solve, options=solve.options | {"t_eval": times})()
    announce("reference")
    truth = lambda t: solve.reference_at(t) if t in judged else None
    rows = rows_over_time(solve.problem, job.method.label, solution, truth)
    # The drift stands for the invariants.
    hidden = solve.problem.invariants.keys() - solve.problem.observables.keys() - {*OWN_COLUMNS}
    shown = [{key: row[key] for key in row if key not in hidden} for row in rows]
    return {"status": "ok", "rows": list(map(problem_summaries.numbers_of, shown))}


_TASKS = {
    "over time": _over_time,
    "probe": _probe,
    "memory": _memory,
    "case": _case,
    "time": _time,
    "sketch": _sketch,
    "signals": _signals,
    "portrait": _portrait,
    "reference": _reference,
}


def _resolve(loader: Loader, kind: str, entry: Document, grid: Document) -> Row:
    importing.enter(entry.get("working_folder"), entry.get("import_from", []))
    if "file" in entry:
        entry["file"] = loader.placed(entry["file"])
    source, axes = (
        resolve_entries.method(entry) if kind == "method" else resolve_entries.problem(entry, grid)
    )
    loader.prove()
    return {"status": "ok", "source": asdict(source), "axes": axes}


def _guarded(task: str, job: Job, solve: StudySolve, announce: Announce, instance: Instance) -> Row:
    """A task of a user's method, which gets the problem only after its reference is known."""
    if task in ("probe", "case", "signals"):
        with contextlib.suppress(NoReferenceError, ArithmeticError):
            solve.reference()
    row = _TASKS[task](job, solve, announce)
    announce("set-up")
    if not instance.is_unchanged():
        raise RuntimeError("the method changed the problem; work on copies of its parts")
    if (threads := machine.blas_threads() or 1) > job.threads:
        raise RuntimeError(f"the method raised the BLAS's threads to {threads}; set `threads`")
    return row


def _measure(loader: Loader, task: str, what: Row, announce: Announce, frozen: set[str]) -> Row:
    refusal, job = what.pop("no reference", None), Job.from_dict(what)
    solve, instance = loader.solve(job, announce), loader.instance(job.problem)
    if refusal:  # another worker has found that out
        instance.reference = NoReferenceError(refusal)
    if job.method.name not in frozen:
        frozen.add(job.method.name)
        gc.collect()
        gc.freeze()  # or each collection before a timing would walk all of SciPy
    with measure.pin_threads(job.threads) if job.threads > 1 else contextlib.nullcontext():
        if task.startswith("profile of ") and loader.tree:
            announce("memory")  # its limit allows for tracing
            folder = str(loader.tree.scratch)
            row = {"status": "ok", task: profiles.of_signal(task.split()[-1], solve, folder)}
        elif job.method.owner:
            row = _guarded(task, job, solve, announce, instance)
        else:
            row = _TASKS[task](job, solve, announce)
    loader.prove()
    loader.require_commit(job)
    if isinstance(instance.reference, Exception):
        row["no reference"] = str(instance.reference)
    if task == "portrait":
        row["summary"] = instance.summary
    if task == "signals":
        row["problem_digest"] = instance.fingerprint
    return row


def _failure(error: Exception, loader: Loader) -> Row:
    row: Row = {"status": "failed", "cause": Cause.ERROR, "reason": loader.explain(error)}
    if isinstance(error, OtherProblem):
        return row | {"stop": str(error)}
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        disk = (
            error.filename or f"perhaps that of {os.environ.get('TMPDIR', 'the temporary folder')}"
        )
        return row | {"stop": f"a disk is full ({disk}); free some space, and run the study again"}
    if loader.is_blameless(error):
        return row | {"cause": Cause.NOT_MEASURED}
    if isinstance(error, Skipped):
        cause = Cause.NOT_MEASURED if isinstance(error, NothingLoaded) else Cause.DECLINED
        return {"status": "skipped", "cause": cause, "reason": str(error)}
    if isinstance(error, lr.BlowUpError | lr.ConvergenceError):
        return row | {"cause": Cause.INSTABILITY, "harmless": True}
    return row | {"cause": Cause.MEMORY} if isinstance(error, MemoryError) else row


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
        # In one write, since any thread of the user's may load a file.
        answers.write(json.dumps(message, default=lambda number: number.item()) + "\n")
        answers.flush()

    def announce(phase: str) -> None:
        # Looking for descendants takes a millisecond, so only a case with a limit does it.
        held = what.get("memory_limit") and memory_use.of_family(os.getpid())
        grace = _COMPILING_SECONDS if phase == "first solve" else 0
        send(phase=phase, pid=os.getpid(), held=held, grace=grace)

    threading.Thread(target=listen, daemon=True).start()
    measure.pin_threads()
    tree = Tree.from_json(sys.argv.pop()) if sys.argv[1:] else None
    loader, frozen = Loader(tree, lambda files: send(files=files)), set[str]()
    loader.progress = lambda share: send(progress=share)
    while True:
        task, what = json.loads(pending.get())
        try:
            if task == "ready":
                row = {"status": "ok"}
            elif task == "resolve":
                row = _resolve(loader, *what)
            elif task == "identify":
                announce("set-up")
                instance = loader.instance(Component(**what))
                row = {"status": "ok", "content": instance.content.digest}
                row["fingerprint"] = "" if instance.is_built_in else instance.fingerprint
            else:
                row = _measure(loader, task, what, announce, frozen)
        except Exception as error:
            row = _failure(error, loader)
        if loader.record.data and not tree:
            send(files=loader.record.data)
        send(row=row)
