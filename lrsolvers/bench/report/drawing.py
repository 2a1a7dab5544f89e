"""What all figures share: the look of each line, logarithmic axes, and labels that stay text."""

import itertools
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from lrsolvers.bench.report import wording
from lrsolvers.bench.report.analysis import groups

Colours = Mapping[str, ColorType]

# First Okabe and Ito's palette, which readers with colour blindness can tell apart.
# Methods often agree to every digit, so each has a marker that shows from under the others.
LOOKS = {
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
#: For the other methods.
MARKERS = "os^Dvp<>hX"
#: The look of the many curves that are there for context.
RECEDING: dict[str, Any] = {"color": "#c4c4c4", "linewidth": 0.8, "zorder": 1.5}
_DASHES: list[Any] = [
    "-",
    (0, (4, 1.5)),
    (0, (1, 1)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (2, 3)),
    (0, (9, 2)),
    (0, (4, 1, 1, 1, 1, 1)),
    (0, (1, 4)),
]
LABELS = {
    "time": "time of one solve (s)",
    "error": "relative error",
    "allocated_bytes": "peak allocation (MB)",
    "steps": "number of steps",
    "m": "size m (rows)",
    "rank": "rank",
    "drift": "drift of the invariants",
    "stiffness": "stiffness τ‖A‖",
    "alpha": "diffusion α",
}


def literal(text: str, width: int = 60) -> str:
    """Matplotlib would read text between dollar signs as mathematics."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.fill(printable, width, max_lines=3).replace("$", r"\$")


def marker_size(usual: float) -> float:
    """In proportion to the size that the user's style asks for."""
    return usual * matplotlib.rcParams["lines.markersize"] / 6


def handle(look: Any, label: str) -> Line2D:
    text = literal(label, 56)
    if label.startswith("_"):  # Matplotlib would leave it out of the legend
        text = f" {text}"
    return Line2D([], [], **look, label=text)


def look_of(method: str, palette: Colours) -> dict[str, Any]:
    _, marker, size = LOOKS.get(method, ("", "h", 6.5))
    return {"color": palette[method], "marker": marker, "markersize": size, "linestyle": "-"}


def receding_handle(count: int) -> list[Line2D]:
    return [handle(RECEDING, f"{count} more")] if count else []


class Looks:
    """A colour and a marker for each method, and dashes for each value of the other ``keys``."""

    def __init__(self, rows: pd.DataFrame, keys: list[str], palette: Colours | None) -> None:
        self._rows, self._keys, methods = rows, keys, list(dict.fromkeys(rows["method"]))
        cycle = sns.color_palette()
        # A style in black and white has one colour, and means it.
        colours = (
            sns.color_palette("husl", len(methods)) if 1 < len(cycle) < len(methods) else cycle
        )
        taken = {LOOKS[name][1] for name in methods if name in LOOKS}
        spare = itertools.cycle([marker for marker in MARKERS if marker not in taken] or MARKERS)
        self._methods: dict[str, dict[str, Any]] = {}
        for name, colour in zip(methods, itertools.cycle(colours)):
            _, marker, size = LOOKS.get(name, ("", "", 5.5))
            if not marker or marker in {look["marker"] for look in self._methods.values()}:
                marker = next(spare)
            self._methods[name] = {
                "color": (palette or {}).get(name, colour),
                "marker": marker,
                "markersize": marker_size(size),
            }
        # What has one value for each method needs no dashes of its own.
        others = [key for key in keys if key != "method"]
        count = lambda key: rows.groupby("method")[key].nunique(dropna=key == "rank").max()
        self._varying = [key for key in others if count(key) > 1]
        ordered = rows.sort_values("rank", ascending=False) if "rank" in self._varying else rows
        variants = dict.fromkeys(
            self._variant(row) for _, row in ordered.drop_duplicates(keys).iterrows()
        )
        self._dashes = dict(zip(filter(None, variants), itertools.cycle(_DASHES)))
        if not self._dashes:  # then they help to tell the methods apart in grey
            for look, dashes in zip(self._methods.values(), itertools.cycle(_DASHES[:4])):
                look["linestyle"] = dashes

    def _variant(self, row: Any) -> str:
        spelled = {"m": "m = {}", "alpha": "α = {:g}", "rank": "rank {}", "steps": "{} steps"}
        known = [key for key in self._varying if pd.notna(row[key]) and row[key] != ""]
        return ", ".join(spelled.get(key, "{}").format(row[key]) for key in known)

    def lines(self) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
        for line in groups(self._rows, self._keys):
            first = line.iloc[0]
            dashes = self._dashes.get(self._variant(first), "-")
            yield line, {"linestyle": dashes} | self._methods[first["method"]]

    def _name(self, method: str) -> str:
        """With the rank and the options that all its lines share, unless all methods do."""
        own = self._rows[self._rows["method"] == method].iloc[0]
        shown = {"rank": None, "options": ""}
        for key in shown.keys() & set(self._keys) - set(self._varying):
            if self._rows[key].nunique() > 1:
                shown[key] = own[key]
        return wording.method({"method": method} | shown)

    def handles(self) -> list[Line2D]:
        """The methods, and then the dashes: their sum, and not their product."""
        found = [handle(look, self._name(name)) for name, look in self._methods.items()]
        plain = {"color": matplotlib.rcParams["text.color"], "marker": ""}
        return found + [handle(plain | {"linestyle": d}, name) for name, d in self._dashes.items()]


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
        # Curves of one method differ in their dashes, and need no more.
        later = [j for j in range(k + 1, len(curves)) if curves[j].get_color() != line.get_color()]
        if above := len({curves[j].get_marker() for j in later if covers(points[j], points[k])}):
            line.set_linewidth(line.get_linewidth() * (1 + 1.2 * min(above, 3)))
            line.set_markersize(line.get_markersize() + 2 * min(above, 4))


def _values(line: pd.DataFrame, key: str) -> Any:
    return line[key].to_numpy(float, na_value=np.nan) / (1e6 if key == "allocated_bytes" else 1)


def draw(axes: Axes, line: pd.DataFrame, x: str, y: str, look: Any, hollow: Any = None) -> None:
    xs, ys = _values(line, x), _values(line, y)
    axes.plot(xs, ys, **look)
    if y == "time":
        axes.vlines(
            xs, line["time_q1"], line["time_q3"], color=look["color"], linewidth=1, zorder=3
        )
    if hollow is None and "error" in (x, y):
        hollow = line["error"] <= line["reference_error"]
    if hollow is not None and (mask := hollow.reindex(line.index).to_numpy(bool)).any():
        axes.plot(
            xs[mask], ys[mask], **look | {"linestyle": "", "markerfacecolor": axes.get_facecolor()}
        )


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
    """``ticks`` are whole numbers at which the curves were measured."""
    axes.set(xscale="log", yscale="log", xlabel=LABELS.get(x, x), ylabel=LABELS.get(y, y))
    log_ticks(axes.yaxis, y)
    ticks = sorted(set(ticks))
    gaps = np.diff(np.log(ticks))
    # Labels that are nearer than this share of the axis run into each other.
    if ticks and (gaps > gaps.sum() / 14).all():
        axes.xaxis.set_minor_locator(ticker.NullLocator())
        axes.set_xticks(ticks, [f"{tick:.0f}" for tick in ticks], rotation=45 * (len(ticks) > 7))
    else:
        log_ticks(axes.xaxis, x)
