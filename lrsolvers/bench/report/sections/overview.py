"""What the sweeps of a grid show along the size, the rank and the stiffness, in sentences."""

from collections.abc import Callable

import pandas as pd

from lrsolvers.bench.harness import axes
from lrsolvers.bench.report.analysis import grouping, ranking, sweeps
from lrsolvers.bench.report.analysis.grouping import FULL_RANK, Run
from lrsolvers.bench.report.analysis.ranking import Standing
from lrsolvers.bench.report.analysis.sweeps import Sweep
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Table
from lrsolvers.bench.results.rows import FEWEST_POINTS, case_columns

AXES = ("m", "rank", "alpha")
# Errors within this factor are the same error, and so are two amounts of memory within the next.
_SAME_ERROR, _SAME_MEMORY = 1.1, 1.2
_MOST_LINES = 3


def is_standard(sweep: Sweep) -> bool:
    """Whether it has cases of the three integrators' own list."""
    (axis,) = (each for each in axes.AXES.values() if each.key == sweep.axes[0])
    keys = ["problem", "parameters", "m", "alpha", "steps", "method"]
    listed = pd.DataFrame(map(case_columns, axis.cases()))[keys].drop_duplicates()
    found = sweep.rows.dropna(subset=keys).merge(listed, on=keys)
    return bool(found[axis.key].nunique() >= FEWEST_POINTS)


def widest(table: pd.DataFrame) -> list[Sweep]:
    """For each axis that is swept: the list's own sweep, or else the widest."""
    found = (sweeps.along(table, axis) for axis in AXES)
    return [max(each, key=is_standard) for each in found if each]


def widest_searched(table: pd.DataFrame) -> list[Sweep]:
    """Likewise at equal error. There the rank is that of the problem."""
    every = sweeps.searched(table)
    axes_swept = ("m", f"{sweeps.PARAMETER}rank", "alpha")
    found = (
        [cut for each in every if axis in each.axes for cut in each.cut(axis)]
        for axis in axes_swept
    )
    return [max(cuts, key=lambda cut: cut.width) for cuts in found if cuts]


def _name(line: pd.DataFrame, sweep: Sweep) -> str:
    """With its rank and options, if the method has other lines."""
    first = line.iloc[0]
    keys = sweeps.series(*sweep.axes)
    own = sweep.rows[sweep.rows["method"] == first["method"]].drop_duplicates(keys)
    name = axes.METHODS.get(first["method"], first["method"])
    variant = first["options"] if sweep.axes == ("rank",) else formatting.variant(first)
    return f"{name} ({variant})" if len(own) > 1 and variant else name


def _lines(sweep: Sweep) -> tuple[pd.DataFrame | None, list[pd.DataFrame]]:
    """The runs that ended: the line of full rank, if there is one, and those of low rank.

    The paper's methods come first, with its own at their head.
    """
    order = {name: -place for place, name in enumerate(axes.METHODS, start=1)}
    ended = [line[line["status"] == "ok"] for line in sweep.lines()]
    lines = sorted(filter(len, ended), key=lambda line: order.get(line["method"].iloc[0], 0))
    full = [line for line in lines if not grouping.is_low_rank(line).any()]
    low = [line for line in lines if grouping.is_low_rank(line).any() and len(line) > 1]
    baseline = max(full, key=lambda line: line["method"].iloc[0] == FULL_RANK, default=None)
    return baseline, low[:_MOST_LINES]


def _from_size(is_ahead: dict[float, bool], ahead: str, behind: str) -> list[str]:
    if not is_ahead:
        return []
    if (m := sweeps.crossover(is_ahead)) is None:
        return [f"{behind} at m = {max(is_ahead)}"]
    return [f"{ahead} from m = {m}" + (", the smallest size" if m == min(is_ahead) else "")]


def _costs(run: Run, baseline: Run, memory: str) -> str:
    """Of one run, against that of full rank."""
    parts = []
    if pd.notna(run["time"]) and pd.notna(baseline["time"]):
        times = " against ".join(formatting.duration(each["time"]) for each in (run, baseline))
        parts.append(f"takes {times} ({formatting.versus(run['time'], baseline['time'])})")
    if pd.notna(run[memory]) and pd.notna(baseline[memory]):
        sizes = " against ".join(formatting.megabytes(each[memory]) for each in (run, baseline))
        parts.append(f"needs {sizes} ({formatting.versus(run[memory], baseline[memory])})")
    return formatting.joined(parts)


def _size(sweep: Sweep) -> list[str]:
    baseline, lines = _lines(sweep)
    if baseline is None:
        return []
    memory, sentences = grouping.memory_column(sweep.rows), []
    full = {run["m"]: run for _, run in baseline.iterrows()}
    for line in lines:
        pairs = {run["m"]: (run, full[run["m"]]) for _, run in line.iterrows() if run["m"] in full}
        known = lambda key, pairs=pairs: [
            m for m in pairs if all(pd.notna(r[key]) for r in pairs[m])
        ]
        faster = {m: ranking.slowdown(*pairs[m]).standing is Standing.AHEAD for m in known("time")}
        smaller = {m: _SAME_MEMORY * pairs[m][0][memory] < full[m][memory] for m in known(memory)}
        claims = _from_size(faster, "is faster", "is not shown to be faster")
        claims += _from_size(smaller, "needs less memory", "does not need less memory")
        if len(pairs) < 2 or not claims:
            continue
        run, dense = pairs[largest := max(pairs)]
        text = (
            f"Against {_name(baseline, sweep)}, {_name(line, sweep)} {formatting.joined(claims)}. "
            f"At m = {largest}, the largest size that both ran, it {_costs(run, dense, memory)}"
        )
        if largest in known("error"):
            ratio = run["error"] / dense["error"]
            is_same = 1 / _SAME_ERROR < ratio < _SAME_ERROR
            other = f"an error of {formatting.error(run)} against {formatting.error(dense)}"
            text += f", for {f'the same error, {formatting.error(run)}' if is_same else other}"
        sentences.append(f"{text}.")
    return sentences


def _rank(sweep: Sweep) -> list[str]:
    """A rank suffices if no higher one, and where that is the last not full rank, does better."""
    baseline, lines = _lines(sweep)
    clauses = []
    for line in lines:
        if len(line := line[line["error"].notna() & line["rank"].notna()]) < 2:
            continue
        run = line[line["error"] <= _SAME_ERROR * line["error"].min()].iloc[0]
        of_full = None if baseline is None else baseline["error"].min()
        is_as_full = of_full is not None and run["error"] <= _SAME_ERROR * of_full
        name, error = _name(line, sweep), formatting.error(run)
        if is_as_full:
            clauses.append(f"rank {run['rank']} gives {name} the error of full rank ({error})")
        elif run["rank"] < line["rank"].max():
            clauses.append(f"rank {run['rank']} suffices for {name}, whose error stays at {error}")
        else:
            clauses.append(f"the error of {name} still falls at rank {run['rank']} ({error})")
    return [f"On {sweep.rows['problem'].iloc[0]}, {'; '.join(clauses)}."] if clauses else []


def _stiffness(sweep: Sweep) -> list[str]:
    baseline, lines = _lines(sweep)
    clauses = []
    for line in ([] if baseline is None else [baseline]) + lines:
        if len(line := line[line["error"].notna()]) < 2:
            continue
        first, last = line.iloc[0], line.iloc[-1]
        span = f"from {formatting.error(first)} to {formatting.error(last)}"
        text = f"that of {_name(line, sweep)} {span}"
        ends = sorted([first["error"], last["error"]])
        least, most = (line.loc[at] for at in (line["error"].idxmin(), line["error"].idxmax()))
        # The ends alone would hide a dip or a peak between them.
        between = [least] * int(2 * least["error"] < ends[0]) + [most] * int(
            most["error"] > 2 * ends[1]
        )
        if between:
            text += f" by way of {formatting.joined(map(formatting.error, between))}"
        if line["alpha"].nunique() < sweep.rows["alpha"].nunique():
            text += f" (it has errors only for α from {first['alpha']:g} to {last['alpha']:g})"
        clauses.append(text)
    if not clauses:
        return []
    axis = "stiffness" if sweep.rows["stiffness"].notna().any() else "alpha"
    low, high = (formatting.number(sweep.rows[axis].agg(end)) for end in ("min", "max"))
    clauses[0] = (
        clauses[0].replace("that of", "the error of", 1).replace(" from ", " goes from ", 1)
    )
    return [f"As {formatting.symbol(axis)} grows from {low} to {high}, {'; '.join(clauses)}."]


_FINDINGS: dict[str, Callable[[Sweep], list[str]]] = {
    "m": _size,
    "rank": _rank,
    "alpha": _stiffness,
}


def findings(shown: list[Sweep]) -> list[str]:
    return [sentence for sweep in shown for sentence in _FINDINGS[sweep.axes[0]](sweep)]


def numbers(shown: list[Sweep]) -> Table:
    """Every point of the figure."""
    lines = []
    for sweep in shown:
        axis, memory = sweep.axes[0], grouping.memory_column(sweep.rows)
        for _, run in pd.concat(sweep.lines()).iterrows():
            place = formatting.setting(axis, run[axis]) or "any rank"
            if axis == "alpha" and pd.notna(run["stiffness"]):
                place += f", {formatting.setting('stiffness', run['stiffness'])}"
            figures = [formatting.duration(run["time"]), formatting.megabytes(run[memory])]
            outcome = formatting.error(run) if run["status"] == "ok" else run["status"]
            lines.append([run["problem"], place, formatting.method(run), *figures, outcome])
    header = ["problem", "at", "method", "time", "memory", "error"]
    return Table(header, lines, "The numbers of this figure")
