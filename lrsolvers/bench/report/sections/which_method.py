"""The section "Which method to use": the fastest run at each target, and what follows it."""

import pandas as pd

from lrsolvers.bench.report.analysis.grouping import Run
from lrsolvers.bench.report.analysis.ranking import Race, instances, races_of
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Table
from lrsolvers.bench.report.sections.layout import SENTENCES, per_setup, section


def _followers(race: Race) -> str:
    shown = [*race.level, *([] if race.runner_up is None else [race.runner_up])]
    behind = (f"{run['label']}, {formatting.standing(run, race.ranking[0])}" for run in shown)
    nobody = "no other run reaches it" if race.is_contested else "nothing was timed beside it"
    return ("; ".join(behind) or nobody) + formatting.without([race.absent])


def _rank(run: Run) -> str:
    if pd.notna(run["rank"]):
        return str(run["rank"])
    return "full" if pd.isna(run["final_rank"]) else f"adaptive, {run['final_rank']} at T"


def _cells(race: Race) -> list[str]:
    if not race.ranking:
        return ["not reached", "", "", "", "", "the reasons are under Failed, skipped and warned"]
    best = race.ranking[0]
    cells = [" ".join(filter(None, [best["method"], best["options"]])), _rank(best)]
    cells += [formatting.steps(best), formatting.duration(best["time"]), formatting.error(best)]
    return [*cells, _followers(race)]


def _lines(rows: pd.DataFrame) -> list[list[str]]:
    """Write the lines of one instance. Targets with one and the same winning run share a line."""
    lines = list[list[str]]()
    for race in races_of(rows):
        cells, target = _cells(race), formatting.target(race.target)
        if not lines or lines[-1][2:] != cells:
            lines.append([formatting.problem(rows.iloc[0]), target, *cells])
        else:
            lines[-1][1] = f"{lines[-1][1].split()[0]} to {target}"
    return lines


def table(rows: pd.DataFrame) -> list[Block]:
    """Tabulate the instances of one set-up that were searched."""
    lines = [line for instance in instances(rows) for line in _lines(instance)]
    header = ["problem", "target error", "fastest", "rank", "steps", "time", "error", "next"]
    return [Table(header, lines)] if lines else []


def blocks(rows: pd.DataFrame) -> list[Block]:
    is_paired = rows.loc[rows["time"].notna(), "samples"] != ""
    keys = ["fastest", *["paired"] * int(is_paired.any()), *["unpaired"] * int(not is_paired.all())]
    how_sure = " ".join(SENTENCES[key] for key in keys)
    return section("Which method to use", per_setup(rows, table), how_sure)
