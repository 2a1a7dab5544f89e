"""The section "Against other libraries": our fastest method against the fastest rival."""

import pandas as pd

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.report.analysis.atlas import outside_sweeps
from lrsolvers.bench.report.analysis.grouping import Run, groups
from lrsolvers.bench.report.analysis.ranking import Standing, races_of, slowdown
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Table
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import INSTANCE


def _speed_up(ours: Run, theirs: Run) -> str:
    """Write their time over ours, with its confidence interval."""
    ratio, interval, found = slowdown(theirs, ours)
    text = formatting.factor(ratio)
    level = {Standing.TIE: ", a tie", Standing.UNDECIDED: ", undecided"}.get(found, "")
    return formatting.with_interval(text, interval) + level


def _line(rows: pd.DataFrame) -> list[str]:
    """Write the line of one instance, at the tightest error that both sides reached."""
    sides = lambda race: sum(run is not None for run in race.best_of_each_side)
    race = max(races_of(rows)[::-1], key=sides)
    ours, theirs = race.best_of_each_side
    cells = lambda run: (
        ["none", ""] if run is None else [run["method"], formatting.duration(run["time"])]
    )
    return [
        formatting.problem(race.instance, "alpha"),
        origins.of_problem(race.instance["problem"]),
        formatting.target(race.target),
        *cells(ours),
        *cells(theirs),
        _speed_up(ours, theirs) + formatting.without([race.absent]) if sides(race) == 2 else "",
        "" if race.automatic is None else formatting.duration(race.automatic["time"]),
    ]


def table(rows: pd.DataFrame) -> list[Block]:
    """Tabulate each searched problem of one set-up that has a rival."""
    searched = groups(outside_sweeps(rows[rows["target"].notna()]), INSTANCE)
    lines = [_line(own) for own in searched if origins.LIBRARY in set(own["origin"])]
    header = ["problem", "by", "error", "fastest of lrsolvers", "time", "fastest other library"]
    return [Table([*header, "time", "speed-up", AUTOMATIC], lines)] if lines else []
