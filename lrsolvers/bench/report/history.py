"""What changed over the commits, beyond the noise."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure as Canvas

from lrsolvers.bench.report import drawing, figures, origins, wording
from lrsolvers.bench.report.analysis import (
    CASE,
    MACHINE,
    MEMORY,
    groups,
    in_order_of_history,
    latest,
    memory_column,
)
from lrsolvers.bench.report.drawing import Palette
from lrsolvers.bench.report.markup import Block, Heading, Paragraph, Table
from lrsolvers.bench.results.rows import STUDY_SUITE, Cause, has_risen

#: Two levels differ if their gap is this many of its standard deviations.
DEVIATIONS = 4.0
# From this length on, one point out of line is more likely a busy machine than a reverted commit.
_LONG_HISTORY = 8


def _without_outliers(logs: Any, least: float) -> Any:
    """A point between two that agree becomes the median of the three."""
    if len(logs) < _LONG_HISTORY:
        return logs
    before, inner, after = logs[:-2], logs[1:-1], logs[2:]
    agree = np.abs(after - before) < math.log(least)
    return np.r_[logs[0], np.where(agree, np.median([before, inner, after], 0), inner), logs[-1]]


def steps(logs: Any, deviation: float, least: float) -> list[tuple[int, float]]:
    """The position and the factor of each step of at least the factor ``least``.

    Every point starts as a level. Neighbours are merged, the closest first, until each gap between
    levels of a and b points exceeds max(log least, DEVIATIONS · deviation · √(1/a + 1/b)).
    """
    logs = _without_outliers(np.asarray(logs), least)
    edges, levels = list(range(len(logs) + 1)), list(logs)
    while len(levels) > 1:
        gaps, lengths = np.diff(levels), np.diff(edges)
        noise = DEVIATIONS * deviation * np.sqrt(1 / lengths[:-1] + 1 / lengths[1:])
        strengths = np.abs(gaps) / np.maximum(noise, math.log(least))
        if strengths[k := int(strengths.argmin())] > 1:
            return list(zip(edges[1:], np.exp(gaps).tolist(), strict=False))
        del edges[k + 1]
        levels[k : k + 2] = [np.median(logs[edges[k] : edges[k + 1]])]
    return []


#: Each column that does not depend on the clock: its signal, and its name in the report.
_EXACT = {
    "memory_bytes": ("memory", "memory"),
    "allocated_bytes": ("allocated", "traced allocation"),
    "evaluations": ("evaluations", "evaluations"),
    "flow_applications": ("flow_applications", "flow applications"),
    "factorizations": ("factorizations", "factorisations"),
    "error": ("error", "error"),
}
# The least change of time that is named: against the yardstick, and in bare seconds.
_LEAST = {"relative_time": 1.2, "time": 2.0}
_MOST_NAMED = 12


@dataclass(frozen=True)
class Change:
    """``row`` is the case at the first commit that shows it."""

    row: Any
    signal: str
    ratio: float


def measured(table: pd.DataFrame) -> pd.DataFrame:
    rows = table[(table["status"] == "ok") & (table["commit"] != "")]
    # In a user's history, another lrsolvers is no doing of their commit, so it starts a new line.
    # So does another problem under the same name.
    library = rows["lrsolvers"].where(rows["suite"] == STUDY_SUITE, "")
    # Results from before that was recorded are taken to be of the first problem that was.
    known = in_order_of_history(rows.assign(known=rows["problem_digest"].replace("", None)))
    first = known.groupby([*CASE, "definition"], dropna=False)["known"].transform("first")
    problem = known["known"].fillna(first).fillna("").astype(str)
    rows = rows.assign(definition=rows["definition"] + library + problem)
    return in_order_of_history(latest(rows, [*MACHINE, *CASE, "definition", "commit"]))


def series(rows: pd.DataFrame) -> list[pd.DataFrame]:
    return [line for line in groups(rows, [*MACHINE, *CASE, "definition"]) if len(line) > 1]


def time_column(line: pd.DataFrame) -> str:
    return "relative_time" if line["relative_time"].notna().sum() > 1 else "time"


def _logs(line: pd.DataFrame, column: str) -> tuple[pd.DataFrame, Any]:
    line = line[line[column] > 0]
    return line, np.log(line[column].to_numpy(float))


def noise(lines: list[pd.DataFrame], column: str) -> float:
    """The deviation of a log time, from the median jump between neighbouring commits."""
    jumps = [np.diff(_logs(line, column)[1]) for line in lines if time_column(line) == column]
    return (
        float(np.median(np.abs(every)) / 0.954)
        if len(every := np.concatenate([[], *jumps])) > 7
        else 0.0
    )


def _can_change(row: Any) -> bool:
    """A user's commit changes none of our methods. Those show the noise, and take no blame."""
    return row["suite"] != STUDY_SUITE or origins.of_method(row["method"]) == origins.USER


def changes(lines: list[pd.DataFrame]) -> list[Change]:
    deviations, found = {column: noise(lines, column) for column in _LEAST}, []
    for line in (line for line in lines if _can_change(line.iloc[0])):
        rows, logs = _logs(line, column := time_column(line))
        for position, ratio in steps(logs, deviations[column], _LEAST[column]):
            found.append(Change(rows.iloc[position], "time", ratio))
        for column, (signal, name) in _EXACT.items():
            rows = line[line[column].notna()]
            for k, (old, new) in enumerate(itertools.pairwise(rows[column].tolist()), start=1):
                # An error that the reference cannot resolve is only that reference's.
                unresolved = column == "error" and max(old, new) <= rows["reference_error"].max()
                if has_risen(signal, *sorted([old, new])) and not unresolved:
                    found.append(Change(rows.iloc[k], name, new / old if old else math.inf))
    return found


def _amounts(ratios: list[float]) -> str:
    """The least and the largest: in percent, or both as factors if either is far from 1."""
    ends = min(ratios), max(ratios)
    if ends[0] > 0.34 and ends[1] < 3:
        texts = [f"{ratio - 1:+.0%}" for ratio in ends]
    else:
        texts = [f"×{ratio:.2g}" if ratio < 99 else f"×{ratio:,.0f}" for ratio in ends]
    return " to ".join(dict.fromkeys(texts)).replace("×inf", "up from none")


def _table(found: list[Change], commits: list[str]) -> Table:
    """The newest commit first. Cases of one method that moved alike share a line."""
    key = lambda c: (
        -commits.index(c.row["commit"]),
        c.signal != "time",
        c.signal,
        c.row["method"],
        c.ratio < 1,
    )
    lines, shown = [], None
    for _, group in itertools.groupby(sorted(found, key=key), key):
        same = list(group)
        row, ratios = same[0].row, [change.ratio for change in same]
        where = (
            wording.problem(row)
            if len(same) == 1
            else f"{len(same)} cases of {wording.listed(c.row['problem'] for c in same)}"
        )
        commit = "" if row["commit"] == shown else f"{row['commit'][:8]} {row['subject']}".strip()
        lines.append([commit, same[0].signal, row["method"], _amounts(ratios), where])
        shown = row["commit"]
    return Table(["commit", "what", "method", "change", "where"], lines)


def _unmeasured(table: pd.DataFrame) -> list[Block]:
    """The commits at which a case that has a history gave no result."""
    rows = in_order_of_history(latest(table, [*MACHINE, *CASE, "commit"]))
    gaps = rows[(rows["status"] == "failed") | (rows["cause"] == Cause.NOT_MEASURED)]
    if gaps.empty or rows["commit"].nunique() < 2:
        return []
    commits = [commit[:8] for commit in gaps["commit"].unique()]
    named = ", ".join(commits[:_MOST_NAMED])
    if len(commits) > _MOST_NAMED:
        named += ", …"
    text = (
        f"At {len(commits)} of {rows['commit'].nunique()} commits a case could not be measured: "
        f"{named}. The causes are under “Failed, skipped and warned”. A change that shows after "
        "such a gap may have come within it."
    )
    return [Paragraph(text)]


def _restarts(rows: pd.DataFrame) -> list[Block]:
    """The commits that pose another problem under the same name."""
    commits: dict[str, list[str]] = {}
    for line in groups(rows[rows["problem_digest"] != ""], [*MACHINE, *CASE]):
        for (_, before), (_, row) in itertools.pairwise(line.iterrows()):
            if before["problem_digest"] != row["problem_digest"]:
                commits.setdefault(row["problem"], []).append(row["commit"][:8])
    return [
        Paragraph(
            f"The problem {problem} changed at {', '.join(dict.fromkeys(own))}. Its results "
            "before and after are not compared."
        )
        for problem, own in commits.items()
    ]


def _skips_commits(rows: pd.DataFrame) -> bool:
    """Whether git's history has commits between the measured ones."""
    depths = rows["depth"].dropna().drop_duplicates().sort_values()
    return bool((depths.diff() > 1).any())


def summary(table: pd.DataFrame) -> list[Block]:
    """The opening of a report on several commits."""
    rows = measured(table)
    caveats = [*_unmeasured(table), *_restarts(rows)]
    if not (lines := series(rows)):
        return [Heading("What changed"), *caveats] if caveats else []
    found, commits = changes(lines), list(rows["commit"].unique())
    counted = "One case was" if len(lines) == 1 else f"{len(lines)} cases were"
    text = f"{counted} followed over {len(commits)} commits."
    if not found:
        text += " Nothing changed beyond the noise, in time, memory, work counts or error."
    for column, name in (
        ("relative_time", "Against their yardsticks, times"),
        ("time", "Times without a yardstick"),
    ):
        if any(time_column(line) == column for line in lines):
            deviation = noise(lines, column)
            limit = max(_LEAST[column], math.exp(DEVIATIONS * deviation * math.sqrt(2)))
            scatter = (
                f"scatter by {math.expm1(deviation):.1%}"
                if deviation
                else "are too few to show their scatter"
            )
            text += (
                f" {name} {scatter}; a change between two commits is named from {limit - 1:.0%}."
            )
    if found and _skips_commits(rows):
        text += (
            " Not every commit was measured. A change stands at the first measured commit that "
            "shows it, and may have come with any commit since the one measured before."
        )
    changed = [_table(found, commits)] if found else []
    return [Heading("What changed"), Paragraph(text), *changed, *caveats]


def figure(rows: pd.DataFrame, palette: Palette) -> Canvas:
    """Each case relative to its first commit. A changed definition starts a new line."""
    canvas, panels = figures.canvas(f"{rows['problem'].iloc[0]}: each case over the commits", 3)
    commits = list(rows["commit"].unique())
    rows = rows.assign(position=rows["commit"].map(commits.index))
    timed = "time against the yardstick" if time_column(rows) == "relative_time" else "time"
    memory = memory_column(rows)
    names = {time_column(rows): timed, memory: MEMORY[memory], "error": "error"}
    shown = range(0, len(commits), 1 + len(commits) // 14)
    for axes, (y, name) in zip(panels, names.items(), strict=True):
        for line in groups(rows[rows[y] > 0], [*CASE, "definition"]):
            line = line.sort_values("position")
            look = palette.look(line["method"].iloc[0])
            look |= {"markersize": 4, "linewidth": 0.9, "alpha": 0.8}
            axes.plot(line["position"], line[y].astype(float) / float(line[y].iloc[0]), **look)
        axes.set(xlabel="commit", ylabel=f"{name}\n(ratio to the first)", yscale="log")
        low, high = axes.dataLim.intervaly
        low, high = min(low / 1.1, 0.45), max(high * 1.1, 2.2)
        axes.set_ylim(low, high)
        axes.yaxis.set_major_locator(ticker.LogLocator(2 if high < 300 * low else 10))
        axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%.3g"))
        axes.minorticks_off()
        axes.set_xticks(shown, [drawing.literal(commits[k][:7]) for k in shown], rotation=90)
    methods = rows["method"].unique()
    drawing.legend(canvas, [drawing.handle(palette.look(m), m) for m in methods])
    return canvas
