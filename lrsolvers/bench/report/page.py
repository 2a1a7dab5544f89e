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
from lrsolvers.bench.folder import ownership
from lrsolvers.bench.report import latex_tables
from lrsolvers.bench.report.analysis import comparable_rows, grouping, ranking, sweeps, versions
from lrsolvers.bench.report.analysis.commit_changes import measured
from lrsolvers.bench.report.analysis.grouping import CASE, MACHINE, groups, latest
from lrsolvers.bench.report.analysis.sweeps import Sweep
from lrsolvers.bench.report.figures import framed, performance_profile, solution_picture, winner_map
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import (
    MISSING_GLYPH,
    Block,
    Bullets,
    Columns,
    Figure,
    Folded,
    Heading,
    Paragraph,
    Table,
    checked_formats,
    write_document,
)
from lrsolvers.bench.report.sections import (
    atlas,
    failures,
    history,
    overview,
    who_wins,
    your_method,
)
from lrsolvers.bench.results import origins, problem_summaries
from lrsolvers.bench.results.problem_summaries import Portrait
from lrsolvers.bench.results.rows import Cause
from lrsolvers.bench.results.table import as_measured, to_csv
from lrsolvers.files.atomic import remove_partial_files, write_atomically
from lrsolvers.integrators.registry import PUBLISHED
from lrsolvers.problems import catalogue

Section = Callable[[pd.DataFrame], list[Block]]
_PROSE = tomllib.loads(Path(__file__).with_name("prose.toml").read_text(encoding="utf-8"))
_SENTENCES = _PROSE["sentences"]
_MOST_PROBLEMS_IN_A_COLUMN = 10
_MOST_METHODS_BESIDE_A_PLOT = 10
_PANELS_IN_A_ROW = 4


@contextmanager
def plot_style() -> Iterator[None]:
    with matplotlib.rc_context(framed.style()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)  # a figure warns as it is written
        yield


def _section(title: str, blocks: list[Block], introduction: str = "") -> list[Block]:
    opening = Paragraph(introduction or _PROSE["introductions"][title]) if blocks else None
    return [Heading(title), opening, *blocks] if opening else []


def _per_setup(rows: pd.DataFrame, section: Section) -> list[Block]:
    """Times from different set-ups never meet in one table or figure."""
    blocks: list[Block] = []
    for own in groups(rows, ["setup"]):
        if found := section(own):
            heading = own["setup"].iloc[0]
            blocks += [Heading(heading, 3), *found] if heading else found
    return blocks


def _outside_sweeps(rows: pd.DataFrame) -> pd.DataFrame:
    """The points of a sweep are shown on its maps, and not one by one."""
    return rows.drop(index=[k for sweep in sweeps.searched(rows) for k in sweep.rows.index])


def _winners(rows: pd.DataFrame, palette: Palette) -> list[Block]:
    if rows["target"].notna().any():
        rows = _outside_sweeps(rows[rows["target"].notna()])
    table = [ranking.verdicts(each) for each in ranking.instances(rows)]
    if not any(verdict.ranking for line in table for verdict in line):
        return []
    field = who_wins.without(race for line in table for race in line)
    lead = f"The factor is the winner's lead over the next method{field}."
    higher = "Higher is better. A curve ends at the share of the targets that the method reached."
    profile: list[Block] = []
    if any(race.ranking and race.is_contested for line in table for race in line):
        profile.append(
            Figure("performance profile", performance_profile.profile(table, palette), higher)
        )
    if len(table) <= _MOST_PROBLEMS_IN_A_COLUMN:
        return [Figure("who wins where", winner_map.of_problems(table, palette), lead), *profile]
    half = (len(table) + 1) // 2
    first = Figure("who wins where", winner_map.of_problems(table[:half], palette), lead)
    second = Figure("who wins where, continued", winner_map.of_problems(table[half:], palette))
    return [*profile, Columns([first], [second])]


def _with_leading_figure(blocks: list[Block]) -> list[Block]:
    """A section that opens with findings gets its first figure beside them, on the first screen."""
    heading, findings, *rest = blocks
    figure = next((block for block in rest if isinstance(block, Figure)), None)
    if not (isinstance(findings, Bullets) and figure):
        return blocks
    return [heading, Columns([findings], [figure]), *(each for each in rest if each is not figure)]


def _portrait_of(row: Any, known: Sequence[Portrait]) -> Portrait:
    """The stored one; for results without any, the equation of a built-in problem."""
    same = lambda stored, value: stored == value if pd.notna(value) else stored is None
    for portrait in known:
        if all(same(portrait.get(key), row[key]) for key in problem_summaries.KEYS):
            return portrait
    own = not row["source"].endswith("compare") or "-" not in row["definition"]
    factory = catalogue.BUILT_IN.get(row["problem"]) if own else None
    return {"summary": problem_summaries.summary_of(factory) if factory else ""}


def _problem(rows: pd.DataFrame, palette: Palette, known: Sequence[Portrait]) -> Folded:
    first = rows.iloc[0]
    name, portrait = formatting.problem(first), _portrait_of(first, known)
    summary = portrait["summary"].replace("`", "")  # a docstring's marks for code
    text = f"{summary} By: {origins.of_problem(first['problem'])}."
    plots: list[Block] = []
    observed = portrait.get("observables", {})
    if numbers := [f"{key} {value:g}" for key, value in observed.items() if type(value) is float]:
        text += f" At T: {', '.join(numbers)}."
    if "observed_in" in portrait:
        text += f" There is no reference, so what is shown is from {portrait['observed_in']}."
    if "entries" in portrait or solution_picture.pictured(portrait):
        plots.append(Figure(f"solution {name}", solution_picture.solution(portrait)))
    if not (ran := ranking.timed(rows)).empty and not _step_sweeps(rows):
        prominent = ranking.prominent(ranking.verdicts(rows))
        plots.append(
            Figure(f"work-precision {name}", framed.work_precision(ran, palette, prominent))
        )
    if rows["target"].notna().any():
        # A short table leaves room under it for the picture of the solution.
        table = who_wins.every_method(rows)
        if len(plots) > 1 and rows["method"].nunique() <= _MOST_METHODS_BESIDE_A_PLOT:
            table.append(plots.pop(0))
        plots = [Columns(plots, table)]
    return Folded(
        name, [Paragraph(text.strip()), *plots, *_over_time(name, portrait, rows, palette)]
    )


def _over_time(name: str, portrait: Portrait, rows: pd.DataFrame, palette: Palette) -> list[Block]:
    curves = pd.DataFrame(portrait.get("over_time", []))
    if curves.empty or (curves := curves[curves["method"].isin(rows["method"])]).empty:
        return []
    if curves["t"].nunique() <= 2:  # runs of one step have no course to show
        return []
    observables = [key for key in curves if key not in OWN_COLUMNS]
    columns = [key for key in ("rank", "error", "drift") if key in curves] + observables
    caption = "The leading low-rank methods, each in its most accurate run."
    blocks: list[Block] = []
    for start in range(0, len(columns), _PANELS_IN_A_ROW):
        canvas = framed.over_time(name, curves, columns[start : start + _PANELS_IN_A_ROW], palette)
        blocks.append(Figure(f"over time {name}", canvas, "" if blocks else caption))
    return blocks


def _problems(rows: pd.DataFrame, palette: Palette, known: Sequence[Portrait]) -> list[Block]:
    """A sweep is shown by the point at which most runs met their target."""
    reached = lambda each: len(ranking.timed(each))
    samples = [max(ranking.instances(sweep.rows), key=reached) for sweep in sweeps.searched(rows)]
    shown = ranking.instances(_outside_sweeps(rows)) + samples
    return [_problem(each, palette, known) for each in shown]


def _which_schemes(table: pd.DataFrame) -> str:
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


def _step_sweeps(rows: pd.DataFrame) -> list[pd.DataFrame]:
    grid = rows[rows["target"].isna() & (rows["status"] != "skipped")]
    return [each for each in grouping.step_sweeps(grid) if each["error"].notna().any()]


def _convergence(rows: pd.DataFrame, palette: Palette) -> list[Block]:
    instances = _step_sweeps(rows[rows["steps"].notna()])
    ended = [each[each["error"].notna() & (each["status"] == "ok")] for each in instances]
    blocks = who_wins.orders(ended)
    for each, runs in zip(instances, ended, strict=True):
        name = formatting.problem(each.iloc[0])
        figure = Figure(f"convergence {name}", framed.convergence(each, palette))
        blocks += [Heading(name, 3), figure, who_wins.order_table(runs)]
    return blocks


def _work_precision(rows: pd.DataFrame, palette: Palette) -> list[Block]:
    return [
        Figure(f"work-precision {formatting.problem(runs.iloc[0])}", canvas)
        for runs in filter(len, map(ranking.timed, _step_sweeps(rows)))
        for canvas in [framed.work_precision(runs, palette, set())]
    ]


def _overview(name: str, shown: list[Sweep], palette: Palette) -> list[Block]:
    if not shown:
        return []
    # A phone shows the columns of the figure one under the other.
    columns = [framed.overview([sweep], palette) for sweep in shown] if len(shown) > 1 else []
    figure = Figure(name, framed.overview(shown, palette), _SENTENCES["overview"], columns)
    sentences = overview.findings(shown)
    return [*([Bullets(sentences)] if sentences else []), figure, overview.numbers(shown)]


def _leading_sweeps(rows: pd.DataFrame, has_history: bool) -> list[Sweep]:
    """Those of the list of cases always open a report. Others do unless it has a greater matter."""
    shown = overview.widest(rows)
    if any(map(overview.is_standard, shown)):
        return shown
    return [] if has_history or rows["target"].notna().any() else shown


def _other_sweeps(rows: pd.DataFrame, palette: Palette, has_history: bool) -> list[Block]:
    leading = [set(sweep.rows.index) for sweep in _leading_sweeps(rows, has_history)]
    blocks: list[Block] = []
    for own in groups(rows, grouping.PROBLEM):
        shown = [sweep for sweep in overview.widest(own) if set(sweep.rows.index) not in leading]
        blocks += _overview(
            f"overview {formatting.problem(own.iloc[0], 'm', 'alpha')}", shown, palette
        )
    return blocks


def _budgets(rows: pd.DataFrame, palette: Palette) -> list[Block]:
    lines = groups(rows[rows["error_lowrank"].notna()], [*grouping.INSTANCE, *grouping.SERIES])
    return [
        Figure(f"budget {name}", framed.error_budget(line, palette))
        for line in lines
        for name in [f"{formatting.problem(line.iloc[0])}, {formatting.variant(line.iloc[0])}"]
    ]


def _history(rows: pd.DataFrame, palette: Palette) -> list[Block]:
    return [
        Figure(f"history {name}", history.figure(each, palette), _SENTENCES["history"])
        for each in groups(rows, [*MACHINE, "problem"])
        if each.duplicated(CASE).any()
        for name in [each["problem"].iloc[0]]
    ]


def _times_only(rows: pd.DataFrame) -> list[Block]:
    memory = grouping.memory_column(rows)
    lines = [
        [
            formatting.problem(row),
            formatting.method(row),
            "" if pd.isna(row["steps"]) else str(row["steps"]),
            formatting.duration(row["time"]),
            " to ".join(formatting.duration(row[q]) for q in ("time_q1", "time_q3") if row[q] > 0),
            formatting.megabytes(row[memory]),
        ]
        for _, row in rows[rows["error"].isna() & rows["time"].notna()].iterrows()
    ]
    header = ["problem", "method", "steps", "time", "quartiles", grouping.MEMORY[memory]]
    return [Table(header, lines)] if lines else []


def provenance(table: pd.DataFrame) -> Table:
    lines = []
    for same in groups(grouping.in_order_of_history(table), [*MACHINE, "source"]):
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


def _users_code(rows: pd.DataFrame) -> list[Block]:
    """The files from outside lrsolvers that the cases ran."""
    lines = [
        [
            formatting.listed(same["method"]),
            formatting.listed(same["problem"]),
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
    if table["relative_time"].notna().any():
        text += f" {_SENTENCES['yardstick']}"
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


def _blocks(table: pd.DataFrame, known: Sequence[Portrait], reasons: Sequence[str]) -> list[Block]:
    joined, table = comparable_rows.joined(table), grouping.without_diverged(as_measured(table))
    current = joined.rows
    palette = Palette([*table["method"], *current["method"]])
    over_commits = _history(measured(table), palette)
    if changes := history.summary(table, over_commits[:1]):
        del over_commits[:1]
    ran = current[(current["status"] == "ok") & current["target"].isna()]
    drawn = lambda section: _per_setup(current, lambda own: section(own, palette))
    opening = drawn(
        lambda own, _: _overview("overview", _leading_sweeps(own, bool(changes)), palette)
    )
    grids = [
        *_section("Orders of convergence", _convergence(latest(current, CASE), palette)),
        *_section("Time against error", drawn(_work_precision)),
    ]
    races = [
        Heading("Who wins where"),
        *_per_setup(current, who_wins.opening),
        *drawn(_winners),
        Paragraph(_how_it_was_measured(table)),
        *_section("Atlas", drawn(atlas.section)),
        *_section(
            "Against other libraries",
            _per_setup(current, lambda own: who_wins.against_libraries(_outside_sweeps(own))),
        ),
        *_section("The problems", drawn(lambda own, _: _problems(own, palette, known))),
    ]
    races = _with_leading_figure(races)
    verdict = _per_setup(current, who_wins.answer) if (current["status"] == "ok").any() else []
    return [
        *_unfinished(table),
        *opening,
        *map(Paragraph, joined.notes),
        *your_method.section(current),
        *changes,
        *_section("Why errors rose", [Bullets(reasons)] if reasons else []),
        *([Heading("History"), *over_commits] if over_commits else []),
        *(grids + races if opening else races + grids),
        *_section(
            "Which method to use",
            verdict or [Paragraph("No case ran to its end.")],
            _how_sure(table),
        ),
        *_section(
            "Size, rank and stiffness",
            drawn(lambda own, _: _other_sweeps(own, palette, bool(changes))),
        ),
        *_section("Error budget", _budgets(latest(ran, CASE), palette)),
        *_section("Cases without an error", _per_setup(ran, _times_only)),
        *_section("Failed, skipped and warned", failures.section(versions.told_apart(table).rows)),
        *_section("Provenance", [provenance(table)]),
        *_users_code(current),
    ]


def write_report(
    table: pd.DataFrame,
    folder: Path,
    title: str,
    known: Sequence[Portrait] = (),
    formats: Sequence[str] = (),
    reasons: Sequence[str] = (),
) -> None:
    """results.csv first, so that the data is safe whatever happens to the figures.

    ``reasons`` are sentences on why errors rose over the commits.
    """
    formats = checked_formats(formats)
    ownership.require_own(folder, ownership.OF_REPORT, formats)
    folder.mkdir(parents=True, exist_ok=True)
    remove_partial_files(folder)
    ownership.set_aside(folder, table)
    write_atomically(folder / "results.csv", to_csv(table))
    if known:
        problem_summaries.write(folder, list(known))
    tables, mark = folder / "tables.tex", ownership.TEX_MARK
    if "tex" in formats:
        write_atomically(tables, mark + latex_tables.tables(table))
    elif tables.is_file() and tables.read_bytes().startswith(mark.encode()):
        tables.unlink()  # that of an earlier report would be stale
    with plot_style():
        blocks = _blocks(table, known, reasons)
        write_document(title, blocks, folder, [k for k in formats if k != "tex"])
