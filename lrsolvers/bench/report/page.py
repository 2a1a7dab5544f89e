"""The report on a table of results: the order of its sections, and the writing of its files."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from lrsolvers.bench.folder import ownership
from lrsolvers.bench.report import latex_tables
from lrsolvers.bench.report.analysis.commit_changes import History
from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.report.analysis.grouping import in_order_of_history, latest, without_diverged
from lrsolvers.bench.report.analysis.versions import told_apart
from lrsolvers.bench.report.figures.framed import report_style
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.render.blocks import Block, Bullets, Heading, Paragraph
from lrsolvers.bench.report.render.document import checked_formats, write_document
from lrsolvers.bench.report.sections import (
    against_libraries,
    atlas,
    changes_table,
    convergence,
    failures,
    history,
    overview,
    problems,
    provenance,
    runs,
    which_method,
    who_wins,
    your_method,
)
from lrsolvers.bench.report.sections.layout import SENTENCES, per_setup, section
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.results.columns import AXES_SUITE, CASE
from lrsolvers.bench.results.csv_file import guarded_csv, to_csv
from lrsolvers.bench.results.problem_summaries import ProblemSummary
from lrsolvers.bench.results.table import without_copied_rows
from lrsolvers.files.atomic import remove_partial_files, write_atomically


def _over_commits(
    table: pd.DataFrame, palette: Palette, folder: Path
) -> tuple[list[Block], list[Block]]:
    """Write changes.csv, and return the section that is made from it, and the further figures."""
    if len(set(table["commit"]) - {""}) < 2:
        (folder / "changes.csv").unlink(missing_ok=True)  # that of an earlier report is stale
        return [], []
    changes = changes_table.of_history(followed := History(table), table)
    write_atomically(folder / "changes.csv", guarded_csv(changes, changes_table.TEXT))
    figures = history.figures(followed, palette)
    return history.what_changed(followed, changes, figures[:1]), figures[1:]


def _blocks(
    table: pd.DataFrame, known: Sequence[ProblemSummary], reasons: Sequence[str], folder: Path
) -> list[Block]:
    # Each job has a runner of its own, so methods are compared in the one that came last.
    job = in_order_of_history(table.sort_values("job"))["job"].iloc[-1] if len(table) else ""
    of_job = [Paragraph(SENTENCES["last job"])] if job and table["job"].nunique() > 1 else []
    found = comparable(table[table["job"] == job] if of_job else table)
    table = without_diverged(without_copied_rows(table))
    rows, palette = found.rows, Palette([*table["method"], *found.rows["method"]])
    changes, over_commits = _over_commits(table, palette, folder)
    of_grid = rows[(rows["status"] == "ok") & rows["target"].isna()]
    drawn = lambda blocks_of, *more, of=rows: per_setup(
        of, lambda own: blocks_of(own, palette, *more)
    )
    leads = overview.leads(rows, bool(changes))
    along_axes = drawn(overview.blocks, leads)
    # The first page has its own section for what it has searched.
    others = rows[(rows["suite"] != AXES_SUITE) | rows["target"].isna()]
    grids = [
        *section("Error budget", convergence.of_budgets(latest(of_grid, CASE), palette)),
        *section("Orders of convergence", convergence.of_orders(latest(rows, CASE), palette)),
        *section("Time against error", drawn(convergence.of_work)),
    ]
    details = [
        *section("Atlas", drawn(atlas.blocks, of=others)),
        *section("Against other libraries", per_setup(others, against_libraries.table)),
        *section("The problems", drawn(problems.blocks, known, of=others)),
    ]
    measured = Paragraph(provenance.how_it_was_measured(table))
    races = [*who_wins.blocks(others, palette, details), *which_method.blocks(others)]
    return [
        *failures.unfinished(table),
        *changes,
        *section("Why errors rose", [Bullets(reasons)] if reasons else []),
        *of_job,
        *(along_axes if leads else []),
        *map(Paragraph, provenance.merged_and_left_out(found)),
        *your_method.blocks(others),
        *([Heading("History"), *over_commits] if over_commits else []),
        *(grids + races if leads else races + along_axes + grids),
        *section("The runs", per_setup(rows, runs.of_grid)),
        *section("Failed, skipped and warned", failures.blocks(told_apart(table)[0])),
        *section("Provenance", [measured, provenance.machines(table)]),
        *provenance.users_code(rows),
    ]


def write_report(
    table: pd.DataFrame,
    folder: Path,
    title: str,
    known: Sequence[ProblemSummary] = (),
    formats: Sequence[str] = (),
    reasons: Sequence[str] = (),
) -> None:
    """Write results.csv, and then the pages, so that the data is safe whatever happens to those.

    ``reasons`` are sentences on why errors rose over the commits.
    """
    formats = checked_formats(formats)
    ownership.require_own(folder, ownership.OF_REPORT, formats)
    folder.mkdir(parents=True, exist_ok=True)
    remove_partial_files(folder)
    ownership.set_aside(folder, table)
    write_atomically(folder / "results.csv", to_csv(table))
    if known:
        problem_summaries.write(folder, known)
    tables, mark = folder / "tables.tex", ownership.TEX_MARK
    if "tex" in formats:
        write_atomically(tables, mark + latex_tables.tables(table))
    elif tables.is_file() and tables.read_bytes().startswith(mark.encode()):
        tables.unlink()  # that of an earlier report would be stale
    with report_style():
        blocks = _blocks(table, known, reasons, folder)
        write_document(title, blocks, folder, [kind for kind in formats if kind != "tex"])
