"""Where the user's own methods stand among the others, on each problem that was searched."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.report.analysis import grouping, ranking
from lrsolvers.bench.report.analysis.grouping import Run, groups
from lrsolvers.bench.report.analysis.ranking import Standing, Verdict
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Bullets, Heading, Paragraph, Table
from lrsolvers.bench.report.sections import who_wins
from lrsolvers.bench.results import origins


class Place(NamedTuple):
    """Of one contender at one target. ``run`` is None if it has no time there."""

    name: str
    race: Verdict
    run: Run | None
    rows: pd.DataFrame

    @property
    def others(self) -> list[Run]:
        return [row for row in self.race.ranking if row["contender"] != self.name]


def _places(rows: pd.DataFrame) -> Iterator[Place]:
    for instance in groups(rows, ["setup", *grouping.INSTANCE]):
        if instance["target"].isna().all():
            continue
        # A method that declines the problem has one row, with neither a target nor steps.
        has_declined = instance["steps"].isna() & (instance["status"] != "ok")
        instance = instance[instance["target"].notna() | has_declined]
        instance, races = grouping.with_contenders(instance), ranking.verdicts(instance)
        is_users = instance["origin"] == origins.USER
        if is_users.all():  # then the rest of the report says it all
            continue
        for own in groups(instance[is_users], ["contender"]):
            name = own["contender"].iloc[0]
            for race in races:
                run = next((row for row in race.ranking if row["contender"] == name), None)
                yield Place(name, race, run, own)


def _sentence(name: str, places: list[Place]) -> str:
    met = [each for each in places if each.run is not None]
    text = f"{name} meets the error in {len(met)} of {len(places)} cases."
    gaps = [ranking.slowdown(each.run, each.others[0]) for each in met if each.others]
    behind = sorted(gap.ratio for gap in gaps if gap.standing is Standing.BEHIND)
    ahead = sum(gap.standing is Standing.AHEAD for gap in gaps)
    parts = [f"the fastest in {ahead}"] if ahead else []
    if level := len(gaps) - ahead - len(behind):
        parts.append(f"tied or undecided with the fastest in {level}")
    if behind:
        factors = " to ".join(dict.fromkeys(map(formatting.factor, [behind[0], behind[-1]])))
        parts.append(f"slower than the fastest in {len(behind)}, by {factors}")
    if alone := len(met) - len(gaps):
        parts.append(f"the only one with a time in {alone}")
    field = who_wins.without(each.race for each in met)
    return f"{text} It is {formatting.joined(parts)}{field}." if parts else text


def _sentences(places: list[Place]) -> list[str]:
    names = dict.fromkeys(each.name for each in places)
    return [_sentence(name, [each for each in places if each.name == name]) for name in names]


def sentences(rows: pd.DataFrame) -> list[str]:
    return _sentences(list(_places(rows)))


def _line(place: Place) -> list[str]:
    where = [place.name, formatting.problem(place.race.instance, "alpha")]
    where.append(formatting.target(place.race.target))
    if (run := place.run) is None:
        return [*where, f"not reached: {who_wins.why_none(place.rows, place.race.target)}", "", ""]
    paper = [row for row in place.others if row["method"] == origins.PAPER_METHODS[0]]
    field = who_wins.without([place.race])
    fastest = [f"{who_wins.standing(run, r)}: {r['contender']}{field}" for r in place.others[:1]]
    against_paper = who_wins.standing(run, paper[0]) if paper else ""
    return [*where, formatting.duration(run["time"]), "".join(fastest), against_paper]


def section(rows: pd.DataFrame) -> list[Block]:
    if not (places := list(_places(rows))):
        return []
    header = ["method", "problem", "error", "time", "against the fastest other"]
    header.append(f"against {origins.PAPER_METHODS[0]}")
    blocks: list[Block] = [Heading("Where your method stands"), Bullets(_sentences(places))]
    for earlier in filter(None, rows["against"].unique()):
        name = "the published comparison" if earlier == "builtin" else earlier
        text = (
            "Wherever it meets an error, these were timed beside it: the winner of the earlier "
            "comparison, its runner-up, its best other library and the paper's method. The other "
            f"methods were not measured again, and are only in {name}."
        )
        blocks.append(Paragraph(text, "" if earlier == "builtin" else f"{earlier}/index.html"))
    return [*blocks, Table(header, list(map(_line, places)))]
