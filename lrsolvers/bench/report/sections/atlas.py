"""The section "Atlas": maps of the winner over sweeps at equal error, and how costs grow."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from lrsolvers.bench.report.analysis import grouping, ranking, sweeps
from lrsolvers.bench.report.analysis.atlas import (
    Overtaking,
    cells,
    overtakings,
    planes,
    tightest_line,
    with_cost,
)
from lrsolvers.bench.report.analysis.grouping import groups, timed
from lrsolvers.bench.report.analysis.ranking import races_of
from lrsolvers.bench.report.analysis.sweeps import Sweep
from lrsolvers.bench.report.figures import framed, public, winner_map
from lrsolvers.bench.report.figures.style import Colours
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Figure, Heading, Paragraph, Table
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import INSTANCE


def _costs(rows: pd.DataFrame) -> dict[str, str]:
    """Return the columns of time and memory that were measured, with their names."""
    memory = grouping.memory_column(rows)
    return {c: noun for c, noun in (("time", "time"), (memory, "memory")) if rows[c].notna().any()}


def _maps(cuts: list[Sweep], palette: Colours, among: str = "") -> list[Block]:
    axes = lambda cut: " ".join(axis.removeprefix(sweeps.PARAMETER) for axis in cut.axes)
    return [
        Figure(
            f"map {noun}{' paper' if among else ''} {axes(cut)} {formatting.sweep_title(cut)}",
            winner_map.of_sweep(cut, cost, palette, among),
        )
        for cut in cuts
        for cost, noun in _costs(cut.rows).items()
    ]


def _cost_along(line: Sweep, cost: str, palette: Colours) -> Figure:
    (axis,), races = line.axes, map(races_of, groups(line.rows, INSTANCE))
    named = ranking.prominent([race for own in races for race in own])
    named |= {run["method"] for cell in cells(line, cost).values() for run in cell.runs[:1]}
    draw = partial(public.against, line.rows, axis, cost, palette=palette, highlight=named)
    title, noun = formatting.sweep_title(line), _costs(line.rows)[cost]
    name = f"{noun} against {axis.removeprefix(sweeps.PARAMETER)} {title}"
    return Figure(name, framed.framed(title, draw))


def _growth(sweep: Sweep, palette: Colours) -> list[Block]:
    drawn: list[Block] = []
    powers: dict[str, dict[str, str]] = {}
    for axis in sweep.axes:
        line = tightest_line(sweep, axis)
        for cost, noun in _costs(line.rows).items():
            runs = Sweep(with_cost(line.rows, cost), line.axes)
            if runs.rows[axis].nunique() > 1:
                drawn.append(_cost_along(runs, cost, palette))
            for own in runs.lines():
                if (power := sweeps.exponent(own, axis, cost)) is not None:
                    column = f"{noun} in {formatting.symbol(axis)}"
                    powers.setdefault(own["method"].iloc[0], {})[column] = f"{power:z.1f}"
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
    if not any(len(timed(cut.rows)) for cut in three):
        return []
    return [
        Heading("The paper's three methods alone", 3),
        *_maps(three, palette, " of the paper's three"),
    ]


def _place(found: Overtaking, axis: str) -> str:
    size, _, largest = found.crossover
    text = f"from m = {size:g}" if size else f"nowhere up to m = {largest:g}"
    text += f" at {formatting.symbol(axis)} {found.value:g}"
    if found.unopposed is None:
        return text
    limit, seconds = found.unopposed
    if pd.isna(limit):
        return f"{text} (where full rank has no time)"
    lead = formatting.factor(limit / seconds)
    return f"{text} (by at least {lead}, as full rank met the limit of {limit:g} s)"


def overtaking(sweep: Sweep) -> Iterator[str]:
    """Say for each map over the size from which m on a low-rank method is the fastest."""
    for plane in planes(sweep):
        if places := [_place(found, plane.axes[1]) for found in overtakings(plane)]:
            where = formatting.joined(places) + formatting.without(plane.rows.get("absent", ()))
            yield f"On {formatting.sweep_title(plane)}, low rank is ahead of full rank {where}."


def blocks(rows: pd.DataFrame, palette: Colours) -> list[Block]:
    """Show the sweeps of one set-up."""
    found: list[Block] = []
    for sweep in sweeps.searched(rows):
        if not timed(sweep.rows).empty:
            cuts = planes(sweep)
            found += [*_maps(cuts, palette), *_growth(sweep, palette), *_paper(cuts, palette)]
    return found
