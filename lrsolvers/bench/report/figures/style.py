"""What all figures share: the look of each line, logarithmic axes, and labels that stay text."""

import itertools
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from lrsolvers.bench.harness.measure import COUNT
from lrsolvers.bench.report.analysis.grouping import groups
from lrsolvers.bench.report.analysis.seeds import range_of
from lrsolvers.bench.report.render import formatting

Colours = Mapping[str, ColorType]
#: The keywords of a line, as Matplotlib takes them.
Look = dict[str, Any]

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
# In a report: none of the paper's three methods has one of these.
_OTHER_MARKERS = "hXDP^p"
_OTHER_COLOURS = ["#E7298A", "#1B5E20", "#B71C1C", "#1A237E", "#00838F", "#827717"]
# Where dashes do not show or do not suffice. A hollow marker means a floor.
_FILLS = ["full", "left", "right", "top", "bottom"]
# With no more lines than this, a legend has each one.
_MOST_LISTED = 10
#: The look of the many curves that are there for context.
RECEDING: dict[str, Any] = {"color": "#c4c4c4", "linewidth": 0.8, "zorder": 1.5}
DASHES: list[Any] = [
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
    "memory_bytes": "memory (MB)",
    "allocated_bytes": "traced allocation (MB)",
    "peak_rss_bytes": "peak of the process (MB)",
    "target": "relative error",
    "parameter rank": "rank of the solution",
    "steps": "number of steps",
    "m": "size m (rows)",
    "rank": "rank",
    "drift": "drift of the invariants",
    "stiffness": "stiffness τ‖A‖",
    "alpha": "diffusion α",
}


def dashes(number: int) -> Any:
    """Another pattern for each number: after the usual ones, a long dash with ever more dots."""
    if number < len(DASHES):
        return DASHES[number]
    return 0, (7, 1, *[1, 1] * (number - len(DASHES) + 3))


def literal(text: str, width: int = 60) -> str:
    """Matplotlib would read text between dollar signs as mathematics."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.fill(printable, width, max_lines=3).replace("$", r"\$")


def label(column: str) -> str:
    if column.startswith(COUNT):
        return literal(f"count of {column.removeprefix(COUNT)}", 30)
    return LABELS.get(column) or literal(formatting.symbol(column), 30)


def marker_size(usual: float) -> float:
    """In proportion to the size that the user's style asks for."""
    return usual * matplotlib.rcParams["lines.markersize"] / 6


def handle(look: Any, name: str) -> Line2D:
    text = literal(name, 56)
    if name.startswith("_"):  # Matplotlib would leave it out of the legend
        text = f" {text}"
    return Line2D([], [], **look, label=text)


class Palette(dict[str, ColorType]):
    """A report's colours, with its markers: a method looks the same in all its figures."""

    def __init__(self, methods: Iterable[str]) -> None:
        others = sorted(set(methods) - set(LOOKS))
        few = len(others) <= len(_OTHER_COLOURS)
        colours = _OTHER_COLOURS if few else sns.color_palette("husl", len(others))
        own = zip(colours, itertools.cycle(_OTHER_MARKERS), itertools.repeat(6.5))
        self._looks = LOOKS | dict(zip(others, own, strict=False))
        super().__init__({name: look[0] for name, look in self._looks.items()})

    def look(self, method: str) -> Look:
        colour, marker, size = self._looks[method]
        return {"color": colour, "marker": marker, "markersize": size, "linestyle": "-"}


def receding_handle(count: int) -> list[Line2D]:
    return [handle(RECEDING, f"{count} more")] if count else []


def _looks_of_methods(methods: list[str], palette: Colours | None) -> dict[str, Look]:
    if isinstance(palette, Palette):
        return {name: palette.look(name) for name in methods}
    cycle = sns.color_palette()
    # A style in black and white has one colour, and means it.
    colours = sns.color_palette("husl", len(methods)) if 1 < len(cycle) < len(methods) else cycle
    taken = {LOOKS[name][1] for name in methods if name in LOOKS}
    spare = itertools.cycle([marker for marker in MARKERS if marker not in taken] or MARKERS)
    looks: dict[str, Look] = {}
    for name, colour, style in zip(methods, itertools.cycle(colours), itertools.cycle(DASHES[:4])):
        _, marker, size = LOOKS.get(name, ("", "", 5.5))
        if not marker or marker in {look["marker"] for look in looks.values()}:
            marker = next(spare)
        looks[name] = {
            "color": (palette or {}).get(name, colour),
            "marker": marker,
            "markersize": marker_size(size),
            "linestyle": style,  # dashes help to tell the methods apart in grey
        }
    return looks


class Looks:
    """A colour and a marker for each method, and dashes for each value of the other ``keys``."""

    def __init__(self, rows: pd.DataFrame, keys: list[str], palette: Colours | None) -> None:
        self._lines, self._rows, self._keys = list(groups(rows, keys)), rows, keys
        self._methods = _looks_of_methods(list(dict.fromkeys(rows["method"])), palette)
        # What has one value for each method needs no dashes of its own.
        count = lambda key: rows.groupby("method")[key].nunique(dropna="rank" in key).max()
        self._varying = [key for key in keys if key != "method" and count(key) > 1]
        # The highest rank gets the solid line.
        ranks = [key for key in self._varying if key.endswith("rank")]
        firsts = rows.drop_duplicates(keys).sort_values(ranks, ascending=False)
        variants = sorted(
            dict.fromkeys(self._variant(row) for _, row in firsts.iterrows()), key=bool
        )
        is_filled = len(variants) > len(DASHES) or any(len(line) == 1 for line in self._lines)
        fills = itertools.cycle(_FILLS if is_filled else ["full"])
        self._variants = {
            name: {"linestyle": dashes(number), "fillstyle": next(fills)} if self._varying else {}
            for number, name in enumerate(variants)
        }

    def _variant(self, row: pd.Series) -> str:
        return ", ".join(filter(None, (formatting.setting(key, row[key]) for key in self._varying)))

    def _look(self, row: pd.Series) -> Look:
        return self._methods[row["method"]] | self._variants[self._variant(row)]

    def lines(self) -> Iterator[tuple[pd.DataFrame, Look]]:
        return ((line, self._look(line.iloc[0])) for line in self._lines)

    def _name(self, row: pd.Series) -> str:
        """The method, with the rank and the options of all its lines, unless all methods agree."""
        own = [key for key in self._keys if key.endswith(("rank", "options"))]
        shown = [k for k in own if k not in self._varying and self._rows[k].nunique() > 1]
        return ", ".join(
            filter(None, [row["method"], *(formatting.setting(k, row[k]) for k in shown)])
        )

    def handles(self) -> list[Line2D]:
        """Each line; or if those are many, the methods and then the dashes."""
        if len(self._lines) <= _MOST_LISTED or len(self._methods) == 1:
            firsts = [line.iloc[0] for line in self._lines]
            name = lambda row: ", ".join(filter(None, [self._name(row), self._variant(row)]))
            return [handle(self._look(row), name(row)) for row in firsts]
        firsts = [row for _, row in self._rows.drop_duplicates("method").iterrows()]
        solid = {"linestyle": "-"} if self._varying else {}
        found = [handle(self._methods[row["method"]] | solid, self._name(row)) for row in firsts]
        # Grey, since black is full-rank Strang.
        grey = {"color": "0.55", "marker": "o", "markersize": marker_size(5)}
        return found + [handle(grey | look, name) for name, look in self._variants.items() if name]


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
    return line[key].to_numpy(float, na_value=np.nan) / (1e6 if key.endswith("_bytes") else 1)


def draw(axes: Axes, line: pd.DataFrame, x: str, y: str, look: Any, hollow: Any = None) -> None:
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
    """A cross on the upper edge for each run that failed. Returns its entry for the legend."""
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
    """``ticks`` are whole numbers at which the curves were measured."""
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
        for each, text in zip(own.legend_handles, own.get_texts(), strict=True):
            assert each is not None
            each.set_label(text.get_text())
            handles.setdefault(text.get_text(), each)
        own.remove()
    return list(handles.values())


def legend(figure: Figure, handles: Sequence[Artist], above: bool = False) -> None:
    """One for the whole figure, which grows to make room. Labels must be literal already."""
    labels = [str(each.get_label()) for each in handles]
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
