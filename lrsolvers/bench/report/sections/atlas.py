"""The atlas: the section of a report on sweeps at equal error."""

import pandas as pd

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.report.analysis import grouping, ranking, sweeps
from lrsolvers.bench.report.analysis.grouping import INSTANCE, groups
from lrsolvers.bench.report.analysis.sweeps import TARGET, Sweep
from lrsolvers.bench.report.figures import framed, public, winner_map
from lrsolvers.bench.report.figures.style import Colours
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Figure, Heading, Paragraph, Table
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.rows import Cause


def _longest(sweep: Sweep, axis: str) -> Sweep:
    """Its longest line along this axis, with all targets; of several, the middle one."""
    cuts = sweep.cut(axis, TARGET)
    most = max(len(cut.values(axis)) for cut in cuts)
    longest = [cut for cut in cuts if len(cut.values(axis)) == most]
    return longest[len(longest) // 2]


def planes(sweep: Sweep) -> list[Sweep]:
    """Which maps to draw: m against each other axis, for every target.

    An axis that is in no map is drawn against the error, and so is the stiffness.
    """
    found = []
    for other in (axis for axis in sweep.axes if axis != "m" and "m" in sweep.axes):
        sizes = lambda cut, by=other: cut.rows.groupby(by)["m"].nunique()
        widest = max(sweep.cut("m", other, TARGET), key=lambda cut: sizes(cut).sum())
        found += [cut for cut in widest.cut("m", other) if (sizes(cut) > 1).sum() > 1]
    shown = {axis for cut in found for axis in cut.axes} - {"alpha"}
    lines = [_longest(sweep, axis) for axis in sweep.axes if axis not in shown]
    return found + [line for line in lines if len(line.values(line.axes[0])) > 1]


def _costs(rows: pd.DataFrame) -> dict[str, str]:
    """The columns of time and memory that were measured, with their names."""
    memory = grouping.memory_column(rows)
    return {c: noun for c, noun in (("time", "time"), (memory, "memory")) if rows[c].notna().any()}


def _maps(cuts: list[Sweep], palette: Colours, among: str = "") -> list[Block]:
    axes = lambda cut: " ".join(axis.removeprefix(sweeps.PARAMETER) for axis in cut.axes)
    return [
        Figure(
            f"map {noun}{' paper' if among else ''} {axes(cut)} {cut.title}",
            winner_map.of_sweep(cut, cost, palette, among),
        )
        for cut in cuts
        for cost, noun in _costs(cut.rows).items()
    ]


def _tightest(sweep: Sweep, axis: str) -> Sweep:
    """A line at the tightest of the targets that were reached at most points."""
    cuts = sorted(_longest(sweep, axis).cut(axis), key=lambda cut: cut.values(TARGET))
    return max(cuts, key=lambda cut: ranking.timed(cut.rows)[axis].nunique())


def _cost_along(line: Sweep, cost: str, palette: Colours) -> Figure:
    (axis,), races = line.axes, map(ranking.verdicts, groups(line.rows, INSTANCE))
    named = ranking.prominent([verdict for race in races for verdict in race])
    named |= {
        run["method"] for cell in winner_map.cells(line, cost).values() for run in cell.runs[:1]
    }
    draw = lambda axes: public.against(
        line.rows, axis, cost, axes, palette=palette, highlight=named
    )
    name = f"{_costs(line.rows)[cost]} against {axis.removeprefix(sweeps.PARAMETER)} {line.title}"
    return Figure(name, framed.framed(line.title, draw))


def _growth(sweep: Sweep, palette: Colours) -> list[Block]:
    drawn: list[Block] = []
    powers: dict[str, dict[str, str]] = {}
    for axis in sweep.axes:
        line = _tightest(sweep, axis)
        for cost, noun in _costs(line.rows).items():
            runs = Sweep(winner_map.with_memory(line.rows, cost), line.axes)
            if runs.rows[axis].nunique() > 1:
                drawn.append(_cost_along(runs, cost, palette))
            for own in runs.lines():
                if (power := sweeps.exponent(own, axis, cost)) is not None:
                    column = f"{noun} in {formatting.symbol(axis)}"
                    powers.setdefault(own["method"].iloc[0], {})[column] = formatting.exponent(
                        power
                    )
    origin_of = dict(zip(sweep.rows["method"], sweep.rows["origin"], strict=True))
    header = list(dict.fromkeys(key for own in powers.values() for key in own))
    rows = [
        [name, origin_of[name], *(own.get(key, "") for key in header)]
        for name, own in powers.items()
    ]
    fit = "Each exponent is fitted to the last three points that a method reached, if it has three."
    fitted: list[Block] = [Paragraph(fit), Table(["method", "by", *header], rows)] if rows else []
    heading = Heading(f"How the cost of {sweep.rows['problem'].iloc[0]} grows", 3)
    return [heading, *drawn, *fitted] if drawn else []


def _paper(cuts: list[Sweep], palette: Colours) -> list[Block]:
    of_paper = lambda cut: cut.rows[cut.rows["method"].isin(origins.PAPER_METHODS)]
    three = [
        Sweep(of_paper(cut), cut.axes) for cut in cuts if of_paper(cut)["method"].nunique() > 1
    ]
    if not any(len(ranking.timed(cut.rows)) for cut in three):
        return []
    return [
        Heading("The paper's three methods alone", 3),
        *_maps(three, palette, " of the paper's three"),
    ]


def _if_unopposed(cell: pd.DataFrame, full_rank: set[str]) -> str:
    """What is known of low rank's lead at a point where no full-rank method has a time."""
    rivals = cell[cell["method"].isin(full_rank)]
    if len(ranking.timed(rivals)):
        return ""
    limit = rivals.loc[rivals["cause"].isin([Cause.TIME, Cause.RULED_OUT]), "time_limit"].min()
    if pd.isna(limit):
        return " (where full rank has no time)"
    lead = formatting.factor(limit / ranking.timed(cell)["time"].min())
    return f" (by at least {lead}, as full rank met the limit of {limit:g} s)"


def overtaking(sweep: Sweep) -> list[str]:
    """For each map over the size, the m from which on a low-rank method is the fastest."""
    sentences = []
    for cut in (cut for cut in planes(sweep) if cut.axes[0] == "m"):
        ran = cut.rows[cut.rows["method"] != AUTOMATIC]
        timed = ranking.timed(ran)
        if (is_full := timed["final_rank"].isna()).nunique() < 2:
            continue
        other, found, parts = cut.axes[1], winner_map.cells(cut, "time"), []
        for value in cut.values(other):
            line = {m: c.is_low_rank for (m, at), c in found.items() if at == value and c.runs}
            if line:
                ahead = sweeps.crossover(line)
                where = f"from m = {ahead:g}" if ahead else f"nowhere up to m = {max(line):g}"
                parts.append(f"{where} at {formatting.symbol(other)} {value:g}")
                if ahead:
                    cell = ran[(ran["m"] == ahead) & (ran[other] == value)]
                    parts[-1] += _if_unopposed(cell, set(timed.loc[is_full, "method"]))
        field = formatting.without(name for absent in ran.get("absent", ()) for name in absent)
        places = formatting.joined(parts) + field
        sentences.append(f"On {cut.title}, low rank is ahead of full rank {places}.")
    return sentences


def section(rows: pd.DataFrame, palette: Colours) -> list[Block]:
    """For the rows of one machine."""
    blocks: list[Block] = []
    for sweep in sweeps.searched(rows):
        if not ranking.timed(sweep.rows).empty:
            cuts = planes(sweep)
            blocks += [*_maps(cuts, palette), *_growth(sweep, palette), *_paper(cuts, palette)]
    return blocks
