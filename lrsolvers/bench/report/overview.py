"""The figures that sum a comparison up, and the picture of a problem."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import Figure as Canvas
from matplotlib.patches import Rectangle

from lrsolvers.bench.report import drawing, figures, origins, plots, verdicts, wording
from lrsolvers.bench.report.drawing import Colours, literal
from lrsolvers.bench.report.verdicts import Verdict
from lrsolvers.bench.results.portraits import Portrait

_MOST_NAMED, _MOST_PROFILED, _WIDEST_RATIO = 3, 6, 1000
_FACTORS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


def tint(colour: Any, strength: float = 0.3) -> tuple[float, float, float]:
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return red, green, blue


def share(axes: Axes, x: int, y: int, colours: list[Any]) -> None:
    """Fill a cell of a map with these colours side by side; with none, grey."""
    tints = list(map(tint, colours)) or [(0.96, 0.96, 0.96)]
    width = 0.97 / len(tints)
    for k, each in enumerate(tints):
        axes.add_patch(Rectangle((x - 0.485 + k * width, y - 0.47), width, 0.94, color=each, lw=0))


def _cell_text(verdict: Verdict) -> tuple[str, str]:
    if not verdict.ranking:
        return "", "not reached"
    names = [literal(row["method"], 22) for row in (verdict.ranking[0], *verdict.level)]
    if len(names) > 1:
        more, word = len(names) - _MOST_NAMED, "tied" if verdict.is_tie else "undecided"
        return "\n".join(names[:_MOST_NAMED]), f"{word}, with {more} more" if more > 0 else word
    if (second := verdict.runner_up) is None:
        return names[0], "alone"
    return names[0], f"by {wording.factor(verdicts.slowdown(second, verdict.ranking[0])[0])}"


def winners(table: list[list[Verdict]], palette: Colours) -> Canvas:
    """Problems by target. Those that are not shown to be behind share the cell."""
    targets = sorted({verdict.target for line in table for verdict in line}, reverse=True)
    figure = Canvas(
        (max(6.4, 1.9 + 1.5 * len(targets)), 0.75 + 0.68 * len(table)), layout="constrained"
    )
    axes = figure.subplots()
    for y, line in enumerate(table):
        for verdict in line:
            x, sharers = targets.index(verdict.target), [*verdict.ranking[:1], *verdict.level]
            share(axes, x, y, [palette[row["method"]] for row in sharers])
            names, note = _cell_text(verdict)
            rise = 0.095 * (names.count("\n") + 1) if names else 0.0
            axes.text(
                x,
                y - 0.1,
                names,
                ha="center",
                va="center",
                size=8,
                weight="bold",
                linespacing=1.1,
            )
            axes.text(x, y + rise + 0.04, note, ha="center", va="center", size=8, color="#333333")
    labels = [
        wording.problem(line[0].instance).replace(" (", "\n(", 1).replace(" = ", "=")
        for line in table
    ]
    axes.set_yticks(
        range(len(table)),
        ["\n".join(literal(part, 21) for part in label.split("\n")) for label in labels],
        size=8.5,
    )
    axes.set_xticks(range(len(targets)), [wording.target(target) for target in targets])
    axes.set(xlim=(-0.5, len(targets) - 0.5), ylim=(len(table) - 0.5, -0.5), frame_on=False)
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    axes.set_title("The fastest method to each relative error", size=10)
    axes.grid(visible=False)
    return figure


def profile(table: list[list[Verdict]], palette: Colours) -> Canvas:
    """Dolan and Moré's performance profile, over every problem and target that was reached."""
    races = [verdict.ranking for line in table for verdict in line if verdict.ranking]
    ratios: dict[str, list[float]] = {}
    for ranking in races:
        for row in ranking:
            ratios.setdefault(row["method"], []).append(row["time"] / ranking[0]["time"])
    widest = min(_WIDEST_RATIO, 1.5 * max(max(own) for own in ratios.values()))
    area = lambda method: sum(max(0.0, math.log(widest / ratio)) for ratio in ratios[method])
    figure, (axes,) = figures.canvas(f"Performance profile over {len(races)} problems and targets")
    handles, ranked = [], sorted(ratios, key=area, reverse=True)
    of_origin = lambda origin: [name for name in ranked if origins.of_method(name) == origin]
    prominent = {
        *ranked[:_MOST_PROFILED],
        *of_origin(origins.LIBRARY)[:1],
        *of_origin(origins.USER),
    }
    prominent.add(origins.PAPER_METHODS[0])
    for k, method in enumerate(ranked):
        xs = [1, *sorted(ratios[method]), widest * 10]
        # Curves share their levels, so each is shifted by a line's width to stay in sight.
        shares = np.append(np.arange(len(xs) - 1), len(xs) - 2) / len(races) * 100
        shares += (len(ratios) / 2 - k) * min(0.5, 30 / len(races) / len(ratios))
        if method not in prominent:
            axes.step(xs, shares, where="post", **drawing.RECEDING)
            continue
        look = drawing.look_of(method, palette)
        axes.step(xs, shares, where="post", color=look["color"], linewidth=1.3)
        axes.plot(xs[1:-1], shares[1:-1], look["marker"], color=look["color"], markersize=4)
        handles.append(drawing.handle(look, method))
    handles += drawing.receding_handle(len(ranked) - len(handles))
    axes.set(xscale="log", xlim=(0.95, max(widest, 2)), ylim=(-5, 105))
    axes.set(xlabel="within this factor of the fastest", ylabel="share of problems and targets (%)")
    axes.set_xticks([tick for tick in _FACTORS if tick <= max(widest, 2)])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    figures.legend(figure, handles)
    return figure


def _draw_observable(figure: Canvas, axes: Axes, name: str, values: Any) -> None:
    axes.set_title(literal(f"{name} at T", 30))
    if values.ndim == 1:
        axes.plot(np.linspace(0, 1, len(values)), values, color="#444444")
        axes.set_xlabel("share of its length")
        return
    # A positive field that is tiny in most places, as behind an absorber, needs a logarithm.
    peak = values.max()
    is_graded = peak > 0 and values.min() > -0.02 * peak and np.median(values) < 3e-3 * peak
    scale = LogNorm(1e-6 * peak, peak, clip=True) if is_graded else None
    values = np.maximum(values, 1e-6 * peak) if is_graded else values
    image = axes.imshow(values.T, origin="lower", norm=scale, cmap="viridis", aspect="auto")
    axes.set(xlabel="first axis", ylabel="second axis", xticks=[], yticks=[])
    figure.colorbar(image, ax=axes)


def pictured(portrait: Portrait) -> list[str]:
    """The observables that are curves or maps."""
    return [name for name, value in portrait.get("observables", {}).items() if np.ndim(value)]


def solution(portrait: Portrait) -> Canvas:
    """Its first observable that is a curve or a map, or else its entries; and its spectrum."""
    figure = Canvas((6.0, 2.7), layout="constrained")
    picture, spectrum = figure.subplots(1, 2, width_ratios=[1.15, 1])
    if names := pictured(portrait):
        _draw_observable(figure, picture, names[0], np.array(portrait["observables"][names[0]]))
    else:
        plots.solution(portrait["entries"], picture, shape=portrait["shape"])
        picture.set_title("|X(T)|" if portrait["moduli"] else "X(T)")
    if "singular_values" in portrait:
        values = np.array(portrait["singular_values"])
        plots.singular_values(values[values > portrait["reference_error"] * values[0]], spectrum)
    else:
        spectrum.set_axis_off()
    return figure
