"""The conclusions of a report, in words and tables."""

from typing import Any

import pandas as pd

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.report import analysis, origins, verdicts, wording
from lrsolvers.bench.report.markup import Block, Bullets, Paragraph, Table
from lrsolvers.bench.report.verdicts import Standing, Verdict
from lrsolvers.bench.results.rows import Cause

# An interval wider than this says nothing that "slower" does not.
_WIDEST_INTERVAL = 1e4


def standing(row: Any, other: Any) -> str:
    """Of the first against the second, with the confidence interval of the factor."""
    ratio, interval, found = verdicts.slowdown(row, other)
    ends = [] if interval is None else [interval.low, interval.high]
    if found is Standing.AHEAD:
        ratio, ends = 1 / ratio, [1 / end for end in ends[::-1]]
    text = {
        Standing.TIE: "a tie",
        Standing.UNDECIDED: "undecided",
        Standing.BEHIND: f"{wording.factor(ratio)} slower",
        Standing.AHEAD: f"{wording.factor(ratio)} faster",
    }[found]
    return (
        f"{text} ({ends[0]:.3g} to {ends[1]:.3g})" if ends and ends[1] < _WIDEST_INTERVAL else text
    )


def _followers(verdict: Verdict) -> str:
    shown = [*verdict.level, *([] if verdict.runner_up is None else [verdict.runner_up])]
    behind = (f"{row['method']}, {standing(row, verdict.ranking[0])}" for row in shown)
    return "; ".join(behind) or "no other run reaches it"


def _rank(row: Any) -> str:
    if pd.notna(row["rank"]):
        return str(row["rank"])
    if pd.notna(row["final_rank"]):
        return f"adaptive, {row['final_rank']} at T"
    return "adaptive" if "tol=" in row["options"] and pd.notna(row["steps"]) else "full"


def _fastest_rows(rows: pd.DataFrame) -> list[list[str]]:
    """Targets with one and the same answer share a line."""
    lines: list[list[str]] = []
    ran, searched = verdicts.timed(rows), rows["target"].notna().any()
    for verdict in verdicts.verdicts(rows):
        if verdict.ranking:
            best = verdict.ranking[0]
            cells = [" ".join(filter(None, [best["method"], best["options"]])), _rank(best)]
            cells += [wording.steps(best), wording.duration(best["time"]), wording.error(best)]
            cells.append(_followers(verdict))
            if not searched and (names := analysis.cut_short(ran, verdict.target, best["time"])):
                cells[-1] += f"; {wording.listed(names)} might win with more steps than were run"
        else:
            cells = [
                "not reached",
                "",
                "",
                "",
                "",
                "the reasons are under Failed, skipped and warned",
            ]
            if not searched:
                closest = ran.loc[ran["error"].idxmin()]
                cells[-1] = f"closest: {closest['method']}, {wording.error(closest)}"
        if lines and lines[-1][2:] == cells:
            if verdict.ranking or searched:
                lines[-1][1] = f"{lines[-1][1].split()[0]} to {wording.target(verdict.target)}"
        else:
            name = "" if lines else wording.problem(rows.iloc[0])
            lines.append([name, wording.target(verdict.target), *cells])
    return lines


def _why_none(own: pd.DataFrame, target: float) -> str:
    asked = own[own["target"] == target]
    if (asked["status"] == "ok").any():
        return f"missed: {asked['error'].min():.0e}"
    return next(iter(asked["cause"]), "not run")


def every_method(rows: pd.DataFrame) -> list[Block]:
    """For one searched instance: each method's best time at each target, or why it has none."""
    found, lines, declined = verdicts.verdicts(rows), [], []
    has_drift = rows["drift"].notna().any()
    for method, own in rows.groupby("method", sort=False):
        if (own["cause"] == Cause.DECLINED).all():
            declined.append(method)
            continue
        cells, total, tightest = [], 0.0, None
        for verdict in found:
            runs = [verdict.automatic] if method == AUTOMATIC else verdict.ranking
            if (
                best := next((r for r in runs if r is not None and r["method"] == method), None)
            ) is None:
                cells.append(_why_none(own, verdict.target))
                total += 1e9
            else:
                cells.append(wording.duration((tightest := best)["time"]))
                total += best["time"] / verdict.ranking[0]["time"]
        if has_drift:
            cells += (
                ["", ""] if tightest is None else [f"{tightest[k]:.0e}" for k in ("error", "drift")]
            )
        lines.append((total, [str(method), origins.of_method(str(method)), *cells]))
    header = ["method", "by", *(wording.target(verdict.target) for verdict in found)]
    notes = [f"Declined: {wording.listed(declined)}."] * bool(declined)
    if has_drift:
        header += ["error", "drift"]
        names = wording.joined(sorted(set(rows["invariant"]) - {""}))
        notes.append(f"Error and drift (of {names}) are those of the method's most accurate run.")
    if chosen := set(rows["chosen"]) - {""}:
        notes.append(f"{AUTOMATIC} chose {wording.joined(sorted(chosen))}.")
    table = Table(header, [cells for _, cells in sorted(lines)])
    return [table, *[Paragraph(" ".join(notes))] * bool(notes)]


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
    if not (instances := verdicts.instances(rows)):
        return [Paragraph("No case has both a time and an error, so no method can be advised.")]
    header = ["problem", "target error", "fastest", "rank", "steps", "time", "error", "next"]
    lines = [line for each in instances for line in _fastest_rows(each)]
    if (grids := verdicts.timed(rows[rows["target"].isna()])).empty:
        return [Table(header, lines)]
    crossings = [_crossover(found) for found in analysis.crossovers(grids)]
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
