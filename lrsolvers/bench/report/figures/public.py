"""The functions of ``lr.plot``. The reports draw with them too."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from lrsolvers import validate
from lrsolvers.bench.harness.axes import METHODS
from lrsolvers.bench.harness.references.reference import ROUNDING, Reference
from lrsolvers.bench.harness.shares import SHARES
from lrsolvers.bench.report.analysis import along_axes, grouping, orders, sweeps
from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.report.analysis.grouping import groups
from lrsolvers.bench.report.figures import log_plot, style
from lrsolvers.bench.report.figures.style import Colours, literal
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.results.columns import CASE, INSTANCE, MACHINE, SERIES
from lrsolvers.bench.results.table import checked_table
from lrsolvers.linalg.lowrank import LowRank
from lrsolvers.solving.solution import Solution

Matrix = Solution | Reference | LowRank | ArrayLike
# The slopes span this share of the axis, and stay this factor under every curve.
_SLOPE_SHARE, _SLOPE_GAP = 0.3, 4.0
_MOST_PIXELS = 512
# More points than this on a curve get only about as many markers.
_MOST_MARKERS = 12


def _require(rows: pd.DataFrame, *columns: str) -> pd.Series:
    """Mark the runs that have ended and have these columns. Raises ValueError if none has."""
    for column in columns:
        if column not in rows:
            raise validate.unknown("column", column, rows.columns)
        if not pd.api.types.is_numeric_dtype(rows[column]):
            raise ValueError(f"the column {column} holds no numbers")
    is_measured = (rows["status"] == "ok") & rows[list(columns)].notna().all(axis=1)
    if not is_measured.any():
        raise ValueError(f"no run in the table has {formatting.joined(columns)}")
    return is_measured


def _runs(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Return the latest runs that have these columns, and those that failed."""
    rows = checked_table(table)
    rows = sweeps.expanded(rows if "setup" in rows else comparable(rows).rows)
    is_measured = _require(rows, *columns)
    if "time" in columns and len(rows[is_measured].drop_duplicates(MACHINE)) > 1:
        raise ValueError("the times are from several machines or set-ups; select the rows of one")
    return grouping.latest(rows[is_measured | (rows["status"] == "failed")], CASE)


def _ended(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["status"] == "ok"]


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # a report must not start a backend

    return pyplot.subplots(layout="constrained")[1]


def _finished(axes: Axes, handles: list[Any], is_ours: bool) -> Axes:
    """Add the legend: below the plot, where it covers nothing, if the figure is ours to fill."""
    settings: dict[str, Any] = {"fontsize": "small", "handlelength": 2.8}
    if is_ours:
        columns = max(1, int(axes.figure.bbox.width / axes.figure.dpi / 1.6))
        axes.figure.legend(handles=handles, loc="outside lower center", ncols=columns, **settings)
    else:
        axes.legend(handles=handles, **settings)
    return axes


def _draw_slopes(axes: Axes, rows: pd.DataFrame) -> None:
    """Draw a fan of the orders that the methods declare, in the corner under the curves."""
    steps, errors = (rows[key].to_numpy(float) for key in ("steps", "error"))
    declared = sorted(set(rows["order"].dropna()) - {0, np.inf}) or [1, 2]
    first, spread = steps.min(), (steps.max() / steps.min()) ** _SLOPE_SHARE
    if spread == 1:
        return
    near = steps <= first * spread**2  # the labels take room too
    top = (errors * (steps / first) ** declared[0])[near].min() / _SLOPE_GAP
    for order in declared:
        end = first * spread, top * spread**-order
        axes.plot(*zip((first, top), end, strict=True), color="0.45", lw=0.7, ls="-", marker="")
        place: Any = {"xytext": (2, 0), "textcoords": "offset points", "va": "center"}
        label = f"order {order:g}" if order == declared[-1] else f"{order:g}"
        axes.annotate(label, end, size="x-small", color="0.3", **place)


def convergence(
    table: pd.DataFrame, ax: Axes | None = None, *, palette: Colours | None = None
) -> Axes:
    """The error against the number of steps, with slopes to compare with.

    A hollow marker lies on a floor that the rank or the reference sets.

    Parameters
    ----------
    table : pandas.DataFrame
        From `lrsolvers.compare` or `lrsolvers.load_results`.
    ax : matplotlib.axes.Axes, optional
    palette : dict, optional
        A colour for each method. By default they follow Matplotlib's cycle.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If no run has given steps and an error.

    Examples
    --------
    >>> table = lr.load_results("reports/comparison").query("problem == 'forced_heat'")
    >>> lr.plot.convergence(table).get_xlabel()
    'number of steps'
    """
    rows = _runs(table, "steps", "error").dropna(subset="steps")
    palette = style.colours_of(table["method"], palette)
    if _ended(rows)["target"].isna().any():  # what a search found varies in the rank too
        rows = orders.without_strays(rows[rows["target"].isna()])
    axes, looks = _axes(ax), style.Looks(rows, [*INSTANCE, *SERIES], palette)
    for line, look in looks.lines():
        if len(line := _ended(line).sort_values("steps")):
            log_plot.draw(axes, line, "steps", "error", look, orders.on_floor(line))
    log_plot.uncover(axes)
    _draw_slopes(axes, _ended(rows))
    handles = looks.handles() + log_plot.mark_failures(axes, looks, "steps")
    log_plot.log_axes(axes, "steps", "error", rows["steps"])
    return _finished(axes, handles, ax is None)


def work_precision(
    table: pd.DataFrame,
    ax: Axes | None = None,
    *,
    y: str = "time",
    palette: Colours | None = None,
    highlight: Collection[str] | None = None,
) -> Axes:
    """The time of a solve, or other work, against its error. Lower left is better.

    Bars span the quartiles of the timings. Of several seeds the median is drawn, and the bars span
    their range. Of a search, each method's best runs are drawn.

    Parameters
    ----------
    table : pandas.DataFrame
        From `lrsolvers.compare` or `lrsolvers.load_results`.
    ax : matplotlib.axes.Axes, optional
    y : str, optional
        The column of the work, such as ``"evaluations"``, or ``"count_qr"`` from ``run.count``.
    palette : dict, optional
        A colour for each method. By default they follow Matplotlib's cycle.
    highlight : collection of str, optional
        The methods to name. The others are thin grey lines.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If no run has this column and an error, or the times are from several machines.

    Examples
    --------
    >>> table = lr.load_results("reports/comparison").query("problem == 'rotation'")
    >>> lr.plot.work_precision(table, highlight=["auto", "cvode"]).get_yscale()
    'log'
    """
    rows = _ended(_runs(table, "error", y))
    palette = style.colours_of(table["method"], palette)
    if rows["target"].notna().any():
        rows = rows[rows["target"].notna()].sort_values(y)
        keys, along = [*INSTANCE, "method", "variant"], ["error"]
        rows = rows.drop_duplicates([*keys, "target"]).sort_index()
    else:
        # A method that picks its own steps makes one line across its tolerances.
        rows = rows.assign(options=rows["options"].where(rows["steps"].notna(), rows["variant"]))
        rows, keys, along = orders.without_strays(rows), [*INSTANCE, *SERIES], ["steps", y]
        if not rows.duplicated(keys).any():  # a sweep of the rank alone
            keys, along = [*INSTANCE, "method", "options"], ["rank"]
    axes, is_named = _axes(ax), rows["method"].isin(highlight or rows["method"])
    looks = style.Looks(rows[is_named], keys, palette)
    for line, look in looks.lines():
        log_plot.draw(axes, line.sort_values(along), "error", y, look)
    for line in groups(rows[~is_named], keys):
        log_plot.draw_receding(axes, line.sort_values(along), "error", y)
    log_plot.uncover(axes)
    log_plot.log_axes(axes, "error", y)
    others = style.receding_handle(rows.loc[~is_named, "method"].nunique())
    return _finished(axes, looks.handles() + others, ax is None)


#: The axes of a sweep by which a column may vary, if it is not itself one.
_DRIVERS = {"stiffness": ["m", "alpha", "steps"], "n": ["m"], "final_rank": ["rank", "target"]}


def _swept(rows: pd.DataFrame, x: str) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows that lie on lines along x, and the columns that tell the lines apart."""
    own = [x] if x in (*sweeps.problem_axes(rows), "rank", "steps", "target") else []
    for axis in own or _DRIVERS.get(x, ["steps", "target", "rank", "m"]):
        keys = [*sweeps.held(rows, axis), *sweeps.series(axis)]
        points = rows.sort_values("time").drop_duplicates([*keys, axis]).sort_index()
        # Full rank has one point along the rank, and stays for the sake of the other lines.
        together = sweeps.held(rows, axis, "steps") if axis == "rank" else keys
        column = sweeps.GIVEN.get(axis, axis)
        is_swept = points.groupby(together, dropna=False)[column].transform("nunique") > 1
        if is_swept.any():
            return points[is_swept], keys
    return points, keys


def _draw_against(axes: Axes, rows: pd.DataFrame, x: str, y: str, looks: style.Looks) -> None:
    for line, look in looks.lines():
        line = _ended(line).dropna(subset=y)
        if x == "rank" and len(line) and line["rank"].isna().all():
            ends = [line.assign(rank=rows["rank"].agg(end)) for end in ("min", "max")]
            line, look = pd.concat(ends, ignore_index=True), look | {"marker": ""}
        log_plot.draw(axes, line.sort_values(x), x, y, look)
    log_plot.uncover(axes)


def _best_possible(axes: Axes, rows: pd.DataFrame) -> list[Line2D]:
    """Shade the error of the best approximation of each rank, where it bears on the others."""
    shade: style.Look = {"color": "0.8", "linewidth": 4, "marker": "", "zorder": 1}
    best = rows[rows["best_error"] > rows["reference_error"]].sort_values("rank")
    lowest = max(best["best_error"].min(), rows["error"].min() / 30)
    for line in groups(best, INSTANCE):
        axes.plot(line["rank"].to_numpy(float), line["best_error"], **shade)
    if best.empty:
        return []
    axes.set_yscale("log")
    axes.set_ylim(min(lowest, rows["error"].min()) / 1.5, 1.5 * rows["error"].max())
    return [style.handle(shade, "best possible at that rank")]


def against(
    table: pd.DataFrame,
    x: str = "m",
    y: str = "time",
    ax: Axes | None = None,
    *,
    palette: Colours | None = None,
    highlight: Collection[str] | None = None,
) -> Axes:
    """One column against another, with a line for each method along each sweep.

    Runs that lie on no sweep along x are left out, and a run that failed is a cross on the upper
    edge. Along the rank, an adaptive run stands at its final rank, a full-rank method is a level
    line, and under the errors lies that of the best approximation.

    Parameters
    ----------
    table : pandas.DataFrame
        From `lrsolvers.compare` or `lrsolvers.load_results`.
    x : str, optional
        A column such as ``"m"``, ``"rank"``, ``"steps"``, ``"alpha"`` or ``"stiffness"``, which is
        τ‖A‖₁; or the name of a problem's parameter.
    y : str, optional
        A column such as ``"time"``, ``"memory_bytes"`` or ``"error"``.
    ax : matplotlib.axes.Axes, optional
    palette : dict, optional
        A colour for each method. By default they follow Matplotlib's cycle.
    highlight : collection of str, optional
        The methods to name. The others are thin grey lines.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If no run has both columns, or the times are from several machines.

    Examples
    --------
    >>> table = lr.load_results("reports/overview")
    >>> lr.plot.against(table, x="stiffness", y="error").get_xlabel()
    'stiffness τ‖A‖'
    """
    rows = _runs(table, y)
    palette = style.colours_of(table["method"], palette)
    x = sweeps.PARAMETER + x if x not in rows and sweeps.PARAMETER + x in rows else x
    if x == "rank":
        rows = rows.assign(rank=rows["rank"].fillna(rows["final_rank"]))
    elif x == "stiffness":  # a run that failed, or that picks its own steps, has that of the others
        same = [*INSTANCE, "steps"] if rows["steps"].nunique() > 1 else INSTANCE
        rows = rows.assign(stiffness=rows.groupby(same, dropna=False)[x].transform("max"))
    _require(rows, x, y)
    rows, keys = _swept(rows if x == "rank" else rows.dropna(subset=x), x)
    rows = rows.loc[grouping.is_low_rank(rows).sort_values(kind="stable").index]  # full rank below
    axes, is_named = _axes(ax), rows["method"].isin(highlight or rows["method"])
    looks = style.Looks(rows[is_named], keys, palette)
    _draw_against(axes, rows, x, y, looks)
    for line in groups(_ended(rows[~is_named]), keys):
        log_plot.draw_receding(axes, line.sort_values(x), x, y)
    handles = looks.handles() + style.receding_handle(rows.loc[~is_named, "method"].nunique())
    if (x, y) == ("rank", "error"):
        handles += _best_possible(axes, _ended(rows))
    handles += log_plot.mark_failures(axes, looks, x)
    places = rows[x].dropna()
    is_whole = x != "alpha" and bool(((places >= 1) & (places % 1 == 0)).all())
    log_plot.log_axes(axes, x, y, places if is_whole else ())
    if y == "observed_order":
        axes.set(yscale="linear", ylim=(min(0, rows[y].min()), max(2, rows[y].max()) + 0.25))
    if places.min() <= 0:  # a parameter may be zero or negative
        axes.set_xscale("linear")
        axes.autoscale(axis="x")
    return _finished(axes, handles, ax is None)


def draw_overview(figure: Figure, shown: list[sweeps.Sweep], palette: Colours | None) -> None:
    """Draw a column for each sweep, with its time, memory and error."""
    every = pd.concat(sweep.rows for sweep in shown)
    palette = palette or style.Palette(every["method"])
    columns = "time", grouping.memory_column(every), "error"
    panels = figure.subplots(len(columns), len(shown), sharex="col", squeeze=False)
    for sweep, own in zip(shown, panels.T, strict=True):
        x, runs = sweep.axes[0], _ended(sweep.rows)
        for y, axes in zip(columns, own, strict=True):
            if runs[y].notna().any():
                against(sweep.rows, x, y, axes, palette=palette)
            else:
                axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
                axes.set_yticks([])
            axes.set(xlabel="", ylabel=style.label(y) if sweep is shown[0] else "")
        own[0].set_title(literal(formatting.sweep_title(sweep), 44), size="small")
        own[-1].set_xlabel(style.label(x))
    handles = log_plot.taken_handles(panels.flat)
    for entry in handles:
        if (name := str(entry.get_label())) in METHODS:
            entry.set_label(f"{METHODS[name]} ({name})")
    log_plot.legend(figure, handles, above=True)


def overview(table: pd.DataFrame, *, palette: Colours | None = None) -> Figure:
    """Time, memory and error against the size, the rank and the stiffness.

    There is a column of plots for each of these that a grid of the table sweeps. Of several sweeps
    along one axis it shows that of the default study, or else the widest. Stiffness is shown by a
    sweep of m that has observed orders; without one, the third column is the sweep of α.

    Parameters
    ----------
    table : pandas.DataFrame
        From `lrsolvers.compare` or `lrsolvers.load_results`.
    palette : dict, optional
        A colour for each method. By default they are those of the reports.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ValueError
        If nothing is swept, or the times are from several machines.

    Examples
    --------
    >>> len(lr.plot.overview(lr.load_results("reports/overview")).axes)
    9
    """
    from matplotlib import pyplot

    rows = comparable(checked_table(table)).rows
    if len(rows.drop_duplicates(MACHINE)) > 1:
        raise ValueError("the times are from several machines or set-ups; select the rows of one")
    # A search has no error to show but its target, so its sweeps come second.
    shown = along_axes.shown(rows) or along_axes.widest_searched(rows)
    if not shown:
        raise ValueError(
            "the table has no sweep: compare at several values of m, rank or stiffness"
        )
    figure = pyplot.figure(figsize=(max(4.5, 3.4 * len(shown)), 7), layout="constrained")
    draw_overview(figure, shown, palette)
    return figure


def against_rank(
    table: pd.DataFrame, y: str = "error", ax: Axes | None = None, *, palette: Colours | None = None
) -> Axes:
    """The error, or another column, against the rank: `against` with ``x="rank"``.

    Parameters
    ----------
    table : pandas.DataFrame
        From `lrsolvers.compare` or `lrsolvers.load_results`.
    y : str, optional
        A column such as ``"error"``, ``"time"`` or ``"memory_bytes"``.
    ax : matplotlib.axes.Axes, optional
    palette : dict, optional
        A colour for each method. By default they follow Matplotlib's cycle.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If no run has a rank and that column.

    Examples
    --------
    >>> table = lr.load_results("reports/comparison").query("problem == 'cubic' and m == 200")
    >>> lr.plot.against_rank(table).get_xlabel()
    'rank'
    """
    return against(table, "rank", y, ax, palette=palette)


def profile(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Where the time goes: for each run, a bar of its shares.

    Parameters
    ----------
    table : pandas.DataFrame
        From `lrsolvers.compare` with ``profile=True`` or ``axes=True``, or some of its rows.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If no run has the shares.

    Examples
    --------
    >>> table = lr.load_results("reports/overview").query("problem == 'allen_cahn'")
    >>> lr.plot.profile(table.query("rank == 16")).get_xlabel()
    "share of the solve's time"
    """
    if checked_table(table)[SHARES].isna().all(axis=None):
        raise ValueError("no run in the table has shares of time; compare with profile=True")
    rows, axes = _ended(_runs(table, *SHARES)), _axes(ax)
    keys = ["problem", "parameters", "m", "alpha", "rank", "options", "steps", "target"]
    varying = [key for key in keys if rows[key].nunique() > 1 or key == "rank"]
    names = (
        [run["method"], *(formatting.setting(key, run[key]) for key in varying)]
        + [formatting.duration(run["time"])]
        for _, run in rows.iterrows()
    )
    parts = rows[SHARES].rename(columns=formatting.SHARES)
    parts["the method's own"] = (1 - parts.sum(axis=1)).clip(lower=0)
    parts.index = pd.Index(literal(", ".join(filter(None, name)), 90) for name in names)
    colours = [*sns.color_palette("colorblind", len(SHARES)), "0.8"]
    parts.plot.barh(stacked=True, ax=axes, color=colours, width=0.75, legend=False)
    axes.set(xlim=(0, 1), xlabel="share of the solve's time", ylim=(len(rows) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    if ax is None and isinstance(axes.figure, Figure):
        axes.figure.set_size_inches(8, 1.5 + 0.3 * len(rows))
    return _finished(axes, axes.get_legend_handles_labels()[0], ax is None)


def _spaced_markers(count: int, position: int) -> Any:
    """Stagger the markers, so that curves which coincide show each other's."""
    stride = -(-count // _MOST_MARKERS)
    return position % stride, stride


def over_time(
    curves: pd.DataFrame,
    y: str = "rank",
    ax: Axes | None = None,
    *,
    palette: Colours | None = None,
) -> Axes:
    """One column of `lrsolvers.over_time` against the time.

    The error and the drift have a logarithmic axis, and so has what is positive and spans decades.

    Parameters
    ----------
    curves : pandas.DataFrame
        With the columns ``method``, ``t`` and ``y``.
    y : str, optional
        ``"rank"``, ``"error"``, ``"drift"``, or an invariant or observable that is a number. Of a
        complex one, the modulus is drawn.
    ax : matplotlib.axes.Axes, optional
    palette : dict, optional
        A colour for each method. By default they follow Matplotlib's cycle.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    ValueError
        If there is no such column, or it holds no numbers.

    Examples
    --------
    >>> problem = lr.problems.heat(m=50)
    >>> solution = lr.solve(problem, steps=10, rtol=1e-6, t_eval=[0.1, 0.2, 0.3])
    >>> lr.plot.over_time(lr.over_time(problem, solution), y="error").get_yscale()
    'log'
    """
    if y not in curves:
        raise validate.unknown("column", y, curves.columns)
    rows = curves[curves[y].notna()]
    if rows.empty or not pd.api.types.is_numeric_dtype(rows[y]):
        raise ValueError(f"{y} is not one number at each time")
    values = rows[y].abs() if pd.api.types.is_complex_dtype(rows[y]) else rows[y]
    rows, is_error = rows.assign(**{y: values}), y in ("error", "drift")
    is_graded = y != "rank" and 0 < 1000 * values.min() < values.max()
    is_logarithmic = is_graded or (is_error and values.max() > 0)
    # At the start an error is only rounding, which would stretch the axis.
    is_start = (rows["t"] == rows["t"].min()) & (values < ROUNDING)
    if is_error and not is_start.all():
        rows = rows[~is_start]
    axes, looks = _axes(ax), style.Looks(rows, ["method"], palette)
    for position, (line, look) in enumerate(looks.lines()):
        look |= {"markevery": _spaced_markers(len(line), position)}
        line = line.sort_values("t")
        axes.plot(line["t"], line[y], **look, drawstyle="steps-pre" if y == "rank" else "default")
    axes.set(xlabel="time t", ylabel=style.label(y))
    axes.locator_params(axis="x", nbins=5)  # more run into each other in a narrow panel
    if is_logarithmic:
        axes.set_yscale("log", nonpositive="mask")
        log_plot.log_ticks(axes.yaxis, y)
    elif y == "rank":
        axes.set_ylim(0, 1.1 * values.max() + 0.5)
        axes.yaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    return _finished(axes, looks.handles(), ax is None)


def _matrix(X: Matrix) -> Any:
    """Return an array, or something with factors U, S and V."""
    X = X.final if isinstance(X, Solution) else X.value if isinstance(X, Reference) else X
    return X if hasattr(X, "U") else np.asarray(X.toarray() if hasattr(X, "toarray") else X)


def singular_values(
    matrices: Matrix | Mapping[str, Matrix], ax: Axes | None = None, *, count: int = 40
) -> Axes:
    """The singular values, relative to the largest.

    Parameters
    ----------
    matrices : Solution, Reference, LowRank or ndarray; or a dict of them by their labels
        A one-dimensional array is taken for the singular values themselves.
    ax : matplotlib.axes.Axes, optional
    count : int, optional
        The most that are drawn.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> truth = lr.reference(lr.problems.heat(m=50))
    >>> lr.plot.singular_values(truth).get_xlabel()
    'index'
    """
    labelled = matrices if isinstance(matrices, Mapping) else {"": matrices}
    axes, handles = _axes(ax), []
    looks = zip(itertools.cycle(sns.color_palette()), itertools.cycle(style.MARKERS))
    for (label, given), (colour, marker) in zip(labelled.items(), looks, strict=False):
        X = _matrix(given)
        is_spectrum = isinstance(X, np.ndarray) and X.ndim == 1
        values = X if is_spectrum else Reference(X, 0.0).singular_values()
        values = values[values > 0][:count]
        look = {"color": colour, "marker": marker, "markersize": style.marker_size(3.5)}
        axes.plot(np.arange(1, len(values) + 1), values / values[:1], **look)
        handles.append(style.handle(look, str(label)))
    axes.set(yscale="log", xlabel="index", ylabel="singular value / largest")
    axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    log_plot.log_ticks(axes.yaxis, "error")
    return _finished(axes, handles, ax is None) if isinstance(matrices, Mapping) else axes


def solution(X: Matrix, ax: Axes | None = None, *, shape: tuple[int, int] | None = None) -> Axes:
    """A picture of the entries of a matrix; of a complex one, their moduli.

    A large matrix is never formed: only evenly spaced rows and columns are.

    Parameters
    ----------
    X : Solution, Reference, LowRank or ndarray of shape (m, n)
    ax : matplotlib.axes.Axes, optional
    shape : tuple of int, optional
        For the axes, if X is itself a sample of a larger matrix.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> lr.plot.solution(lr.solve(lr.problems.heat(m=50))).get_xlabel()
    'column'
    """
    entries, own_shape = problem_summaries.sampled(_matrix(X), _MOST_PIXELS)
    (m, n), axes = shape or own_shape, _axes(ax)
    entries = np.abs(entries) if entries.imag.any() else entries.real
    peak = np.abs(entries).max() or 1.0
    is_signed = entries.min() < -0.02 * peak
    scale: Any = {"cmap": "RdBu_r", "vmin": -peak, "vmax": peak} if is_signed else {}
    image = axes.imshow(
        entries, extent=(0, n, m, 0), origin="upper", aspect="auto", interpolation="none", **scale
    )
    axes.set(xlabel="column", ylabel="row")
    axes.grid(visible=False)
    axes.figure.colorbar(image, ax=axes)
    return axes
