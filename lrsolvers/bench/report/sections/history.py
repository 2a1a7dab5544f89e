"""The sections "What changed" and "History", which open a report on several commits."""

import itertools
import math
import shlex
from collections.abc import Sequence

import pandas as pd

from lrsolvers.bench.report.analysis.commit_changes import (
    LEAST,
    History,
)
from lrsolvers.bench.report.analysis.commit_series import levels
from lrsolvers.bench.report.analysis.grouping import MEMORY, Run, groups
from lrsolvers.bench.report.figures import framed
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Bullets, Figure, Heading, Paragraph, Table
from lrsolvers.bench.report.sections.changes_table import NOT_COMPARED, is_worse
from lrsolvers.bench.report.sections.layout import SENTENCES
from lrsolvers.bench.results.ancestry import DIRTY
from lrsolvers.bench.results.columns import STUDY_SUITE

_MOST_NAMED = 12
# A finding counts the methods beyond this; the table under it names them.
_MOST_METHODS_IN_A_FINDING = 3
#: What a report speaks of, and the columns that measure it.
_SIGNALS = {
    "time": ["time"],
    "memory": list(MEMORY),
    "work counts": ["evaluations", "flow_applications", "factorizations"],
    "error": ["error"],
}


def _amounts(ratios: list[float]) -> str:
    """Write the least and the largest ratio: in percent, or as factors if either is far from 1."""
    ends = min(ratios), max(ratios)
    if ends[0] > 0.34 and ends[1] < 3:
        texts = [f"{ratio - 1:+.0%}" for ratio in ends]
    else:
        texts = [f"×{ratio:.2g}" if ratio < 99 else f"×{ratio:,.0f}" for ratio in ends]
    return " to ".join(dict.fromkeys(texts)).replace("×inf", "up from none")


def _named(finding: Run) -> str:
    return ", ".join(filter(None, [finding["method"], finding["options"]]))


def _when(finding: Run, with_subject: bool = False) -> str:
    """Name the commit of a finding; or its range, where no one commit is known to be to blame."""
    commit, baseline = finding["commit"][:8], finding["baseline"][:8]
    if finding["gradual"]:
        return f"gradually, from {baseline} to {commit}"
    if pd.notna(finding["commits"]) and finding["commits"] > 1:
        return f"in the {finding['commits']} commits from {baseline} to {commit}"
    return f"{commit} {finding['subject']}".strip() if with_subject else f"at {commit}"


def _size(same: pd.DataFrame) -> str:
    first = same.iloc[0]
    if first["signal"] == "order":
        return f"{first['before']:.2f} to {first['after']:.2f}"
    if len(same) == 1 and first["signal"] == "memory":
        sizes = " to ".join(map(formatting.megabytes, first[["before", "after"]]))
        return f"{_amounts([first['ratio']])} ({sizes})"
    return _amounts(same["ratio"].tolist())


def _table(found: pd.DataFrame) -> Table:
    """Tabulate the findings, the worst first. Cases of one method that moved alike share a line."""
    lines, found = [], found.assign(worse=is_worse(found), pooled=found["cases"] > 1)
    keys = ["commit", "baseline", "quantity", "method", "options", "worse", "pooled"]
    for same in groups(found, keys):
        first, count = same.iloc[0], same["cases"].sum()
        where = (
            first["case"]
            if count == 1
            else f"{count} cases of {formatting.listed(same['problem'])}"
        )
        where += ", taken together" if first["pooled"] else ""
        lines.append([_when(first, True), first["quantity"], _named(first), _size(same), where])
    return Table(["commit", "what", "method", "change", "where"], lines)


def _command(finding: Run) -> str:
    """Write the command that would confirm a finding."""
    start, end = (finding[key].removesuffix(DIRTY)[:8] for key in ("baseline", "commit"))
    words = [
        "lrsolvers",
        "check",
        start,
        "--worktree" if finding["commit"].endswith(DIRTY) else end,
    ]
    words += ["--study", "STUDY.toml"] if finding["suite"] == STUDY_SUITE else []
    return shlex.join([*words, "--select", finding["select"]])


def _to_confirm(found: pd.DataFrame) -> list[Block]:
    rises = found[found["signal"].isin(["time", "memory"]) & is_worse(found)]
    commands = list(dict.fromkeys(_command(rise) for _, rise in rises.iterrows()))[:_MOST_NAMED]
    text = (
        "A machine can shift all times too. The gate measures two commits side by side, and names "
        "the functions or lines behind a rise in time or memory:"
    )
    return [Paragraph(text), Table(["command"], [[line] for line in commands])] if commands else []


def _not_compared(changes: pd.DataFrame) -> list[Block]:
    """Name every commit at which something could not be compared."""
    if (left_out := changes[changes["signal"] == NOT_COMPARED]).empty:
        return []
    lines = [
        [
            first["commit"][:8],
            formatting.listed(same["method"]),
            first["reason"],
        ]
        for same in groups(left_out, ["commit", "reason"])
        for first in [same.iloc[0]]
    ]
    text = (
        "These could not be compared with an earlier commit. A change that shows after such a gap "
        "may have come within it. Failures have their causes under “Failed, skipped and warned”."
    )
    return [Paragraph(text), Table(["not compared", "methods", "why"], lines)]


def _time_column(history: History) -> str:
    """Return the column of times: that against the yardstick, if any commits have it."""
    return "relative_time" if history.links("relative_time") else "time"


def _net_changes(history: History) -> list[Block]:
    """Tabulate each method's change from the first commit at which it was compared to the last."""
    timed = _time_column(history)
    columns = {timed: "time", "allocated_bytes": "traced allocation", "error": "error"}
    cells: dict[tuple[str, str, str], dict[str, str]] = {}
    for change in itertools.chain(*map(history.net_changes, columns)):
        ends = (row["commit"][:8] for row in (change.before, change.row))
        line = cells.setdefault((_named(pd.Series(change.row)), next(ends), next(ends)), {})
        count = len(change.rows)
        line[change.signal] = f"{_amounts([change.ratio])} in {count} case{'s' * (count > 1)}"
    lines = [
        [*key, *(line.get(name, "") for name in columns)] for key, line in sorted(cells.items())
    ]
    header = ["method", "from", "to", *columns.values()]
    return [Paragraph(SENTENCES["net change"]), Table(header, lines)] if lines else []


def _what_was_compared(history: History, has_changes: bool) -> str:
    total = history.coverage("")
    counts = {name: max(map(history.coverage, columns)) for name, columns in _SIGNALS.items()}
    compared = [
        name if count == total else f"{name} (of {count} of them)"
        for name, count in counts.items()
        if count
    ]
    opening = "They were compared" if has_changes else "Nothing changed beyond the noise"
    text = f" {opening} in {formatting.joined(compared)}." if compared else ""
    if missing := [name for name, count in counts.items() if not count]:
        verb = "were" if len(missing) > 1 or missing == ["work counts"] else "was"
        text += f" The {formatting.joined(missing)} {verb} not measured at two commits."
    return text


def _what_is_named(history: History) -> str:
    text = ""
    for column, name in (
        ("relative_time", "Against their yardsticks, times"),
        ("time", "Times without a yardstick"),
    ):
        if (noise := history.noise[column]).jumps:
            (alone, together), spread = LEAST[column], noise.deviation * math.sqrt(2)
            limit = max(alone, math.exp(noise.for_one * spread))
            scatter = "are too few to show their scatter"
            if noise.deviation:
                scatter = f"scatter by {math.expm1(noise.deviation):.1%}"
            text += f" {name} {scatter}; a lasting change of one case, beyond that of its "
            text += f"method, is named from {limit - 1:.0%}"
            if noise.deviation and together < alone:
                text += f", and one that many share from {together - 1:.0%} if their noise allows"
            text += "."
    return text


def _findings(found: pd.DataFrame) -> list[str]:
    """Say of each quantity where it rose or fell the most, with the worst finding first."""
    sentences = []
    for same in groups(found.assign(worse=is_worse(found)), ["worse", "quantity"]):
        most, count = same.iloc[0], same["commit"].nunique()
        verb = "rose" if most["worse"] != (most["signal"] == "order") else "fell"
        others = sorted(set(same["method"][same["commit"] == most["commit"]]) - {most["method"]})
        text = f"The {most['quantity']} {verb} " + (
            f"at {count} commits, most " if count > 1 else ""
        )
        text += f"{_when(most)}{', most' if count == 1 < len(same) else ''}"
        text += f" for {most['method']} ({_size(same[:1])})"
        if len(others) > _MOST_METHODS_IN_A_FINDING:
            others = [f"{len(others)} other methods"]
        sentences.append(
            text + (f"; there also for {formatting.joined(others)}." if others else ".")
        )
    return sentences


def what_changed(
    history: History, changes: pd.DataFrame, shown: Sequence[Block] = ()
) -> list[Block]:
    """Make the section from the table of changes, with the figure ``shown`` after its findings."""
    caveats, found = _not_compared(changes), changes[changes["signal"] != NOT_COMPARED]
    if not (count := history.coverage("")):
        return [Heading("What changed"), *caveats, *shown] if caveats else []
    commits = {row["commit"] for link in history.links() for row in link}
    counted = "One case was" if count == 1 else f"{count} cases were"
    text = f"{counted} followed over {len(commits)} commits."
    # Where a commit has a gap, "nothing changed" would say more than was compared.
    text += _what_was_compared(history, not changes.empty) + _what_is_named(history)
    if found.empty:
        text += " None of those comparisons shows a change." if caveats else ""
        return [Heading("What changed"), Paragraph(text), *caveats, *shown, *_net_changes(history)]
    if not history.ancestry.is_from_git:
        text += " Git's history was not at hand, so the commits were taken to form one line."
    opening = [Heading("What changed"), Bullets(_findings(found)), *shown, Paragraph(text)]
    return [*opening, _table(found), *caveats, *_net_changes(history), *_to_confirm(found)]


def figures(history: History, palette: Palette) -> list[Block]:
    """Draw each problem that has a case at several commits: along the jobs, or on each machine."""
    timed = _time_column(history)
    memory = next((column for column in MEMORY if history.links(column)), "memory_bytes")
    names = {timed: "time" if timed == "time" else "time / yardstick"}
    names |= {memory: MEMORY[memory], "error": "error"}
    curves: dict[tuple[str, str], list[framed.Chain]] = {}
    for column, name in names.items():
        for path in history.paths(column):
            row = path[-1].after
            key = row["problem"], row["chain"].removeprefix(row["case"])
            curves.setdefault(key, []).append(
                framed.Chain(name, row["method"], levels(path, column))
            )
    labels = {row["commit"]: f"{row['commit'][:7]}\n{row['date'][:10]}" for row in history.rows}
    return [
        Figure(
            f"history {problem}",
            framed.history(problem, own, list(names.values()), labels, palette),
            SENTENCES["history"],
        )
        for (problem, _), own in curves.items()
    ]
