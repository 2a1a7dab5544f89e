"""What did not run, and what warned."""

import re

import pandas as pd

from lrsolvers.report import wording
from lrsolvers.report.analysis import groups
from lrsolvers.report.markup import Block, Table
from lrsolvers.results.rows import Cause

_MEANING = {
    Cause.TIME: "no run within the time limit met the error",
    Cause.MEMORY: "no run within the memory limit met the error",
    Cause.FLOOR: "the error stopped falling above the target",
    Cause.INSTABILITY: "the runs diverged",
    Cause.RULED_OUT: "not run, since a smaller case had met a limit",
    Cause.DECLINED: "the method does not apply, or is not installed",
    Cause.LEFT_OUT: "the study leaves the case out",
    Cause.NO_REFERENCE: "the error cannot be measured",
    Cause.ERROR: "the solve raised an error, or crashed",
    "": "the solve ended, with a warning",
}
# More lines than this are summed up, and folded away.
_MOST_IN_SIGHT = 12


def _line(same: pd.DataFrame) -> list[str]:
    first = same.iloc[0]
    where = [wording.listed(same["problem"])]
    for key in ("m", "rank", "steps", "target"):
        if same[key].notna().any():
            where.append(f"{key} = {wording.listed(same[key].dropna().tolist())}")
    status = "warned" if first["status"] == "ok" else first["status"]
    if pd.notna(first["target"]) and first["cause"] not in ("", Cause.DECLINED, Cause.ERROR):
        status = "not reached"
    reason = first["reason"].removeprefix("not reached: ")
    reason = "for example, " * (same["reason"].nunique() > 1) + reason
    return [status, first["method"], "; ".join(where), str(len(same)), reason]


def section(rows: pd.DataFrame) -> list[Block]:
    """Cases that differ only in the numbers in their reason share a line."""
    rows = rows[(rows["status"] != "ok") | (rows["reason"] != "")]
    rows = rows.assign(gist=[re.sub(r"\d[\d.e+-]*", "", reason) for reason in rows["reason"]])
    alike = groups(rows.sort_values("status", kind="stable"), ["status", "method", "gist"])
    header, lines = ["status", "method", "where", "cases", "reason"], list(map(_line, alike))
    if len(lines) <= _MOST_IN_SIGHT:
        return [Table(header, lines)] if lines else []
    causes = [
        [str(cause) or "warning", str(count), _MEANING.get(str(cause), "")]
        for cause, count in rows["cause"].value_counts().items()
    ]
    return [Table(["cause", "cases", "meaning"], causes), Table(header, lines, "Each remark")]
