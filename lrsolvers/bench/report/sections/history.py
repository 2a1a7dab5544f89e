"""The sections "What changed" and "History", which open a report on several commits."""

import itertools
import math
import re
import shlex
from collections.abc import Sequence

import pandas as pd

from lrsolvers.bench.report.analysis.commit_changes import (
    LEAST,
    Change,
    History,
    gaps,
    measured,
    skips_commits,
)
from lrsolvers.bench.report.analysis.grouping import MEMORY, groups, in_order_of_history
from lrsolvers.bench.report.figures import framed
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Bullets, Figure, Heading, Paragraph, Table
from lrsolvers.bench.report.sections.layout import SENTENCES
from lrsolvers.bench.results.ancestry import DIRTY
from lrsolvers.bench.results.columns import CASE, MACHINE, STUDY_SUITE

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


def _methods(change: Change) -> list[str]:
    named = (", ".join(filter(None, [row["method"], row["options"]])) for row in change.rows)
    return list(dict.fromkeys(named))


def _command(change: Change) -> str:
    """Write the gate's command that would confirm a change."""
    row, start = change.row, change.before["commit"].removesuffix(DIRTY)[:8]
    words = ["lrsolvers", "check", start]
    words.append("--worktree" if row["commit"].endswith(DIRTY) else row["commit"][:8])
    words += ["--study", "STUDY.toml"] if row["suite"] == STUDY_SUITE else []
    methods = dict.fromkeys(re.escape(run["method"]).replace("\\-", "-") for run in change.rows)
    return shlex.join([*words, "--select", f"method=({'|'.join(methods)}) "])


def _table(found: list[Change], commits: list[str]) -> Table:
    """Tabulate the changes, the newest first. Cases of one method that moved alike share a line."""
    key = lambda change: (
        -commits.index(change.row["commit"]),
        change.signal != "time",
        change.signal,
        _methods(change),
        change.ratio < 1,
        -len(change.rows),
        change.before["commit"] if change.is_creep else "",
    )
    lines = []
    for _, group in itertools.groupby(sorted(found, key=key), key):
        first = (same := list(group))[0]
        rows = [row for change in same for row in change.rows]
        where = f"{len(rows)} cases of {formatting.listed(row['problem'] for row in rows)}"
        where = formatting.problem(first.row) if len(rows) == 1 else where
        where += ", taken together" if len(first.rows) > 1 else ""
        commit = f"{first.row['commit'][:8]} {first.row['subject']}".strip()
        if first.is_creep:  # no one commit is to blame
            commit = f"gradually, from {first.before['commit'][:8]} to {first.row['commit'][:8]}"
        elif skips_commits(pd.DataFrame([first.before, first.row])):
            commit = f"up to {commit}"
        amount = _amounts([change.ratio for change in same])
        if len(rows) == 1 and first.signal in MEMORY.values():
            column = next(name for name, text in MEMORY.items() if text == first.signal)
            sizes = (formatting.megabytes(row[column]) for row in (first.before, first.row))
            amount += f" ({' to '.join(sizes)})"
        methods = "; ".join(_methods(first))
        lines.append([commit, first.signal, methods, amount, where])
    return Table(["commit", "what", "method", "change", "where"], lines)


def _to_confirm(found: list[Change]) -> list[Block]:
    costs = "time", *MEMORY.values()
    rises = (change for change in found if change.ratio > 1 and change.signal in costs)
    if not (commands := list(dict.fromkeys(map(_command, rises)))[-_MOST_NAMED:]):
        return []
    text = (
        "A machine can shift all times too. The gate measures two commits side by side, and names "
        "the functions or lines behind a rise in time or memory:"
    )
    return [Paragraph(text), Table(["command"], [[command] for command in commands])]


def _unmeasured(table: pd.DataFrame) -> list[Block]:
    """Name the commits at which a case gave no result."""
    commits = [commit[:8] for commit in in_order_of_history(gaps(table))["commit"].unique()]
    if not commits:
        return []
    named = ", ".join(commits[:_MOST_NAMED])
    if len(commits) > _MOST_NAMED:
        named += ", …"
    text = (
        f"At {len(commits)} of {table['commit'].nunique()} commits a case could not be measured: "
        f"{named}. The causes are under “Failed, skipped and warned”. A change that shows after "
        "such a gap may have come within it."
    )
    return [Paragraph(text)]


def _restarts(history: History) -> list[Block]:
    """Name the commits that pose another problem under the same name."""
    return [
        Paragraph(f"The problem {problem} changed at {at}. {SENTENCES['changed problem']}")
        for problem, commits in history.changed_problems().items()
        for at in [", ".join(dict.fromkeys(commit[:8] for commit in commits))]
    ]


def _what_was_compared(history: History, has_changes: bool) -> str:
    total = len(history.cases)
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
            text += f" {name} {scatter}; a change of one case is named from {limit - 1:.0%}"
            if noise.deviation and together < alone:
                text += f", and one that many share from {together - 1:.0%} if their noise allows"
            text += "."
    return text


def _findings(found: list[Change]) -> list[str]:
    """Say at how many commits time, memory and error each rose and fell, and where the most."""

    def in_words(verb: str, changes: list[Change]) -> str:
        most = max(changes, key=lambda change: abs(math.log(max(change.ratio, 1e-300))))
        count, commit = len({change.row["commit"] for change in changes}), most.row["commit"][:8]
        methods = sorted({row["method"] for row in most.rows})
        if len(methods) > _MOST_METHODS_IN_A_FINDING:
            methods = [f"{len(methods)} methods together"]
        which = f"for {formatting.joined(methods)} ({_amounts([most.ratio])})"
        if count > 1:
            return f"{verb} at {count} commits, most at {commit} {which}"
        return f"{verb} at {commit}{', most' if len(changes) > 1 else ''} {which}"

    sentences = []
    for signal in ("time", *MEMORY.values(), "error"):
        rises = [change for change in found if change.signal == signal and change.ratio > 1]
        falls = [change for change in found if change.signal == signal and change.ratio < 1]
        parts = [in_words(verb, own) for verb, own in (("rose", rises), ("fell", falls)) if own]
        if parts:
            sentences.append(f"The {signal} {'. It '.join(parts)}.")
    return sentences


def what_changed(table: pd.DataFrame, shown: Sequence[Block] = ()) -> list[Block]:
    """Make the section, with the figure ``shown`` after its findings."""
    if table["commit"].nunique() < 2:
        return []
    history = History(table)
    caveats = [*_unmeasured(table), *_restarts(history)]
    if not (count := len(history.cases)):
        return [Heading("What changed"), *caveats, *shown] if caveats else []
    found, commits = history.changes(), list(history.rows["commit"].unique())
    counted = "One case was" if count == 1 else f"{count} cases were"
    text = f"{counted} followed over {len(commits)} commits."
    text += _what_was_compared(history, bool(found)) + _what_is_named(history)
    if found and skips_commits(history.rows):
        text += (
            " Not every commit was measured. A change stands at the first measured commit that "
            "shows it, and may have come with any commit since the one measured before."
        )
    if found and not history.ancestry.is_from_git:
        text += " Git's history was not at hand, so the commits were taken to form one line."
    changed = [_table(found, commits), *_to_confirm(found)] if found else []
    if sentences := _findings(found):
        opening: list[Block] = [Bullets(sentences), *shown, Paragraph(text)]
    else:
        opening = [Paragraph(text), *shown]
    return [Heading("What changed"), *opening, *changed, *caveats]


def figures(table: pd.DataFrame, palette: Palette) -> list[Block]:
    """Draw each problem that has a case at several commits, for each machine."""
    return [
        Figure(
            f"history {rows['problem'].iloc[0]}",
            framed.history(rows, palette),
            SENTENCES["history"],
        )
        for rows in groups(measured(table), [*MACHINE, "problem"])
        if rows.duplicated(CASE).any()
    ]
