"""The first page: advice beside one figure, and then a section for each axis."""

from typing import NamedTuple

import pandas as pd

from lrsolvers.bench.harness.shares import SHARES
from lrsolvers.bench.report.analysis import along_axes, side_by_side, sweeps
from lrsolvers.bench.report.analysis.grouping import groups, with_labels
from lrsolvers.bench.report.analysis.sweeps import Sweep
from lrsolvers.bench.report.figures import framed
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Bullets, Columns, Figure, Paragraph, Table
from lrsolvers.bench.report.render.formatting import duration, error
from lrsolvers.bench.report.sections import advice, runs
from lrsolvers.bench.report.sections.layout import SENTENCES, section
from lrsolvers.bench.results.columns import AXES_SUITE, INSTANCE, PROBLEM, SERIES

_MOST_BARS = 16


class Topic(NamedTuple):
    """A section, and those of its sentences that open the page."""

    title: str
    leading: list[str]
    sentences: list[str]
    blocks: list[Block]


def _searches(rows: pd.DataFrame) -> list[Sweep]:
    """Return each problem's sweep of m at equal error, with one row for each method and size."""
    found = with_labels(rows[(rows["suite"] == AXES_SUITE) & rows["target"].notna()])
    found = found.sort_values("time").drop_duplicates([*INSTANCE, "label", "target"]).sort_index()
    every = groups(found.sort_values("m", kind="stable"), [*PROBLEM, "alpha", "target"])
    return [Sweep(sweeps.expanded(own), ("m",)) for own in every]


def _equal_error(found: list[Sweep]) -> Topic:
    """What a method did not reach opens the page too, since the advice depends on it."""
    leading = [advice.at_equal_error(along_axes.at_equal_error(sweep.rows)) for sweep in found]
    leading += [text for sweep in found for text in advice.of_gaps(sweep)]
    return Topic("At equal error", leading, [], [runs.table(sweep.rows) for sweep in found])


def _size(found: list[Sweep]) -> Topic:
    sentences = [list(advice.along_size(sweep)) for sweep in found]
    others = [text for own in sentences for text in own][1:]
    others += [text for sweep in found for text in advice.of_gaps(sweep)]
    return Topic("Size, at equal steps", next(filter(None, sentences), [])[:1], others, [])


def _rank(found: list[Sweep]) -> Topic:
    sentences = [text for sweep in found for text in advice.along_rank(sweep)]
    gaps = [text for sweep in found for text in advice.of_gaps(sweep)]
    return Topic("Rank", sentences[:1], sentences[1:] + gaps, [])


def _adaptivity(found: list[Sweep]) -> Topic:
    pairs = [pair for sweep in found for pair in along_axes.adaptivity(sweep)]
    lines = []
    for run in (run for pair in pairs for run in pair):
        where = [formatting.problem(run), advice.name(run), advice.settings(run, "m")]
        lines.append([*where, str(formatting.highest_rank(run)), duration(run["time"]), error(run)])
    table = Table(["problem", "method", "settings", "highest rank", "time", "error"], lines)
    sentences = list(map(advice.of_adaptivity, pairs))
    return Topic("Adaptive against fixed rank", [], sentences, [table] if lines else [])


def _stiffness(found: list[Sweep]) -> Topic:
    leading, others, tables = list[str](), list[str](), list[Block]()
    for sweep in found:
        sentences, lines = list(advice.of_errors(sweep)), sweep.lines()
        leading, others = leading + sentences[:1], others + sentences[1:]
        cells = []
        for same in groups(sweep.rows.sort_values("m"), ["m"]):
            points = (line[line["m"] == same["m"].iloc[0]] for line in lines)
            place = [str(same["m"].iloc[0]), formatting.number(same["stiffness"].max())]
            cells.append(
                place + [formatting.with_order(r.iloc[0]) if len(r) else "" for r in points]
            )
        header = ["m", "τ‖A‖", *(formatting.method(line.iloc[0]) for line in lines)]
        tables += [Paragraph(f"{formatting.sweep_title(sweep)}:"), Table(header, cells)]
    return Topic("Stiffness", leading[:2], leading[2:] + others, tables)


def _alpha(found: list[Sweep]) -> Topic:
    writers = advice.of_errors, advice.of_gaps
    return Topic("Sweep of α", [], [text for s in found for of in writers for text in of(s)], [])


def _shares(rows: pd.DataFrame, size: Sweep | None) -> Topic:
    """Show the largest instance of each problem; in words, that of the sweep of m."""
    rows, title = rows.dropna(subset=SHARES), "Where the time goes"
    breadth = lambda own: (own["method"].nunique(), own["m"].max(), len(own), -own.index.min())
    largest = [max(groups(own, INSTANCE), key=breadth) for own in groups(rows, PROBLEM)]
    if not largest:
        return Topic(title, [], [], [])
    chosen = pd.concat(largest)
    first = next((own for own in largest if size and own.index[0] in size.rows.index), largest[0])
    baseline, others = along_axes.baseline_and_others(list(groups(first, SERIES)))
    compared = [line.iloc[0] for line in (*others[:1], baseline) if line is not None]
    lines = [
        [formatting.problem(run), advice.name(run), advice.settings(run, "m"), run["flow"]]
        + [duration(run["time"]), *(f"{run[key]:.0%}" for key in SHARES)]
        for _, run in chosen.iterrows()
    ]
    header = ["problem", "method", "settings", "flow by", "time", *formatting.SHARES.values()]
    figure = Figure("shares of time", framed.profile(first.head(_MOST_BARS)))
    table = Table(header, lines, "The shares on each problem, at its largest size")
    return Topic(title, [advice.of_shares(compared)], [], [figure, table])


def _structure(rows: pd.DataFrame) -> Topic:
    if not (pairs := side_by_side.by_structure(rows)):
        return Topic("Structure of A", [], [], [])
    cells = lambda run: [duration(run["time"]), run["flow"], error(run)]
    lines = [
        [formatting.structure(p.run), *cells(p.run), *cells(p.baseline), formatting.factor(p.gain)]
        for p in pairs
    ]
    names = (cell for run in pairs[0] for cell in (advice.name(run), "its flow", "its error"))
    table = Table(["A", *names, "ratio of times"], lines)
    return Topic("Structure of A", [advice.of_structure(pairs)], [], [table])


def _published(rows: pd.DataFrame) -> Topic:
    found = list(side_by_side.against_published(rows))
    lines = [
        [formatting.problem(run), advice.name(run), advice.settings(run, "m")]
        + [duration(run["time"]), duration(published["time"]), error(run), error(published)]
        for pairs in found
        for run, published in pairs
    ]
    header = ["problem", "method", "settings", "our time", "as published", "our error"]
    table = Table([*header, "as published"], lines, "Each case")
    return Topic(
        "The published scheme", list(map(advice.of_published, found)), [], [table] * bool(lines)
    )


def _scope(rows: pd.DataFrame) -> list[Block]:
    """Say which sizes, ranks, steps and errors a study with ``axes = true`` has."""
    sentences = []
    for own in groups(rows[rows["suite"] == AXES_SUITE], ["problem"]):
        grid, problem = own[own["target"].isna()], own["problem"].iloc[0]
        values = {"m =": own["m"], "rank": grid["rank"], "steps": grid["steps"]}
        listed = {key: formatting.listed(value.dropna().tolist()) for key, value in values.items()}
        listed["common error"] = ", ".join(map(formatting.target, own["target"].dropna().unique()))
        text = f"{problem}: {'; '.join(f'{key} {text}' for key, text in listed.items() if text)}."
        if rows["m"].nunique() < 2:
            text += f" {SENTENCES['one size']}"
        sentences.append(text)
    return section("What was run", [Bullets(sentences)] if sentences else [])


def _figures(rows: pd.DataFrame, palette: Palette) -> list[Block]:
    """Draw the sweeps of the overview, and then those that each problem has beside them."""
    found, blocks = {"overview": along_axes.shown(rows)}, list[Block]()
    drawn = [set(sweep.rows.index) for sweep in found["overview"]]
    for own in groups(rows, PROBLEM):
        every = filter(None, (along_axes.widest(own, axis) for axis in ("m", "rank", "alpha")))
        name = f"overview {formatting.problem(own.iloc[0], 'm', 'alpha')}"
        found[name] = [sweep for sweep in every if set(sweep.rows.index) not in drawn]
    for name, shown in ((name, shown) for name, shown in found.items() if shown):
        # A phone shows the columns of the figure one under the other.
        columns = [framed.overview([sweep], palette) for sweep in shown] if len(shown) > 1 else []
        blocks.append(Figure(name, framed.overview(shown, palette), "", columns))
    return section("Time, memory and error", blocks)


def _of_each_problem(rows: pd.DataFrame, axis: str) -> list[Sweep]:
    """Return each problem's widest sweep along the axis, with the widest of all first."""
    found = filter(None, (along_axes.widest(own, axis) for own in groups(rows, PROBLEM)))
    return sorted(found, key=lambda sweep: (not along_axes.is_default(sweep), -sweep.width))


def topics(rows: pd.DataFrame) -> list[Topic]:
    sizes, ranks, alphas = (_of_each_problem(rows, axis) for axis in ("m", "rank", "alpha"))
    return [
        _equal_error(_searches(rows)),
        _size(sizes),
        _rank(ranks),
        _adaptivity(ranks),
        _stiffness(along_axes.refinements(rows)),
        _structure(rows),
        _shares(rows, next(iter(sizes), None)),
        _published(rows),
        _alpha(alphas),
    ]


def leads(rows: pd.DataFrame, has_history: bool) -> bool:
    """Whether these sections open the report.

    Those of the default study and of ``axes = true`` do; others, if there is no history or search.
    """
    has_other_matter = has_history or rows["target"].notna().any()
    is_default = (rows["suite"] == AXES_SUITE).any()
    return (
        not has_other_matter
        or is_default
        or any(map(along_axes.is_default, along_axes.shown(rows)))
    )


def blocks(rows: pd.DataFrame, palette: Palette, with_opening: bool) -> list[Block]:
    """Make the sections of one set-up. Without an opening, each keeps its leading sentences."""
    found, result = topics(rows), list[Block]()
    if with_opening and (leading := [text for topic in found for text in topic.leading if text]):
        panels = [sweep for axis in ("m", "rank") if (sweep := along_axes.widest(rows, axis))]
        figure = framed.advice(
            [*_searches(rows)[:1], *panels], along_axes.refinements(rows)[:2], palette
        )
        result = [Columns([Bullets(leading)], [Figure("advice", figure)] if figure else [])]
    for topic in found:
        sentences = list(filter(None, topic.leading * (not with_opening) + topic.sentences))
        result += section(topic.title, [Bullets(sentences)] * bool(sentences) + topic.blocks)
    return result + _figures(rows, palette) + _scope(rows)
