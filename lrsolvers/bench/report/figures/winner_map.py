"""Maps of the winner: over problems and targets, or over two axes of a sweep."""

import itertools
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from lrsolvers.bench.report.analysis import grouping
from lrsolvers.bench.report.analysis.atlas import Cell, cells
from lrsolvers.bench.report.analysis.ranking import Race, slowdown
from lrsolvers.bench.report.analysis.sweeps import TARGET, Sweep
from lrsolvers.bench.report.figures import log_plot, style
from lrsolvers.bench.report.figures.style import Colours, literal
from lrsolvers.bench.report.render import formatting

_MOST_NAMED = 3
_BORDER = "#111111"


def _cost(cell: Cell, cost: str) -> str:
    """Write the winner's time and its lead, or its memory."""
    race = cell.race
    if not cell.runs:
        return "reached, but\nnot traced" if race.ranking else "not reached"
    if cost != "time":
        return formatting.megabytes(cell.runs[0][cost])
    if race.level:
        lead = "tied" if race.is_tie else "undecided"
    elif race.runner_up is None:
        lead = "no other met it" if race.is_contested else "run alone"
    else:
        lead = f"by {formatting.factor(slowdown(race.runner_up, cell.runs[0]).ratio)}"
    return f"{formatting.duration(cell.runs[0]['time'])}, {lead}"


def _draw_cell(axes: Axes, x: int, y: int, cell: Cell, palette: Colours, cost: str) -> None:
    """Draw the colours of a cell's methods side by side, with their names and the cost."""
    pale = lambda colour: tuple(0.7 + 0.3 * part for part in to_rgb(colour))
    tints = [pale(palette[run["method"]]) for run in cell.runs] or [(0.96, 0.96, 0.96)]
    width = 0.97 / len(tints)
    for k, tint in enumerate(tints):
        axes.add_patch(Rectangle((x - 0.485 + k * width, y - 0.47), width, 0.94, color=tint, lw=0))
    names = [literal(run["label"], 22) for run in cell.runs]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"and {len(names) - _MOST_NAMED + 1} more"]
    text = "\n".join(names)
    axes.text(x, y - 0.1, text, ha="center", va="center", size=8, weight="bold", linespacing=1.05)
    below = 0.04 + 0.09 * (text.count("\n") + 1) if names else 0.0
    axes.text(x, y + below, _cost(cell, cost), ha="center", va="center", size=8, color="#333333")


def _map(
    title: str,
    placed: dict[tuple[int, int], Cell],
    across: Sequence[str],
    down: Sequence[str],
    palette: Colours,
    cost: str = "time",
) -> Canvas:
    size = max(5.6, 1.5 + 1.45 * len(across)), 1.0 + 0.68 * len(down)
    figure = Canvas(size, layout="constrained")
    axes = figure.subplots()
    for (x, y), cell in placed.items():
        _draw_cell(axes, x, y, cell, palette, cost)
    axes.set_xticks(range(len(across)), across)
    axes.set_yticks(range(len(down)), down, size=8.5)
    axes.set(xlim=(-0.52, len(across) - 0.48), ylim=(len(down) - 0.48, -0.52), frame_on=False)
    axes.xaxis.tick_top()
    axes.xaxis.set_label_position("top")
    axes.tick_params(length=0)
    axes.grid(visible=False)
    figure.suptitle(title, size=10.5)
    return figure


def of_problems(races: list[list[Race]], palette: Colours) -> Canvas:
    """Draw a row for each problem, and a column for each target."""
    targets = sorted({race.target for line in races for race in line}, reverse=True)
    placed = {
        (targets.index(race.target), y): Cell.of_race(race)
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
    written = lambda axis: formatting.target if axis == TARGET else "{:.10g}".format
    across, down = (list(map(written(axis), sweep.values(axis))) for axis in order)
    what = "fastest" if cost == "time" else f"least {grouping.MEMORY[cost]}"
    title = f"The {what}{among}\n{literal(formatting.sweep_title(sweep))}"
    figure = _map(title, placed, across, down, palette, cost)
    (axes,) = figure.axes
    axes.set(xlabel=style.label(order[0]), ylabel=style.label(order[1]))
    for ((x, y), cell), (dx, dy) in itertools.product(placed.items(), [(1, 0), (0, 1)]):
        other = placed.get((x + dx, y + dy))
        if cell.runs and other and other.runs and other.is_low_rank != cell.is_low_rank:
            axes.plot([x + dx - 0.5, x + 0.5], [y + dy - 0.5, y + 0.5], color=_BORDER, lw=2.5)
    if axes.lines:
        label = "between a low-rank and a full-rank winner"
        log_plot.legend(figure, [Line2D([], [], color=_BORDER, lw=2.5, label=label)])
    return figure
