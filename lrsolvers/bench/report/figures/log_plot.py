"""Drawing lines, marks and legends on logarithmic axes, as all our figures do."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from lrsolvers.bench.report.analysis.seeds import range_of
from lrsolvers.bench.report.figures.style import RECEDING, Look, Looks, handle, label


def uncover(axes: Axes) -> None:
    """Where curves coincide, widen the lower ones, so that each shows from under the next."""
    in_front = [line for line in axes.get_lines() if line.get_zorder() > RECEDING["zorder"]]
    drawn = [line for line in in_front if np.size(line.get_xydata())]
    curves = [line for line in drawn if line.get_linestyle() != "None"]
    points = [np.log(np.maximum(np.asarray(line.get_xydata()), 1e-300)) for line in curves]
    span = np.ptp(np.vstack(points), axis=0).clip(1.0) if points else 1.0

    def covers(upper: Any, lower: Any) -> bool:
        gaps = (np.abs(lower[:, None] - upper) / span).max(axis=2).min(axis=1)
        return bool(len(lower) and len(upper) and (gaps < 0.008).mean() > 0.7)

    for k, line in enumerate(curves):
        # Curves of one method differ in their dashes, and need no more.
        later = [j for j in range(k + 1, len(curves)) if curves[j].get_color() != line.get_color()]
        if above := len({curves[j].get_marker() for j in later if covers(points[j], points[k])}):
            line.set_linewidth(line.get_linewidth() * (1 + 1.2 * min(above, 3)))
            line.set_markersize(line.get_markersize() + 2 * min(above, 4))


def _values(line: pd.DataFrame, key: str) -> Any:
    return line[key].to_numpy(float, na_value=np.nan) / (1e6 if key.endswith("_bytes") else 1)


def draw(axes: Axes, line: pd.DataFrame, x: str, y: str, look: Any, hollow: Any = None) -> None:
    """Draw a line with bars for its spread. A ``hollow`` marker lies on a floor."""
    xs, ys = _values(line, x), _values(line, y)
    axes.plot(xs, ys, **look)
    bar: Look = {"color": look["color"], "linewidth": 1, "zorder": 3}
    if range_of(x)[0] in line:
        axes.hlines(ys, *(_values(line, end) for end in range_of(x)), **bar)
    if range_of(y)[0] in line and line[range_of(y)[0]].notna().any():
        axes.vlines(xs, *(_values(line, end) for end in range_of(y)), **bar)
    elif y == "time":
        axes.vlines(xs, line["time_q1"], line["time_q3"], **bar)
    if hollow is None and "error" in (x, y):
        hollow = line["error"] <= line["reference_error"]
    if hollow is not None and (mask := hollow.reindex(line.index).to_numpy(bool)).any():
        axes.plot(
            xs[mask], ys[mask], **look | {"linestyle": "", "markerfacecolor": axes.get_facecolor()}
        )


def mark_failures(axes: Axes, looks: Looks, x: str) -> list[Line2D]:
    """Put a cross on the upper edge for each run that failed. Returns the legend's entry."""
    count = 0
    for line, look in looks.lines():
        if len(places := _values(line[line["status"] == "failed"].dropna(subset=x), x)):
            heights = [0.97 - 0.05 * count] * len(places)
            cross = {"color": look["color"], "marker": "x", "markeredgewidth": 2, "linestyle": ""}
            axes.plot(places, heights, transform=axes.get_xaxis_transform(), **cross)
            count += 1
    cross = {"color": "0.4", "marker": "x", "markeredgewidth": 2, "linestyle": ""}
    return [handle(cross, "failed")] if count else []


def draw_receding(axes: Axes, line: pd.DataFrame, x: str, y: str) -> None:
    axes.plot(_values(line, x), _values(line, y), "o-", markersize=2.5, **RECEDING)


def _power_of_ten(value: float, _position: Any) -> str:
    mantissa, exponent = f"{value:.0e}".split("e")
    factor = "" if mantissa == "1" else rf"{mantissa}{{\times}}"
    return rf"$\mathdefault{{{factor}10^{{{int(exponent)}}}}}$"


def log_ticks(axis: Any, name: str) -> None:
    low, high = sorted(axis.get_view_interval())
    if high < 10 * low:  # or rounding would look like a trend
        middle = np.sqrt(low * high)
        limits = low, high = middle / 4, middle * 4
        axis.axes.set(**{f"{axis.axis_name}lim": limits})
    axis.set_minor_locator(ticker.NullLocator())
    if high < 50 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    is_plain = name not in ("error", "drift") and low > 1e-4 and high < 1e5
    axis.set_major_formatter("{x:g}" if is_plain else _power_of_ten)


def log_axes(axes: Axes, x: str, y: str, ticks: Iterable[float] = ()) -> None:
    """Make both axes logarithmic. ``ticks`` are whole numbers at which the curves were measured."""
    axes.set(xscale="log", yscale="log", xlabel=label(x), ylabel=label(y))
    log_ticks(axes.yaxis, y)
    ticks = sorted(set(ticks))
    texts = [f"{tick:.0f}" for tick in ticks]
    # In points: the room between two neighbours, and what their digits take with a gap.
    gaps = np.diff(np.log(ticks))
    room = 72 * axes.bbox.width / axes.figure.dpi * gaps / (1.1 * gaps.sum() or 1)
    digits = np.array([len(left + right) / 2 + 1 for left, right in itertools.pairwise(texts)])
    size = FontProperties(size=matplotlib.rcParams["xtick.labelsize"]).get_size_in_points()
    if ticks and (room > 0.64 * size * digits).all():
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.set_xticks(ticks, texts)
    else:
        log_ticks(axes.xaxis, x)


def taken_handles(panels: Iterable[Axes]) -> list[Artist]:
    """Remove the legends of these axes, and return their entries, each once."""
    handles: dict[str, Artist] = {}
    for own in filter(None, (axes.get_legend() for axes in panels)):
        for entry, text in zip(own.legend_handles, own.get_texts(), strict=True):
            assert entry is not None
            entry.set_label(text.get_text())
            handles.setdefault(text.get_text(), entry)
        own.remove()
    return list(handles.values())


def legend(figure: Figure, handles: Sequence[Artist], above: bool = False) -> None:
    """Add one legend for the whole figure, which grows to make room. Labels must be escaped."""
    labels = [str(entry.get_label()) for entry in handles]
    longest = max((len(line) for text in labels for line in text.splitlines()), default=1)
    columns = max(1, int(figure.get_figwidth() * 14 // (longest + 8)))
    figure.set_figheight(figure.get_figheight() + 0.19 * max(0, -(-len(labels) // columns) - 3))
    if handles:
        figure.legend(
            handles,
            labels,
            loc="outside upper center" if above else "outside lower center",
            ncols=columns,
            handlelength=3,
            fontsize=9,
        )
