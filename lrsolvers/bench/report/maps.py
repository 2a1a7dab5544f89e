"""The figures of a sweep at equal error: maps of the winner, and costs along one axis."""

import itertools
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.report import drawing, figures, overview, sweeps, verdicts, wording
from lrsolvers.bench.report.analysis import groups
from lrsolvers.bench.report.drawing import Colours, literal
from lrsolvers.bench.report.sweeps import TARGET, Cut, column

MEMORY = "allocated_bytes"
#: These keep most of their memory in compiled code, where tracing does not see it.
UNTRACED = ("cvode", "scipy-bdf")
_BORDER: dict[str, Any] = {"color": "#111111", "linewidth": 2.5, "solid_capstyle": "projecting"}


@dataclass(frozen=True)
class Cell:
    """The cheapest run at one point of a map, and those that are not shown to cost more."""

    best: Any
    level: list[Any]

    @property
    def is_low_rank(self) -> bool:
        return bool(pd.notna(self.best["final_rank"]))


def _measured(rows: pd.DataFrame, cost: str) -> pd.DataFrame:
    rows = verdicts.timed(rows)
    return rows[rows[cost].notna() & ~(rows["method"].isin(UNTRACED) & (cost == MEMORY))]


def _cell(rows: pd.DataFrame, cost: str) -> Cell | None:
    if cost != MEMORY:
        (verdict,) = verdicts.verdicts(rows)
        return Cell(verdict.ranking[0], verdict.level) if verdict.ranking else None
    runs = _measured(rows[rows["method"] != AUTOMATIC], cost).sort_values(cost)
    if not (ranking := [row for _, row in runs.drop_duplicates("method").iterrows()]):
        return None
    best, *others = ranking
    return Cell(best, [row for row in others if row[cost] <= ratios.EQUAL * best[cost]])


def cells(cut: Cut, cost: str) -> dict[tuple[float, ...], Cell | None]:
    """By the values of the axes. None where no run both met the target and has this cost."""
    keys = [column(axis) for axis in cut.axes]
    return {tuple(rows.iloc[0][keys]): _cell(rows, cost) for rows in groups(cut.rows, keys)}


def _text(cell: Cell | None, cost: str, is_reached: bool) -> tuple[str, str]:
    if cell is None:
        return "", "reached, but\nnot traced" if is_reached else "none within\nthe limits"
    name = literal(cell.best["method"].replace("-", "- ", 1), 12).replace("- ", "-")
    amount = (wording.megabytes if cost == MEMORY else wording.duration)(cell.best[cost])
    return name, f"{amount} (+{len(cell.level)})" if cell.level else amount


def winners(cut: Cut, cost: str, palette: Colours, among: str = "") -> Canvas:
    # The axis with more values runs down the page, so that the map fits a narrow one.
    across, down = sorted(cut.axes, key=lambda axis: len(cut.values(axis)))
    xs, ys = cut.values(across), cut.values(down)
    found = cells(cut, cost)
    # An empty cell of a memory map may have been reached by a method that cannot be traced.
    fastest = cells(cut, "time") if cost == MEMORY and not all(found.values()) else found
    placed, texts = {}, {}
    for point, cell in found.items():
        at = dict(zip(cut.axes, point, strict=True))
        x, y = xs.index(at[across]), ys.index(at[down])
        placed[x, y] = cell
        texts[x, y] = _text(cell, cost, is_reached=fastest[point] is not None)
    figure = Canvas((max(5.6, 1 + 1.1 * len(xs)), 1.5 + 0.6 * len(ys)), layout="constrained")
    axes = figure.subplots()
    for (x, y), cell in placed.items():
        sharers = [cell.best, *cell.level] if cell else []
        overview.share(axes, x, y, [palette[row["method"]] for row in sharers])
        name, amount = texts[x, y]
        axes.text(x, y + 0.14, name, ha="center", va="center", size=9, weight="bold", linespacing=1)
        axes.text(x, y - 0.28 if name else y, amount, ha="center", va="center", size=9)
    has_border = False
    for ((x, y), cell), (dx, dy) in itertools.product(placed.items(), [(1, 0), (0, 1)]):
        if (
            cell
            and (other := placed.get((x + dx, y + dy)))
            and other.is_low_rank != cell.is_low_rank
        ):
            axes.plot([x + dx - 0.5, x + 0.5], [y + dy - 0.5, y + 0.5], **_BORDER)
            has_border = True
    for axis, name, values in ((axes.xaxis, across, xs), (axes.yaxis, down, ys)):
        spell = wording.target if name == TARGET else "{:.10g}".format
        axis.set_ticks(range(len(values)), list(map(spell, values)))
        axis.set_label_text(_label(name))
    axes.set(xlim=(-0.55, len(xs) - 0.45), ylim=(-0.55, len(ys) - 0.45), frame_on=False)
    axes.tick_params(length=0)
    axes.grid(visible=False)
    what = "The least memory" if cost == MEMORY else "The fastest"
    figure.suptitle(f"{what}{among}\n{literal(cut.title)}")
    keys: list[Any] = []
    if has_border:
        keys.append(Line2D([], [], **_BORDER, label="low rank overtakes full rank"))
    level = {row["method"] for cell in placed.values() if cell for row in cell.level}
    for name in sorted(level):
        keys.append(
            Rectangle((0, 0), 1, 1, color=overview.tint(palette[name]), label=literal(name))
        )
    if keys:
        figures.legend(figure, keys)
    return figure


def _label(axis: str) -> str:
    known = {TARGET: "relative error", "alpha": "stiffness α", "rank": "rank of the solution"}
    return known.get(axis) or (drawing.LABELS["m"] if axis == "m" else literal(axis))


def smallest(cut: Cut) -> set[str]:
    """The methods that need the least memory somewhere along a cut at one target."""
    return {cell.best["method"] for cell in cells(cut, MEMORY).values() if cell}


def best_lines(cut: Cut, cost: str) -> list[pd.DataFrame]:
    """Each method's quickest run at each point of a cut along one axis, at one target."""
    key = column(cut.axes[0])
    best = _measured(cut.rows, cost).sort_values("time").drop_duplicates(["method", key])
    return [line.sort_values(key) for line in groups(best, ["method"])]


def costs(cut: Cut, cost: str, palette: Colours, prominent: set[str]) -> Canvas:
    (axis,) = cut.axes
    figure, (axes,) = figures.canvas(cut.title)
    lines, handles = best_lines(cut, cost), []
    for line in lines:
        name, power = line["method"].iloc[0], sweeps.exponent(line, axis, cost)
        if name not in prominent:
            drawing.draw_receding(axes, line, column(axis), cost)
            continue
        drawing.draw(axes, line, column(axis), cost, look := drawing.look_of(name, palette))
        label = name if power is None else f"{name}: exponent {wording.exponent(power)}"
        handles.append(drawing.handle(look, label))
    handles += drawing.receding_handle(len(lines) - len(handles))
    drawing.uncover(axes)
    values = cut.values(axis)
    is_whole = all(value >= 1 and value % 1 == 0 for value in values) and axis != "alpha"
    drawing.log_axes(axes, _label(axis), cost, values if is_whole else [])
    figures.legend(figure, handles)
    return figure
