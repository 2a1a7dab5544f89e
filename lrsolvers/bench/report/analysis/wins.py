"""Counting the races that each method wins, and placing the user's own methods among the others."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.report.analysis.grouping import Run, groups, with_labels
from lrsolvers.bench.report.analysis.ranking import Race, is_behind, races_of, slowdown
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import INSTANCE


class Wins(NamedTuple):
    """The races of one set-up that some method reached, and those of them of each kind."""

    races: list[Race]
    won: list[Race]
    #: The leaders are tied or undecided; only one method was timed; a method was absent.
    close: list[Race]
    alone: list[Race]
    incomplete: list[Race]
    #: Those on problems from the literature, which we did not choose.
    of_literature: list[Race]
    #: By problem, the other library that beat all our methods, once for each race.
    lost: dict[str, list[str]]
    #: The time of the automatic choice over the winner's, wherever it met the target.
    untuned: list[float]


def wins(rows: pd.DataFrame) -> Wins:
    searched = groups(rows[rows["target"].notna()], INSTANCE)
    races = [race for instance in searched for race in races_of(instance) if race.ranking]
    lost: dict[str, list[str]] = {}
    for race in races:
        ours, theirs = race.best_of_each_side
        if theirs is not None and (ours is None or is_behind(ours, theirs)):
            lost.setdefault(race.instance["problem"], []).append(theirs["method"])
    origin = lambda race: origins.of_problem(race.instance["problem"])
    return Wins(
        races,
        [race for race in races if race.is_won],
        [race for race in races if race.level],
        [race for race in races if not race.is_contested],
        [race for race in races if race.absent],
        [race for race in races if origin(race) == origins.LITERATURE],
        lost,
        [slowdown(r.automatic, r.ranking[0]).ratio for r in races if r.automatic is not None],
    )


class Place(NamedTuple):
    """How one of the user's methods, with its ``rows`` on an instance, does in one race."""

    label: str
    race: Race
    rows: pd.DataFrame

    @property
    def run(self) -> Run | None:
        return self.race.run_of(self.label)

    @property
    def others(self) -> list[Run]:
        return [run for run in self.race.ranking if run["label"] != self.label]


def places_of_users_methods(rows: pd.DataFrame) -> Iterator[Place]:
    """Yield them wherever a search set the user's methods against others."""
    for instance in groups(rows, ["setup", *INSTANCE]):
        if instance["target"].isna().all():
            continue
        # A method that declines the problem has one row, with neither a target nor steps.
        has_declined = instance["steps"].isna() & (instance["status"] != "ok")
        instance = with_labels(instance[instance["target"].notna() | has_declined])
        if not (is_users := instance["origin"] == origins.USER).all():
            methods = groups(instance[is_users], ["label"])
            for own, race in itertools.product(methods, races_of(instance)):
                yield Place(own["label"].iloc[0], race, own)
