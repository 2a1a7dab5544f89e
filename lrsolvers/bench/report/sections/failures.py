"""The section "Failed, skipped and warned": what did not run, and what ran with a warning."""

import re

import pandas as pd

from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.report.analysis.commit_changes import gaps
from lrsolvers.bench.report.analysis.grouping import groups, latest
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Paragraph, Table
from lrsolvers.bench.report.sections.layout import SENTENCES
from lrsolvers.bench.results.columns import CASE, MACHINE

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
    Cause.NOT_MEASURED: "the commit's code did not run",
    Cause.UNFINISHED: "the study was stopped before the case was run or timed",
    "": "the solve ended, with a warning",
}
_NOT_OF_A_SEARCH = ("", Cause.DECLINED, Cause.ERROR, Cause.NOT_MEASURED, Cause.UNFINISHED)
_VARYING = re.compile(r"\b[0-9a-f]{8}\b|\d[\d.e+-]*")
# More lines than this are summed up, and folded away.
_MOST_IN_SIGHT = 12


def _line(same: pd.DataFrame, with_commits: bool) -> list[str]:
    first = same.iloc[0]
    where = [formatting.listed(same["problem"])]
    for key in ("m", "rank", "steps", "target"):
        if same[key].notna().any():
            where.append(f"{key} = {formatting.listed(same[key].dropna().tolist())}")
    if with_commits:
        where.append(f"at {', '.join(commit[:8] for commit in same['commit'].unique())}")
    status = "warned" if first["status"] == "ok" else first["status"]
    if pd.notna(first["target"]) and first["cause"] not in _NOT_OF_A_SEARCH:
        status = "not reached"
    reason = first["reason"].removeprefix("not reached: ")
    if same["reason"].nunique() > 1:
        reason = f"for example, {reason}"
    return [status, first["method"], "; ".join(where), str(len(same)), reason]


def blocks(table: pd.DataFrame) -> list[Block]:
    """List the remarks on each case's latest result; and in a history, each commit that gave none.

    Cases that differ only in the numbers or the commit in their reason share a line.
    """
    newest = latest(table, [*MACHINE, *CASE, "variant", "solve_seed"])
    rows = table.loc[newest.index.union(gaps(table).index)]
    with_commits = table["commit"].nunique() > 1
    rows = rows[(rows["status"] != "ok") | (rows["reason"] != "")]
    rows = rows.assign(gist=[_VARYING.sub("", reason) for reason in rows["reason"]])
    alike = groups(rows.sort_values("status", kind="stable"), ["status", "method", "gist"])
    header = ["status", "method", "where", "cases", "reason"]
    lines = [_line(same, with_commits) for same in alike]
    if len(lines) <= _MOST_IN_SIGHT:
        return [Table(header, lines)] if lines else []
    causes = [
        [str(cause) or "warning", str(count), _MEANING.get(str(cause), "")]
        for cause, count in rows["cause"].value_counts().items()
    ]
    return [Table(["cause", "cases", "meaning"], causes), Table(header, lines, "Each remark")]


def unfinished(table: pd.DataFrame) -> list[Block]:
    count = (table["cause"] == Cause.UNFINISHED).sum()
    return [Paragraph(SENTENCES["unfinished"].format(count, len(table)))] if count else []
