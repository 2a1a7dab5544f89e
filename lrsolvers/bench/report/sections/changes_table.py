"""The findings over the commits as a table, changes.csv, from which the report is written."""

import math
import re
from collections.abc import Iterator

import pandas as pd

from lrsolvers.bench.report.analysis.commit_changes import EXACT, Change, History, gaps
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.results.columns import STUDY_SUITE, Row
from lrsolvers.bench.results.thresholds import SIGNALS

VERSION = 1
NOT_COMPARED = "not compared"
#: The signals, the gravest first.
SEVERITY = ["error", "order", "time", "memory", "counts", NOT_COMPARED]
TEXT = ["commit", "baseline", "problem", "method", "signal", "quantity", "options", "case"]
TEXT += ["select", "suite", "subject", "reason"]
_NUMBERS = ["ratio", "before", "after", "cases", "commits", "gradual", "format_version"]


def _selection(change: Change) -> str:
    """Write what the gate's --select needs to run the case, or all cases of the method."""
    row, escaped = change.row, lambda text: re.escape(text).replace("\\-", "-")
    if len(change.rows) == 1 and row["suite"] != STUDY_SUITE:  # our own gate takes any case
        given = lambda *keys: [f"{key}={row[key]}" for key in keys if pd.notna(row[key])]
        words = [*given("problem", "alpha"), row["parameters"], *given("m", "method")]
        return " ".join(filter(None, [*words, *given("steps", "rank"), row["options"]]))
    words = [f"method={escaped(row['method'])}"]
    if len(change.rows) == 1:
        sizes = [f"m={row['m']}"] if pd.notna(row["m"]) else []
        words = [f"problem={escaped(row['problem'])}", *sizes, *words]
    return " (.* )?".join(words) + "( |$)"


def _of_change(change: Change) -> Row:
    row, before = change.row, change.before
    found = {key: row[key] for key in ("commit", "method", "options", "suite", "subject")}
    found |= {"baseline": before["commit"], "signal": "time", "quantity": change.signal}
    found |= {"problem": formatting.listed(row["problem"] for row in change.rows)}
    found |= {"ratio": change.ratio, "cases": len(change.rows), "gradual": change.is_creep}
    found |= {"case": formatting.problem(pd.Series(row)) if len(change.rows) == 1 else ""}
    depths = pd.array([before["depth"], row["depth"]], dtype="Int64")
    found |= {"commits": depths[1] - depths[0], "select": _selection(change)}
    for column, (signal, name) in EXACT.items():
        if name == change.signal:
            # The baseline of a creep may be another job's, so its figure is on this job's scale.
            old = row[column] / change.ratio if change.is_creep else before[column]
            found |= {"signal": SIGNALS[signal][0], "before": old, "after": row[column]}
    return found


def _not_compared(history: History, table: pd.DataFrame) -> Iterator[Row]:
    """Yield the rows that have no result, or no baseline, at any commit but the first."""
    entry = lambda row, reason: (
        {key: row[key] for key in ("commit", "problem", "method", "subject")}
        | {"signal": NOT_COMPARED, "reason": reason}
    )
    settled = {(link.after["case"], link.after["commit"]) for link in history.links()}
    for _, row in history.changed_problems():
        settled.add((row["case"], row["commit"]))
        yield entry(row, f"the problem {row['problem']} changed")
    for row in history.rows:
        if (row["case"], row["commit"]) not in settled and history.ancestry.of(row["commit"]):
            where = "in the same job" if row["job"] else "on the same machine and libraries"
            yield entry(row, f"no earlier commit has this case {where}")
    for row in gaps(table).to_dict("records"):
        yield entry(row, "it gave no result")


def is_worse(changes: pd.DataFrame) -> pd.Series:
    """Whether each finding is for the worse: a lower order, or more of anything else."""
    has_fallen = changes["after"] < changes["before"]
    return has_fallen.where(changes["signal"] == "order", changes["ratio"] > 1)


def of_history(history: History, table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each finding, the worst first, and for what could not be compared."""
    rows = [*map(_of_change, history.changes()), *_not_compared(history, table)]
    changes = pd.DataFrame(rows, columns=[*TEXT, *_NUMBERS]).assign(format_version=VERSION)
    changes[TEXT] = changes[TEXT].astype(object).fillna("").astype(str)
    kinds = dict.fromkeys(["ratio", "before", "after"], float) | {"gradual": "boolean"}
    changes = changes.astype(kinds | dict.fromkeys(["cases", "commits"], "Int64"))
    changes = changes[~(changes.duplicated() & (changes["signal"] == NOT_COMPARED))]
    sizes = [abs(math.log(ratio)) if ratio > 0 else math.inf for ratio in changes["ratio"]]
    ranked = changes.assign(
        is_harmless=~is_worse(changes), place=changes["signal"].map(SEVERITY.index), size=sizes
    ).sort_values(["is_harmless", "place", "size"], ascending=[True, True, False], kind="stable")
    return ranked[changes.columns].reset_index(drop=True)
