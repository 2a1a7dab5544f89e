"""The sections on where the figures come from: the machines, the code, and what was left out."""

from collections.abc import Iterator

import pandas as pd

from lrsolvers.bench.report.analysis.comparable_rows import Comparable
from lrsolvers.bench.report.analysis.grouping import groups, in_order_of_history
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Table
from lrsolvers.bench.report.sections.layout import SENTENCES
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import MACHINE
from lrsolvers.integrators.registry import PUBLISHED


def merged_and_left_out(found: Comparable) -> Iterator[str]:
    """Say what has been done to the table to make its rows comparable."""
    for column, label, dates in found.versions:
        named = "; ".join(f"{name}, measured at {date}" for name, date in dates.items())
        text = f"The {column} {label} comes in {len(dates)} versions, which are shown apart"
        yield f"{text}: {named}."
    if found.most_seeds > 1:
        yield SENTENCES["seeds"].format(found.most_seeds)
    for count, shown, left_out, disagreement in found.repetitions:
        text = f"{count} cases were also measured by {formatting.source(left_out)}. "
        text += f"The figures here are of {formatting.source(shown)}"
        if pd.notna(disagreement):
            text += f"; the two disagree on a time by up to {formatting.factor(disagreement)}"
        yield f"{text}."


def _which_schemes(table: pd.DataFrame) -> str:
    """Say which results are of the published schemes, and which of our versions of them."""
    departing = table[table["method"].isin(["lie-trotter", "lowrank-strang", "exponential-rk2"])]
    published = table["options"].str.contains("published=true")
    published |= table["method"].isin(PUBLISHED)
    if departing.empty and not published.any():
        return ""
    ours = "our versions, which improve on the published schemes"
    if published.any():
        return f" Runs marked as published are the schemes as published; the others are {ours}."
    names = formatting.joined(sorted(set(departing["method"])))
    return f" The figures for {names} are those of {ours}."


def how_it_was_measured(table: pd.DataFrame) -> str:
    targets = table.loc[table["status"] == "ok", "target"]
    has = {"errors": True, "searched": targets.notna().any(), "grid": targets.isna().any()}
    text = " ".join(SENTENCES[key] for key in has if has[key]) + _which_schemes(table)
    if table["relative_time"].notna().any():
        text += f" {SENTENCES['yardstick']}"
    if table["commit"].nunique() > 1:
        text += f" {SENTENCES['latest']}"
    return f"{text} {origins.KEY}"


def machines(table: pd.DataFrame) -> Table:
    lines = []
    for same in groups(in_order_of_history(table), [*MACHINE, "source"]):
        row = same.iloc[0]
        versions = [version for version in same["lrsolvers"].unique() if version]
        ends = dict.fromkeys(versions[:1] + versions[-1:])
        software = f"lrsolvers {' to '.join(ends)}, " if ends else ""
        software += f"Python {row['python']}, SciPy {row['scipy']}; {row['blas'] or 'BLAS unknown'}"
        if rivals := formatting.listed(set(same["method_version"]) - {""}):
            software += f"; rivals from {rivals}"
        commits = [
            f"{name[:8]}-dirty" if name.endswith("-dirty") else name[:8] or "unknown"
            for name in same["commit"].unique()
        ]
        commit = ", ".join(commits)
        if len(commits) > 3:
            commit = f"{len(commits)} from {commits[0]} to {commits[-1]}"
        threads = "unknown" if pd.isna(row["threads"]) else str(row["threads"])
        lines.append(
            [formatting.machine(row), software, threads, commit, row["source"], str(len(same))]
        )
    return Table(["machine", "software", "BLAS threads", "commit", "source", "cases"], lines)


def users_code(rows: pd.DataFrame) -> list[Block]:
    """Tabulate the files from outside lrsolvers that the cases ran."""
    lines = [
        [formatting.listed(same[key]) for key in ("method", "problem", "files", "digest")]
        for same in groups(rows[rows["files"] != ""], ["files", "digest"])
    ]
    return [Table(["method", "problem", "files that were run", "digest"], lines)] if lines else []
