"""The section "Who wins where": the count of wins, a map of the winners, and a profile."""

import statistics
from collections import Counter
from functools import partial

import pandas as pd

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.report.analysis import sweeps
from lrsolvers.bench.report.analysis.atlas import outside_sweeps
from lrsolvers.bench.report.analysis.ranking import Race, instances, races_of
from lrsolvers.bench.report.analysis.wins import Wins, wins
from lrsolvers.bench.report.figures import performance_profile, winner_map
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Bullets, Columns, Figure, Heading, Paragraph
from lrsolvers.bench.report.sections import atlas
from lrsolvers.bench.report.sections.layout import SENTENCES, per_setup
from lrsolvers.bench.results import origins

_MOST_NAMED, _MOST_PROBLEMS_IN_A_COLUMN = 4, 10


def _winners(races: list[Race], cases: str = "") -> str:
    """List the methods with the most wins. The first count is followed by the words ``cases``."""
    counts = Counter(race.ranking[0]["label"] for race in races).most_common(_MOST_NAMED)
    first, *others = (f"{name} in {count}" for name, count in counts)
    if rest := len(races) - sum(count for _, count in counts):
        others.append(f"another method in {rest}")
    return formatting.joined([first + cases, *others])


def _fastest(found: Wins, field: str) -> str:
    count = len(found.races)
    cases = f"the {count} cases" if count > 1 else "the one case"
    cases += " (a problem and a target error)"
    if not found.won:
        text = f"Of {cases}, none has a clear winner."
    elif count == 1:
        text = f"The fastest is {found.won[0].ranking[0]['label']} in {cases}."
    else:
        text = f"The fastest is {_winners(found.won, f' of {cases}')}."
    caveats = (
        (found.close, "the leading methods are tied or undecided"),
        (found.alone, "only one method was timed, which is no win"),
        (found.incomplete, f"the field was incomplete{field}"),
    )
    return text + "".join(f" In {len(races)} {words}." for races, words in caveats if races)


def _lost(lost: dict[str, list[str]], field: str) -> str:
    if not lost:
        return (
            f"No other library is shown to be faster than every method of lrsolvers in any{field}."
        )
    where = [f"{formatting.joined(sorted(set(own)))} on {problem}" for problem, own in lost.items()]
    count = sum(map(len, lost.values()))
    return f"Another library beats every method of lrsolvers in {count}: {'; '.join(where)}."


def findings(rows: pd.DataFrame) -> list[Block]:
    """Sum up the searches of one set-up."""
    if not (found := wins(rows := rows[rows["target"].notna()])).races:
        return []
    field = formatting.without(race.absent for race in found.races)
    sentences, foreign = [_fastest(found, field)], found.of_literature
    if len(foreign) < len(found.races) and (won := [race for race in foreign if race.is_won]):
        sentences.append(
            f"Of the {len(foreign)} on the literature's problems, which we did not choose, the "
            f"fastest is {_winners(won)}."
        )
    sentences += [text for sweep in sweeps.searched(rows) for text in atlas.overtaking(sweep)]
    if origins.LIBRARY in set(rows["origin"]):
        sentences.append(_lost(found.lost, field))
    if factors := found.untuned:
        sentences.append(
            "The winners were tuned against the known solution, which a user does not have. "
            f"solve(problem, accuracy=E), shown as {AUTOMATIC}, met its error within the limits in "
            f"{len(factors)} of {(rows['method'] == AUTOMATIC).sum()} and took "
            f"{formatting.factor(statistics.median(factors))} the winner's time in the median, at "
            f"worst {formatting.factor(max(factors))}."
        )
    return [Bullets(sentences)]


def _figures(rows: pd.DataFrame, palette: Palette) -> list[Block]:
    table = list(map(races_of, instances(outside_sweeps(rows[rows["target"].notna()]))))
    if not (reached := [race for line in table for race in line if race.ranking]):
        return []
    field = formatting.without(race.absent for line in table for race in line)
    lead = f"The factor is the winner's lead over the next method{field}."
    profile: list[Block] = []
    if any(race.is_contested for race in reached):
        canvas = performance_profile.profile(table, palette)
        profile.append(Figure("performance profile", canvas, SENTENCES["profile"]))
    if len(table) <= _MOST_PROBLEMS_IN_A_COLUMN:
        return [Figure("who wins where", winner_map.of_problems(table, palette), lead), *profile]
    half = (len(table) + 1) // 2
    first = Figure("who wins where", winner_map.of_problems(table[:half], palette), lead)
    second = Figure("who wins where, continued", winner_map.of_problems(table[half:], palette))
    return [*profile, Columns([first], [second])]


def blocks(rows: pd.DataFrame, palette: Palette, following: list[Block]) -> list[Block]:
    """Open with the findings, beside the first figure of this section or of those ``following``."""
    if rows["target"].isna().all():
        return following
    figures = per_setup(rows, partial(_figures, palette=palette))
    found = per_setup(rows, findings) or [Paragraph("No run has met a target.")]
    first, *rest = [*found, *figures, *following]
    figure = next((block for block in rest if isinstance(block, Figure)), None)
    if isinstance(first, Bullets) and figure:
        first, rest = Columns([first], [figure]), [block for block in rest if block is not figure]
    return [Heading("Who wins where"), first, *rest]
