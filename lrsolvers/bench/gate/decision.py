"""From measurements of two commits to a verdict. Nothing here runs anything."""

import math
import statistics
from dataclasses import dataclass, field

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.harness.ratios import Stopping
from lrsolvers.bench.results.rows import has_risen

CLEAN, REGRESSION, UNMEASURED = 0, 1, 2

ORDER_ALLOWANCE = 0.05

#: A time ratio above the first is measured again; above the second there, it is a regression...
SUSPECT_RATIO, SLOWER_RATIO = 1.035, 1.06
#: ...if its confidence interval, from at least this many rounds, also lies above this.
FEWEST_ROUNDS, SURELY_SLOWER = 8, 1.03
# Looking until a verdict appears would find one in noise, so an early one must be clear of its
# threshold. A time that looks unchanged is dismissed once a change of 10% is ruled out.
_TO_CONFIRM = Stopping(
    in_question=((1 / SLOWER_RATIO, SLOWER_RATIO),), fewest_to_answer=FEWEST_ROUNDS
)
_TO_DISMISS = Stopping(in_question=((0.0, 1 / 1.1), (1.1, math.inf)), fewest_to_answer=4)

#: How a reason in ``Comparison.missing`` opens, unless the case "failed".
SKIPPED, NOT_MEASURED = "skipped", "not measured"

Pair = tuple[float, float]


@dataclass
class Comparison:
    """One case on BASE and HEAD. ``missing`` says, by side, why it did not run there."""

    case: str
    signals: dict[str, Pair] = field(default_factory=dict)
    times: list[Pair] = field(default_factory=list)
    times_again: list[Pair] = field(default_factory=list)
    missing: dict[str, str] = field(default_factory=dict)
    #: Whether it is of a method that BASE had, and of which no case could be compared.
    lost: bool = False


@dataclass(frozen=True)
class Difference:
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


def _time_verdict(again: list[Pair]) -> str | None:
    if (ratio := _interval(again)) is None or ratio.rounds < FEWEST_ROUNDS:
        return None
    if ratio.value > SLOWER_RATIO and ratio.low > SURELY_SLOWER:
        return "regression"
    return "improved" if ratio.value < 1 / SLOWER_RATIO and ratio.high < 1 / SURELY_SLOWER else None


def needs_second_look(comparison: Comparison) -> bool:
    """Whether the time may have moved. Eager on purpose: a second look only costs time."""
    if comparison.missing or not comparison.times:
        return False
    if ratio := _interval(comparison.times_again):
        unchanged = 1 / SLOWER_RATIO < ratio.value < SUSPECT_RATIO
        return not (_TO_DISMISS if unchanged else _TO_CONFIRM).is_met(ratio)
    each = sorted(head / base for base, head in comparison.times)
    return _ratio(comparison.times) > SUSPECT_RATIO or each[-1] < 1 / SLOWER_RATIO


def _signal_verdict(signal: str, base: float, head: float) -> str | None:
    if not math.isfinite(head):
        return "regression"
    if signal == "order":
        worse, better = head < base - ORDER_ALLOWANCE, head > base + ORDER_ALLOWANCE
    else:
        worse, better = has_risen(signal, base, head), has_risen(signal, head, base)
    return "regression" if worse else "improved" if better else None


def _finer_error_has_risen(signals: dict[str, Pair]) -> bool:
    """At twice the steps it is error / 2^order. An order also falls when a floor is met."""
    if "error" not in signals:
        return True
    finer = (
        error / 2**order for error, order in zip(signals["error"], signals["order"], strict=True)
    )
    return not math.isfinite(signals["order"][1]) or has_risen("error", *finer)


def _change(ratio: float) -> str:
    return f"{ratio - 1:+.0%}" if ratio < 3 else f"×{ratio:.3g}"


def findings(comparison: Comparison) -> list[Difference]:
    """What moved in this case."""
    case, missing = comparison.case, comparison.missing
    if missing:
        base_state, head_state = (missing.get(side, "ran") for side in ("base", "head"))
        is_blamed = "base" not in missing and not head_state.startswith(NOT_MEASURED)
        verdict = "regression" if is_blamed else "not compared"
        return [Difference(case, "run", base_state, head_state, "", verdict)]
    found = []
    for signal, (base, head) in comparison.signals.items():
        moved = _signal_verdict(signal, base, head)
        if (signal, moved) == ("order", "regression") and not _finer_error_has_risen(
            comparison.signals
        ):
            continue
        if moved:
            change = _change(head / base) if base and signal != "order" else f"{head - base:+.3g}"
            found.append(Difference(case, signal, f"{base:.4g}", f"{head:.4g}", change, moved))
    again = comparison.times_again
    looks_slower = bool(again) and _ratio(again) > SLOWER_RATIO
    if moved := _time_verdict(again) or ("undecided" if looks_slower else None):
        shown = (f"{1e3 * statistics.median(side):.1f} ms" for side in zip(*again, strict=True))
        found.append(
            Difference(case, "time", next(shown), next(shown), _change(_ratio(again)), moved)
        )
    return found


def exit_code(comparisons: list[Comparison]) -> int:
    """Clean only if something was measured, every case runs on HEAD, and no method is lost."""
    if any(f.verdict == "regression" for c in comparisons for f in findings(c)):
        return REGRESSION
    broken = any(
        c.lost or c.missing.get("head", "").startswith(("failed", NOT_MEASURED))
        for c in comparisons
    )
    measured = any(c.signals and c.times and not c.missing for c in comparisons)
    return CLEAN if measured and not broken else UNMEASURED


def summary(comparisons: list[Comparison], base: str, head: str) -> str:
    """The verdict and a Markdown table of what moved."""
    headline = {CLEAN: "No regression", REGRESSION: "Regression", UNMEASURED: "Could not measure"}
    compared = sum(not c.missing for c in comparisons)
    moved = [finding for comparison in comparisons for finding in findings(comparison)]
    if any(finding.verdict == "undecided" for finding in moved):
        headline[CLEAN] = "Undecided"
    lines = [
        f"**{headline[exit_code(comparisons)]}** from {base} to {head}: "
        f"{compared} of {len(comparisons)} cases compared."
    ]
    if moved:
        lines += ["", "| case | signal | base | head | change | verdict |", "|---" * 6 + "|"]
    for f in sorted(moved, key=lambda finding: finding.verdict != "regression"):
        case = f.case.replace("problem=", "").replace("method=", "")
        # Code spans keep an error message from being read as Markdown.
        code = lambda text: "`" + text.replace("`", "'").replace("|", "\\|") + "`"
        sides = [code(side) if f.signal == "run" else side for side in (f.base, f.head)]
        lines.append(f"| {' | '.join([code(case), f.signal, *sides, f.change, f.verdict])} |")
    return "\n".join(lines)
