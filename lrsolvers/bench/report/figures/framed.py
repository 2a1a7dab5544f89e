"""A report's figures: the plots in its own style, with a title above and a legend below."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lrsolvers.bench.report.analysis.sweeps import Sweep
from lrsolvers.bench.report.figures import public
from lrsolvers.bench.report.figures import style as drawing
from lrsolvers.bench.report.figures.style import Colours, literal
from lrsolvers.bench.report.render import formatting

# In inches. A figure is still legible when a journal scales this to its column.
_WIDTH, _HEIGHT = 5.0, 4.0


def style() -> dict[Any, Any]:
    """Settings for ``matplotlib.rc_context``, so that the caller's own are left alone."""
    fonts = {"font.sans-serif": ["DejaVu Sans", "Verdana", "Arial", "sans-serif"]}
    base = sns.axes_style("whitegrid") | sns.plotting_context("paper", font_scale=1.15)
    lines = {"lines.linewidth": 1.3, "lines.markersize": 6, "image.cmap": "viridis"}
    return dict(base) | fonts | lines | {"grid.color": "#e3e3e3", "legend.frameon": False}


def canvas(title: str, panels: int = 1) -> tuple[Canvas, list[Axes]]:
    size = (_WIDTH, _HEIGHT) if panels == 1 else (max(9.2, 3.6 * panels), 0.95 * _HEIGHT)
    figure = Canvas(size, layout="constrained")
    figure.suptitle(literal(title, 52 if panels == 1 else 110), size="medium")
    return figure, list(figure.subplots(1, panels, squeeze=False)[0])


def framed(title: str, *panels: Callable[[Axes], Any]) -> Canvas:
    """Each of ``panels`` draws on axes of its own. Their legends become one, below them."""
    figure, all_axes = canvas(title, len(panels))
    for draw, axes in zip(panels, all_axes, strict=True):
        draw(axes)
    drawing.legend(figure, drawing.taken_handles(all_axes))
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


def error_budget(line: pd.DataFrame, palette: Colours) -> Canvas:
    first, line = line.iloc[0], line.sort_values("steps")
    figure, (axes,) = canvas(f"{formatting.problem(first)}: {formatting.method(first)}")
    parts = {
        "error": ("total", palette[first["method"]], "o", "-"),
        "error_splitting": ("splitting (full-strang)", palette["full-strang"], "x", "--"),
        "error_initial": ("initial truncation", "#8C510A", "v", "-."),
        "error_lowrank": ("low-rank", "#7B3294", "^", "-."),
        "best_error": ("best possible at this rank", "#777777", "", ":"),
    }
    handles = []
    for column, (label, colour, marker, dashes) in parts.items():
        look: dict[str, Any] = {"color": colour, "marker": marker, "linestyle": dashes}
        visible = line[line[column] > 1e-13]
        axes.plot(visible["steps"], visible[column], **look)
        handles.append(drawing.handle(look, f"{label}: none" if visible.empty else label))
    drawing.uncover(axes)
    drawing.log_axes(axes, "steps", "error", line["steps"])
    drawing.legend(figure, handles)
    return figure
