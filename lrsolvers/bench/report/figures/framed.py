"""A report's figures: the plots in its own style, with a title above and a legend below."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lrsolvers.bench.report.analysis.sweeps import Sweep, is_adaptive
from lrsolvers.bench.report.figures import log_plot, public
from lrsolvers.bench.report.figures.style import Colours, Palette, handle, literal
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import MISSING_GLYPH

# In inches. A figure is still legible when a journal scales this to its column.
_WIDTH, _HEIGHT = 5.0, 4.0


@contextmanager
def report_style() -> Iterator[None]:
    """Draw in the style of the reports, and leave the caller's own settings alone."""
    fonts = {"font.sans-serif": ["DejaVu Sans", "Verdana", "Arial", "sans-serif"]}
    base = sns.axes_style("whitegrid") | sns.plotting_context("paper", font_scale=1.15)
    lines = {"lines.linewidth": 1.3, "lines.markersize": 6, "image.cmap": "viridis"}
    settings: Any = dict(base) | fonts | lines | {"grid.color": "#e3e3e3", "legend.frameon": False}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)  # a figure warns as it is written
        yield


def canvas(title: str, panels: int = 1) -> tuple[Canvas, list[Axes]]:
    size = (_WIDTH, _HEIGHT) if panels == 1 else (max(9.2, 3.6 * panels), 0.95 * _HEIGHT)
    figure = Canvas(size, layout="constrained")
    figure.suptitle(literal(title, 52 if panels == 1 else 110), size="medium")
    return figure, list(figure.subplots(1, panels, squeeze=False)[0])


def framed(title: str, *panels: Callable[[Axes], Any]) -> Canvas:
    """Let each of ``panels`` draw on axes of its own, and join their legends below them."""
    figure, all_axes = canvas(title, len(panels))
    for draw, axes in zip(panels, all_axes, strict=True):
        draw(axes)
    log_plot.legend(figure, log_plot.taken_handles(all_axes))
    return figure


def work_precision(rows: pd.DataFrame, palette: Colours, prominent: set[str]) -> Canvas:
    named = prominent if rows["target"].notna().any() else None
    draw = lambda axes: public.work_precision(rows, axes, palette=palette, highlight=named)
    return framed(formatting.problem(rows.iloc[0]), draw)


def convergence(rows: pd.DataFrame, palette: Colours) -> Canvas:
    draw = lambda axes: public.convergence(rows, axes, palette=palette)
    return framed(formatting.problem(rows.iloc[0]), draw)


def over_time(title: str, curves: pd.DataFrame, columns: list[str], palette: Colours) -> Canvas:
    panel = lambda y: lambda axes: public.over_time(curves, y, axes, palette=palette)
    figure = framed(title, *map(panel, columns))
    # Errors are known at a few times only, and would get a narrower axis of their own.
    span = figure.axes[0].get_xlim()
    for axes in figure.axes:
        axes.set_xlim(span)
    return figure


def overview(shown: list[Sweep], palette: Colours) -> Canvas:
    width = 4.2 if len(shown) == 1 else 3.7 * len(shown)
    figure = Canvas((width, 7.0 if len(shown) == 1 else 6.2), layout="constrained")
    public.draw_overview(figure, shown, palette)
    return figure


def advice(timed: list[Sweep], refinements: list[Sweep], palette: Colours) -> Canvas | None:
    """Draw the time along each of the first sweeps, and in one panel what stiffness does."""
    has_times = lambda sweep: sweep.width > 1 and sweep.rows["time"].notna().any()
    panels = [([sweep], "time") for sweep in timed if has_times(sweep)]
    if refinements:
        has_order = all(sweep.rows["observed_order"].notna().any() for sweep in refinements)
        panels.append((refinements, "observed_order" if has_order else "error"))
    if not panels:
        return None
    columns = 2 if len(panels) > 1 else 1
    figure = Canvas((6.2, 6.4 if len(panels) > 2 else 3.8), layout="constrained")
    handles: list[Artist] = []
    for number, (shown, y) in enumerate(panels, start=1):
        axes = figure.add_subplot(-(-len(panels) // columns), columns, number)
        for sweep in shown:
            rows = sweep.rows[~is_adaptive(sweep.rows)] if sweep.axes == ("rank",) else sweep.rows
            earlier = len(axes.lines)
            public.against(rows, sweep.axes[0], y, axes, palette=palette)
            handles += log_plot.taken_handles([axes])
        titles = list(map(formatting.sweep_title, shown))
        if len(shown) > 1:
            titles = [titles[0], f"dashed: {titles[1]}"]
            for line in axes.lines[earlier:]:
                line.set_linestyle("--")
            for line in axes.lines:  # each sweep has widened the lines of the other
                line.set(linewidth=1.3, markersize=7 if line.get_marker() == "s" else 5)
        axes.set_title("\n".join(literal(title, 36) for title in titles), size="small")
    log_plot.legend(figure, list({entry.get_label(): entry for entry in handles}.values()))
    return figure


def profile(rows: pd.DataFrame) -> Canvas:
    figure = framed(formatting.problem(rows.iloc[0]), lambda axes: public.profile(rows, axes))
    figure.set_size_inches(6.2, 1.6 + 0.3 * len(rows))
    return figure


def error_budget(line: pd.DataFrame, palette: Colours) -> Canvas:
    """Draw the error of one method, and its parts, against the number of steps."""
    first, line = line.iloc[0], line.sort_values("steps")
    figure, (axes,) = canvas(f"{formatting.problem(first)}: {formatting.method(first)}")
    parts = {
        "error": ("total", palette[first["method"]], "o", "-"),
        "error_full_strang": ("the same at full rank", palette["full-strang"], "x", "--"),
        "error_splitting": ("of which splitting", "#009E73", "s", ":"),
        "error_inner": ("of which the inner scheme", "#D55E00", "d", ":"),
        "error_initial": ("initial truncation", "#8C510A", "v", "-."),
        "error_lowrank": ("low-rank", "#7B3294", "^", "-."),
        "best_error": ("best possible at this rank", "#777777", "", ":"),
    }
    handles = []
    for column, (label, colour, marker, dashes) in parts.items():
        if line[column].isna().all():
            continue
        look: dict[str, Any] = {"color": colour, "marker": marker, "linestyle": dashes}
        visible = line[line[column] > 1e-13]
        axes.plot(visible["steps"], visible[column], **look)
        handles.append(handle(look, f"{label}: under 1e-13" if visible.empty else label))
    log_plot.uncover(axes)
    log_plot.log_axes(axes, "steps", "error", line["steps"])
    log_plot.legend(figure, handles)
    return figure


class Chain(NamedTuple):
    """One quantity of one case, by commit, as a ratio to the first."""

    quantity: str
    method: str
    levels: dict[str, float]


def history(
    problem: str,
    chains: list[Chain],
    quantities: list[str],
    labels: dict[str, str],
    palette: Palette,
) -> Canvas:
    """Draw a panel for each quantity. ``labels`` are by commit, in the order of history."""
    figure, panels = canvas(f"{problem}: each case over the commits", len(quantities))
    commits = [commit for commit in labels if any(commit in chain.levels for chain in chains)]
    shown = range(0, len(commits), 1 + (len(commits) - 1) // 7)
    for axes, name in zip(panels, quantities, strict=True):
        for chain in (chain for chain in chains if chain.quantity == name):
            look = palette.look(chain.method)
            look |= {"markersize": 4, "linewidth": 0.9, "alpha": 0.8}
            axes.plot(list(map(commits.index, chain.levels)), list(chain.levels.values()), **look)
        axes.set(xlabel="commit", ylabel=f"{name}\n(ratio to the first)", yscale="log")
        low, high = axes.dataLim.intervaly
        low, high = min(low / 1.1, 0.45), max(high * 1.1, 2.2)
        axes.set_ylim(low, high)
        axes.yaxis.set_major_locator(ticker.LogLocator(2 if high < 300 * low else 10))
        axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%.3g"))
        axes.minorticks_off()
        axes.set_xticks(shown, [literal(labels[commits[k]]) for k in shown], rotation=90)
    methods = dict.fromkeys(chain.method for chain in chains)
    log_plot.legend(figure, [handle(palette.look(name), name) for name in methods])
    return figure
