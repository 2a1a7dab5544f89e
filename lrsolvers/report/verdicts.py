"""Who wins where, and how surely."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lrsolvers.report import analysis
from lrsolvers.results import ratios
from lrsolvers.results.ratios import Ratio

# Without paired rounds, times this close cannot be told apart.
_UNPAIRED_TIE = 1.2
# Two or three rounds can give an interval of any width. Samples this far apart are still no tie.
_APART = 2.0


def slowdown(row: Any, best: Any) -> tuple[float, Ratio | None, bool]:
    """The ratio of the times, its interval if there is one, and whether that is a tie."""
    together = row["date"] == best["date"] and row["source"] == best["source"]
    own, winners = (ratios.parse(each["samples"]) for each in (row, best))
    if together and (found := ratios.paired(own, winners)):
        if found.is_tie and min(own.values()) > _APART * max(winners.values()):
            return found.value, None, False
        return found.value, found, found.is_tie or found.value < 1
    ratio = row["time"] / best["time"]
    return ratio, None, bool(row["time_q1"] <= best["time_q3"] or ratio < _UNPAIRED_TIE)


@dataclass(frozen=True)
class Verdict:
    """At one target: each method's quickest run, quickest first, and those tied with the first."""

    instance: Any
    target: float
    ranking: list[Any]
    tied: list[Any]

    @property
    def runner_up(self) -> Any | None:
        """The quickest that is clearly behind."""
        tied = {row["method"] for row in self.tied}
        return next((row for row in self.ranking[1:] if row["method"] not in tied), None)


def targets_of(rows: pd.DataFrame) -> list[float]:
    searched = sorted(set(rows["target"].dropna()), reverse=True)
    return searched or list(analysis.TARGETS)


def timed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["status"] == "ok") & rows["error"].notna() & rows["time"].notna()]


def verdicts(rows: pd.DataFrame) -> list[Verdict]:
    """For the rows of one instance on one machine."""
    found = []
    for target in targets_of(rows):
        ranking = analysis.fastest(timed(rows), target)
        tied = [row for row in ranking[1:] if slowdown(row, ranking[0])[2]]
        found.append(Verdict(rows.iloc[0], target, ranking, tied))
    return found


def instances(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Every instance that was searched, and the headline instances of the other problems."""
    is_search = rows["target"].notna()
    searched = list(analysis.groups(rows[is_search], analysis.INSTANCE))
    covered = {tuple(each.iloc[0][analysis.PROBLEM]) for each in searched}
    grids = analysis.headline_instances(timed(rows[~is_search]))
    return searched + [
        each for each in grids if tuple(each.iloc[0][analysis.PROBLEM]) not in covered
    ]
