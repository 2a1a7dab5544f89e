"""A report's figures: the plots in its own style, with a title above and a legend below."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lrsolvers.bench.report import drawing, plots, wording
from lrsolvers.bench.report.analysis import SERIES
from lrsolvers.bench.report.drawing import LABELS, Colours, literal

_COLOURS = {name: look[0] for name, look in drawing.LOOKS.items()}
_OTHER_COLOURS = ["#E7298A", "#1B5E20", "#B71C1C", "#1A237E", "#00838F", "#827717"]
# In inches. A figure is still legible when a journal scales this to its column.
_WIDTH, _HEIGHT = 5.0, 4.0


def style() -> dict[Any, Any]:
    """Settings for ``matplotlib.rc_context``, so that the caller's own are left alone."""
    fonts = {"font.sans-serif": ["DejaVu Sans", "Verdana", "Arial", "sans-serif"]}
    base = sns.axes_style("whitegrid") | sns.plotting_context("paper", font_scale=1.15)
    lines = {"lines.linewidth": 1.3, "lines.markersize": 6, "image.cmap": "viridis"}
    return dict(base) | fonts | lines | {"grid.color": "#e3e3e3", "legend.frameon": False}


def colours(methods: Iterable[str]) -> Colours:
    others = sorted(set(methods) - set(_COLOURS))
    palette = _OTHER_COLOURS if len(others) <= 6 else sns.color_palette("husl", len(others))
    return _COLOURS | dict(zip(others, palette, strict=False))


def canvas(title: str, panels: int = 1) -> tuple[Canvas, list[Axes]]:
    size = (_WIDTH, _HEIGHT) if panels == 1 else (max(9.2, 3.6 * panels), 0.95 * _HEIGHT)
    figure = Canvas(size, layout="constrained")
    figure.suptitle(literal(title, 52 if panels == 1 else 110), size="medium")
    return figure, list(figure.subplots(1, panels, squeeze=False)[0])


def legend(figure: Canvas, handles: list[Any]) -> None:
    """Labels must be literal already."""
    labels = [str(each.get_label()) for each in handles]
    longest = max((len(line) for label in labels for line in label.splitlines()), default=1)
    columns = max(1, int(figure.get_figwidth() * 14 // (longest + 8)))
    figure.set_figheight(figure.get_figheight() + 0.19 * max(0, -(-len(labels) // columns) - 3))
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, handlelength=3, fontsize=9
    )


def framed(title: str, *panels: Callable[[Axes], Any]) -> Canvas:
    """Each of ``panels`` draws on axes of its own. Their legends become one, below them."""
    figure, all_axes = canvas(title, len(panels))
    handles: dict[str, Any] = {}
    for draw, axes in zip(panels, all_axes, strict=True):
        draw(axes)
        if own := axes.get_legend():
            for each, text in zip(own.legend_handles, own.get_texts(), strict=True):
                handles.setdefault(text.get_text(), each)
            own.remove()
    if handles:
        legend(figure, list(handles.values()))
    return figure


def work_precision(rows: pd.DataFrame, palette: Colours, prominent: set[str]) -> Canvas:
    named = prominent if rows["target"].notna().any() else None
    draw = lambda axes: plots.work_precision(rows, axes, palette=palette, highlight=named)
    return framed(wording.problem(rows.iloc[0]), draw)


def convergence(rows: pd.DataFrame, palette: Colours) -> Canvas:
    draw = lambda axes: plots.convergence(rows, axes, palette=palette)
    return framed(wording.problem(rows.iloc[0]), draw)


def over_time(title: str, curves: pd.DataFrame, columns: list[str], palette: Colours) -> Canvas:
    panel = lambda y: lambda axes: plots.over_time(curves, y, axes, palette=palette)
    return framed(title, *map(panel, columns))


def scaling(rows: pd.DataFrame, axis: str, palette: Colours) -> Canvas:
    """Time, memory and error along m, alpha or rank."""
    first, x = rows.iloc[0], axis
    if axis == "alpha" and rows["stiffness"].notna().any():
        x, by_alpha = "stiffness", rows.groupby("alpha")["stiffness"].transform("max")
        rows = rows.assign(stiffness=by_alpha)

    def draw_panel(axes: Axes, y: str) -> None:
        if rows[y].isna().all():
            axes.set(title=f"{LABELS[y]}: not measured", xticks=[], yticks=[])
        elif axis == "rank":
            plots.against_rank(rows, y, axes, palette=palette)
        else:
            # A single point belongs to some other sweep.
            points = rows.groupby(SERIES, dropna=False)[axis].transform("nunique")
            looks = drawing.Looks(rows[points > 1], SERIES, palette)
            for line, look in looks.lines():
                drawing.draw(axes, line.sort_values(x), x, y, look)
            drawing.uncover(axes)
            drawing.log_axes(axes, x, y, () if axis == "alpha" else rows[axis].dropna())
            axes.legend(handles=looks.handles())

    panel = lambda y: lambda axes: draw_panel(axes, y)
    title = f"{wording.problem(first, axis)}, {first['steps']} steps"
    return framed(title, *map(panel, ("time", "allocated_bytes", "error")))


def error_budget(line: pd.DataFrame, palette: Colours) -> Canvas:
    first, line = line.iloc[0], line.sort_values("steps")
    figure, (axes,) = canvas(f"{wording.problem(first)}: {wording.method(first)}")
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
    legend(figure, handles)
    return figure
