"""Maps of the winner: over problems and targets, or over two axes of a sweep."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.report.analysis import grouping, ranking
from lrsolvers.bench.report.analysis.grouping import Run, groups
from lrsolvers.bench.report.analysis.ranking import Verdict
from lrsolvers.bench.report.analysis.sweeps import TARGET, Sweep
from lrsolvers.bench.report.figures import style
from lrsolvers.bench.report.figures.style import Colours, literal
from lrsolvers.bench.report.render import formatting

#: These keep most of their memory in compiled code, which ``allocated_bytes`` does not see.
_UNTRACED = ("cvode", "scipy-bdf", "full-bdf")
_MOST_NAMED = 3
_BORDER = "#111111"


@dataclass(frozen=True)
class Cell:
    """The cheapest run at one point of a map, and after it those not shown to cost more."""

    runs: list[Run]
    note: str

    @property
    def is_low_rank(self) -> bool:
        return bool(pd.notna(self.runs[0]["final_rank"]))


def fastest(race: Verdict) -> Cell:
    if not race.ranking:
        return Cell([], "not reached")
    best = race.ranking[0]
    if race.level:
        lead = "tied" if race.is_tie else "undecided"
    elif race.runner_up is None:
        lead = "no other met it" if race.is_contested else "run alone"
    else:
        lead = f"by {formatting.factor(ranking.slowdown(race.runner_up, best).ratio)}"
    return Cell([best, *race.level], f"{formatting.duration(best['time'])}, {lead}")


def with_memory(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """The runs that met their target, and whose memory this column shows."""
    rows = ranking.timed(rows)
    is_untraced = rows["method"].isin(_UNTRACED) & (column == "allocated_bytes")
    return rows[rows[column].notna() & ~is_untraced]


def _smallest(rows: pd.DataFrame, column: str) -> Cell:
    tuned = grouping.with_contenders(rows[rows["method"] != AUTOMATIC])
    runs = with_memory(tuned, column).sort_values(column)
    if runs.empty:
        return Cell([], "not reached" if ranking.timed(rows).empty else "reached, but\nnot traced")
    least = runs[column].iloc[0]
    level = runs[runs[column] <= ratios.EQUAL * least].drop_duplicates("contender")
    return Cell([run for _, run in level.iterrows()], formatting.megabytes(least))


def cells(sweep: Sweep, cost: str) -> dict[tuple[float, ...], Cell]:
    """By the values of the axes. ``cost`` is "time" or a column of memory."""
    keys, found = list(sweep.axes), {}
    for rows in groups(sweep.rows, keys):
        cell = fastest(*ranking.verdicts(rows)) if cost == "time" else _smallest(rows, cost)
        found[tuple(rows.iloc[0][keys])] = cell
    return found


def _draw_cell(axes: Axes, x: int, y: int, cell: Cell, palette: Colours) -> None:
    """The colours of its methods side by side, and their names."""
    pale = lambda colour: tuple(0.7 + 0.3 * part for part in to_rgb(colour))
    tints = [pale(palette[run["method"]]) for run in cell.runs] or [(0.96, 0.96, 0.96)]
    width = 0.97 / len(tints)
    for k, tint in enumerate(tints):
        axes.add_patch(Rectangle((x - 0.485 + k * width, y - 0.47), width, 0.94, color=tint, lw=0))
    names = [literal(run["contender"], 22) for run in cell.runs]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"and {len(names) - _MOST_NAMED + 1} more"]
    text = "\n".join(names)
    axes.text(x, y - 0.1, text, ha="center", va="center", size=8, weight="bold", linespacing=1.05)
    below = 0.04 + 0.09 * (text.count("\n") + 1) if names else 0.0
    axes.text(x, y + below, cell.note, ha="center", va="center", size=8, color="#333333")


def _map(
    title: str,
    placed: dict[tuple[int, int], Cell],
    across: Sequence[str],
    down: Sequence[str],
    palette: Colours,
) -> Canvas:
    size = max(5.6, 1.5 + 1.45 * len(across)), 1.0 + 0.68 * len(down)
    figure = Canvas(size, layout="constrained")
    axes = figure.subplots()
    for (x, y), cell in placed.items():
        _draw_cell(axes, x, y, cell, palette)
    axes.set_xticks(range(len(across)), across)
    axes.set_yticks(range(len(down)), down, size=8.5)
    axes.set(xlim=(-0.52, len(across) - 0.48), ylim=(len(down) - 0.48, -0.52), frame_on=False)
    axes.xaxis.tick_top()
    axes.xaxis.set_label_position("top")
    axes.tick_params(length=0)
    axes.grid(visible=False)
    figure.suptitle(title, size=10.5)
    return figure


def of_problems(races: list[list[Verdict]], palette: Colours) -> Canvas:
    """A row for each problem, and a column for each target."""
    targets = sorted({race.target for line in races for race in line}, reverse=True)
    placed = {
        (targets.index(race.target), y): fastest(race)
        for y, line in enumerate(races)
        for race in line
    }
    down = []
    for line in races:
        name, _, details = formatting.problem(line[0].instance).replace(" = ", "=").partition(" (")
        down.append("\n".join(literal(part, 21) for part in (name, details[:-1]) if part))
    across = [formatting.target(target) for target in targets]
    return _map("The fastest method to each relative error", placed, across, down, palette)


def of_sweep(sweep: Sweep, cost: str, palette: Colours, among: str = "") -> Canvas:
    # The axis with more values runs down the page, so that the map fits a narrow one.
    order = tuple(sorted(sweep.axes, key=lambda axis: len(sweep.values(axis))))
    xs, ys = map(sweep.values, order)
    found = cells(Sweep(sweep.rows, order), cost)
    placed = {(xs.index(x), ys.index(y)): cell for (x, y), cell in found.items()}
    spell = lambda axis: formatting.target if axis == TARGET else "{:.10g}".format
    across, down = (list(map(spell(axis), sweep.values(axis))) for axis in order)
    what = "fastest" if cost == "time" else f"least {grouping.MEMORY[cost]}"
    figure = _map(f"The {what}{among}\n{literal(sweep.title)}", placed, across, down, palette)
    (axes,) = figure.axes
    axes.set(xlabel=style.label(order[0]), ylabel=style.label(order[1]))
    for ((x, y), cell), (dx, dy) in itertools.product(placed.items(), [(1, 0), (0, 1)]):
        other = placed.get((x + dx, y + dy))
        if cell.runs and other and other.runs and other.is_low_rank != cell.is_low_rank:
            axes.plot([x + dx - 0.5, x + 0.5], [y + dy - 0.5, y + 0.5], color=_BORDER, lw=2.5)
    if axes.lines:
        label = "between a low-rank and a full-rank winner"
        style.legend(figure, [Line2D([], [], color=_BORDER, lw=2.5, label=label)])
    return figure
