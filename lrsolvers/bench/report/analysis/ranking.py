"""Who wins where, and how surely."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.harness import ratios
from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.harness.ratios import Ratio
from lrsolvers.bench.report.analysis import grouping
from lrsolvers.bench.report.analysis.grouping import Run
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.rows import Cause

# Without paired rounds, times this close cannot be told apart.
_UNPAIRED_RESOLUTION = 1.2
# Two or three rounds can give an interval of any width. Samples this far apart still decide.
_APART = 2.0
# With no more methods than this, a diagram has room for all.
_FEW_METHODS = 6
# The causes for which a method never took part.
_ABSENT = [Cause.DECLINED, Cause.LEFT_OUT, Cause.NOT_MEASURED, Cause.UNFINISHED]


class Standing(enum.Enum):
    BEHIND = enum.auto()
    AHEAD = enum.auto()
    #: The times are shown to be equal.
    TIE = enum.auto()
    #: Neither a gap nor equality is shown.
    UNDECIDED = enum.auto()


class Slowdown(NamedTuple):
    ratio: float
    interval: Ratio | None
    standing: Standing


def slowdown(row: Run, other: Run) -> Slowdown:
    """The time of one run over that of another."""
    together = row["timing"] == other["timing"]
    own, others = (ratios.parse(each["samples"]) for each in (row, other))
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


@dataclass(frozen=True)
class Verdict:
    """At one target: the quickest run of each method, or of each of its variants, quickest first.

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
    def absent(self) -> tuple[str, ...]:
        """The methods that might have changed it, but were not installed or failed."""
        return self.instance.get("absent", ())

    @property
    def is_won(self) -> bool:
        return bool(self.ranking) and self.is_contested and not self.level

    @property
    def is_tie(self) -> bool:
        standings = {slowdown(row, self.ranking[0]).standing for row in self.level}
        return standings == {Standing.TIE}

    @property
    def runner_up(self) -> Run | None:
        """The quickest that is clearly behind."""
        level = {row["contender"] for row in self.level}
        return next((row for row in self.ranking[1:] if row["contender"] not in level), None)


def targets_of(rows: pd.DataFrame) -> list[float]:
    searched = sorted(set(rows["target"].dropna()), reverse=True)
    return searched or list(grouping.TARGETS)


def timed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["status"] == "ok") & rows["error"].notna() & rows["time"].notna()]


def _quickest(rows: pd.DataFrame, target: float) -> list[Run]:
    """Each method's quickest run that meets the target, quickest first.

    On a grid, noise must not recommend a higher rank: the lowest that is not shown to be slower.
    """
    found = []
    for own in grouping.groups(rows[rows["error"] <= target].sort_values("time"), ["contender"]):
        best = own.iloc[0]
        is_lower = own["target"].isna() & (own["steps"] == best["steps"]) & own["rank"].notna()
        lower = (run for _, run in own[is_lower.fillna(False)].sort_values("rank").iterrows())
        level = (run for run in lower if slowdown(run, best).standing is not Standing.BEHIND)
        found.append(next(level, best))
    return sorted(found, key=lambda run: run["time"])


def verdicts(rows: pd.DataFrame) -> list[Verdict]:
    """For the rows of one instance on one machine."""
    found, rows = [], grouping.with_contenders(rows)
    entered = rows[~rows["cause"].isin(_ABSENT) & (rows["method"] != AUTOMATIC)]
    for target in targets_of(rows):
        # A user who asks for one error does not get the run that asked for another.
        is_automatic = (ran := timed(rows))["method"] == AUTOMATIC
        asked = ran[is_automatic & (ran["target"].fillna(target) == target)]
        automatic = _quickest(asked, target)
        ranking = _quickest(ran[~is_automatic], target) or automatic
        # A ratio from paired rounds is more reliable than the order of two medians.
        for k in range(1, len(ranking)):
            if slowdown(ranking[k], ranking[0]).standing is Standing.AHEAD:
                ranking.insert(0, ranking.pop(k))
        level = [r for r in ranking[1:] if slowdown(r, ranking[0]).standing is not Standing.BEHIND]
        rivals = entered.loc[entered["target"].fillna(target) == target, "contender"].nunique()
        is_contested, untuned = max(rivals, len(ranking)) > 1, automatic[0] if automatic else None
        found.append(Verdict(rows.iloc[0], target, ranking, level, untuned, is_contested))
    return found


def prominent(races: list[Verdict]) -> set[str]:
    """The methods that a diagram draws in colour: the winners, the best rival in each race, the
    paper's method, the automatic choice and the user's own.
    """
    every = {row["method"] for race in races for row in race.ranking}
    chosen = set()
    for race in races:
        rivals = [row for row in race.ranking if row["origin"] == origins.LIBRARY]
        own = [row for row in race.ranking if row["origin"] == origins.USER]
        chosen |= {row["method"] for row in (*race.ranking[:1], *rivals[:1], *own)}
    return (every if len(every) <= _FEW_METHODS else chosen) | {origins.PAPER_METHODS[0], AUTOMATIC}


def instances(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Every instance that was searched, and the headline instances of the other problems."""
    is_search = rows["target"].notna()
    searched = list(grouping.groups(rows[is_search], grouping.INSTANCE))
    covered = {tuple(each.iloc[0][grouping.PROBLEM]) for each in searched}
    grids = grouping.headline_instances(timed(rows[~is_search]))
    return searched + [
        each for each in grids if tuple(each.iloc[0][grouping.PROBLEM]) not in covered
    ]
