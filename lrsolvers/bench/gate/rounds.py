"""Measuring two commits against each other."""

import contextlib
import re
import statistics
import sys
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from lrsolvers.bench.gate.decision import (
    NOT_MEASURED,
    Comparison,
    Pair,
    more_accurate_side,
    needs_second_look,
    short_name,
)
from lrsolvers.bench.gate.sides import DidNotRun, LibrarySide, Side
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.harness.git import CannotMeasure
from lrsolvers.bench.harness.ratios import Stopping, of_rounds
from lrsolvers.bench.results.rows import case_columns
from lrsolvers.bench.results.thresholds import USUAL, Thresholds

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
    """Start all interpreters at once, so that none is still starting while another is timed."""
    for side in sides:
        side.start([comparison.case for comparison in comparisons])
    for side in sides:
        side.wait()


def _timed(sides: Sequence[Side], comparison: Comparison, stopping: Stopping) -> Pair | None:
    """Time single solves in turn, each side going first as often.

    The pair has their median ratio.
    """
    pairs: list[Pair] = []
    seconds = lambda side: side.seconds(comparison.instead.get(side.name, comparison.case))
    while not stopping.is_met(of_rounds(h / b for b, h in pairs), sum(map(sum, pairs))):
        for order in (sides, sides[::-1]):
            if not (pair := _both(order, seconds, comparison)):
                return None
            pairs.append(pair)
    base = statistics.median(base for base, _ in pairs)
    return base, base * statistics.median(head / base for base, head in pairs)


def interleave(
    sides: Sequence[Side],
    comparisons: list[Comparison],
    again: bool,
    thresholds: Thresholds = USUAL,
) -> None:
    """Time the cases that are still in question, in rounds that each have new interpreters."""
    label, most = ("timing again", _SECOND_ROUNDS) if again else ("timing", _FIRST_ROUNDS)
    for count in range(most):
        cases = [case for case in comparisons if not case.missing]
        cases = [case for case in cases if not again or needs_second_look(case, thresholds)]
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
    with ThreadPoolExecutor() as pool:  # nothing is timed, so both sides can work at once
        asked = {side.name: pool.submit(side.signals, comparison.case) for side in sides}
    if pair := _both(sides, lambda side: asked[side.name].result(), comparison):
        (base, problem), (head, problem_now) = pair
        if problem == problem_now:
            comparison.signals = {key: (base[key], head[key]) for key in base if key in head}
        else:
            comparison.missing["head"] = f"{NOT_MEASURED}: the problem changed"


def _at_equal_error(sides: Sequence[Side], comparison: Comparison, accurate: str) -> Comparison:
    """Give the ``accurate`` side the fewest steps, to within 5%, that meet the other's error."""
    side, case = next(other for other in sides if other.name == accurate), comparison.case
    target, failing, passing = max(comparison.signals["error"]), 0, comparison.columns["steps"]
    while passing - failing > max(1, passing / 20):
        steps, error = (failing + passing) // 2, float("inf")
        with contextlib.suppress(DidNotRun):
            error = side.signals(side.with_steps(case, steps)).values.get("error", error)
        failing, passing = (failing, steps) if error <= target else (steps, passing)
    comparison.causes.append(f"On {accurate}, {passing} steps meet the other side's error.")
    return Comparison(case, instead={accurate: side.with_steps(case, passing)})


def matching(pattern: str, cases: Collection[str]) -> list[str]:
    """Return the case of this name, in full or as a table shows it; else all that it matches."""
    names = {case: (case, short_name(case)) for case in cases}
    if named := [case for case in cases if pattern.strip("` ") in names[case]]:
        return named
    try:
        expression = re.compile(pattern)
    except re.error:
        expression = re.compile(re.escape(pattern))
    return [case for case in cases if any(map(expression.search, names[case]))]


def selected(sides: Sequence[Side], patterns: Sequence[str]) -> list[Comparison]:
    """Return the cases that any pattern matches, not yet measured."""
    try:
        names = sides[1].cases()
    except DidNotRun:
        raise CannotMeasure("could not load the cases from the checkout's benchmarks/") from None
    for pattern in patterns if isinstance(sides[1], LibrarySide) else ():
        # A report names a case of any suite in full, and the workers can run any.
        if re.fullmatch(r"problem=\w+( \w+=[\w.+-]+)+", pattern) and not matching(pattern, names):
            names[pattern] = Case.of_suite(pattern)
    if not (wanted := {case for pattern in patterns for case in matching(pattern, names)}):
        raise CannotMeasure(f"nothing selected: no case matches {patterns[0]!r}; try --list")
    return [Comparison(name, columns=case_columns(names[name])) for name in names if name in wanted]


def measure_exact(sides: Sequence[Side], comparisons: list[Comparison]) -> None:
    """Measure all that needs no clock."""
    say(f"errors, work counts and allocation: {len(comparisons)} cases")
    _start(sides, comparisons)
    for comparison in comparisons:
        _compare_signals(sides, comparison)


def measure_times(
    sides: Sequence[Side], comparisons: list[Comparison], thresholds: Thresholds = USUAL
) -> None:
    """Time the cases, and again at equal error those that trade cost for error."""
    for again in (False, True):
        interleave(sides, comparisons, again, thresholds)
    for comparison in comparisons:
        accurate = more_accurate_side(comparison, thresholds)
        if accurate and comparison.columns.get("steps"):
            say(f"seeking equal errors: {short_name(comparison.case)}")
            comparison.at_equal_error = _at_equal_error(sides, comparison, accurate)
    traded = [comparison.at_equal_error for comparison in comparisons if comparison.at_equal_error]
    for again in (False, True):
        interleave(sides, traded, again, thresholds)
