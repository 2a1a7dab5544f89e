"""Writing cases, quantities and comparisons as the text of a report."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import pandas as pd

from lrsolvers.bench.harness.ratios import Ratio
from lrsolvers.bench.report.analysis.comparable_rows import Absent
from lrsolvers.bench.report.analysis.grouping import Run
from lrsolvers.bench.report.analysis.ranking import Standing, slowdown
from lrsolvers.bench.report.analysis.sweeps import GIVEN, PARAMETER, Sweep, held
from lrsolvers.bench.results.columns import MACHINE

#: The parts of a solve's time, by their columns.
SHARES = {
    "share_flow": "the flow of A",
    "share_G": "G",
    "share_orthogonalization": "orthogonalization",
    "share_truncation": "truncation",
}
_OPERATORS_OF_CUBIC = {
    "": "the Laplacian",
    "operator=permuted": "another sparse A",
    "operator=spectral": "a dense A",
}


def duration(seconds: float) -> str:
    if pd.isna(seconds):
        return ""
    return f"{seconds:,.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def megabytes(count: Any) -> str:
    return "" if pd.isna(count) else f"{count / 1e6:,.{1 if count >= 1e5 else 2}f} MB"


def error(row: Run) -> str:
    """Write the error of a run. One at the level of the reference's own is only a bound."""
    text = "" if pd.isna(row["error"]) else f"{row['error']:.1e}"
    return f"≤ {text}" if row["error"] <= row["reference_error"] else text


def with_order(row: Run) -> str:
    """Write the error of a run with its observed order, or why it has none."""
    order = "" if pd.isna(row["observed_order"]) else f" ({row['observed_order']:z.2f})"
    return error(row) + order if row["status"] == "ok" else row["cause"] or row["status"]


def highest_rank(row: Run) -> int:
    """Older tables have only the last rank."""
    return int(row[["peak_rank", "final_rank", "rank"]].dropna().iloc[0])


def structure(row: Run) -> str:
    """Name the parameters that give a problem its A."""
    known = _OPERATORS_OF_CUBIC if row["problem"] == "cubic" else {"": "its default parameters"}
    return known.get(row["parameters"], row["parameters"])


def problem(row: Run, *without: str) -> str:
    """Name the problem with its parameters, except those that are named here."""
    details = [row["parameters"]] if row["parameters"] else []
    if "m" not in without and pd.notna(row["m"]):
        details.append(f"m = {row['m']}")
    if "alpha" not in without and pd.notna(row["alpha"]):
        details.append(f"α = {row['alpha']:g}")
    return f"{row['problem']} ({', '.join(details)})" if details else str(row["problem"])


def variant(row: Run) -> str:
    """Name what sets this run apart from others of the same method."""
    rank = "" if pd.isna(row["rank"]) else f"rank {row['rank']}"
    return ", ".join(filter(None, [rank, row["options"]]))


def method(row: Run) -> str:
    return ", ".join(filter(None, [row["method"], variant(row)]))


def steps(row: Run) -> str:
    if pd.isna(row["steps"]):
        return "adaptive"
    return f"{row['steps']}" + ("" if pd.isna(row["tau"]) else f" (τ = {row['tau']:.3g})")


def machine(row: Run) -> str:
    details = [row["cpu"], f"NumPy {row['numpy']}" if row["numpy"] else ""]
    if pd.notna(row["shared"]) and row["shared"]:
        details.append("shared with other cases while timing")
    return f"{row['host']} ({', '.join(filter(None, details))})"


def listed(values: Iterable[Any]) -> str:
    return ", ".join(
        f"{item:g}" if isinstance(item, float) else str(item) for item in sorted(set(values))
    )


def factor(ratio: float) -> str:
    if ratio < 0.95:
        return f"{ratio:.2g}×"
    return f"{ratio:.1f}×" if ratio < 9.95 else f"{ratio:,.0f}×"


def target(error: float) -> str:
    return f"{error:.0e}" if float(f"{error:.0e}") == error else f"{error:.2e}"


def joined(parts: Iterable[str]) -> str:
    *most, last = list(parts) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def number(value: float, digits: int = 2) -> str:
    """Round a number, and write it without an exponent where a reader needs none."""
    return f"{float(f'{value:.{digits}g}'):g}"


def source(row: Run) -> str:
    return f"compare at {row['date']}" if row["source"] == "compare" else str(row["source"])


def symbol(axis: str) -> str:
    known = {"alpha": "α", "target": "error", "stiffness": "τ‖A‖"}
    return known.get(axis, axis.removeprefix(PARAMETER))


def setting(column: str, value: Any) -> str:
    """Write the value of an axis, or of another column that tells lines apart; if it has one."""
    if pd.isna(value) or isinstance(value, str):
        return "" if pd.isna(value) else value
    column = column.removeprefix("given ")
    known = {
        "rank": f"rank {value:.0f}",
        "steps": f"{value:.0f} steps",
        "target": f"error {target(value)}",
        "stiffness": f"τ‖A‖ = {number(value)}",
    }
    return known.get(column, f"{symbol(column)} = {value:.10g}")


def sweep_title(sweep: Sweep) -> str:
    """Name the problem of a sweep, with all that is held along it."""
    keys, rank, steps = held(sweep.rows, *sweep.axes)[2:], GIVEN["rank"], GIVEN["steps"]
    if "rank" not in sweep.axes and sweep.rows[rank].nunique() == 1:
        keys.append(rank)
    first = sweep.rows.sort_values([steps, rank]).iloc[0]
    details = [first["other parameters"], *(setting(key, first[key]) for key in keys)]
    return ", ".join(filter(None, [first["problem"], *details]))


def setups(rows: pd.DataFrame) -> dict[int, str]:
    """Name each set-up by its machine, and by whatever sets it apart. A lone one needs no name."""
    firsts = rows.drop_duplicates("setup").sort_values("setup")
    if len(firsts) == 1 and not rows["shared"].any():
        return {firsts["setup"].item(): ""}
    details = {"python": "Python {}", "scipy": "SciPy {}", "blas": "{}", "threads": "{} threads"}
    differing = [key for key in details if rows[key].nunique(dropna=False) > 1]
    names, seen, shares_machine = {}, Counter[str](), firsts.duplicated(MACHINE, keep=False)
    for index, row in firsts.iterrows():
        parts = [f"On {machine(row)}", *(details[key].format(row[key]) for key in differing)]
        name = ", ".join(parts) + (f", by {source(row)}" if shares_machine[index] else "")
        seen[name] += 1
        names[row["setup"]] = f"{name} ({seen[name]})" if seen[name] > 1 else name
    return names


def without(absent: Iterable[frozenset[Absent]]) -> str:
    """Write a clause to end a claim with, if any method was missing from its field."""
    why = {True: "failed", False: "not installed; it comes with the extra peers"}
    names = sorted(f"{name} ({why[has_failed]})" for name, has_failed in frozenset().union(*absent))
    return f", without {joined(names)}" if names else ""


def with_interval(text: str, interval: Ratio | None, is_inverted: bool = False) -> str:
    """Add a confidence interval, unless it is so wide that it says nothing."""
    if interval is None:
        return text
    low, high = sorted(1 / end if is_inverted else end for end in (interval.low, interval.high))
    return f"{text} ({number(low, 3)} to {number(high, 3)})" if high < 1e4 else text


def standing(row: Run, other: Run) -> str:
    """Say how the time of the first run stands against that of the second."""
    ratio, interval, found = slowdown(row, other)
    if found is Standing.AHEAD:
        return with_interval(f"{factor(1 / ratio)} faster", interval, is_inverted=True)
    level = "a tie" if found is Standing.TIE else "undecided"
    return with_interval(f"{factor(ratio)} slower" if found is Standing.BEHIND else level, interval)


def why_no_time(own: pd.DataFrame, target: float) -> str:
    """Say why these rows of one method have no time at this target."""
    asked = own[own["target"].fillna(target) == target]
    if len(met := asked[asked["error"] <= target]):
        count = met["steps"].min()
        found = "met" if pd.isna(count) else f"{count} step{'s' * int(count != 1)}"
        return f"{found}, not timed"
    if asked["error"].notna().any():
        return f"missed: {asked['error'].min():.0e}"
    return next(iter(asked["cause"]), "not run")
