"""Finding why a case has regressed: the functions whose time grew, or the lines that allocate more.

The profiles are taken after the timing, which a profiler would distort.
"""

import contextlib
import statistics
from collections import Counter
from collections.abc import Sequence

from lrsolvers.bench.gate.decision import Comparison, code, findings, megabytes, rounded, short_name
from lrsolvers.bench.gate.rounds import say
from lrsolvers.bench.gate.sides import DidNotRun, Side
from lrsolvers.bench.harness.profiles import Expense
from lrsolvers.bench.results.thresholds import Thresholds

# Profiles of time alternate between the sides, and a function must grow in all pairs but one.
_PAIRS = 7
# So many are named, each with at least this share of all growth.
_MOST_NAMED, _LEAST_SHARE = 5, 0.04


def _charged(own: list[Expense], other: list[Expense]) -> list[Expense]:
    """Charge each time to the innermost running function that the other side does not have.

    So a new loop is named, and not the unchanged functions that it calls more often.
    """
    unchanged = {expense.stack[-1] for expense in other}
    functions = {expense.stack[-1]: expense for expense in own}
    charged = []
    for expense in own:
        changed = [digest for digest in expense.stack if digest not in unchanged]
        payer = functions.get(changed[-1], expense) if changed else expense
        charged.append(payer._replace(amount=expense.amount))
    return charged


def _growth(base: list[Expense], head: list[Expense]) -> list[Expense]:
    """Subtract from each of head's expenses that on base.

    One that has changed its file is followed.
    """
    before, now = Counter[tuple[str, str]](), dict[tuple[str, str], Expense]()
    for expense in head:  # two lines may read alike
        first = now.get((expense.file, expense.name), expense._replace(amount=0))
        place = max(first, expense, key=lambda cost: cost.amount)
        now[expense.file, expense.name] = place._replace(amount=first.amount + expense.amount)
    moved_to = {name: file for file, name in now.keys() - {(c.file, c.name) for c in base}}
    for expense in base:
        has_stayed = (expense.file, expense.name) in now
        file = expense.file if has_stayed else moved_to.get(expense.name, expense.file)
        before[file, expense.name] += expense.amount  # type: ignore[assignment]
    return [cost._replace(amount=cost.amount - before[key]) for key, cost in now.items()]


def _grown(sides: Sequence[Side], case: str, signal: str) -> list[Expense]:
    """Return the expenses that have grown steadily, the largest growth first."""
    seen: dict[tuple[str, str], list[Expense]] = {}
    for count in range(pairs := _PAIRS if signal == "time" else 1):
        found = {side.name: side.profile(case, signal) for side in sides[:: -1 if count % 2 else 1]}
        base, head = found["base"], found["head"]
        if signal == "time":
            base, head = _charged(base, head), _charged(head, base)
        for expense in _growth(base, head):
            seen.setdefault((expense.file, expense.name), []).append(expense)
    grown = [
        costs[0]._replace(amount=statistics.median(expense.amount for expense in costs))
        for costs in seen.values()
        if sum(expense.amount > 0 for expense in costs) >= max(pairs - 1, 1)
    ]
    least = _LEAST_SHARE * sum(expense.amount for expense in grown)
    grown.sort(key=lambda expense: -expense.amount)
    return [expense for expense in grown[:_MOST_NAMED] if expense.amount >= least]


def _sentence(cost: Expense, signal: str) -> str:
    place = f"{code(cost.name)} ({code(f'{cost.file}:{cost.line}')})"
    if signal == "time":
        return f"{place} takes {rounded(1e3 * cost.amount, 2)} ms more, under the profiler."
    return f"{place} allocates {megabytes(cost.amount, 2)} more."


def explain(sides: Sequence[Side], comparison: Comparison, thresholds: Thresholds) -> None:
    """Add to the causes of a case that is slower, perhaps slower, or larger."""
    found = findings(comparison, thresholds)
    signals = {change.signal for change in found if change.verdict in ("regression", "undecided")}
    if "time at equal error" in signals and comparison.at_equal_error:
        signals |= {"time"} if "head" in comparison.at_equal_error.instead else set()
    # Traced allocations are exact. The resident memory is for what only a C library sees.
    in_memory = "allocated" if "allocated" in signals else "memory"
    for signal in sorted(signals & {"time", in_memory}, reverse=True):
        say(f"profiling: {short_name(comparison.case)}")
        with contextlib.suppress(DidNotRun):
            sentences = [_sentence(cost, signal) for cost in _grown(sides, comparison.case, signal)]
            comparison.causes += sentences or ["No part of the profile has grown steadily."]
