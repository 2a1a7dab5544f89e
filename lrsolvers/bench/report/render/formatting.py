"""How cases and quantities are spelled in a report."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

#: Before the name of a problem's parameter as a column: its ``rank`` is not that of a solve.
PARAMETER = "parameter "


def duration(seconds: float) -> str:
    if pd.isna(seconds):
        return ""
    return f"{seconds:,.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def megabytes(count: Any) -> str:
    return "" if pd.isna(count) else f"{count / 1e6:,.{1 if count >= 1e5 else 2}f} MB"


def error(row: Any) -> str:
    """An error at the level of the reference's own is only a bound."""
    text = "" if pd.isna(row["error"]) else f"{row['error']:.1e}"
    return f"≤ {text}" if row["error"] <= row["reference_error"] else text


def problem(row: Any, *without: str) -> str:
    """The problem with its parameters, except those named."""
    details = [row["parameters"]] if row["parameters"] else []
    if "m" not in without and pd.notna(row["m"]):
        details.append(f"m = {row['m']}")
    if "alpha" not in without and pd.notna(row["alpha"]):
        details.append(f"α = {row['alpha']:g}")
    return f"{row['problem']} ({', '.join(details)})" if details else str(row["problem"])


def variant(row: Any) -> str:
    """What sets this line apart from others of the same method."""
    rank = "" if pd.isna(row["rank"]) else f"rank {row['rank']}"
    return ", ".join(filter(None, [rank, row["options"]]))


def method(row: Any) -> str:
    return ", ".join(filter(None, [row["method"], variant(row)]))


def steps(row: Any) -> str:
    if pd.isna(row["steps"]):
        return "adaptive"
    return f"{row['steps']}" + ("" if pd.isna(row["tau"]) else f" (τ = {row['tau']:.3g})")


def machine(row: Any) -> str:
    details = [row["cpu"], f"NumPy {row['numpy']}" if row["numpy"] else ""]
    if pd.notna(row["shared"]) and row["shared"]:
        details.append("shared with other cases while timing")
    return f"{row['host']} ({', '.join(filter(None, details))})"


def listed(values: Iterable[Any]) -> str:
    return ", ".join(f"{v:g}" if isinstance(v, float) else str(v) for v in sorted(set(values)))


def factor(ratio: float) -> str:
    return f"{ratio:.1f}×" if ratio < 9.95 else f"{ratio:,.0f}×"


def target(error: float) -> str:
    return f"{error:.0e}" if float(f"{error:.0e}") == error else f"{error:.2e}"


def joined(parts: Iterable[str]) -> str:
    *most, last = list(parts) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def number(value: float, digits: int = 2) -> str:
    """Without an exponent where a reader needs none."""
    return f"{float(f'{value:.{digits}g}'):g}"


def versus(value: float, other: float) -> str:
    return f"{factor(other / value)} less" if value < other else f"{factor(value / other)} as much"


def source(row: Any) -> str:
    return f"compare at {row['date']}" if row["source"] == "compare" else str(row["source"])


def symbol(axis: str) -> str:
    known = {"alpha": "α", "target": "error", "stiffness": "τ‖A‖"}
    return known.get(axis, axis.removeprefix(PARAMETER))


def setting(column: str, value: Any) -> str:
    """The value of an axis, or of another column that tells lines apart. Empty if it has none."""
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


def exponent(power: float) -> str:
    return f"{round(power, 1) + 0.0:.1f}"


def without(names: Iterable[str]) -> str:
    """A clause to end a claim with, if any method was missing from its field."""
    absent = sorted(set(names))
    return f", without {joined(absent)}" if absent else ""
