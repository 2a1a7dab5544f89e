"""Turning the measurements of two commits into a verdict. Nothing here runs anything.

A *signal* is a measured quantity: the time, the memory, the error, the order or a count of work.
All but the time are exact, and are compared with a threshold. Times are noisy, so they are taken in
*rounds*, each of which times the case on both commits in new interpreters and gives one ratio.
Three rounds screen every case. One that may have moved gets a *second look*, which is a fresh
series of rounds, and only the 95% confidence interval of that series can give a verdict.
"""

import math
import shlex
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.harness.ratios import Stopping
from lrsolvers.bench.results.columns import Row
from lrsolvers.bench.results.thresholds import SIGNALS, USUAL, Thresholds

CLEAN, REGRESSION, UNMEASURED = 0, 1, 2

#: The fewest rounds of the second look that can give a verdict on a time.
FEWEST_ROUNDS = 8
# As shares of the threshold for time, which is usually 6%: a case is measured again from 3.5%. It
# is a regression above the threshold, if its confidence interval also lies above 3%. A time that
# looks unchanged is dismissed once a change of 10% is ruled out.
_SUSPECT, _SURELY, _RULED_OUT = 3.5 / 6, 3 / 6, 10 / 6
# The costs that a method may trade against its error: the time and the counts of work.
_COSTS = {"time", *(signal for signal, (name, _) in SIGNALS.items() if name == "counts")}

#: How a reason in ``Comparison.missing`` opens, unless the case "failed".
SKIPPED, NOT_MEASURED = "skipped", "not measured"
#: The verdict on a case that trades work for error, until it has been timed.
PENDING = "pending"

Pair = tuple[float, float]


@dataclass
class Comparison:
    """One case on BASE and HEAD. ``missing`` says, by side, why it did not run there."""

    case: str
    signals: dict[str, Pair] = field(default_factory=dict)
    times: list[Pair] = field(default_factory=list)
    times_again: list[Pair] = field(default_factory=list)
    missing: dict[str, str] = field(default_factory=dict)
    #: True if BASE had this case's method, but none of that method's cases could be compared.
    lost: bool = False
    #: The columns of the results table that say which case it is.
    columns: Row = field(default_factory=dict)
    #: The commit whose message has an Accept-Regression trailer for this case.
    accepted_by: str = ""
    #: The signals that have regressed again since that commit, which it does not cover.
    risen_since: list[str] = field(default_factory=list)
    #: A sentence on how the libraries of the two sides differ, if they do.
    libraries: str = ""
    #: If it trades cost for error: the case again, with fewer steps on the more accurate side.
    at_equal_error: "Comparison | None" = None
    #: By side, the case that it runs in place of ``case``.
    instead: dict[str, str] = field(default_factory=dict)
    #: Sentences on why it has regressed.
    causes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Difference:
    """One line of the verdict's table: how one signal of one case has moved."""

    case: str
    signal: str
    base: str
    head: str
    change: str
    verdict: str


def _ratio(rounds: list[Pair]) -> float:
    return statistics.median(head / base for base, head in rounds)


def _interval(rounds: list[Pair]) -> ratios.Ratio | None:
    return ratios.of_rounds(head / base for base, head in rounds)


def _time_verdict(again: list[Pair], threshold: float) -> str | None:
    slower, surely = 1 + threshold, 1 + _SURELY * threshold
    if (ratio := _interval(again)) and ratio.rounds >= FEWEST_ROUNDS:
        if ratio.value > slower and ratio.low > surely:
            return "regression"
        if ratio.value < 1 / slower and ratio.high < 1 / surely:
            return "improved"
    return "undecided" if again and _ratio(again) > slower else None


def needs_second_look(comparison: Comparison, thresholds: Thresholds = USUAL) -> bool:
    """Whether the time may have moved. Eager on purpose: a second look only costs time."""
    if comparison.missing or not comparison.times:
        return False
    slower, suspect, far = (1 + share * thresholds.time for share in (1, _SUSPECT, _RULED_OUT))
    if not (ratio := _interval(comparison.times_again)):
        largest = max(head / base for base, head in comparison.times)
        return _ratio(comparison.times) > suspect or largest < 1 / slower
    # Timing goes on while the confidence interval overlaps a range that is in question. For a time
    # that looks unchanged, that is a large change; otherwise it is a change under the threshold.
    if 1 / slower < ratio.value < suspect:
        stopping = Stopping(in_question=((0.0, 1 / far), (far, math.inf)), fewest_to_answer=4)
    else:
        stopping = Stopping(in_question=((1 / slower, slower),), fewest_to_answer=FEWEST_ROUNDS)
    return not stopping.is_met(ratio)


def _signal_verdict(signal: str, signals: dict[str, Pair], thresholds: Thresholds) -> str | None:
    base, head = signals[signal]
    if not math.isfinite(head):
        return "regression"
    if signal == "order":
        worse = head < base - thresholds.order and _finer_error_has_risen(signals)
        better = head > base + thresholds.order
    else:
        worse, better = (
            thresholds.has_risen(signal, *pair) for pair in ((base, head), (head, base))
        )
    return "regression" if worse else "improved" if better else None


def _finer_error_has_risen(signals: dict[str, Pair]) -> bool:
    """Whether error / 2^order, the error at twice the steps, has risen.

    The observed order also falls when a better method reaches the floor that the rank sets.
    """
    if "error" not in signals:
        return True
    finer = (
        error / 2**order for error, order in zip(signals["error"], signals["order"], strict=True)
    )
    return USUAL.has_risen("error", *finer)


def _change(ratio: float) -> str:
    if ratio < 3:
        return f"{ratio - 1:+.0%}"
    return f"×{ratio:.3g}" if ratio < 999 else f"×{ratio:,.0f}"


def rounded(value: float, digits: int) -> str:
    """Write a number to so many significant digits, with no exponent."""
    return f"{float(f'{value:.{digits}g}'):,f}".rstrip("0").removesuffix(".")


def megabytes(count: float, digits: int = 3) -> str:
    return f"{rounded(count / 1e6, digits)} MB"


def _of_signal(case: str, signal: str, base: float, head: float, verdict: str) -> Difference:
    is_bytes = SIGNALS[signal][0] == "memory"
    formatted = lambda value: megabytes(value) if is_bytes else f"{value:.4g}"
    if base and signal != "order":
        change = _change(head / base)
    else:
        change = f"+{megabytes(head - base)}" if is_bytes else f"{head - base:+.3g}"
    return Difference(case, signal, formatted(base), formatted(head), change, verdict)


def of_times(comparison: Comparison, signal: str = "time", verdict: str = "") -> Difference:
    """Compare the times: those of the second look, if there was one."""
    rounds = comparison.times_again or comparison.times
    sides = (f"{1e3 * statistics.median(side):.1f} ms" for side in zip(*rounds, strict=True))
    change = _change(_ratio(rounds))
    return Difference(comparison.case, signal, next(sides), next(sides), change, verdict)


def _moved(comparison: Comparison, thresholds: Thresholds) -> list[Difference]:
    found = [
        _of_signal(comparison.case, signal, *pair, verdict)
        for signal, pair in comparison.signals.items()
        if (verdict := _signal_verdict(signal, comparison.signals, thresholds))
    ]
    if verdict := _time_verdict(comparison.times_again, thresholds.time):
        found.append(of_times(comparison, "time", verdict))
    return found


def more_accurate_side(comparison: Comparison, thresholds: Thresholds) -> str | None:
    """Name the side that has the smaller error, if that side also costs more."""
    if comparison.missing or thresholds.is_off("time"):
        return None
    moved = _moved(comparison, replace(thresholds, error=min(thresholds.error, USUAL.error)))
    error = next((change.verdict for change in moved if change.signal == "error"), None)
    costs = {change.verdict for change in moved if change.signal in _COSTS}
    if error == "improved" and "regression" in costs:
        return "head"
    return "base" if error == "regression" and "improved" in costs else None


def findings(comparison: Comparison, thresholds: Thresholds = USUAL) -> list[Difference]:
    """Return what has moved in this case."""
    if missing := comparison.missing:
        base_state, head_state = (missing.get(side, "ran") for side in ("base", "head"))
        is_blamed = "base" not in missing and not head_state.startswith(NOT_MEASURED)
        verdict = "regression" if is_blamed else "not compared"
        return [Difference(comparison.case, "run", base_state, head_state, "", verdict)]
    found = _moved(comparison, thresholds)
    if not all(math.isfinite(head) for _, head in comparison.signals.values()):
        return found  # a failure is never accepted
    excused = lambda change, why: (
        replace(change, verdict=why) if change.verdict == "regression" else change
    )
    traded = _COSTS | {"error"}
    if (equal := comparison.at_equal_error) and equal.times and not equal.missing:
        found = [
            excused(change, "judged at equal error") if change.signal in traded else change
            for change in found
        ]
        verdict = _time_verdict(equal.times_again, thresholds.time) or "no change"
        found.append(of_times(equal, "time at equal error", verdict))
    elif not comparison.times and more_accurate_side(comparison, thresholds):
        found = [
            excused(change, PENDING) if change.signal in traded else change for change in found
        ]
    if comparison.accepted_by:
        why, later = f"accepted by {comparison.accepted_by}", comparison.risen_since
        found = [change if change.signal in later else excused(change, why) for change in found]
    return found


def regressions(comparison: Comparison, thresholds: Thresholds) -> list[str]:
    """Return the signals that fail the gate."""
    found = findings(comparison, thresholds)
    return [change.signal for change in found if change.verdict == "regression"]


def exit_code(comparisons: list[Comparison], thresholds: Thresholds = USUAL) -> int:
    """Pass only if something was measured, every case runs on HEAD, and no method is lost.

    A time that stays undecided passes, and the summary says so.
    """
    if any(regressions(comparison, thresholds) for comparison in comparisons):
        return REGRESSION
    broken = any(
        comparison.lost or comparison.missing.get("head", "").startswith(("failed", NOT_MEASURED))
        for comparison in comparisons
    )
    measured = any(
        comparison.signals and comparison.times and not comparison.missing
        for comparison in comparisons
    )
    return CLEAN if measured and not broken else UNMEASURED


def short_name(case: str) -> str:
    return case.replace("problem=", "").replace("method=", "")


def code(text: str) -> str:
    """Make a code span, which keeps a name or a message from being read as Markdown."""
    return "`" + text.replace("`", "'") + "`"


def _table(header: list[str], found: list[Difference]) -> list[str]:
    lines = []
    for change in found:
        sides = [
            code(side) if change.signal == "run" else side for side in (change.base, change.head)
        ]
        name = code(short_name(change.case))
        cells = [name, change.signal, *sides, change.change, change.verdict][: len(header)]
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return ["", f"| {' | '.join(header)} |", "|---" * len(header) + "|", *lines] if lines else []


def summary(
    comparisons: list[Comparison],
    base: str,
    head: str,
    thresholds: Thresholds = USUAL,
    command: Sequence[str] = (),
    is_timed: bool = True,
) -> str:
    """Write the verdict in Markdown, with what moved and why, and the other times.

    ``command`` is the one that was given, less its selection.
    """
    headline = {CLEAN: "No regression", REGRESSION: "Regression", UNMEASURED: "Could not measure"}
    moved = [finding for comparison in comparisons for finding in findings(comparison, thresholds)]
    if any(finding.verdict.startswith("accepted") for finding in moved):
        headline[CLEAN] = "No regression but those that were accepted"
    if any(finding.verdict == "undecided" for finding in moved):
        headline[CLEAN] = "Undecided"
    if not is_timed:
        headline = dict.fromkeys(headline, "Pending") | {REGRESSION: "Regression so far"}
    compared = [comparison for comparison in comparisons if not comparison.missing]
    header = ["case", "signal", "base", "head", "change", "verdict"]
    lines = [
        f"**{headline[exit_code(comparisons, thresholds)]}** from {base} to {head}: "
        f"{len(compared)} of {len(comparisons)} cases compared."
        + ("" if is_timed else " No time has been measured yet."),
        *(f"\n{text}" for text in {comparison.libraries for comparison in comparisons} if text),
        *_table(header, sorted(moved, key=lambda finding: finding.verdict != "regression")),
    ]
    timed = {finding.case for finding in moved if finding.signal == "time"}
    unmoved = (comparison for comparison in compared if comparison.case not in timed)
    if others := [of_times(comparison) for comparison in unmoved if comparison.times]:
        lines += ["", "These times have no verdict against them:", *_table(header[:-1], others)]
    for comparison in comparisons:
        verdicts = {finding.verdict.split()[0] for finding in findings(comparison, thresholds)}
        if command and verdicts & {"regression", "undecided", "accepted"}:
            again = shlex.join([*command, "--select", short_name(comparison.case)])
            lines += ["", f"**{code(short_name(comparison.case))}**", ""]
            if comparison.risen_since:
                lines.append(
                    f"- It has regressed again since {comparison.accepted_by} accepted it."
                )
            lines += [*(f"- {cause}" for cause in comparison.causes), "- To repeat it:", ""]
            lines.append(f"      {again}")
    return "\n".join(lines)
