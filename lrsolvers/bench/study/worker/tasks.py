"""The measurements that a worker makes of a job: one function for each task of the protocol."""

import contextlib
import gc
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lrsolvers.bench.curves import OWN_COLUMNS, rows_over_time, to_lowrank_or_array
from lrsolvers.bench.drift import drift_of
from lrsolvers.bench.error_budget import error_budget, has_budget
from lrsolvers.bench.harness import measure, memory_use, profiles
from lrsolvers.bench.harness.accuracy import Solve, accuracy_of, gate_signals, observed_order
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.harness.memory_use import MemoryUse
from lrsolvers.bench.harness.profiles import Expense
from lrsolvers.bench.harness.references.reference import Reference
from lrsolvers.bench.harness.shares import shares_of
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.results.problem_summaries import CurvePoint, ProblemSummary, curve_point
from lrsolvers.bench.study import protocol
from lrsolvers.bench.study.outcome import RunResult
from lrsolvers.bench.study.protocol import PhaseName, Result, Sample, Signals, Task
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.user_code import fingerprint
from lrsolvers.bench.study.worker.loader import Loader
from lrsolvers.validate import Array

# A solve shorter than this is repeated at once, since it finds the caches as others left them.
_SHORT_SECONDS, _MOST_BACK_TO_BACK = 0.02, 3
# A first solve that ends sooner than this has compiled nothing, and counts as any other.
_NO_COMPILING_SECONDS = 0.2
_MOST_RANKS = 200
# The points of a curve over time, and how many of them have an error.
_OUTPUTS, _ERRORS = 48, 4
# Runs of so many steps all get their errors at the same times, and so share their references. That
# splits up to three steps, which would change a shorter run too much.
_MANY_STEPS = 16
#: The seconds of the first solve of each method on each problem; zero if the next was as slow.
_first_solves: dict[Case, float] = {}


@dataclass(frozen=True)
class Context:
    """What every task is given."""

    job: Job
    solve: Solve
    loader: Loader
    announce: Callable[[PhaseName], None]

    @property
    def pairing(self) -> Case:
        """The case without the options of ``solve``, which change nothing that is compiled."""
        return replace(self.job, options={}).case

    @property
    def is_cold(self) -> bool:
        """Whether this is the first solve of a user's method on this problem."""
        return bool(self.job.method.owner) and self.pairing not in _first_solves

    def solved(self, phase: PhaseName) -> measure.Solved:
        self.announce(phase)
        done = measure.solved(self.solve)
        if phase == "first solve":
            _first_solves[self.pairing] = done.seconds
        return done


#: By the name of its task.
HANDLERS: dict[str, Callable[[Context], object]] = {}


def _handles(task: Task[Job, Result]) -> Callable[[Callable[[Context], Result]], None]:
    return partial(HANDLERS.__setitem__, task.name)


def _sample(done: measure.Solved) -> Sample:
    return Sample(done.seconds, fingerprint.of_solution(done.solution.final))


def _warm_solve(context: Context) -> tuple[measure.Solved, float]:
    """Return a solve whose time includes no compiling, and the time of the very first solve."""
    job, first = context.job, context.solved("first solve") if context.is_cold else None
    # What it may have spent on compiling must count neither against its limit nor in a search.
    usable = min(job.limits.seconds, _NO_COMPILING_SECONDS if job.targets else math.inf)
    done = first if first and first.seconds <= usable else context.solved("solve")
    if first and not measure.has_slow_start(first.seconds, done.seconds):
        _first_solves[context.pairing] = 0.0
    if job.targets:  # the run that is found gains from what its search has compiled
        return done, max(done.seconds, _first_solves.get(context.pairing, 0.0))
    return done, (first or done).seconds


def _memory(context: Context) -> MemoryUse:
    context.announce("memory")
    used, limit = memory_use.of_call(context.solve), context.job.limits.megabytes
    if used.megabytes > limit:  # the parent polls, and so misses a short peak
        raise MemoryError(f"exceeded the memory limit of {limit:g} MB")
    return used


def _run_to_end(context: Context) -> RunResult:
    solve, (done, first_time) = context.solve, _warm_solve(context)
    if context.job.targets and not context.job.method.is_automatic:
        # A search knows the error, so the solver's guesses at it, which bear its name, say nothing.
        others = [
            text for text in done.warnings if not text.startswith(f"{done.solution.method}: ")
        ]
        done = done._replace(warnings=others)
    accuracy = accuracy_of(solve, done)
    reference = None if accuracy.error is None else solve.reference()
    count = len(reference.singular_values()) if reference and context.job.targets else 0
    ranks = range(1, min(count, _MOST_RANKS) + 1)
    return RunResult(
        accuracy,
        done.seconds,
        first_time,
        _sample(done).sketch,
        drift_of(solve.problem, done.solution.final, reference),
        tuple(map(reference.best_error, ranks)) if reference else (),
    )


@_handles(protocol.RUN)
def _run(context: Context) -> RunResult:
    """Measure the error. On a grid, also measure the memory and perhaps the error budget."""
    run = _run_to_end(context)
    if run.has_diverged or context.job.targets:
        return run
    run = replace(run, memory=_memory(context))
    if not (context.job.budget and has_budget(context.solve.method) and run.accuracy.error):
        return run
    try:
        return replace(run, budget=error_budget(context.solve))
    except (MemoryError, ArithmeticError) as error:
        reason = "; ".join(filter(None, [run.accuracy.reason, f"no error budget: {error}"]))
        return replace(run, accuracy=replace(run.accuracy, reason=reason))


@_handles(protocol.TIME)
def _time(context: Context) -> Sample:
    samples = [_sample(context.solved("first solve"))] if context.is_cold else []
    samples = [sample for sample in samples if sample.seconds < _NO_COMPILING_SECONDS]
    while len(samples) < _MOST_BACK_TO_BACK and sum(s.seconds for s in samples) < _SHORT_SECONDS:
        gc.collect()
        samples.append(_sample(context.solved("timing")))
    return Sample(min(sample.seconds for sample in samples), samples[-1].sketch)


def has_reference(context: Context) -> bool:
    with contextlib.suppress(ValueError, ArithmeticError):
        return bool(context.solve.reference())
    return False


@_handles(protocol.SIGNALS)
def _signals(context: Context) -> Signals:
    context.solved("first solve")  # what the first call imports is no allocation of the method's
    has_reference(context)
    context.announce("memory")
    problem = context.loader.problem(context.job.problem)
    return Signals(gate_signals(context.solve), problem.fingerprint)


def _profile(signal: str, context: Context) -> list[Expense]:
    assert context.loader.tree is not None
    context.announce("memory")  # its limit allows for tracing
    return profiles.of_signal(signal, context.solve, str(context.loader.tree.scratch))


@_handles(protocol.EXTRAS["profile"])
def _shares(context: Context) -> dict[str, float]:
    if context.is_cold:
        context.solved("first solve")
    context.announce("memory")  # its limit allows for tracing
    return shares_of(context.solve)


@_handles(protocol.EXTRAS["observed_order"])
def _observed_order(context: Context) -> dict[str, float]:
    context.announce("memory")  # its limit allows for twice the steps
    order = observed_order(context.solve)
    return {} if order is None else {"observed_order": order}


@_handles(protocol.SUMMARY)
def _summary(context: Context) -> ProblemSummary:
    """Summarise the reference. Without one, the observables are those of the job's own result."""
    solve, observables = context.solve, context.solve.problem.observables
    if has_reference(context):
        summary = problem_summaries.of_reference(solve.reference())
        X = to_lowrank_or_array(solve.reference().value)
    else:
        summary = ProblemSummary(observed_in=context.job.method.label if observables else "")
        X = context.solved("timing").solution.final if observables else None
    summary.observables = problem_summaries.observed(observables, X)
    summary.summary = context.loader.problem(context.job.problem).equation
    return summary


def output_times(t_span: tuple[float, float], steps: int | None) -> tuple[Array, Array]:
    """Return the times of a curve, and the few that get a reference, since each is costly."""
    times = np.linspace(*t_span, _OUTPUTS + 1)
    if steps is not None:  # an output within a step would split it
        ends = np.linspace(*t_span, steps + 1)
        times = ends[np.unique(np.linspace(0, steps, _OUTPUTS + 1).round().astype(int))]
    checked = np.linspace(0, len(times) - 1, _ERRORS + 1).round().astype(int)[1:]
    if steps is None or steps >= _MANY_STEPS:
        times[checked] = np.linspace(*t_span, _ERRORS + 1)[1:]
    return times, times[checked]


@_handles(protocol.OVER_TIME)
def _over_time(context: Context) -> list[CurvePoint]:
    """Solve once more, with outputs."""
    job, problem = context.job, context.solve.problem
    times, checked = output_times(problem.t_span, job.options.get("steps"))
    solution = replace(context, solve=context.solve.with_options(t_eval=times)).solved("solve")[0]

    def reference_at(t: float) -> Reference | None:
        with contextlib.suppress(ValueError, ArithmeticError):
            if t in checked and has_reference(context):  # if the end has none, try no other time
                return context.loader.reference(job, t)
        return None

    context.announce("reference")
    rows = rows_over_time(problem, job.method.label, solution, reference_at)
    # The drift stands for the invariants.
    hidden = problem.invariants.keys() - problem.observables.keys() - {*OWN_COLUMNS}
    return [curve_point({key: row[key] for key in row if key not in hidden}) for row in rows]


_handles(protocol.REPEAT)(lambda context: _sample(context.solved("first solve")))
_handles(protocol.MEMORY)(_memory)
_handles(protocol.REFERENCE)(has_reference)
for _signal, _task in protocol.PROFILES.items():
    _handles(_task)(partial(_profile, _signal))
