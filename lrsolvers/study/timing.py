"""Timing the cases of one problem against each other, in interleaved rounds.

A round times every case once, neighbours in cost one after the other. What slows the machine
then slows a whole round, and is divided out. Close verdicts get more rounds.
"""

import itertools
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field

from lrsolvers.results import ratios
from lrsolvers.results.rows import Row, time_columns
from lrsolvers.study.work import Job

_MOST_ROUNDS, _ENOUGH_SECONDS = 40, 60.0
# Cases this close are worth more rounds, until their ratio is known this well.
_CLOSE, _SETTLED = 1.4, 1.04
# A run this far behind the best at its target is timed only until its interval shows as much.
_FAR_BEHIND, _SURELY_BEHIND = 6.0, 3.0
_LEAST_EXTRA_SECONDS = 3.0


@dataclass
class Entrant:
    """``targets`` are those for which it competes; on a grid, its own error stands for them."""

    job: Job
    seconds: float
    error: float | None
    targets: list[float]
    samples: dict[int, float] = field(default_factory=dict)
    failure: Row | None = None

    def competes_with(self, other: "Entrant") -> bool:
        if self.targets or other.targets:
            return bool({*self.targets} & {*other.targets})
        return not (self.error and other.error) or 0.3 < self.error / other.error < 3.3


def _levelled(entrants: list[Entrant]) -> list[dict[int, float]]:
    """The samples with each round's slowness divided out (Tukey's median polish)."""
    logs = [{k: math.log(max(t, 1e-9)) for k, t in each.samples.items()} for each in entrants]
    slowness = dict.fromkeys({k for own in logs for k in own}, 0.0)
    for _ in range(4 * (len(logs) > 1)):
        costs = [statistics.median(t - slowness[k] for k, t in own.items()) for own in logs]
        for k in slowness:
            slowness[k] = statistics.median(
                own[k] - cost for own, cost in zip(logs, costs, strict=True) if k in own
            )
    usual = statistics.median(slowness.values())
    return [{k: math.exp(t - slowness[k] + usual) for k, t in own.items()} for own in logs]


def _unsettled(entrants: list[Entrant]) -> list[Entrant]:
    """Those in a close race whose ratio is not yet known well."""
    wanted = set()
    for first, second in itertools.combinations(entrants, 2):
        if first.job.method == second.job.method or not first.competes_with(second):
            continue
        found = ratios.paired(first.samples, second.samples)
        close = found and found.low < _CLOSE and found.high > 1 / _CLOSE
        if found and close and (found.high > _SETTLED**2 * found.low or len(first.samples) < 9):
            wanted |= {id(first), id(second)}
    return [each for each in entrants if id(each) in wanted]


def _is_far_behind(entrant: Entrant, entrants: list[Entrant]) -> bool:
    """At each of its targets. The runner-up never is, since the verdict quotes its ratio."""
    cost = lambda each: min(each.samples.values(), default=each.seconds)
    for target in entrant.targets:
        runs = sorted((each for each in entrants if target in each.targets), key=cost)
        best = runs[0]
        second = next((each for each in runs if each.job.method != best.job.method), None)
        found = ratios.paired(entrant.samples, best.samples)
        sure = found and found.value > _FAR_BEHIND and found.low > _SURELY_BEHIND
        if entrant is second or not sure:
            return False
    return bool(entrant.targets)


def time_together(entrants: list[Entrant], ask: Callable[[Job, str], Row]) -> dict[str, Row]:
    """By key, the columns to add to each case's row."""
    order, repeats = sorted(entrants, key=lambda each: each.seconds), entrants[0].job.repeats
    spent, allowed = 0.0, math.inf
    for count in range(_MOST_ROUNDS + repeats):
        order = [each for each in order if not each.failure]
        active = [each for each in order if sum(each.samples.values()) < _ENOUGH_SECONDS]
        if count == repeats:
            allowed = spent + max(spent / 2, _LEAST_EXTRA_SECONDS)
        if count >= repeats:
            active = _unsettled(active) if repeats > 1 else []
            # When time is short, it goes to the cheap races, which are those for first place.
            while active and (_MOST_ROUNDS / 8) * sum(e.seconds for e in active) > allowed - spent:
                active.pop()
        else:
            active = [each for each in active if not _is_far_behind(each, order)]
        if not active or (count >= repeats and len(active) < 2):
            break
        for each in active[:: -1 if count % 2 else 1]:
            if (answer := ask(each.job, "time"))["status"] == "ok":
                each.samples[count] = each.seconds = answer["seconds"]
                spent += max(answer["seconds"], 0.02)
            else:
                each.failure = answer
    timed = [each for each in entrants if not each.failure]
    columns = {each.job.key: each.failure for each in entrants if each.failure}
    for each, samples in zip(timed, _levelled(timed) if timed else [], strict=True):
        found = time_columns(list(samples.values())) | {"samples": ratios.spell(each.samples)}
        # A grid's cases have theirs already. Tracing is slow, and the slowest runs matter least.
        if each.targets and (each.job.memory_limit or not _is_far_behind(each, timed)):
            found |= ask(each.job, "allocation")
        columns[each.job.key] = found
    return columns
