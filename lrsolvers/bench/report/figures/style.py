"""The look of each method's lines, and labels that stay plain text."""

import itertools
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import matplotlib
import pandas as pd
import seaborn as sns
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from lrsolvers.bench.harness.accuracy import COUNT
from lrsolvers.bench.report.analysis.grouping import groups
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
    "lie-trotter-published": ("#B36B00", "1", 8),
    "lowrank-strang-published": ("#4A90C2", "h", 5.5),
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
    "observed_order": "observed order",
}


def dashes(number: int) -> Any:
    """Return another pattern for each number: after the usual ones, a dash with ever more dots."""
    if number < len(DASHES):
        return DASHES[number]
    return 0, (7, 1, *[1, 1] * (number - len(DASHES) + 3))


def literal(text: str, width: int = 60) -> str:
    """Wrap and escape a text, of which Matplotlib would read any $…$ as mathematics."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return textwrap.fill(printable, width, max_lines=3).replace("$", r"\$")


def label(column: str) -> str:
    if column.startswith(COUNT):
        return literal(f"count of {column.removeprefix(COUNT)}", 30)
    return LABELS.get(column) or literal(formatting.symbol(column), 30)


def marker_size(usual: float) -> float:
    """Scale a marker in proportion to the size that the user's style asks for."""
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


def colours_of(methods: Iterable[str], palette: Colours | None) -> Colours:
    """Complete a palette from Matplotlib's cycle.

    Given a whole table's methods, its plots agree.
    """
    if isinstance(palette, Palette):
        return palette
    names, cycle = list(dict.fromkeys(methods)), sns.color_palette()
    # A style in black and white has one colour, and means it.
    colours = sns.color_palette("husl", len(names)) if 1 < len(cycle) < len(names) else cycle
    return dict(zip(names, itertools.cycle(colours))) | dict(palette or {})


def _looks_of_methods(methods: list[str], palette: Colours | None) -> dict[str, Look]:
    if isinstance(palette, Palette):
        return {name: palette.look(name) for name in methods}
    colours = colours_of(methods, palette)
    taken = {LOOKS[name][1] for name in methods if name in LOOKS}
    spare = itertools.cycle([marker for marker in MARKERS if marker not in taken] or MARKERS)
    looks: dict[str, Look] = {}
    for name, style in zip(methods, itertools.cycle(DASHES[:4])):
        _, marker, size = LOOKS.get(name, ("", "", 5.5))
        if not marker or marker in {look["marker"] for look in looks.values()}:
            marker = next(spare)
        looks[name] = {
            "color": colours[name],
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
        """Name a method with the rank and options of all its lines, unless all methods agree."""
        own = [key for key in self._keys if key.endswith(("rank", "options"))]
        shown = [k for k in own if k not in self._varying and self._rows[k].nunique() > 1]
        return ", ".join(
            filter(None, [row["method"], *(formatting.setting(k, row[k]) for k in shown)])
        )

    def handles(self) -> list[Line2D]:
        """Return a legend's entries: each line, or if those are many, the methods and dashes."""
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
