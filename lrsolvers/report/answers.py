"""The opening of a report: which method to use."""

from typing import Any

import pandas as pd

from lrsolvers.report import analysis, wording
from lrsolvers.report.document import Block, Bullets, Paragraph, Table


def _runner_up(best: Any, others: list[Any]) -> str:
    if not others:
        return "no other run reaches it"
    second = others[0]
    ratio = second["time"] / best["time"]
    tied = second["time_q1"] <= best["time_q3"] or ratio < 1.2
    return f"{second['method']}, {'a tie' if tied else f'{ratio:.1f}× slower'}"


def _rank(row: Any) -> str:
    if pd.notna(row["rank"]):
        return str(row["rank"])
    if pd.notna(row["final_rank"]):
        return f"adaptive, {row['final_rank']} at T"
    return "adaptive" if "tol=" in row["options"] and pd.notna(row["steps"]) else "full"


def _fastest_rows(rows: pd.DataFrame) -> list[list[str]]:
    lines: list[list[str]] = []
    for target in analysis.TARGETS:
        cells = [wording.problem(rows.iloc[0]) if not lines else "", f"{target:.0e}"]
        if not (ranking := analysis.fastest(rows, target)):
            closest = rows.loc[rows["error"].idxmin()]
            note = f"closest: {closest['method']}, {wording.error(closest)}"
            return [*lines, [*cells, "not reached", "", "", "", "", note]]
        best = ranking[0]
        cells += [" ".join(filter(None, [best["method"], best["options"]])), _rank(best)]
        cells += [wording.steps(best), wording.duration(best["time"]), wording.error(best)]
        remark = _runner_up(best, ranking[1:])
        if contenders := analysis.cut_short(rows, target, best["time"]):
            remark += f"; {wording.listed(contenders)} might win with more steps than were run"
        lines.append([*cells, remark])
    return lines


def _crossover(found: analysis.Crossover) -> str:
    sizes, row = sorted(found.speedups), found.row
    opening = f"{wording.problem(row, 'm')}, {row['steps']} steps: low rank ({wording.method(row)})"
    ending = f"{found.speedups[sizes[-1]]:.3g}× as fast at m = {sizes[-1]}"
    if found.overtakes is None:
        return f"{opening} has not overtaken full rank; it is {ending}."
    if found.overtakes == sizes[0]:
        return f"{opening} is ahead of full rank from the smallest m, {sizes[0]}, and {ending}."
    between = f"between m = {sizes[sizes.index(found.overtakes) - 1]} and {found.overtakes}"
    return f"{opening} overtakes full rank {between}, and is {ending}."


def answer(rows: pd.DataFrame) -> list[Block]:
    """For the solves of one machine."""
    rows = rows[rows["error"].notna() & rows["time"].notna()]
    if rows.empty:
        return [Paragraph("No case has both a time and an error, so no method can be advised.")]
    header = ["problem", "target error", "fastest", "rank", "steps", "time", "error", "next"]
    lines = [line for each in analysis.headline_instances(rows) for line in _fastest_rows(each)]
    crossings = [_crossover(found) for found in analysis.crossovers(rows)]
    unknown = (
        "Where low rank overtakes full rank is not known: no sweep in m has both at equal error."
    )
    return [Table(header, lines), Bullets(crossings) if crossings else Paragraph(unknown)]


def orders(instances: list[pd.DataFrame]) -> list[Block]:
    """Where a method falls short of its declared order, and which methods do not."""
    findings = []
    for rows in instances:
        reduced, kept, exact = {}, set(), set()
        for line in analysis.groups(rows, analysis.SERIES):
            order, count = analysis.fitted_order(line)
            name, declared = line["method"].iloc[0], line["order"].iloc[0]
            if order is not None and order < declared - 0.4:
                reduced[name] = f"{name} ({order:.2f} instead of {declared:g})"
            elif order is not None:
                kept.add(name)
            elif count == 0 and len(line) > 1 and line["error"].max() < rows["error"].max() / 100:
                exact.add(name)
        # A method that keeps its order at one rank is short of rank, not of order, at the others.
        if shown := [text for name, text in reduced.items() if name not in kept]:
            text = f"{wording.problem(rows.iloc[0])}: the order is reduced for {', '.join(shown)}."
            if kept:
                text += f" It holds for {wording.listed(kept)}."
            if exact := exact - kept - set(reduced):
                text += f" No error of the step shows above the floor for {wording.listed(exact)}."
            findings.append(text)
    return [Bullets(findings)] if findings else []
