"""The comparison report, section by section."""

import tomllib
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd

from lrsolvers.bench.curves import OWN_COLUMNS
from lrsolvers.bench.report import (
    analysis,
    answers,
    atlas,
    figures,
    history,
    origins,
    overview,
    remarks,
    sweeps,
    verdicts,
    wording,
)
from lrsolvers.bench.report.analysis import CASE, MACHINE, groups, latest
from lrsolvers.bench.report.drawing import Colours
from lrsolvers.bench.report.markup import (
    Block,
    Columns,
    Figure,
    Heading,
    Paragraph,
    Table,
    checked_formats,
    write_document,
)
from lrsolvers.bench.results import portraits
from lrsolvers.bench.results.portraits import Portrait
from lrsolvers.bench.results.rows import Cause
from lrsolvers.bench.results.table import to_csv
from lrsolvers.files.atomic import write_atomically
from lrsolvers.problems import catalogue

Section = Callable[[pd.DataFrame], list[Block]]
_PROSE = tomllib.loads(Path(__file__).with_name("prose.toml").read_text(encoding="utf-8"))
_SENTENCES = _PROSE["sentences"]
_MOST_PROBLEMS_IN_A_COLUMN = 10
_MOST_METHODS_BESIDE_A_PLOT = 10
_PANELS_IN_A_ROW = 4


@contextmanager
def plot_style() -> Iterator[None]:
    with matplotlib.rc_context(figures.style()), warnings.catch_warnings():
        # The reader's own fonts draw the text of an SVG.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _titled(title: str, introduction: str, blocks: list[Block]) -> list[Block]:
    return [Heading(title), Paragraph(introduction), *blocks] if blocks else []


def _section(title: str, blocks: list[Block]) -> list[Block]:
    return _titled(title, _PROSE["introductions"][title], blocks)


def _per_machine(rows: pd.DataFrame, section: Section, named: bool) -> list[Block]:
    """Times from different machines never meet in one table or figure."""
    blocks: list[Block] = []
    for own in groups(rows, MACHINE):
        if found := section(own):
            if named:
                blocks.append(Heading(f"On {wording.machine(own.iloc[0])}", 3))
            blocks += found
    return blocks


def _outside_sweeps(rows: pd.DataFrame) -> pd.DataFrame:
    """The points of a sweep are shown on its maps, and not one by one."""
    return rows.drop(index=[k for sweep in sweeps.sweeps(rows) for k in sweep.rows.index])


def _overview(rows: pd.DataFrame, palette: Colours) -> list[Block]:
    table = [verdicts.verdicts(each) for each in verdicts.instances(_outside_sweeps(rows))]
    if not any(verdict.ranking for line in table for verdict in line):
        return []
    lead = "The factor is the winner's lead over the next method."
    higher = "Higher is better. A curve ends at the share of the targets that the method reached."
    profile = Figure("performance profile", overview.profile(table, palette), higher)
    if len(table) <= _MOST_PROBLEMS_IN_A_COLUMN:
        return [Figure("who wins where", overview.winners(table, palette), lead), profile]
    # The profile is about as tall as seven problems.
    cut = (len(table) + 7) // 2
    first = Figure("who wins where", overview.winners(table[:cut], palette), lead)
    second = Figure("who wins where, continued", overview.winners(table[cut:], palette))
    return [Columns([first], [second, profile])]


def _portrait_of(row: Any, known: Sequence[Portrait]) -> Portrait:
    """The stored one; for results without any, the equation of a built-in problem."""
    same = lambda stored, value: stored == value if pd.notna(value) else stored is None
    for portrait in known:
        if all(same(portrait.get(key), row[key]) for key in portraits.KEYS):
            return portrait
    own = row["source"] != "compare" or "-" not in row["definition"]
    factory = catalogue.BUILT_IN.get(row["problem"]) if own else None
    return {"summary": portraits.summary_of(factory) if factory else ""}


def _problem(rows: pd.DataFrame, palette: Colours, known: Sequence[Portrait]) -> list[Block]:
    first = rows.iloc[0]
    name, portrait = wording.problem(first), _portrait_of(first, known)
    summary = portrait["summary"].replace("`", "")  # a docstring's marks for code
    text = f"{summary} By: {origins.of_problem(first['problem'])}."
    plots: list[Block] = []
    observed = portrait.get("observables", {})
    if numbers := [f"{key} {value:g}" for key, value in observed.items() if type(value) is float]:
        text += f" At T: {', '.join(numbers)}."
    if "observed_in" in portrait:
        text += f" There is no reference, so what is shown is from {portrait['observed_in']}."
    if "entries" in portrait or overview.pictured(portrait):
        plots.append(Figure(f"solution {name}", overview.solution(portrait)))
    if not (ran := verdicts.timed(rows)).empty:
        prominent = verdicts.prominent(verdicts.verdicts(rows))
        plots.append(
            Figure(f"work-precision {name}", figures.work_precision(ran, palette, prominent))
        )
    if rows["target"].notna().any():
        # A short table leaves room under it for the picture of the solution.
        table = answers.every_method(rows)
        if len(plots) > 1 and rows["method"].nunique() <= _MOST_METHODS_BESIDE_A_PLOT:
            table.append(plots.pop(0))
        plots = [Columns(plots, table)]
    return [
        Heading(name, 3),
        Paragraph(text.strip()),
        *plots,
        *_over_time(name, portrait, rows, palette),
    ]


def _over_time(name: str, portrait: Portrait, rows: pd.DataFrame, palette: Colours) -> list[Block]:
    curves = pd.DataFrame(portrait.get("over_time", []))
    if curves.empty or (curves := curves[curves["method"].isin(rows["method"])]).empty:
        return []
    observables = [key for key in curves if key not in OWN_COLUMNS]
    columns = [key for key in ("rank", "error", "drift") if key in curves] + observables
    caption = "The leading low-rank methods, each in its most accurate run."
    blocks: list[Block] = []
    for start in range(0, len(columns), _PANELS_IN_A_ROW):
        canvas = figures.over_time(name, curves, columns[start : start + _PANELS_IN_A_ROW], palette)
        blocks.append(Figure(f"over time {name}", canvas, "" if blocks else caption))
    return blocks


def _problems(rows: pd.DataFrame, palette: Colours, known: Sequence[Portrait]) -> list[Block]:
    """A sweep is shown by the point at which most runs met their target."""
    reached = lambda each: len(verdicts.timed(each))
    samples = [max(verdicts.instances(sweep.rows), key=reached) for sweep in sweeps.sweeps(rows)]
    shown = verdicts.instances(_outside_sweeps(rows)) + samples
    return [block for each in shown for block in _problem(each, palette, known)]


def _which_schemes(table: pd.DataFrame) -> str:
    departing = table[table["method"].isin(["lie-trotter", "lowrank-strang", "exponential-rk2"])]
    published = table["options"].str.contains("published=true")
    if departing.empty and not published.any():
        return ""
    ours = "our versions, which improve on the published schemes"
    if not published.any():
        return f" {wording.listed(departing['method'])}: these are {ours}."
    return f" Runs marked published=true are the schemes as published; the others are {ours}."


def _convergence(rows: pd.DataFrame, palette: Colours) -> list[Block]:
    instances = analysis.step_sweeps(rows[rows["error"].notna() & rows["steps"].notna()])
    blocks = answers.orders(instances)
    for each in instances:
        name = wording.problem(each.iloc[0])
        figure = Figure(f"convergence {name}", figures.convergence(each, palette))
        blocks += [Heading(name, 3), figure, answers.order_table(each)]
    return blocks


def _scaling(rows: pd.DataFrame, palette: Colours) -> list[Block]:
    blocks: list[Block] = []
    for axis, noun in (("m", "size"), ("rank", "rank"), ("alpha", "stiffness")):
        for each in analysis.sweeps(rows, axis):
            name = wording.problem(each.iloc[0], axis)
            caption = "An adaptive run stands at its final rank." if axis == "rank" else ""
            blocks.append(Figure(f"{noun} {name}", figures.scaling(each, axis, palette), caption))
    return blocks


def _budgets(rows: pd.DataFrame, palette: Colours) -> list[Block]:
    lines = groups(rows[rows["error_lowrank"].notna()], [*analysis.INSTANCE, *analysis.SERIES])
    return [
        Figure(f"budget {name}", figures.error_budget(line, palette))
        for line in lines
        for name in [f"{wording.problem(line.iloc[0])}, {wording.variant(line.iloc[0])}"]
    ]


def _history(rows: pd.DataFrame, palette: Colours) -> list[Block]:
    return [
        Figure(f"history {name}", history.figure(each, palette))
        for each in groups(rows, ["problem"])
        if each.duplicated(CASE).any()
        for name in [each["problem"].iloc[0]]
    ]


def _times_only(rows: pd.DataFrame) -> list[Block]:
    lines = [
        [
            wording.problem(row),
            wording.method(row),
            "" if pd.isna(row["steps"]) else str(row["steps"]),
            wording.duration(row["time"]),
            " to ".join(wording.duration(row[q]) for q in ("time_q1", "time_q3") if row[q] > 0),
            wording.megabytes(row["allocated_bytes"]),
        ]
        for _, row in rows[rows["error"].isna() & rows["time"].notna()].iterrows()
    ]
    header = ["problem", "method", "steps", "time", "quartiles", "peak allocation"]
    return [Table(header, lines)] if lines else []


def provenance(table: pd.DataFrame) -> Table:
    lines = []
    for same in groups(analysis.in_order_of_history(table), [*MACHINE, "source"]):
        row = same.iloc[0]
        versions = [version for version in same["lrsolvers"].unique() if version]
        ends = dict.fromkeys(versions[:1] + versions[-1:])
        software = f"lrsolvers {' to '.join(ends)}, " if ends else ""
        software += f"Python {row['python']}, SciPy {row['scipy']}; {row['blas'] or 'BLAS unknown'}"
        if rivals := wording.listed(set(same["method_version"]) - {""}):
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
            [wording.machine(row), software, threads, commit, row["source"], str(len(same))]
        )
    return Table(["machine", "software", "BLAS threads", "commit", "source", "cases"], lines)


def _users_code(rows: pd.DataFrame) -> list[Block]:
    """The files from outside lrsolvers that the cases ran."""
    lines = [
        [
            wording.listed(same["method"]),
            wording.listed(same["problem"]),
            first["files"],
            first["digest"],
        ]
        for same in groups(rows[rows["files"] != ""], ["files", "digest"])
        for first in [same.iloc[0]]
    ]
    return [Table(["method", "problem", "files that were run", "digest"], lines)] if lines else []


def _unfinished(table: pd.DataFrame) -> list[Block]:
    if not (count := (table["cause"] == Cause.UNFINISHED).sum()):
        return []
    text = (
        f"This study is unfinished: {count} of its {len(table)} cases are yet to be run or timed, "
        "so a verdict below may change. The same compare command resumes it."
    )
    return [Paragraph(text)]


def _how_it_was_measured(table: pd.DataFrame) -> str:
    kind = "searched" if table["target"].notna().any() else "grid"
    text = f"{_SENTENCES['errors']} {_SENTENCES[kind]}{_which_schemes(table)}"
    if table["commit"].nunique() > 1:
        text += f" {_SENTENCES['latest']}"
    return f"{text} {origins.KEY}"


def _how_sure(table: pd.DataFrame) -> str:
    keys = ["fastest"]
    if (table["samples"] != "").any():
        keys.append("paired")
    if (table["time"].notna() & (table["samples"] == "")).any():
        keys.append("unpaired")
    return " ".join(_SENTENCES[key] for key in keys)


def _blocks(table: pd.DataFrame, known: Sequence[Portrait]) -> list[Block]:
    table = analysis.without_diverged(table)
    palette = figures.colours(table["method"])
    current = latest(table, [*MACHINE, *CASE])
    ran = current[(current["status"] == "ok") & current["target"].isna()]
    several = len(list(groups(table, MACHINE))) > 1
    named = several or bool(table["shared"].any())
    timed = lambda section, rows=ran: _per_machine(rows, lambda own: section(own, palette), named)
    any_machine = latest(ran, CASE)
    verdict = (
        _per_machine(current, answers.answer, named) if (current["status"] == "ok").any() else []
    )
    return [
        *_unfinished(table),
        *history.summary(table),
        *_section(
            "History",
            timed(_history, history.measured(table)),
        ),
        Heading("Who wins where"),
        *_per_machine(current, answers.opening, named),
        Paragraph(_how_it_was_measured(table)),
        *timed(_overview, current),
        *_titled("Atlas", atlas.INTRODUCTION, timed(atlas.section, current)),
        *_section(
            "Against other libraries",
            _per_machine(
                current, lambda own: answers.against_libraries(_outside_sweeps(own)), named
            ),
        ),
        *_section(
            "The problems",
            timed(lambda rows, palette: _problems(rows, palette, known), current),
        ),
        *_titled(
            "Which method to use",
            _how_sure(table),
            verdict or [Paragraph("No case ran to its end.")],
        ),
        *_section(
            "Convergence",
            _convergence(any_machine, palette),
        ),
        *_section(
            "Size, rank and stiffness",
            timed(_scaling),
        ),
        *_section(
            "Error budget",
            _budgets(any_machine, palette),
        ),
        *_section(
            "Cases without an error",
            _per_machine(ran, _times_only, named),
        ),
        *_section("Failed, skipped and warned", remarks.section(table)),
        *_section("Provenance", [provenance(table)]),
        *_users_code(current),
    ]


def write_report(
    table: pd.DataFrame,
    folder: Path,
    title: str,
    known: Sequence[Portrait] = (),
    formats: Sequence[str] = (),
) -> None:
    """results.csv first, so that the data is safe whatever happens to the figures."""
    formats = checked_formats(formats)
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(folder / "results.csv", to_csv(table))
    if known:
        portraits.write(folder, list(known))
    with plot_style():
        write_document(title, _blocks(table, known), folder, formats)
