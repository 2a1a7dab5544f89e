"""Why a case has regressed: the functions whose time grew, or the lines that allocate more.

The profiles are taken after the timing, which a profiler would distort.
"""

import contextlib
import statistics
from collections import Counter
from collections.abc import Sequence

from lrsolvers.bench.gate.decision import Comparison, code, findings, short_name
from lrsolvers.bench.gate.rounds import say
from lrsolvers.bench.gate.sides import DidNotRun, Side
from lrsolvers.bench.harness.profiles import Expense
from lrsolvers.bench.results.thresholds import Thresholds

# Profiles of time alternate between the sides, and a function must grow in all pairs but one.
_PAIRS = 7
# So many are named, each with at least this share of all growth.
_MOST_NAMED, _LEAST_SHARE = 5, 0.04


def _growth(base: list[Expense], head: list[Expense]) -> list[Expense]:
    """Each of head's, less its cost on base. One that has moved to another file is followed."""
    before, now = Counter[tuple[str, str]](), dict[tuple[str, str], Expense]()
    for each in head:  # two lines may read alike
        first = now.get((each.file, each.name), each._replace(amount=0))
        place = max(first, each, key=lambda cost: cost.amount)
        now[each.file, each.name] = place._replace(amount=first.amount + each.amount)
    moved_to = {name: file for file, name in now.keys() - {(c.file, c.name) for c in base}}
    for each in base:
        has_stayed = (each.file, each.name) in now
        file = each.file if has_stayed else moved_to.get(each.name, each.file)
        before[file, each.name] += each.amount  # type: ignore[assignment]
    return [cost._replace(amount=cost.amount - before[key]) for key, cost in now.items()]


def _grown(sides: Sequence[Side], case: str, signal: str) -> list[Expense]:
    """The largest growth first."""
    seen: dict[tuple[str, str], list[Expense]] = {}
    for count in range(pairs := _PAIRS if signal == "time" else 1):
        found = {side.name: side.profile(case, signal) for side in sides[:: -1 if count % 2 else 1]}
        for each in _growth(found["base"], found["head"]):
            seen.setdefault((each.file, each.name), []).append(each)
    grown = [
        costs[0]._replace(amount=statistics.median(each.amount for each in costs))
        for costs in seen.values()
        if sum(each.amount > 0 for each in costs) >= max(pairs - 1, 1)
    ]
    least = _LEAST_SHARE * sum(each.amount for each in grown)
    grown.sort(key=lambda each: -each.amount)
    return [each for each in grown[:_MOST_NAMED] if each.amount >= least]


def _sentence(cost: Expense, signal: str) -> str:
    place = f"{code(cost.name)} ({code(f'{cost.file}:{cost.line}')})"
    if signal == "time":
        return f"{place} takes {1e3 * cost.amount:.2g} ms more, under the profiler."
    return f"{place} allocates {cost.amount / 1e6:,.2g} MB more."


def explain(sides: Sequence[Side], comparison: Comparison, thresholds: Thresholds) -> None:
    """Add to the causes of a case that is slower, perhaps slower, or larger."""
    found = findings(comparison, thresholds)
    signals = {each.signal for each in found if each.verdict in ("regression", "undecided")}
    if "time at equal error" in signals and comparison.at_equal_error:
        signals |= {"time"} if "head" in comparison.at_equal_error.instead else set()
    # Traced allocations are exact. The resident memory is for what only a C library sees.
    in_memory = "allocated" if "allocated" in signals else "memory"
    for signal in sorted(signals & {"time", in_memory}, reverse=True):
        say(f"profiling: {short_name(comparison.case)}")
        with contextlib.suppress(DidNotRun):
            sentences = [_sentence(each, signal) for each in _grown(sides, comparison.case, signal)]
            comparison.causes += sentences or ["No part of the profile has grown steadily."]
