"""Ranking the methods at one target error, and saying how sure each gap is."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.harness.ratios import Ratio
from lrsolvers.bench.report.analysis.comparable_rows import Absent
from lrsolvers.bench.report.analysis.grouping import Run, groups, keys_of, timed, with_labels
from lrsolvers.bench.report.analysis.orders import step_sweeps
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import INSTANCE, PROBLEM

# Without paired rounds, times this close cannot be told apart.
_UNPAIRED_RESOLUTION = 1.2
# Two or three rounds can give an interval of any width. Samples this far apart still decide.
_APART = 2.0
# With no more methods than this, a diagram has room for all.
_FEW_METHODS = 6
# The causes for which a method never took part.
_NOT_ENTERED = [Cause.DECLINED, Cause.LEFT_OUT, Cause.NOT_MEASURED, Cause.UNFINISHED]


class Standing(enum.Enum):
    BEHIND = enum.auto()
    AHEAD = enum.auto()
    #: The times are shown to be equal.
    TIE = enum.auto()
    #: Neither a gap nor equality is shown.
    UNDECIDED = enum.auto()


class Slowdown(NamedTuple):
    """The ratio of two times, with its confidence interval if they were timed in common rounds."""

    ratio: float
    interval: Ratio | None
    standing: Standing


def slowdown(row: Run, other: Run) -> Slowdown:
    """Compare the time of one run with that of another."""
    together = row["timing"] == other["timing"]
    own, others = (ratios.parse_samples(run["samples"]) for run in (row, other))
    if together and (found := ratios.paired(own, others)):
        if found.is_tie:
            return Slowdown(found.value, found, Standing.TIE)
        gap = Standing.BEHIND if found.value > 1 else Standing.AHEAD
        if found.is_above_one or found.is_below_one:
            return Slowdown(found.value, found, gap)
        slow, fast = (own, others) if found.value > 1 else (others, own)
        if min(slow.values()) > _APART * max(fast.values()):
            return Slowdown(found.value, None, gap)
        return Slowdown(found.value, found, Standing.UNDECIDED)
    ratio = row["time"] / other["time"]
    slower, faster = (row, other) if ratio > 1 else (other, row)
    if slower["time_q1"] <= faster["time_q3"] or max(ratio, 1 / ratio) < _UNPAIRED_RESOLUTION:
        return Slowdown(ratio, None, Standing.UNDECIDED)
    return Slowdown(ratio, None, Standing.BEHIND if ratio > 1 else Standing.AHEAD)


def is_behind(row: Run, other: Run) -> bool:
    return slowdown(row, other).standing is Standing.BEHIND


@dataclass(frozen=True)
class Race:
    """The quickest run of each method or variant that meets one target, the quickest first.

    ``level`` are those not shown to be behind the first. The ``automatic`` run is not tuned as the
    others are, so it stands beside the ranking.
    """

    instance: Run
    target: float
    ranking: list[Run]
    level: list[Run]
    automatic: Run | None = None
    #: Whether anything else was run beside the first. A method that met nobody wins nothing.
    is_contested: bool = True

    @property
    def absent(self) -> frozenset[Absent]:
        """The methods that might have changed the result, but were not installed or failed."""
        return self.instance.get("absent", frozenset())

    @property
    def is_won(self) -> bool:
        return bool(self.ranking) and self.is_contested and not self.level

    @property
    def is_tie(self) -> bool:
        standings = {slowdown(row, self.ranking[0]).standing for row in self.level}
        return standings == {Standing.TIE}

    @property
    def best_of_each_side(self) -> tuple[Run | None, Run | None]:
        """The fastest run of this package, and that of another library."""
        ours = (run for run in self.ranking if run["origin"] not in (origins.LIBRARY, origins.USER))
        theirs = (run for run in self.ranking if run["origin"] == origins.LIBRARY)
        return next(ours, None), next(theirs, None)

    def run_of(self, label: str) -> Run | None:
        """Return the quickest run of this method or variant that met the target, if any did."""
        runs = [self.automatic] if label == AUTOMATIC else self.ranking
        return next((run for run in runs if run is not None and run["label"] == label), None)

    @property
    def runner_up(self) -> Run | None:
        """The quickest run that is clearly behind the first."""
        level = {row["label"] for row in self.level}
        return next((row for row in self.ranking[1:] if row["label"] not in level), None)


def _quickest(rows: pd.DataFrame, target: float) -> list[Run]:
    """Return each method's quickest run that meets the target, the quickest first."""
    met = rows[rows["error"] <= target].sort_values("time")
    return [run for _, run in met.drop_duplicates("label").iterrows()]


def races_of(rows: pd.DataFrame) -> list[Race]:
    """Return the race at each target, for the rows of one instance in one set-up.

    A grid has no targets, and so no races.
    """
    found, rows = [], with_labels(rows)
    entered = rows[~rows["cause"].isin(_NOT_ENTERED) & (rows["method"] != AUTOMATIC)]
    for target in sorted(set(rows["target"].dropna()), reverse=True):
        # A user who asks for one error does not get the run that asked for another.
        is_automatic = (ran := timed(rows))["method"] == AUTOMATIC
        asked = ran[is_automatic & (ran["target"].fillna(target) == target)]
        automatic = _quickest(asked, target)
        ranking = _quickest(ran[~is_automatic], target) or automatic
        # A ratio from paired rounds is more reliable than the order of two medians.
        for k in range(1, len(ranking)):
            if slowdown(ranking[k], ranking[0]).standing is Standing.AHEAD:
                ranking.insert(0, ranking.pop(k))
        level = [run for run in ranking[1:] if not is_behind(run, ranking[0])]
        rivals = entered.loc[entered["target"].fillna(target) == target, "label"].nunique()
        is_contested, untuned = max(rivals, len(ranking)) > 1, automatic[0] if automatic else None
        found.append(Race(rows.iloc[0], target, ranking, level, untuned, is_contested))
    return found


def prominent(races: list[Race]) -> set[str]:
    """Choose the methods that a diagram draws in colour.

    Those are the winners, the best rival in each race, the paper's method, ``auto`` and the user's.
    """
    every = {row["method"] for race in races for row in race.ranking}
    chosen = set()
    for race in races:
        rivals = [row for row in race.ranking if row["origin"] == origins.LIBRARY]
        own = [row for row in race.ranking if row["origin"] == origins.USER]
        chosen |= {row["method"] for row in (*race.ranking[:1], *rivals[:1], *own)}
    return (every if len(every) <= _FEW_METHODS else chosen) | {origins.PAPER_METHODS[0], AUTOMATIC}


def instances(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Return every instance that was searched, and the main instances of the other problems.

    Those are the ones with a sweep over the steps, or else the largest with the most methods.
    """
    is_search = rows["target"].notna()
    found = list(groups(rows[is_search], INSTANCE))
    searched = set(keys_of(rows[is_search], PROBLEM))
    breadth = lambda runs: (runs["method"].nunique(), len(runs), runs["m"].fillna(0).max())
    for grid in groups(timed(rows[~keys_of(rows, PROBLEM).isin(searched)]), PROBLEM):
        found += step_sweeps(grid) or [max(groups(grid, INSTANCE), key=breadth)]
    return found
