"""Timing the runs of one problem against each other, in interleaved rounds.

A round times every run once, over all the problem's sweeps, so that no drift of the machine shows
along one. What slows a whole round is divided out. Ratios that are close to 1, or that the report
quotes, get more rounds.
"""

import itertools
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.harness.case import ProblemInstance
from lrsolvers.bench.harness.memory_use import MemoryUse
from lrsolvers.bench.harness.ratios import Samples, Stopping
from lrsolvers.bench.results.columns import FEWEST_POINTS
from lrsolvers.bench.study import protocol
from lrsolvers.bench.study.outcome import NoResult, Ok, Outcome
from lrsolvers.bench.study.protocol import Ask, Sample
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.bench.study.user_code.fingerprint import Sketch
from lrsolvers.integrators.registry import RIVALS

_MOST_EXTRA_ROUNDS = 40
# A run gets no more rounds after this long; sooner where a new method joins a comparison.
_ENOUGH_SECONDS, _BRIEF_SECONDS = 60.0, 20.0
# Runs within 1.4 of each other are worth more rounds.
_CLOSE = Stopping(within=1.04, fewest_to_know=9, in_question=((1 / 1.4, 1.4),))
# The winner's lead over the next method, and over the best rival, is quoted to within 20%.
_QUOTED = Stopping(within=1.2)
# A run this far behind the best at its target is timed only until it is surely three times slower.
_FAR_BEHIND, _SURELY_BEHIND = 6.0, Stopping(in_question=((0.0, 3.0),))
_LEAST_EXTRA_SECONDS = 3.0


class Round(NamedTuple):
    """The samples by the keys of their jobs. A round that is not ``full`` is an extra one."""

    samples: dict[str, Outcome[Sample]]
    full: bool


class Times(NamedTuple):
    """The seconds of a run in each round, and the different results that those solves gave."""

    samples: Samples
    sketches: list[Sketch]
    memory: MemoryUse | None


@dataclass(eq=False)
class TimedRun:
    """A run that is timed. It competes for its ``targets``; on a grid, at about its own error."""

    job: Job
    seconds: float
    error: float | None
    targets: list[float]
    samples: Samples = field(default_factory=dict)
    sketches: list[Sketch] = field(default_factory=list)
    failure: NoResult | None = None

    def is_of_same_variant(self, other: "TimedRun") -> bool:
        """Such runs are not compared with each other, since only the quickest of them counts."""
        job = other.job
        return self.job.case.method == job.case.method and self.job.variant == job.variant

    def competes_with(self, other: "TimedRun") -> bool:
        if self.job.instance != other.job.instance or self.is_of_same_variant(other):
            return False
        if self.targets or other.targets:
            return bool({*self.targets} & {*other.targets})
        return not (self.error and other.error) or 0.3 < self.error / other.error < 3.3

    def has_had_enough(self, is_brief: bool) -> bool:
        has_interval = len(self.samples) > 1
        enough = _BRIEF_SECONDS if is_brief and has_interval else _ENOUGH_SECONDS
        return sum(self.samples.values()) >= enough


def _levelled(runs: list[TimedRun]) -> list[Samples]:
    """Divide each round's slowness out of the samples, by Tukey's median polish."""
    logs = [{k: math.log(max(t, 1e-9)) for k, t in run.samples.items()} for run in runs]
    slowness = dict.fromkeys({k for own in logs for k in own}, 0.0)
    for _ in range(4 * (len(logs) > 1)):
        costs = [statistics.median(t - slowness[k] for k, t in own.items()) for own in logs]
        for k in slowness:
            slowness[k] = statistics.median(
                own[k] - cost for own, cost in zip(logs, costs, strict=True) if k in own
            )
    usual = statistics.median(slowness.values() or [0.0])
    return [{k: math.exp(t - slowness[k] + usual) for k, t in own.items()} for own in logs]


def _quoted_pairs(runs: list[TimedRun]) -> list[tuple[TimedRun, TimedRun]]:
    """Pair the winner at each target with the runs whose ratio to it the report quotes.

    Those are the next method, the best rival (or, if it is a rival, the best of ours), the user's
    best method, and the automatic choice.
    """
    races: dict[tuple[ProblemInstance, float], list[TimedRun]] = {}
    median_time = lambda run: statistics.median(run.samples.values() or [run.seconds])
    for run in sorted(runs, key=median_time):
        for target in run.targets:
            races.setdefault((run.job.instance, target), []).append(run)
    pairs, is_rival = [], lambda run: run.job.method.name in RIVALS
    for race in races.values():
        best, *others = [run for run in race if not run.job.method.is_automatic] or race
        pairs += [(best, run) for run in race if run.job.method.is_automatic and run is not best]
        for group in (
            [run for run in others if not run.is_of_same_variant(best)],
            [run for run in others if is_rival(run) != is_rival(best)],
            [run for run in others if run.job.method.owner and not best.job.method.owner],
        ):
            pairs += [(best, run) for run in group[:1]]
    return pairs


def _unsettled(runs: list[TimedRun]) -> tuple[list[TimedRun], list[TimedRun]]:
    """Return the runs with a quoted ratio that is still uncertain, and those with a close one."""
    quoted, close = set(), set()
    for first, second in _quoted_pairs(runs):
        if not _QUOTED.is_met(ratios.paired(first.samples, second.samples)):
            quoted |= {first, second}
    for first, second in itertools.combinations(runs, 2):
        ratio = first.competes_with(second) and ratios.paired(first.samples, second.samples)
        if ratio and not _CLOSE.is_met(ratio):
            close |= {first, second}
    return [run for run in runs if run in quoted], [run for run in runs if run in close - quoted]


def _far_behind(runs: list[TimedRun]) -> set[TimedRun]:
    """Return the runs that are over six times slower than the winner at all their targets.

    Those that the report quotes are not among them.
    """
    pairs = _quoted_pairs(runs)
    winners = {(best.job.instance, t): best for best, _ in pairs[::-1] for t in best.targets}

    def is_behind(run: TimedRun, target: float) -> bool:
        ratio = ratios.paired(run.samples, winners.get((run.job.instance, target), run).samples)
        return bool(ratio and ratio.value > _FAR_BEHIND and _SURELY_BEHIND.is_met(ratio))

    behind = {run for run in runs if run.targets and all(is_behind(run, t) for t in run.targets)}
    return behind.difference(*pairs)


def _add_round(runs: list[TimedRun], number: int, timed: Round) -> None:
    for run in (run for run in runs if run.job.key in timed.samples):
        if isinstance(outcome := timed.samples[run.job.key], Ok):
            run.samples[number] = run.seconds = outcome.value.seconds
            run.sketches.append(outcome.value.sketch)
        else:
            run.failure = outcome


def _seconds_spent(rounds: list[Round]) -> float:
    """Add up the samples. Asking a worker takes 0.02 s, however short its solve."""
    outcomes = (outcome for timed in rounds for outcome in timed.samples.values())
    return sum(max(o.value.seconds if isinstance(o, Ok) else 0.0, 0.02) for o in outcomes)


def _next_round(
    runs: list[TimedRun], rounds: list[Round], is_brief: bool
) -> tuple[list[TimedRun], bool]:
    """Return the runs to time next, and whether that is a full round.

    It depends on the rounds so far alone. So their number is capped over all invocations, and
    running a study again cannot find a verdict in noise.
    """
    repeats, sound = runs[0].job.repeats, [run for run in runs if not run.failure]
    active = [run for run in sound if not run.has_had_enough(is_brief)]
    full, extra = ([timed for timed in rounds if timed.full is kind] for kind in (True, False))
    if len(full) < repeats:
        behind = _far_behind(sound)
        return [run for run in active if run not in behind], True
    if repeats == 1 or len(extra) >= _MOST_EXTRA_ROUNDS:
        return [], False
    quoted, close = _unsettled(active)
    # When time is short, it goes to the cheap races, which are those for first place.
    left = max(_seconds_spent(full) / 2, _LEAST_EXTRA_SECONDS) - _seconds_spent(extra)
    close.sort(key=lambda run: run.seconds)
    while close and (_MOST_EXTRA_ROUNDS / 8) * sum(run.seconds for run in close) > left:
        close.pop()
    # A quoted lead gets fewer extra rounds than a close race.
    chosen = close + (quoted if len(extra) < _MOST_EXTRA_ROUNDS // 4 else [])
    return chosen if len(chosen) > 1 else [], False


def _without_memory(runs: list[TimedRun], instances: int, is_brief: bool) -> set[TimedRun]:
    """Return the slow runs that are spared the two solves which measure memory.

    Along a sweep none is, since there the slowest may be the smallest.
    """
    if instances >= (FEWEST_POINTS if is_brief else 2):
        return set()
    baselines = (run for run in runs if is_brief and not run.job.method.owner)
    return _far_behind(runs) | {run for run in baselines if run.has_had_enough(is_brief)}


def time_together(
    runs: list[TimedRun],
    ask: Ask,
    rounds: list[Round],
    save: Callable[[], None] = lambda: None,
    is_brief: bool = False,
) -> dict[str, Outcome[Times]]:
    """Time the runs, and return their times by the keys of their jobs.

    It goes on from the ``rounds`` of an earlier invocation, and calls ``save`` after adding each.
    """
    # An instance's runs stay together, since a worker holds one problem at a time.
    places = {key: k for k, key in enumerate(dict.fromkeys(run.job.instance for run in runs))}
    runs = [replace(run, samples={}, sketches=[]) for run in runs]
    for number, stored in enumerate(rounds):
        _add_round(runs, number, stored)
    while (chosen := _next_round(runs, rounds, is_brief))[0]:
        active = sorted(chosen[0], key=lambda run: (places[run.job.instance], run.seconds))
        in_turn = active[::-1] if len(rounds) % 2 else active
        outcomes = {run.job.key: ask(run.job, protocol.TIME) for run in in_turn}
        rounds.append(Round(outcomes, full=chosen[1]))
        _add_round(runs, len(rounds) - 1, rounds[-1])
        save()
    timed = [run for run in runs if not run.failure]
    found: dict[str, Outcome[Times]] = {run.job.key: run.failure for run in runs if run.failure}
    spared = _without_memory(timed, len(places), is_brief)
    for run, samples in zip(timed, _levelled(timed), strict=True):
        # A grid's runs have their memory already.
        is_due = run.targets and (run.job.limits.megabytes < math.inf or run not in spared)
        memory = ask(run.job, protocol.MEMORY) if is_due else Ok(None)
        times = lambda used: Times(samples, list(dict.fromkeys(run.sketches)), used)  # noqa: B023
        found[run.job.key] = Ok(times(memory.value)) if isinstance(memory, Ok) else memory
    return found
