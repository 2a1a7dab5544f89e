"""Timing the cases of one problem against each other, in interleaved rounds.

A round times every case once, over all the problem's sweeps, so that no drift of the machine shows
along one. What slows a whole round is divided out. Close and quoted ratios get more rounds.
"""

import itertools
import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.harness.ratios import Stopping
from lrsolvers.bench.results.rows import FEWEST_POINTS, Row, time_columns
from lrsolvers.bench.study.spec.job import Job
from lrsolvers.integrators.registry import RIVALS

_MOST_ROUNDS = 40
# A case gets no more rounds after this long; sooner where a new method joins a comparison.
_ENOUGH_SECONDS, _BRIEF_SECONDS = 60.0, 20.0
# Cases within 1.4 of each other are worth more rounds.
_CLOSE = Stopping(within=1.04, fewest_to_know=9, in_question=((1 / 1.4, 1.4),))
# The winner's lead over the next method, and over the best rival, which the report quotes.
_QUOTED = Stopping(within=1.2)
# A run this far behind the best at its target is timed only until it is surely three times slower.
_FAR_BEHIND, _SURELY_BEHIND = 6.0, Stopping(in_question=((0.0, 3.0),))
_LEAST_EXTRA_SECONDS = 3.0

#: As it is stored: the ``answers`` by the keys of their jobs, and whether it was a ``full`` one.
Round = dict[str, Any]


@dataclass
class Entrant:
    """``targets`` are those for which it competes; on a grid, its own error stands for them."""

    job: Job
    seconds: float
    error: float | None
    targets: list[float]
    samples: dict[int, float] = field(default_factory=dict)
    failure: Row | None = None
    #: Of the result of each round; see ``fingerprint.of_solution``.
    sketches: list[list[float]] = field(default_factory=list)

    def competes_with(self, other: "Entrant") -> bool:
        if self.job.instance != other.job.instance:
            return False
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


def _cost(entrant: Entrant) -> float:
    return statistics.median(entrant.samples.values()) if entrant.samples else entrant.seconds


def _quoted(entrants: list[Entrant]) -> list[tuple[Entrant, Entrant]]:
    """At each target: the winner with the next method, with the best rival (or, if it is a rival,
    with the best of ours), with the user's best, and with the automatic choice.
    """
    races: dict[tuple[str, float], list[Entrant]] = {}
    for each in sorted(entrants, key=_cost):
        for target in each.targets:
            races.setdefault((each.job.instance, target), []).append(each)
    pairs, is_rival = [], lambda each: each.job.method.name in RIVALS
    for runs in races.values():
        best, *others = [each for each in runs if not each.job.method.is_automatic] or runs
        pairs += [
            (best, each) for each in runs if each.job.method.is_automatic and each is not best
        ]
        for group in (
            [each for each in others if each.job.contender != best.job.contender],
            [each for each in others if is_rival(each) != is_rival(best)],
            [each for each in others if each.job.method.owner and not best.job.method.owner],
        ):
            pairs += [(best, each) for each in group[:1]]
    return pairs


def _unsettled(entrants: list[Entrant]) -> tuple[list[Entrant], list[Entrant]]:
    """Those with a ratio that is not yet known well enough: a quoted one, and a close one."""
    quoted, close = set(), set()
    for first, second in _quoted(entrants):
        if not _QUOTED.is_met(ratios.paired(first.samples, second.samples)):
            quoted |= {id(first), id(second)}
    for first, second in itertools.combinations(entrants, 2):
        if not first.competes_with(second) or first.job.contender == second.job.contender:
            continue
        found = ratios.paired(first.samples, second.samples)
        if found and not _CLOSE.is_met(found):
            close |= {id(first), id(second)}
    return [e for e in entrants if id(e) in quoted], [
        e for e in entrants if id(e) in close - quoted
    ]


def _far_behind(entrants: list[Entrant]) -> set[int]:
    """The ids of those that are surely so at each of their targets, and in no quoted ratio."""
    pairs = _quoted(entrants)
    winners = {(best.job.instance, t): best for best, _ in pairs[::-1] for t in best.targets}

    def is_behind(entrant: Entrant, target: float) -> bool:
        best = winners.get((entrant.job.instance, target), entrant)
        found = ratios.paired(entrant.samples, best.samples)
        return bool(found and found.value > _FAR_BEHIND and _SURELY_BEHIND.is_met(found))

    behind = {id(e) for e in entrants if e.targets and all(is_behind(e, t) for t in e.targets)}
    return behind - {id(each) for pair in pairs for each in pair}


def _enter(entrants: list[Entrant], count: int, answers: dict[str, Row]) -> None:
    for each in (each for each in entrants if each.job.key in answers):
        if (answer := answers[each.job.key])["status"] == "ok":
            each.samples[count] = each.seconds = answer["seconds"]
            each.sketches += filter(None, [answer.get("sketch")])
        else:
            each.failure = answer


def _spent(rounds: list[Round]) -> float:
    answers = (answer for each in rounds for answer in each["answers"].values())
    return sum(max(answer.get("seconds", 0.0), 0.02) for answer in answers)


def _has_had_enough(entrant: Entrant, is_brief: bool) -> bool:
    seconds = sum(entrant.samples.values())
    has_interval = len(entrant.samples) > 1
    return seconds >= (_BRIEF_SECONDS if is_brief and has_interval else _ENOUGH_SECONDS)


def _next_round(
    entrants: list[Entrant], rounds: list[Round], is_brief: bool
) -> tuple[list[Entrant], bool]:
    """Who is timed next, and whether that is a full round.

    It depends on the rounds so far alone. So their number is capped over all sittings, and running
    a study again cannot find a verdict in noise.
    """
    repeats, sound = entrants[0].job.repeats, [each for each in entrants if not each.failure]
    active = [each for each in sound if not _has_had_enough(each, is_brief)]
    full, extra = ([each for each in rounds if each["full"] is kind] for kind in (True, False))
    if len(full) < repeats:
        behind = _far_behind(sound)
        return [each for each in active if id(each) not in behind], True
    if repeats == 1 or len(extra) >= _MOST_ROUNDS:
        return [], False
    quoted, close = _unsettled(active)
    # When time is short, it goes to the cheap races, which are those for first place.
    left = max(_spent(full) / 2, _LEAST_EXTRA_SECONDS) - _spent(extra)
    close.sort(key=lambda each: each.seconds)
    while close and (_MOST_ROUNDS / 8) * sum(each.seconds for each in close) > left:
        close.pop()
    # A quoted lead gets fewer extra rounds than a close race.
    chosen = close + (quoted if len(extra) < _MOST_ROUNDS // 4 else [])
    return chosen if len(chosen) > 1 else [], False


def _without_memory(timed: list[Entrant], instances: int, is_brief: bool) -> set[int]:
    """The ids of those that are spared the two solves which measure memory.

    Along a sweep nobody is, since there the slowest may be the smallest.
    """
    if instances >= (FEWEST_POINTS if is_brief else 2):
        return set()
    spared = _far_behind(timed)
    if is_brief:
        companions = (each for each in timed if not each.job.method.owner)
        spared |= {id(each) for each in companions if _has_had_enough(each, is_brief)}
    return spared


def time_together(
    entrants: list[Entrant],
    ask: Callable[[Job, str], Row],
    rounds: list[Round] | None = None,
    keep: Callable[[], None] = lambda: None,
    is_brief: bool = False,
) -> dict[str, Row]:
    """By key, the columns to add to each case's row.

    It goes on from the ``rounds`` of an earlier sitting, and calls ``keep`` after adding each.
    """
    rounds = [] if rounds is None else rounds
    # An instance's cases stay together, since a worker holds one problem at a time.
    instances = dict.fromkeys(each.job.instance for each in entrants)
    places = {name: place for place, name in enumerate(instances)}
    entrants = [replace(each, samples={}, sketches=[]) for each in entrants]
    for count, stored in enumerate(rounds):
        _enter(entrants, count, stored["answers"])
    while True:
        active, is_full = _next_round(entrants, rounds, is_brief)
        if not active:
            break
        active.sort(key=lambda each: (places[each.job.instance], each.seconds))
        in_turn = active[::-1] if len(rounds) % 2 else active
        answers = {each.job.key: ask(each.job, "time") for each in in_turn}
        _enter(entrants, len(rounds), answers)
        rounds.append({"full": is_full, "answers": answers})
        keep()
    timed = [each for each in entrants if not each.failure]
    columns = {each.job.key: each.failure for each in entrants if each.failure}
    spared = _without_memory(timed, len(places), is_brief)
    for each, samples in zip(timed, _levelled(timed) if timed else [], strict=True):
        found = time_columns(list(samples.values())) | {"samples": ratios.spell(samples)}
        found["sketches"] = list(dict.fromkeys(map(tuple, each.sketches)))
        # A grid's cases have their memory already.
        if each.targets and (each.job.memory_limit or id(each) not in spared):
            found |= ask(each.job, "memory")
        columns[each.job.key] = found
    return columns
