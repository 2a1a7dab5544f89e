"""Dolan and Moré's performance profile."""

import math

import numpy as np
from matplotlib.figure import Figure as Canvas

from lrsolvers.bench.report.analysis.ranking import Race
from lrsolvers.bench.report.figures import framed, log_plot, style
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.results import origins

_MOST_PROFILED, _WIDEST_RATIO = 6, 1000
_FACTORS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


def profile(table: list[list[Race]], palette: Palette) -> Canvas:
    """Draw it over every race that some method reached with others beside it."""
    races = [race.ranking for line in table for race in line if race.ranking and race.is_contested]
    runs = {row["label"]: row for ranking in races for row in ranking}
    ratios: dict[str, list[float]] = {}
    for ranking in races:
        for row in ranking:
            ratios.setdefault(row["label"], []).append(row["time"] / ranking[0]["time"])
    widest = min(_WIDEST_RATIO, 1.5 * max(max(own) for own in ratios.values()))
    area = lambda method: sum(max(0.0, math.log(widest / ratio)) for ratio in ratios[method])
    figure, (axes,) = framed.canvas(f"Performance profile over {len(races)} problems and targets")
    handles, ranked = [], sorted(ratios, key=area, reverse=True)
    of_origin = lambda origin: [name for name in ranked if runs[name]["origin"] == origin]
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
        shares = shares.clip(0, 100)
        if method not in prominent:
            axes.step(xs, shares, where="post", **style.RECEDING)
            continue
        variants = [name for name in ranked if runs[name]["method"] == runs[method]["method"]]
        dashes = style.dashes(variants.index(method))
        look = palette.look(runs[method]["method"]) | {"linestyle": dashes}
        axes.step(xs, shares, where="post", color=look["color"], linestyle=dashes, linewidth=1.3)
        axes.plot(xs[1:-1], shares[1:-1], look["marker"], color=look["color"], markersize=4)
        handles.append(style.handle(look, method))
    handles += style.receding_handle(len(ranked) - len(handles))
    axes.set(xscale="log", xlim=(0.95, max(widest, 2)), ylim=(-2, 102))
    axes.set(xlabel="within this factor of the fastest", ylabel="share of problems and targets (%)")
    axes.set_xticks([tick for tick in _FACTORS if tick <= max(widest, 2)])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    log_plot.legend(figure, handles)
    return figure
