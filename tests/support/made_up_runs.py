"""Jobs and outcomes for tests of a study that solve nothing."""

from lrsolvers.bench.harness.accuracy import Accuracy
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.harness.memory_use import MemoryUse
from lrsolvers.bench.results.problem_summaries import ProblemSummary
from lrsolvers.bench.study.outcome import Failed, Ok, RunResult
from lrsolvers.bench.study.protocol import Sample
from lrsolvers.bench.study.search.targets import search
from lrsolvers.bench.study.spec.job import Component, Job, Limits

#: The error of the best approximation of each rank.
DECADES = tuple(10.0**-rank for rank in range(1, 15))
TOO_SLOW, UNSTABLE = Failed(Cause.TIME, "too slow"), Failed(Cause.INSTABILITY, "diverged")


def job(label="a", targets=(1e-3, 1e-6), **traits):
    method = Component(label, label, {}, **{"order": 2} | traits)
    return Job(Component("p", "p", {}), method, {}, "", 5, Limits(1.0), targets=targets)


def ran(error, seconds, final_rank=None, best_errors=DECADES, sketch=()):
    accuracy = Accuracy(
        50, 50, error, final_rank=final_rank, counts={"evaluations": round(1e9 * seconds)}
    )
    return Ok(RunResult(accuracy, seconds, sketch=sketch, best_errors=tuple(best_errors)))


def timed(task, seconds):
    """The outcome of any task of a timing."""
    results = {"time": Sample(seconds), "memory": MemoryUse(1, 1), "summary": ProblemSummary()}
    return Ok(results[task.name])


def found(error, cost=lambda options: 1e-4 * options["steps"], **traits):
    def probe(options):
        seconds, value = cost(options), error(options)
        return TOO_SLOW if seconds > 1 else UNSTABLE if value > 10 else ran(value, seconds, 9)

    return {f.target: f.job.options or f.outcome.reason for f in search(job(**traits), probe, {})}


METHOD = Component("m", "m", {}, order=2, low_rank=True)
JOB = Job(Component("p", "p", {}), METHOD, {}, "library", 3, Limits(1.0), targets=(1e-3, 1e-6))
