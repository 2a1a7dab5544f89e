"""What sweeps at equal error show: the winner at each point, and from where low rank is ahead."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.report.analysis import sweeps
from lrsolvers.bench.report.analysis.grouping import Run, groups, timed, with_labels
from lrsolvers.bench.report.analysis.ranking import Race, races_of
from lrsolvers.bench.report.analysis.sweeps import TARGET, Crossover, Sweep, crossover

#: These keep most of their memory in compiled code, which ``allocated_bytes`` does not see.
_UNTRACED = ("cvode", "scipy-bdf", "full-bdf")


def outside_sweeps(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the points of sweeps, which are shown on maps and not one by one."""
    return rows.drop(index=[k for sweep in sweeps.searched(rows) for k in sweep.rows.index])


def _longest(sweep: Sweep, axis: str) -> Sweep:
    """Return its longest line along this axis, with all targets; of several, the middle one."""
    cuts = sweep.cut(axis, TARGET)
    most = max(len(cut.values(axis)) for cut in cuts)
    longest = [cut for cut in cuts if len(cut.values(axis)) == most]
    return longest[len(longest) // 2]


def tightest_line(sweep: Sweep, axis: str) -> Sweep:
    """Return a line at the tightest of the targets that were reached at most points."""
    cuts = sorted(_longest(sweep, axis).cut(axis), key=lambda cut: cut.values(TARGET))
    return max(cuts, key=lambda cut: timed(cut.rows)[axis].nunique())


def planes(sweep: Sweep) -> list[Sweep]:
    """Choose the maps to draw: m against each other axis, for every target.

    An axis that is in no map is drawn against the error, and so is α.
    """
    found = []
    for other in (axis for axis in sweep.axes if axis != "m" and "m" in sweep.axes):
        sizes = lambda cut, by=other: cut.rows.groupby(by)["m"].nunique()
        widest = max(sweep.cut("m", other, TARGET), key=lambda cut: sizes(cut).sum())
        found += [cut for cut in widest.cut("m", other) if (sizes(cut) > 1).sum() > 1]
    shown = {axis for cut in found for axis in cut.axes} - {"alpha"}
    lines = [_longest(sweep, axis) for axis in sweep.axes if axis not in shown]
    return found + [line for line in lines if len(line.values(line.axes[0])) > 1]


class Cell(NamedTuple):
    """One point of a map."""

    #: The cheapest run, and after it those that are not shown to cost more.
    runs: list[Run]
    race: Race

    @classmethod
    def of_race(cls, race: Race) -> "Cell":
        return cls([*race.ranking[:1], *race.level], race)

    @property
    def is_low_rank(self) -> bool:
        return bool(pd.notna(self.runs[0]["final_rank"]))


def with_cost(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Keep the runs that met their target, and whose time or memory this column shows."""
    rows = timed(rows)
    is_untraced = rows["method"].isin(_UNTRACED) & (column == "allocated_bytes")
    return rows[rows[column].notna() & ~is_untraced]


def cells(sweep: Sweep, cost: str) -> dict[tuple[float, ...], Cell]:
    """Return the cells by the values of the axes. ``cost`` is "time" or a column of memory."""
    keys, found = list(sweep.axes), {}
    for rows in groups(sweep.rows, keys):
        cell = Cell.of_race(*races_of(rows))
        if cost != "time":
            runs = with_cost(with_labels(rows[rows["method"] != AUTOMATIC]), cost).sort_values(cost)
            level = runs[runs[cost] <= ratios.EQUAL * runs[cost].min()].drop_duplicates("label")
            cell = Cell([run for _, run in level.iterrows()], cell.race)
        found[tuple(rows.iloc[0][keys])] = cell
    return found


class Overtaking(NamedTuple):
    """From which size a low-rank method is the fastest, at one value of a map's other axis."""

    value: float
    crossover: Crossover
    #: If no full-rank method has a time at that size: the limit that one met, which may be NaN,
    #: and the best time of low rank.
    unopposed: tuple[float, float] | None


def overtakings(plane: Sweep) -> Iterator[Overtaking]:
    """Yield them for a map over m that has timed runs of both low and full rank."""
    ran, other = plane.rows[plane.rows["method"] != AUTOMATIC], plane.axes[1]
    if plane.axes[0] != "m" or (is_full := timed(ran)["final_rank"].isna()).nunique() < 2:
        return
    found, full_rank = cells(plane, "time"), set(timed(ran).loc[is_full, "method"])
    for value in plane.values(other):
        line = {m: cell.is_low_rank for (m, at), cell in found.items() if at == value and cell.runs}
        if ahead := crossover(line):
            point = ran[(ran["m"] == (ahead.size or 0)) & (ran[other] == value)]
            full = point[point["method"].isin(full_rank)]
            limit = full.loc[full["cause"].isin([Cause.TIME, Cause.RULED_OUT]), "time_limit"].min()
            is_unopposed = ahead.size and timed(full).empty
            yield Overtaking(
                value, ahead, (limit, timed(point)["time"].min()) if is_unopposed else None
            )
