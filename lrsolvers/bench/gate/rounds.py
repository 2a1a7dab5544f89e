"""Measuring two commits against each other."""

import re
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from lrsolvers.bench.gate.decision import NOT_MEASURED, Comparison, Pair, needs_second_look
from lrsolvers.bench.gate.sides import DidNotRun, Side
from lrsolvers.bench.harness.git import CannotMeasure
from lrsolvers.bench.harness.ratios import Stopping, of_rounds

_FIRST_ROUNDS, _SECOND_ROUNDS = 3, 20
# Within a round, a case alternates between the sides until their ratio is known far better than
# the few percent by which it differs between rounds.
_FIRST_PASS = Stopping(within=1.01, fewest_to_know=4, most_rounds=12, most_seconds=0.25)
_SECOND_PASS = replace(_FIRST_PASS, most_seconds=0.6)


def say(phase: str) -> None:
    print(f"[{time.strftime('%H:%M:%S')}] {phase}", file=sys.stderr, flush=True)


def _both(
    sides: Sequence[Side], ask: Callable[[Side], Any], comparison: Comparison
) -> tuple[Any, Any] | None:
    values = {}
    for side in sides:
        try:
            values[side.name] = ask(side)
        except DidNotRun as reason:
            comparison.missing[side.name] = str(reason)
    return None if comparison.missing else (values["base"], values["head"])


def _start(sides: Sequence[Side], comparisons: list[Comparison]) -> None:
    """All interpreters at once, and none still starting while another is timed."""
    for side in sides:
        side.start([comparison.case for comparison in comparisons])
    for side in sides:
        side.wait()


def _timed(sides: Sequence[Side], comparison: Comparison, stopping: Stopping) -> Pair | None:
    """Single solves in turn, each side going first as often. The pair has their median ratio."""
    pairs: list[Pair] = []
    while not stopping.is_met(of_rounds(h / b for b, h in pairs), sum(map(sum, pairs))):
        for order in (sides, sides[::-1]):
            if not (pair := _both(order, lambda side: side.seconds(comparison.case), comparison)):
                return None
            pairs.append(pair)
    base = statistics.median(base for base, _ in pairs)
    return base, base * statistics.median(head / base for base, head in pairs)


def interleave(sides: Sequence[Side], comparisons: list[Comparison], again: bool) -> None:
    """Each round has new interpreters, and visits every case that is still in question."""
    label, most = ("timing again", _SECOND_ROUNDS) if again else ("timing", _FIRST_ROUNDS)
    for count in range(most):
        cases = [c for c in comparisons if (needs_second_look(c) if again else not c.missing)]
        if not cases:
            break
        say(f"{label}: round {count + 1} of {most}, {len(cases)} cases")
        order = sides[:: -1 if count % 2 else 1]
        # The first round goes on in the interpreters that gave the signals.
        for side in order if again or count else ():
            side.close()
        _start(order, cases)
        for comparison in cases:
            if pair := _timed(order, comparison, _SECOND_PASS if again else _FIRST_PASS):
                (comparison.times_again if again else comparison.times).append(pair)


def _compare_signals(sides: Sequence[Side], comparison: Comparison) -> None:
    if pair := _both(sides, lambda side: side.signals(comparison.case), comparison):
        (base, problem), (head, problem_now) = pair
        if problem == problem_now:
            comparison.signals = {key: (base[key], head[key]) for key in base if key in head}
        else:
            comparison.missing["head"] = f"{NOT_MEASURED}: the problem changed"


def measure(sides: Sequence[Side], select: re.Pattern[str]) -> list[Comparison]:
    try:
        names = sides[1].cases()
    except DidNotRun:
        raise CannotMeasure("could not load the cases from the checkout's benchmarks/") from None
    if not (comparisons := [Comparison(name) for name in names if select.search(name)]):
        raise CannotMeasure(f"nothing selected: no case matches {select.pattern!r}")
    say(f"errors, work counts and allocation: {len(comparisons)} cases")
    _start(sides, comparisons)
    for comparison in comparisons:
        _compare_signals(sides, comparison)
    interleave(sides, comparisons, again=False)
    interleave(sides, comparisons, again=True)
    return comparisons
