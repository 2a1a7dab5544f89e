"""The atlas: the section of a report on sweeps at equal error."""

from dataclasses import replace

import pandas as pd

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.report import maps, origins, sweeps, verdicts, wording
from lrsolvers.bench.report.analysis import INSTANCE, groups
from lrsolvers.bench.report.drawing import Colours
from lrsolvers.bench.report.markup import Block, Figure, Heading, Paragraph, Table
from lrsolvers.bench.report.sweeps import TARGET, Cut, Sweep

_COSTS = {"time": "time", "memory": maps.MEMORY}
INTRODUCTION = (
    "Every run here meets the error that it is compared at. A cell names the winner and its cost; "
    "(+n) counts the methods that are not shown to cost more, and they share its colour. A blank "
    "was not run, and the study may run only a few methods at its largest sizes. "
    "Memory is the peak allocation of a method's fastest run, without "
    f"{' and '.join(maps.UNTRACED)}, whose own cannot be traced."
)


def _measured_costs(rows: pd.DataFrame) -> list[tuple[str, str]]:
    return [(noun, cost) for noun, cost in _COSTS.items() if rows[cost].notna().any()]


def _maps(planes: list[Cut], palette: Colours, among: str = "") -> list[Block]:
    return [
        Figure(
            f"map {noun}{' paper' if among else ''} {' '.join(cut.axes)} {cut.title}",
            maps.winners(cut, cost, palette, among),
        )
        for cut in planes
        for noun, cost in _measured_costs(cut.rows)
    ]


def _tightest(line: Cut) -> Cut:
    """At the tightest of the targets that were reached at most points."""
    reached = lambda cut: verdicts.timed(cut.rows)[sweeps.column(line.axes[0])].nunique()
    return max(map(line.at, line.values(TARGET)[::-1]), key=reached)


def _growth(sweep: Sweep, palette: Colours) -> list[Block]:
    lines = [_tightest(line) for axis in sweep.axes if (line := sweep.line(axis))]
    plots: list[Block] = []
    powers: dict[str, dict[str, str]] = {}
    for cut in lines:
        (axis,), races = cut.axes, map(verdicts.verdicts, groups(cut.rows, INSTANCE))
        if min(cut.values(axis)) <= 0:
            continue  # it has no logarithm
        prominent = verdicts.prominent([verdict for race in races for verdict in race])
        for noun, cost in _measured_costs(cut.rows):
            shown = prominent | maps.smallest(cut) if cost == maps.MEMORY else prominent
            canvas = maps.costs(cut, cost, palette, shown)
            plots.append(Figure(f"{noun} against {axis} {cut.title}", canvas))
            for line in maps.best_lines(cut, cost):
                if (power := sweeps.exponent(line, axis, cost)) is not None:
                    own = powers.setdefault(line["method"].iloc[0], {})
                    own[f"{noun} in {wording.symbol(axis)}"] = wording.exponent(power)
    if not powers:
        return []
    header = list(dict.fromkeys(key for own in powers.values() for key in own))
    rows = [
        [name, origins.of_method(name), *(own.get(key, "") for key in header)]
        for name, own in powers.items()
    ]
    return [
        Heading(f"How the cost of {sweep.rows['problem'].iloc[0]} grows", 3),
        Paragraph("An exponent is fitted to the last three points that the method reached."),
        *plots,
        Table(["method", "by", *header], rows),
    ]


def _paper(planes: list[Cut], palette: Colours) -> list[Block]:
    three = [
        replace(cut, rows=cut.rows[cut.rows["method"].isin(origins.PAPER_METHODS)])
        for cut in planes
    ]
    if not (three := [cut for cut in three if cut.rows["method"].nunique() > 1]):
        return []
    found = [cell for cut in three for cell in maps.cells(cut, "time").values() if cell]
    if not found:
        return []
    counts = pd.Series([cell.best["method"] for cell in found], dtype=str).value_counts()
    wins = wording.joined(f"{name} at {count}" for name, count in counts.items())
    return [
        Heading("The paper's three methods alone", 3),
        Paragraph(f"Of the {len(found)} points that one of them reached, the fastest is {wins}."),
        *_maps(three, palette, " of the paper's three"),
    ]


def overtaking(sweep: Sweep) -> list[str]:
    """For each map over the size, the m from which on a low-rank method is the fastest."""
    sentences = []
    for cut in (cut for cut in sweep.planes() if cut.axes[0] == "m"):
        ran = cut.rows[cut.rows["method"] != AUTOMATIC]
        if verdicts.timed(ran)["final_rank"].isna().nunique() < 2:
            continue
        other, found, parts = cut.axes[1], maps.cells(cut, "time"), []
        for value in cut.values(other):
            line = {m: cell for (m, at), cell in found.items() if at == value and cell}
            behind = max((m for m, cell in line.items() if not cell.is_low_rank), default=0)
            ahead = min((m for m in line if m > behind), default=None)
            where = f"from m = {ahead:g}" if ahead else f"nowhere up to m = {behind:g}"
            if line:
                parts.append(f"{where} at {wording.symbol(other)} {value:g}")
        sentences.append(f"On {cut.title}, low rank is ahead of full rank {wording.joined(parts)}.")
    return sentences


def section(rows: pd.DataFrame, palette: Colours) -> list[Block]:
    """For the rows of one machine."""
    blocks: list[Block] = []
    for sweep in sweeps.sweeps(rows):
        if not verdicts.timed(sweep.rows).empty:
            planes = sweep.planes()
            blocks += [*_maps(planes, palette), *_growth(sweep, palette), *_paper(planes, palette)]
    return blocks
