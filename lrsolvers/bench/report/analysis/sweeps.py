"""Sweeps: the rows of a problem in which only some axes vary, beside the method.

An axis is a column: ``m``, ``alpha``, a ``parameter NAME`` of the problem, the ``target`` of a
search, or the ``rank`` and the ``steps`` of a grid.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lrsolvers.bench.harness.case import format_values, parse_values
from lrsolvers.bench.report.analysis.grouping import groups
from lrsolvers.bench.results.columns import FEWEST_POINTS, INSTANCE

TARGET = "target"
#: Stands before the name of a problem's parameter as a column: its rank is not that of a solve.
PARAMETER = "parameter "
#: What a study gave, and no search found. Of a searched run, only its variant is given.
GIVEN = {"rank": "given rank", "steps": "given steps", "options": "given options"}
_TOLERANCE = r"\br?tol=\S+"


def is_adaptive(rows: pd.DataFrame) -> pd.Series:
    """Mark the runs whose rank was left to a tolerance."""
    return rows["final_rank"].notna() & rows["options"].str.contains(_TOLERANCE)


def expanded(table: pd.DataFrame) -> pd.DataFrame:
    """Add a column for each parameter that is a number, and those of ``GIVEN``."""
    is_number = lambda value: type(value) in (int, float)
    values = [parse_values(text) for text in table["parameters"]]
    numbers = [{PARAMETER + k: v for k, v in own.items() if is_number(v)} for own in values]
    others = [format_values({k: v for k, v in own.items() if not is_number(v)}) for own in values]
    given = {name: table[key].where(table[TARGET].isna()) for key, name in GIVEN.items()}
    given[GIVEN["options"]] = table["options"].where(table[TARGET].isna(), table["variant"])
    # Along the rank, the runs at all tolerances form one line.
    without_tolerance = given[GIVEN["options"]].str.replace(_TOLERANCE, "adaptive", regex=True)
    given["kind of rank"] = given[GIVEN["options"]].mask(is_adaptive(table), without_tolerance)
    swept = dict(pd.DataFrame(numbers, table.index, dtype=float).items())
    return table.assign(**swept, **given, **{"other parameters": others})


def problem_axes(rows: pd.DataFrame) -> list[str]:
    return ["m", *(name for name in rows.columns if name.startswith(PARAMETER)), "alpha"]


def held(rows: pd.DataFrame, *axes: str) -> list[str]:
    """Name the columns that are fixed along these axes, for all methods alike."""
    keys = ["problem", "other parameters", *problem_axes(rows), TARGET, GIVEN["steps"]]
    varied = {(GIVEN | {"stiffness": "m"}).get(axis, axis) for axis in axes}
    return [key for key in keys if key not in varied]


def series(*axes: str) -> list[str]:
    """Name the columns that tell the lines of a sweep apart."""
    return ["method", *(["kind of rank"] if "rank" in axes else [GIVEN["options"], GIVEN["rank"]])]


@dataclass(frozen=True)
class Sweep:
    """Rows, as `expanded` gives them, that differ only in the ``axes`` and in the method."""

    rows: pd.DataFrame
    axes: tuple[str, ...]

    def values(self, axis: str) -> list[float]:
        return sorted(set(self.rows[axis].dropna()), reverse=axis == TARGET)

    def lines(self) -> list[pd.DataFrame]:
        """Return the lines along the first axis.

        Where a search found several runs, the quickest.
        """
        axis, keys = self.axes[0].replace("stiffness", "m"), series(*self.axes)
        points = self.rows.sort_values("time").drop_duplicates([*keys, axis]).sort_index()
        return [line.sort_values(axis) for line in groups(points, keys)]

    @property
    def width(self) -> int:
        """The most points that one line has."""
        keys = series(*self.axes)
        return int(self.rows.groupby(keys, dropna=False)[self.axes[0]].nunique().max())

    def cut(self, *axes: str) -> list["Sweep"]:
        """Split the sweep into parts in which only these axes vary."""
        return [Sweep(rows, axes) for rows in groups(self.rows, held(self.rows, *axes))]


def _without_strays(rows: pd.DataFrame, axis: str) -> pd.DataFrame:
    """Drop the single runs, from a sweep that crosses this one, of methods with a whole line."""
    points = rows.groupby(series(axis), dropna=False)["method"].transform("size")
    is_kept = (points > 1) | (points.groupby(rows["method"]).transform("max") == 1)
    return rows[is_kept | (axis == "rank")]  # there a single adaptive run belongs


def along(table: pd.DataFrame, axis: str) -> list[Sweep]:
    """Return the sweeps of a grid along one axis, the widest first."""
    rows = expanded(table[table[TARGET].isna()])
    if axis == "rank":  # an adaptive run stands at the rank at which it ended
        rows = rows.assign(rank=rows["rank"].fillna(rows["final_rank"]))
    keys, found = held(rows, axis, "steps"), []
    is_swept = rows.groupby(keys, dropna=False)[axis].transform("nunique") > 1
    for same in groups(rows[is_swept], keys):
        counts = sorted(set(same["steps"].dropna()), reverse=True)
        # A method that picks its own steps belongs to the sweep at any number of steps.
        parts = [same[same["steps"].fillna(count) == count] for count in counts] or [same]
        found += [Sweep(_without_strays(part, axis), (axis,)) for part in parts]
    return sorted((sweep for sweep in found if sweep.width > 1), key=lambda sweep: -sweep.width)


def searched(table: pd.DataFrame) -> list[Sweep]:
    """Return the searched problems whose parameters were swept, with all the axes that vary."""
    rows, found = expanded(table[table[TARGET].notna()]), []
    for own in groups(rows, ["problem", "other parameters"]):
        axes = [
            key for key in problem_axes(own) if own[key].nunique() > 1 and own[key].notna().all()
        ]
        if axes and len(own.drop_duplicates(INSTANCE)) >= FEWEST_POINTS:
            found.append(Sweep(own, tuple(axes)))
    return found


def exponent(line: pd.DataFrame, axis: str, cost: str) -> float | None:
    """Fit p in cost ∝ axisᵖ to the last three points, since fixed costs flatten the first ones."""
    last = line[(line[cost] > 0) & (line[axis] > 0)].sort_values(axis).tail(FEWEST_POINTS)
    if len(last) < FEWEST_POINTS:
        return None
    x, y = (np.log(last[key].to_numpy(float)) for key in (axis, cost))
    return float(np.polyfit(x, y, 1)[0])


class Crossover(NamedTuple):
    """The size from which on one side is ahead at every size; None if it is not at the largest."""

    size: float | None
    #: The ends of the sizes that were measured.
    smallest: float
    largest: float


def crossover(is_ahead: Mapping[float, bool]) -> Crossover | None:
    """Find it from whether that side is ahead at each size; None if no size was measured."""
    last_behind = max((m for m in is_ahead if not is_ahead[m]), default=0)
    size = min((m for m in is_ahead if m > last_behind), default=None)
    return Crossover(size, min(is_ahead), max(is_ahead)) if is_ahead else None
