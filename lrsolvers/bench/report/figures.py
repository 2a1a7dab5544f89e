"""The figures. Each takes rows of the table, and gives a method the same colour everywhere."""

import itertools
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D

from lrsolvers.bench.report import analysis, wording
from lrsolvers.bench.report.analysis import SERIES, groups

Colours = dict[str, Any]

# First Okabe and Ito's palette, which readers with colour blindness can tell apart.
# Methods often agree to every digit, so each has a marker that shows from under the others.
_LOOKS = {
    "full-strang": ("#000000", "s", 8),
    "lie-trotter": ("#E69F00", "v", 6),
    "lowrank-strang": ("#0072B2", "o", 6.5),
    "affine-strang": ("#009E73", "D", 3.5),
    "exponential-rk2": ("#D55E00", "^", 6),
    "krylov-galerkin": ("#CC79A7", "P", 6),
    "exponential-galerkin": ("#7B3294", "d", 7.5),
    "full-etdrk4": ("#56B4E9", "p", 5.5),
    "projector-strang": ("#8C510A", "<", 6),
    "parallel-strang": ("#B8B000", ">", 6),
    "implicit-galerkin": ("#00A087", "d", 6),
    "full-lawson4": ("#3C5488", "p", 7),
    "full-explicit": ("#F0C808", "s", 5),
    "full-bdf": ("#8C6D31", "s", 4),
    "augmented-bug": ("#5AAE61", "o", 4.5),
    "projected-rk": ("#F4826B", "^", 7),
    "rk-bug": ("#A6761D", "v", 7),
    "randomized-rk": ("#66A61E", "P", 5),
    "rail": ("#01665E", "D", 5),
    "parallel-bug": ("#1F9E89", ">", 5),
    "projector-splitting": ("#C51B7D", "<", 5),
    "auto": ("#D7191C", "*", 9),
    # Rivals are muted.
    "solve_ivp": ("#999999", "X", 7),
    "scipy-rk45": ("#8A8A5C", "X", 7),
    "scipy-rk23": ("#777777", "x", 7),
    "scipy-dop853": ("#5C7A8A", "X", 6),
    "scipy-bdf": ("#4F6272", "+", 8),
    "closed-form": ("#556B2F", "H", 7),
    "cvode": ("#A68A7B", "1", 7),
    "rkstiff-etd4": ("#6F9A8D", "2", 8),
    "rkstiff-etd35": ("#8E8DBE", "3", 8),
    "rkstiff-if4": ("#9A6F7C", "4", 8),
    "rkstiff-if34": ("#7C6F9A", "1", 8),
}
_COLOURS = {name: look[0] for name, look in _LOOKS.items()}
_OTHER_COLOURS = ["#E7298A", "#1B5E20", "#B71C1C", "#1A237E", "#00838F", "#827717"]
#: The look of the many curves that are there for context.
RECEDING: dict[str, Any] = {"color": "#c4c4c4", "linewidth": 0.8, "zorder": 1.5}
_DASHES = ["-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 4)), (0, (1, 4))]
LABELS = {
    "time": "time of one solve (s)",
    "error": "relative error at T (Frobenius norm)",
    "allocated_bytes": "peak allocation (MB)",
    "steps": "steps (count)",
    "m": "size m (rows)",
    "rank": "rank (columns)",
    "stiffness": "stiffness τ‖A‖",
    "alpha": "diffusion α",
}


def style() -> dict[Any, Any]:
    """Settings for ``matplotlib.rc_context``, so that the caller's own are left alone."""
    fonts = {"font.sans-serif": ["DejaVu Sans", "Verdana", "Arial", "sans-serif"]}
    base = sns.axes_style("whitegrid") | sns.plotting_context("paper", font_scale=1.05)
    return dict(base) | fonts | {"grid.color": "#e3e3e3", "legend.frameon": False}


def colours(methods: Iterable[str]) -> Colours:
    others = sorted(set(methods) - set(_COLOURS))
    palette = _OTHER_COLOURS if len(others) <= 6 else sns.color_palette("husl", len(others))
    return _COLOURS | dict(zip(others, palette, strict=False))


def literal(text: str, width: int = 60) -> str:
    """Matplotlib would read text between dollar signs as mathematics."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.fill(printable, width, max_lines=3).replace("$", r"\$")


def canvas(title: str, panels: int = 1) -> tuple[Canvas, list[Axes]]:
    figure = Canvas((6.4, 4.9) if panels == 1 else (12.8, 4.6), layout="constrained")
    figure.suptitle(literal(title, 70 if panels == 1 else 140))
    return figure, list(figure.subplots(1, panels, squeeze=False)[0])


def log_axes(axes: Axes, x: str, y: str, ticks: Iterable[float] = ()) -> None:
    axes.set(xscale="log", yscale="log", xlabel=LABELS.get(x, x), ylabel=LABELS.get(y, y))
    uncover(axes)
    low, high = axes.get_ylim()
    if high < 10 * low:  # or rounding would look like a trend
        middle = np.sqrt(low * high)
        axes.set_ylim(middle / 4, middle * 4)
    for axis, name in ((axes.xaxis, x), (axes.yaxis, y)):
        low, high = axis.get_view_interval()
        axis.set_minor_locator(ticker.NullLocator())
        if high < 50 * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        plain = name != "error" and low > 1e-4 and high < 1e5
        axis.set_major_formatter("{x:g}" if plain else _scientific)
    if 0 < len(ticks := sorted(set(ticks))) <= 11:
        axes.set_xticks(ticks, [f"{tick:.0f}" for tick in ticks], rotation=45 * (len(ticks) > 8))


def _scientific(value: float, _position: Any) -> str:
    mantissa, exponent = f"{value:.0e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def legend(figure: Canvas, handles: list[Any]) -> None:
    labels = [literal(str(each.get_label()), 56) for each in handles]
    longest = max((len(line) for label in labels for line in label.splitlines()), default=1)
    columns = max(1, int(figure.get_figwidth() * 15 // (longest + 9)))
    figure.set_figheight(figure.get_figheight() + 0.17 * max(0, -(-len(labels) // columns) - 4))
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, handlelength=3, fontsize=8
    )


def look_of(method: str, palette: Colours) -> dict[str, Any]:
    _, marker, size = _LOOKS.get(method, ("", "h", 6.5))
    return {"color": palette[method], "marker": marker, "markersize": size, "linestyle": "-"}


def lines_of(rows: pd.DataFrame, keys: list[str], palette: Colours) -> list[tuple[Any, Any]]:
    """Each line's rows and look. A method's highest rank is solid."""
    lines = []
    for method in palette:
        own = rows[rows["method"] == method].sort_values("rank", ascending=False, kind="stable")
        for line, dashes in zip(groups(own, keys), itertools.cycle(_DASHES)):
            lines.append((line, look_of(method, palette) | {"linestyle": dashes}))
    return lines


def uncover(axes: Axes) -> None:
    """Where curves coincide, widen the lower ones, so that each shows from under the next."""
    curves = [line for line in axes.get_lines() if line.get_linestyle() != "None"]
    curves = [c for c in curves if np.size(c.get_xydata()) and c.get_zorder() > RECEDING["zorder"]]
    points = [np.log(np.maximum(np.asarray(line.get_xydata()), 1e-300)) for line in curves]
    span = np.ptp(np.vstack(points), axis=0).clip(1.0) if points else 1.0

    def covers(upper: Any, lower: Any) -> bool:
        gaps = (np.abs(lower[:, None] - upper) / span).max(axis=2).min(axis=1)
        return bool(len(lower) and len(upper) and (gaps < 0.008).mean() > 0.7)

    for k, line in enumerate(curves):
        if above := sum(covers(other, points[k]) for other in points[k + 1 :]):
            line.set_linewidth(1.3 + 2.2 * min(above, 4))
            line.set_markersize(line.get_markersize() + 2 * min(above, 4))


def _values(line: pd.DataFrame, key: str) -> Any:
    return line[key].to_numpy(float, na_value=np.nan) / (1e6 if key == "allocated_bytes" else 1)


def _draw(axes: Axes, line: pd.DataFrame, x: str, y: str, look: Any, hollow: Any = None) -> None:
    xs, ys = _values(line, x), _values(line, y)
    axes.plot(xs, ys, **look, linewidth=1.3)
    if y == "time":
        axes.vlines(
            xs, line["time_q1"], line["time_q3"], color=look["color"], linewidth=1, zorder=3
        )
    if hollow is None and "error" in (x, y):
        hollow = line["error"] <= line["reference_error"]
    if hollow is not None and (mask := hollow.reindex(line.index).to_numpy(bool)).any():
        axes.plot(xs[mask], ys[mask], **look | {"linestyle": "", "markerfacecolor": "white"})


def handle(look: Any, label: str) -> Line2D:
    return Line2D([], [], **look, linewidth=1.3, label=label)


def receding_handle(count: int) -> list[Line2D]:
    return [Line2D([], [], **RECEDING, label=f"{count} more, in the table")] if count else []


def draw_curves(
    axes: Axes, curves: list[tuple[pd.DataFrame, Any, str]], x: str, y: str, prominent: set[str]
) -> list[Line2D]:
    """From each method's rows, look and label. The legend is that of the prominent ones."""
    handles = []
    for line, look, label in curves:
        if line["method"].iloc[0] in prominent:
            _draw(axes, line, x, y, look)
            handles.append(handle(look, label))
        else:
            axes.plot(_values(line, x), _values(line, y), marker="o", markersize=2.5, **RECEDING)
    return handles + receding_handle(len(curves) - len(handles))


def work_precision(rows: pd.DataFrame, palette: Colours, prominent: set[str]) -> Canvas:
    figure, (axes,) = canvas(wording.problem(rows.iloc[0]))
    handles = []
    if rows["target"].notna().any():
        # Each method's best run for each target, whatever its options.
        best = rows.sort_values("time").drop_duplicates(["method", "target"])
        curves = [
            (line.sort_values("error"), look, line["method"].iloc[0])
            for line, look in lines_of(best, ["method"], palette)
        ]
        handles = draw_curves(axes, curves, "error", "time", prominent)
    else:
        # A method that picks its own steps makes one line across its tolerances.
        rows = rows.assign(options=rows["options"].where(rows["steps"].notna(), ""))
        for line, look in lines_of(analysis.without_strays(rows), SERIES, palette):
            _draw(axes, line.sort_values(["steps", "time"]), "error", "time", look)
            handles.append(handle(look, wording.method(line.iloc[0])))
    log_axes(axes, "error", "time")
    legend(figure, handles)
    return figure


def convergence(rows: pd.DataFrame, palette: Colours) -> Canvas:
    figure, (axes,) = canvas(wording.problem(rows.iloc[0]))
    handles, rows = [], analysis.without_strays(rows)
    many_ranks = rows["rank"].nunique() > 2 and rows["method"].nunique() <= 2
    for line, look in lines_of(rows, SERIES, palette):
        line, floor = line.sort_values("steps"), analysis.on_floor(line)
        _draw(axes, line, "steps", "error", look, floor)
        if many_ranks and floor.iloc[-1] and pd.notna((last := line.iloc[-1])["rank"]):
            place: Any = {"xytext": (4, 6), "textcoords": "offset points", "ha": "right", "size": 8}
            axes.annotate(f"r = {last['rank']}", (last["steps"], last["error"]), **place)
            axes.margins(y=0.07)
        order, _ = analysis.fitted_order(line)
        fit = "floor" if order is None else f"order {order:.2f}"
        name = wording.method(line.iloc[0])
        handles.append(handle(look, f"{name}: {fit}" if len(line) > 1 else name))
    log_axes(axes, "steps", "error", rows["steps"])
    if rows["tau"].notna().any():
        span = float((rows["tau"] * rows["steps"]).max())
        invert = lambda values: span / np.maximum(values, 1e-300)
        top = axes.secondary_xaxis("top", functions=(invert, invert), xlabel="step size τ")
        taus = sorted(set(span / rows["steps"]))[:: 1 + rows["steps"].nunique() // 8]
        top.set_ticks(taus, [f"{tau:.3g}" for tau in taus])
        top.minorticks_off()
    legend(figure, handles)
    return figure


def scaling(rows: pd.DataFrame, axis: str, palette: Colours) -> Canvas:
    """Time, memory and error along m, alpha or rank."""
    first = rows.iloc[0]
    figure, panels = canvas(f"{wording.problem(first, axis)}, {first['steps']} steps", 3)
    x = axis
    if axis == "alpha" and rows["stiffness"].notna().any():
        x, by_alpha = "stiffness", rows.groupby("alpha")["stiffness"].transform("max")
        rows = rows.assign(stiffness=by_alpha)
    handles = []
    for line, look in lines_of(rows, [key for key in SERIES if key != axis], palette):
        if axis != "rank" and line[axis].nunique() < 2:
            continue  # a point of some other sweep
        label = wording.method(line.iloc[0])
        if axis == "rank" and line["rank"].notna().all():
            label = wording.method(line.assign(rank=None).iloc[0])
        elif axis == "rank" and line["final_rank"].notna().all():
            line, look = (
                line.assign(rank=line["final_rank"]),
                look | {"marker": "*", "markersize": 10},
            )
            look |= {"linestyle": ""}
        elif axis == "rank":
            ends = [line.assign(rank=end) for end in (rows["rank"].min(), rows["rank"].max())]
            line, look = pd.concat(ends, ignore_index=True), look | {"marker": ""}
        for axes, y in zip(panels, ("time", "allocated_bytes", "error"), strict=True):
            _draw(axes, line.sort_values(x), x, y, look)
        handles.append(handle(look, label))
    for axes, y in zip(panels, ("time", "allocated_bytes", "error"), strict=True):
        if rows[y].notna().any():
            log_axes(axes, x, y, () if axis == "alpha" else rows[axis].dropna())
        else:
            axes.set(title=f"{LABELS[y]}: not measured", xticks=[], yticks=[])
    legend(figure, handles)
    return figure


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
        handles.append(handle(look, f"{label}: none" if visible.empty else label))
    log_axes(axes, "steps", "error", line["steps"])
    legend(figure, handles)
    return figure
