"""The section "Which method to use": the fastest run at each target, and what follows it."""

import pandas as pd

from lrsolvers.bench.report.analysis import orders
from lrsolvers.bench.report.analysis.grouping import Run, timed
from lrsolvers.bench.report.analysis.ranking import Race, instances, races_of
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Paragraph, Table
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


def _cells(race: Race, ran: pd.DataFrame, is_searched: bool) -> list[str]:
    if not race.ranking:
        closest = None if is_searched else ran.loc[ran["error"].idxmin()]
        why = "the reasons are under Failed, skipped and warned"
        why = (
            why if closest is None else f"closest: {closest['method']}, {formatting.error(closest)}"
        )
        return ["not reached", "", "", "", "", why]
    best, followers = race.ranking[0], _followers(race)
    if not is_searched and (names := orders.cut_short(ran, race.target, best["time"])):
        followers += f"; {formatting.listed(names)} might win with more steps than were run"
    cells = [" ".join(filter(None, [best["method"], best["options"]])), _rank(best)]
    cells += [formatting.steps(best), formatting.duration(best["time"]), formatting.error(best)]
    return [*cells, followers]


def _lines(rows: pd.DataFrame) -> list[list[str]]:
    """Write the lines of one instance. Targets with one and the same winning run share a line."""
    lines, is_searched = list[list[str]](), rows["target"].notna().any()
    for race in races_of(rows):
        cells, target = _cells(race, timed(rows), is_searched), formatting.target(race.target)
        if not lines or lines[-1][2:] != cells:
            lines.append([formatting.problem(rows.iloc[0]), target, *cells])
        elif race.ranking or is_searched:
            lines[-1][1] = f"{lines[-1][1].split()[0]} to {target}"
    return lines


def table(rows: pd.DataFrame) -> list[Block]:
    """Tabulate the instances of one set-up."""
    if not (lines := [line for instance in instances(rows) for line in _lines(instance)]):
        return [Paragraph("No case has both a time and an error, so no method can be advised.")]
    header = ["problem", "target error", "fastest", "rank", "steps", "time", "error", "next"]
    return [Table(header, lines)]


def blocks(rows: pd.DataFrame) -> list[Block]:
    is_paired = rows.loc[rows["time"].notna(), "samples"] != ""
    keys = ["fastest", *["paired"] * int(is_paired.any()), *["unpaired"] * int(not is_paired.all())]
    tables = per_setup(rows, table) if (rows["status"] == "ok").any() else []
    how_sure = " ".join(SENTENCES[key] for key in keys)
    return section(
        "Which method to use", tables or [Paragraph("No case ran to its end.")], how_sure
    )
