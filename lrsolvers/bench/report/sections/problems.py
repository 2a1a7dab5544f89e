"""The section "The problems": for each, its equation, its solution and every method's time."""

from collections.abc import Sequence

import pandas as pd

from lrsolvers.bench.curves import OWN_COLUMNS
from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.report.analysis import orders, sweeps
from lrsolvers.bench.report.analysis.atlas import outside_sweeps
from lrsolvers.bench.report.analysis.grouping import Run, groups, timed, with_labels
from lrsolvers.bench.report.analysis.ranking import Race, instances, prominent, races_of
from lrsolvers.bench.report.figures import framed, solution_picture
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Columns, Figure, Folded, Paragraph, Table
from lrsolvers.bench.report.sections.layout import SENTENCES
from lrsolvers.bench.results import origins, problem_summaries
from lrsolvers.bench.results.columns import INSTANCE
from lrsolvers.bench.results.problem_summaries import CurvePoint, ProblemSummary
from lrsolvers.problems import catalogue

_MOST_METHODS_BESIDE_A_PLOT, _PANELS_IN_A_ROW = 10, 4


def _summary_of(row: Run, known: Sequence[ProblemSummary]) -> ProblemSummary:
    """Return the stored summary; for results without one, the equation of a built-in problem."""
    same = lambda stored, value: stored == value if pd.notna(value) else stored is None
    for summary in known:
        if all(same(getattr(summary, key), row[key]) for key in INSTANCE):
            return summary
    is_users = row["source"] == "compare" and row["problem_digest"]
    factory = None if is_users else catalogue.BUILT_IN.get(row["problem"])
    return ProblemSummary(summary=problem_summaries.equation_of(factory) if factory else "")


def _line(own: pd.DataFrame, races: list[Race], has_drift: bool) -> tuple[float, list[str]]:
    """Write one method's time at each target. The number puts the quickest methods first."""
    cells, total, tightest = [label := own["label"].iloc[0], own["origin"].iloc[0]], 0.0, None
    for race in races:
        if (run := race.run_of(label)) is None:
            cells.append(formatting.why_no_time(own, race.target))
            total += 1e9
        else:
            cells.append(formatting.duration((tightest := run)["time"]))
            total += run["time"] / race.ranking[0]["time"]
    shown = ("error", "drift") if has_drift else ()
    return total, cells + ["" if tightest is None else f"{tightest[key]:.0e}" for key in shown]


def _every_method(rows: pd.DataFrame) -> list[Block]:
    """Tabulate each method's best time at each target of an instance, or why it has none."""
    races, has_drift, lines, declined = races_of(rows), rows["drift"].notna().any(), [], []
    for own in groups(with_labels(rows), ["label"]):
        if (own["cause"] == Cause.DECLINED).all():
            declined.append(own["label"].iloc[0])
        else:
            lines.append(_line(own, races, has_drift))
    header = ["method", "by", *(formatting.target(race.target) for race in races)]
    notes = [f"Declined: {formatting.listed(declined)}."] if declined else []
    if has_drift:
        header += ["error", "drift"]
        names = formatting.joined(sorted(set(rows["invariant"]) - {""}))
        notes.append(f"Error and drift (of {names}) are those of the method's most accurate run.")
    if chosen := set(rows["chosen"]) - {""}:
        notes.append(f"{AUTOMATIC} chose {formatting.joined(sorted(chosen))}.")
    table = Table(header, [cells for _, cells in sorted(lines)])
    return [table, Paragraph(" ".join(notes))] if notes else [table]


def over_time(name: str, points: list[CurvePoint], palette: Palette) -> list[Block]:
    curves = pd.DataFrame(points)
    if curves.empty or curves["t"].nunique() <= 2:  # runs of one step have no course to show
        return []
    observables = [key for key in curves if key not in OWN_COLUMNS]
    columns = [key for key in ("rank", "error", "drift") if key in curves] + observables
    blocks: list[Block] = []
    for start in range(0, len(columns), _PANELS_IN_A_ROW):
        canvas = framed.over_time(name, curves, columns[start : start + _PANELS_IN_A_ROW], palette)
        blocks.append(Figure(f"over time {name}", canvas, "" if blocks else SENTENCES["over time"]))
    return blocks


def _description(row: Run, summary: ProblemSummary) -> str:
    equation = summary.summary.replace("`", "")  # a docstring's marks for code
    text, observed = f"{equation} By: {origins.of_problem(row['problem'])}.", summary.observables
    if numbers := [f"{key} {value:g}" for key, value in observed.items() if type(value) is float]:
        text += f" At T: {', '.join(numbers)}."
    if summary.observed_in:
        text += f" There is no reference, so what is shown is from {summary.observed_in}."
    return text.strip()


def _problem(rows: pd.DataFrame, palette: Palette, known: Sequence[ProblemSummary]) -> Folded:
    name, summary = formatting.problem(rows.iloc[0]), _summary_of(rows.iloc[0], known)
    plots: list[Block] = []
    if summary.entries or solution_picture.pictured(summary):
        plots.append(Figure(f"solution {name}", solution_picture.solution(summary)))
    if not (ran := timed(rows)).empty and not orders.step_sweeps_of_grid(rows):
        canvas = framed.work_precision(ran, palette, prominent(races_of(rows)))
        plots.append(Figure(f"work-precision {name}", canvas))
    if rows["target"].notna().any():
        # A short table leaves room under it for the picture of the solution.
        table = _every_method(rows)
        if len(plots) > 1 and rows["method"].nunique() <= _MOST_METHODS_BESIDE_A_PLOT:
            table.append(plots.pop(0))
        plots = [Columns(plots, table)]
    methods = set(rows["method"])
    curves = over_time(name, [p for p in summary.over_time if p["method"] in methods], palette)
    return Folded(name, [Paragraph(_description(rows.iloc[0], summary)), *plots, *curves])


def blocks(rows: pd.DataFrame, palette: Palette, known: Sequence[ProblemSummary]) -> list[Block]:
    """Show each instance of one set-up. A sweep is shown by its point with the most timed runs."""
    reached = lambda instance: len(timed(instance))
    samples = [max(instances(sweep.rows), key=reached) for sweep in sweeps.searched(rows)]
    return [_problem(own, palette, known) for own in instances(outside_sweeps(rows)) + samples]
