"""Searched problems whose parameters were swept: the lines and planes through them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lrsolvers.bench.harness.case import unspell
from lrsolvers.bench.report import wording
from lrsolvers.bench.report.analysis import INSTANCE, groups

TARGET = "target"
# Two instances are two problems to a reader. From three on they are a sweep.
_FEWEST_INSTANCES = 3
# Fixed costs flatten the start of every curve, so an exponent is that of its last points.
_FITTED_POINTS = 3


def column(axis: str) -> str:
    """Where a sweep's rows have this axis. A problem's ``rank`` is not that of a solve."""
    return axis if axis == TARGET else f"swept {axis}"


@dataclass(frozen=True)
class Cut:
    """The rows of a sweep in which only ``axes`` vary. ``title`` says what the others are."""

    rows: pd.DataFrame
    axes: tuple[str, ...]
    title: str

    def values(self, axis: str) -> list[float]:
        return sorted(set(self.rows[column(axis)]), reverse=axis == TARGET)

    def at(self, target: float) -> "Cut":
        rows = self.rows[self.rows[TARGET] == target]
        return Cut(rows, self.axes, f"{self.title}, error {wording.target(target)}")


@dataclass(frozen=True)
class Sweep:
    """``rows`` have a ``column`` for each of the ``axes``."""

    rows: pd.DataFrame
    axes: list[str]

    def _cuts(self, *axes: str) -> list[Cut]:
        fixed = [axis for axis in self.axes if axis not in axes]
        found = []
        for rows in groups(self.rows, [column(axis) for axis in fixed] or ["problem"]):
            first = rows.iloc[0]
            held = [f"{wording.symbol(axis)} = {first[column(axis)]:g}" for axis in fixed]
            found.append(Cut(rows, axes, ", ".join([first["problem"], *held])))
        return found

    def line(self, axis: str) -> Cut | None:
        """The longest along this axis; of several, the middle one."""
        cuts = self._cuts(axis)
        most = max(len(cut.values(axis)) for cut in cuts)
        longest = [cut for cut in cuts if len(cut.values(axis)) == most]
        return longest[len(longest) // 2] if most > 1 else None

    def planes(self) -> list[Cut]:
        """Size with each other axis, at each target; an axis that is in none, with the error."""
        found, shown = [], set()
        for other in (axis for axis in self.axes if axis != "m" and "m" in self.axes):
            sizes = lambda cut, by=other: cut.rows.groupby(column(by))[column("m")].nunique()
            plane = max(self._cuts("m", other), key=lambda cut: sizes(cut).sum())
            for cut in map(plane.at, plane.values(TARGET)):
                if (sizes(cut) > 1).sum() > 1:
                    found.append(cut)
                    shown |= {"m", other}
        for axis in self.axes:
            if (axis not in shown or axis == "alpha") and (line := self.line(axis)):
                found.append(Cut(line.rows, (axis, TARGET), line.title))
        return found


def _parameters(text: str) -> tuple[dict[str, float], dict[str, object]]:
    """Those that are numbers, and so may be swept; and the others."""
    values = unspell(text)
    numbers = {key: value for key, value in values.items() if type(value) in (int, float)}
    return numbers, {key: value for key, value in values.items() if key not in numbers}


def sweeps(table: pd.DataFrame) -> list[Sweep]:
    """Of the rows of one machine."""
    rows = table[table[TARGET].notna()]
    rows = rows.assign(rest=[str(_parameters(text)[1]) for text in rows["parameters"]])
    found = []
    for own in groups(rows, ["problem", "rest"]):
        numbers = [_parameters(text)[0] for text in own["parameters"]]
        values = pd.DataFrame(numbers, own.index).astype(float)
        values.insert(0, "m", own["m"].astype(float))
        values["alpha"] = own["alpha"]
        axes = [str(a) for a in values if values[a].nunique() > 1 and values[a].notna().all()]
        if axes and len(own.drop_duplicates(INSTANCE)) >= _FEWEST_INSTANCES:
            found.append(Sweep(own.assign(**{column(a): values[a] for a in axes}), axes))
    return found


def exponent(line: pd.DataFrame, axis: str, cost: str) -> float | None:
    """p in cost ∝ axis^p, by least squares on the logarithms."""
    usable = line[(line[cost] > 0) & (line[column(axis)] > 0)]
    last = usable.sort_values(column(axis)).tail(_FITTED_POINTS)
    if len(last) < 2:
        return None
    x, y = (np.log(last[key].to_numpy(float)) for key in (column(axis), cost))
    return float(np.polyfit(x, y, 1)[0])
