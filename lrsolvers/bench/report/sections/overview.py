"""The opening of a report on a grid: its sweeps along the size, the rank and the stiffness."""

from collections.abc import Callable, Iterator

import pandas as pd

from lrsolvers.bench.harness import axes
from lrsolvers.bench.report.analysis import along_axes, sweeps
from lrsolvers.bench.report.analysis.grouping import Run, groups, memory_column
from lrsolvers.bench.report.analysis.sweeps import Crossover, Sweep
from lrsolvers.bench.report.figures import framed
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Bullets, Figure, Table
from lrsolvers.bench.report.sections.layout import SENTENCES
from lrsolvers.bench.results.columns import PROBLEM


def _name(run: Run, sweep: Sweep) -> str:
    """Name the method of a run, with its rank and options if it has other lines."""
    own = sweep.rows[sweep.rows["method"] == run["method"]].drop_duplicates(
        sweeps.series(*sweep.axes)
    )
    name = axes.METHODS.get(run["method"], run["method"])
    variant = run["options"] if sweep.axes == ("rank",) else formatting.variant(run)
    return f"{name} ({variant})" if len(own) > 1 and variant else name


def _from_size(found: Crossover | None, ahead: str, behind: str) -> list[str]:
    if found is None or found.size is None:
        return [f"{behind} at m = {found.largest}"] if found else []
    return [
        f"{ahead} from m = {found.size}" + ", the smallest size" * int(found.size == found.smallest)
    ]


def _cost(verb: str, value: float, full: float, written: Callable[[float], str]) -> list[str]:
    """Set a time or a memory against that of full rank. A small solve may add no memory at all."""
    if pd.isna(value) or pd.isna(full):
        return []
    text, (low, high) = f"{verb} {written(value)} against {written(full)}", sorted([value, full])
    relation = "less" if value < full else "as much"
    return [
        f"{text} ({formatting.factor(high / low)} {relation})" if high > 1.05 * low > 0 else text
    ]


def _size(sweep: Sweep) -> Iterator[str]:
    memory = memory_column(sweep.rows)
    for found in along_axes.along_size(sweep):
        run, full = found.run, found.full
        behind = "is slower" if found.is_slower else "is not shown to be faster"
        claims = _from_size(found.faster, "is faster", behind)
        claims += _from_size(found.smaller, "needs less memory", "does not need less memory")
        costs = _cost("takes", run["time"], full["time"], formatting.duration)
        costs += _cost("needs", run[memory], full[memory], formatting.megabytes)
        text = (
            f"Against {_name(full, sweep)}, {_name(run, sweep)} {formatting.joined(claims)}. At "
            f"m = {run['m']}, the largest size that both ran, it {formatting.joined(costs)}"
        )
        if found.has_same_error:
            text += f", for the same error, {formatting.error(run)}"
        elif pd.notna([run["error"], full["error"]]).all():
            text += f", for an error of {formatting.error(run)} against {formatting.error(full)}"
        yield f"{text}."


def _rank(sweep: Sweep) -> list[str]:
    clauses = []
    for run, is_as_good_as_full, is_highest_rank, worse in along_axes.along_rank(sweep):
        name, error = _name(run, sweep), formatting.error(run)
        if worse is not None:
            below = f"below that of {_name(worse, sweep)} ({formatting.error(worse)})"
            clauses.append(f"rank {run['rank']} gives {name} an error of {error}, {below}")
        elif is_as_good_as_full:
            clauses.append(f"rank {run['rank']} gives {name} the error of full rank ({error})")
        elif is_highest_rank:
            clauses.append(f"the error of {name} still falls at rank {run['rank']} ({error})")
        else:
            clauses.append(f"rank {run['rank']} suffices for {name}, whose error stays at {error}")
    return [f"On {sweep.rows['problem'].iloc[0]}, {'; '.join(clauses)}."] if clauses else []


def _stiffness(sweep: Sweep) -> list[str]:
    clauses: list[str] = []
    for first, last, between, is_whole_sweep in along_axes.along_alpha(sweep):
        name = _name(first, sweep)
        text = f"that of {name}" if clauses else f"the error of {name} goes"
        text += f" from {formatting.error(first)} to {formatting.error(last)}"
        if between:
            text += f" by way of {formatting.joined(map(formatting.error, between))}"
        if not is_whole_sweep:
            text += f" (it has errors only for α from {first['alpha']:g} to {last['alpha']:g})"
        clauses.append(text)
    axis = "stiffness" if sweep.rows["stiffness"].notna().any() else "alpha"
    low, high = (formatting.number(sweep.rows[axis].agg(end)) for end in ("min", "max"))
    opening = f"As {formatting.symbol(axis)} grows from {low} to {high}"
    return [f"{opening}, {'; '.join(clauses)}."] if clauses else []


def findings(shown: list[Sweep]) -> list[str]:
    of_axis = {"m": _size, "rank": _rank, "alpha": _stiffness}
    return [sentence for sweep in shown for sentence in of_axis[sweep.axes[0]](sweep)]


def _numbers(shown: list[Sweep]) -> Table:
    """Tabulate every point of the figure."""
    lines = []
    for sweep in shown:
        axis, memory = sweep.axes[0], memory_column(sweep.rows)
        for _, run in pd.concat(sweep.lines()).iterrows():
            place = formatting.setting(axis, run[axis]) or "any rank"
            if axis == "alpha" and pd.notna(run["stiffness"]):
                place += f", {formatting.setting('stiffness', run['stiffness'])}"
            figures = [formatting.duration(run["time"]), formatting.megabytes(run[memory])]
            outcome = formatting.error(run) if run["status"] == "ok" else run["status"]
            lines.append([run["problem"], place, formatting.method(run), *figures, outcome])
    header = ["problem", "at", "method", "time", "memory", "error"]
    return Table(header, lines, "The numbers of this figure")


def _blocks(name: str, shown: list[Sweep], palette: Palette) -> list[Block]:
    if not shown:
        return []
    # A phone shows the columns of the figure one under the other.
    columns = [framed.overview([sweep], palette) for sweep in shown] if len(shown) > 1 else []
    figure = Figure(name, framed.overview(shown, palette), SENTENCES["overview"], columns)
    sentences = findings(shown)
    return [*([Bullets(sentences)] if sentences else []), figure, _numbers(shown)]


def _leading(rows: pd.DataFrame, has_history: bool) -> list[Sweep]:
    """Choose the sweeps that open the report.

    The default study's sweeps come first. Others do only if there is no history and no search.
    """
    shown, has_other_matter = along_axes.widest(rows), has_history or rows["target"].notna().any()
    return shown if any(map(along_axes.is_default, shown)) or not has_other_matter else []


def opening(rows: pd.DataFrame, palette: Palette, has_history: bool) -> list[Block]:
    return _blocks("overview", _leading(rows, has_history), palette)


def other_sweeps(rows: pd.DataFrame, palette: Palette, has_history: bool) -> list[Block]:
    """Show for each problem the sweeps that do not open the report."""
    leading, blocks = [set(sweep.rows.index) for sweep in _leading(rows, has_history)], []
    for own in groups(rows, PROBLEM):
        shown = [sweep for sweep in along_axes.widest(own) if set(sweep.rows.index) not in leading]
        blocks += _blocks(
            f"overview {formatting.problem(own.iloc[0], 'm', 'alpha')}", shown, palette
        )
    return blocks
