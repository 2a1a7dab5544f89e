"""The section "Where your method stands": the user's methods among the others, race by race."""

import pandas as pd

from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.report.analysis.ranking import Standing, slowdown
from lrsolvers.bench.report.analysis.wins import Place, places_of_users_methods
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Bullets, Heading, Paragraph, Table
from lrsolvers.bench.report.sections.layout import SENTENCES
from lrsolvers.bench.results import origins


def _sentence(label: str, places: list[Place]) -> str:
    met = [place for place in places if place.run is not None]
    text = f"{label} meets the error in {len(met)} of {len(places)} cases."
    gaps = [slowdown(place.run, place.others[0]) for place in met if place.others]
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
    field = formatting.without(place.race.absent for place in met)
    return f"{text} It is {formatting.joined(parts)}{field}." if parts else text


def _sentences(places: list[Place]) -> list[str]:
    own = lambda label: [place for place in places if place.label == label]
    return [
        _sentence(label, own(label)) for label in dict.fromkeys(place.label for place in places)
    ]


def sentences(table: pd.DataFrame) -> list[str]:
    """Return the section's findings for a whole table, as the command prints them."""
    return _sentences(list(places_of_users_methods(comparable(table).rows)))


def _line(place: Place) -> list[str]:
    race, run, paper = place.race, place.run, origins.PAPER_METHODS[0]
    where = [
        place.label,
        formatting.problem(race.instance, "alpha"),
        formatting.target(race.target),
    ]
    if run is None:
        return [*where, f"not reached: {formatting.why_no_time(place.rows, race.target)}", "", ""]
    field, others = formatting.without([race.absent]), place.others
    fastest = [
        f"{formatting.standing(run, other)}: {other['label']}{field}" for other in others[:1]
    ]
    of_paper = (formatting.standing(run, other) for other in others if other["method"] == paper)
    return [*where, formatting.duration(run["time"]), "".join(fastest), next(of_paper, "")]


def blocks(rows: pd.DataFrame) -> list[Block]:
    if not (places := list(places_of_users_methods(rows))):
        return []
    header = ["method", "problem", "error", "time", "against the fastest other"]
    header.append(f"against {origins.PAPER_METHODS[0]}")
    found: list[Block] = [Heading("Where your method stands"), Bullets(_sentences(places))]
    for earlier in filter(None, rows["against"].unique()):
        name = "the published comparison" if earlier == "builtin" else earlier
        page = "" if earlier == "builtin" else f"{earlier}/index.html"
        found.append(Paragraph(SENTENCES["joined"].format(name), page))
    return [*found, Table(header, list(map(_line, places)))]
