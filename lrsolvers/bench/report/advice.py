"""What a reader wants first: a few sentences, and the standing against other libraries."""

import statistics
from collections import Counter
from typing import Any

import pandas as pd

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.report import answers, atlas, origins, sweeps, verdicts, wording
from lrsolvers.bench.report.markup import Block, Bullets, Table
from lrsolvers.bench.report.verdicts import Standing, Verdict

_MOST_NAMED = 4


def _winners(races: list[Verdict]) -> str:
    counts = Counter(race.ranking[0]["method"] for race in races).most_common(_MOST_NAMED)
    return wording.joined(f"{name} in {count}" for name, count in counts)


def _best_of_each_side(race: Verdict) -> tuple[Any, Any]:
    """The fastest run of this package, and that of another library. Either may be None."""
    ours = (row for row in race.ranking if origins.of_method(row["method"]) not in _NOT_OURS)
    theirs = (row for row in race.ranking if origins.of_method(row["method"]) == origins.LIBRARY)
    return next(ours, None), next(theirs, None)


_NOT_OURS = (origins.LIBRARY, origins.USER)


def _has_rivals(rows: pd.DataFrame) -> bool:
    return origins.LIBRARY in set(map(origins.of_method, rows["method"]))


def _lost(races: list[Verdict]) -> str:
    lost = []
    for race in races:
        ours, theirs = _best_of_each_side(race)
        if theirs is not None and (
            ours is None or verdicts.slowdown(ours, theirs).standing is Standing.BEHIND
        ):
            lost.append(f"{theirs['method']} on {race.instance['problem']}")
    if not lost:
        return "No other library is shown to be faster than every method of lrsolvers in any."
    return (
        f"Another library beats every method of lrsolvers in {len(lost)}: {wording.listed(lost)}."
    )


def _untuned(races: list[Verdict], rows: pd.DataFrame) -> list[str]:
    if not (met := [race for race in races if race.automatic is not None]):
        return []
    factors = [verdicts.slowdown(race.automatic, race.ranking[0]).ratio for race in met]
    asked = (rows["method"] == AUTOMATIC).sum()
    return [
        "The winners were tuned against the known solution, which a user does not have. "
        f"solve(problem, accuracy=E), shown as {AUTOMATIC}, met its error within the limits in "
        f"{len(met)} of {asked} and took {wording.factor(statistics.median(factors))} the "
        f"winner's time in the median, at worst {wording.factor(max(factors))}."
    ]


def opening(rows: pd.DataFrame) -> list[Block]:
    """For the rows of one machine."""
    rows = rows[rows["target"].notna()]
    every = [race for each in verdicts.instances(rows) for race in verdicts.verdicts(each)]
    if not (races := [race for race in every if race.ranking]):
        return []
    sentences = [
        f"A race is one problem at one error. Of {len(races)}, the fastest is {_winners(races)}."
    ]
    foreign = [r for r in races if origins.of_problem(r.instance["problem"]) == origins.LITERATURE]
    if 0 < len(foreign) < len(races):
        sentences.append(
            f"Of the {len(foreign)} on the literature's problems, which we did not choose, the "
            f"fastest is {_winners(foreign)}."
        )
    sentences += [text for sweep in sweeps.sweeps(rows) for text in atlas.overtaking(sweep)]
    sentences += [_lost(races)] * _has_rivals(rows) + _untuned(races, rows)
    return [Bullets(sentences)]


def against_libraries(rows: pd.DataFrame) -> list[Block]:
    """Each searched problem of one machine, at the tightest error that both sides reached."""
    lines = []
    for each in filter(_has_rivals, verdicts.instances(rows[rows["target"].notna()])):
        sides = lambda race: sum(row is not None for row in _best_of_each_side(race))
        race = max(verdicts.verdicts(each)[::-1], key=sides)
        ours, theirs = _best_of_each_side(race)
        run = lambda row: (
            "none" if row is None else f"{row['method']}, {wording.duration(row['time'])}"
        )
        untuned = "" if race.automatic is None else wording.duration(race.automatic["time"])
        lines.append(
            [
                wording.problem(race.instance, "alpha"),
                origins.of_problem(race.instance["problem"]),
                wording.target(race.target),
                run(ours),
                run(theirs),
                answers.standing(theirs, ours) if sides(race) == 2 else "",
                untuned,
            ]
        )
    header = ["problem", "by", "error", "fastest of lrsolvers", "fastest other library"]
    return [Table([*header, "which is", AUTOMATIC], lines)] if lines else []
