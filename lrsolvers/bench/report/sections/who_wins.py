"""The conclusions of a report, in words and tables."""

import statistics
from collections import Counter
from collections.abc import Iterable
from typing import Any

import pandas as pd

from lrsolvers.bench.harness.case import AUTOMATIC
from lrsolvers.bench.report.analysis import grouping, ranking, sweeps
from lrsolvers.bench.report.analysis.grouping import Run
from lrsolvers.bench.report.analysis.ranking import Standing, Verdict
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Bullets, Paragraph, Table
from lrsolvers.bench.report.sections import atlas
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.rows import Cause

# An interval wider than this says nothing that "slower" does not.
_WIDEST_INTERVAL = 1e4


def _with_interval(text: str, ends: list[float]) -> str:
    if not (ends and ends[1] < _WIDEST_INTERVAL):
        return text
    return f"{text} ({formatting.number(ends[0], 3)} to {formatting.number(ends[1], 3)})"


def standing(row: Any, other: Any) -> str:
    """Of the first against the second, with the confidence interval of the factor."""
    ratio, interval, found = ranking.slowdown(row, other)
    ends = [] if interval is None else [interval.low, interval.high]
    if found is Standing.AHEAD:
        ratio, ends = 1 / ratio, [1 / end for end in ends[::-1]]
    text = {
        Standing.TIE: "a tie",
        Standing.UNDECIDED: "undecided",
        Standing.BEHIND: f"{formatting.factor(ratio)} slower",
        Standing.AHEAD: f"{formatting.factor(ratio)} faster",
    }[found]
    return _with_interval(text, ends)


def without(races: Iterable[Verdict]) -> str:
    """A clause that names the methods which might have changed these verdicts, if there are any."""
    return formatting.without(name for race in races for name in race.absent)


def _followers(verdict: Verdict) -> str:
    shown = [*verdict.level, *([] if verdict.runner_up is None else [verdict.runner_up])]
    behind = (f"{row['contender']}, {standing(row, verdict.ranking[0])}" for row in shown)
    nobody = "no other run reaches it" if verdict.is_contested else "nothing was timed beside it"
    return ("; ".join(behind) or nobody) + without([verdict])


def _rank(row: Any) -> str:
    if pd.notna(row["rank"]):
        return str(row["rank"])
    if pd.notna(row["final_rank"]):
        return f"adaptive, {row['final_rank']} at T"
    return "adaptive" if "tol=" in row["options"] and pd.notna(row["steps"]) else "full"


def _fastest_rows(rows: pd.DataFrame) -> list[list[str]]:
    """Targets with one and the same answer share a line."""
    lines: list[list[str]] = []
    ran, searched = ranking.timed(rows), rows["target"].notna().any()
    for verdict in ranking.verdicts(rows):
        if verdict.ranking:
            best = verdict.ranking[0]
            cells = [" ".join(filter(None, [best["method"], best["options"]])), _rank(best)]
            cells += [
                formatting.steps(best),
                formatting.duration(best["time"]),
                formatting.error(best),
            ]
            cells.append(_followers(verdict))
            if not searched and (names := grouping.cut_short(ran, verdict.target, best["time"])):
                cells[-1] += f"; {formatting.listed(names)} might win with more steps than were run"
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
                cells[-1] = f"closest: {closest['method']}, {formatting.error(closest)}"
        if lines and lines[-1][2:] == cells:
            if verdict.ranking or searched:
                lines[-1][1] = f"{lines[-1][1].split()[0]} to {formatting.target(verdict.target)}"
        else:
            lines.append(
                [formatting.problem(rows.iloc[0]), formatting.target(verdict.target), *cells]
            )
    return lines


def why_none(own: pd.DataFrame, target: float) -> str:
    """Why these rows of one method have no time at this target."""
    asked = own[own["target"].fillna(target) == target]
    if len(met := asked[asked["error"] <= target]):
        steps = met["steps"].min()
        return (
            "met, not timed"
            if pd.isna(steps)
            else f"{steps} step{'s' * int(steps != 1)}, not timed"
        )
    if asked["error"].notna().any():
        return f"missed: {asked['error'].min():.0e}"
    return next(iter(asked["cause"]), "not run")


def every_method(rows: pd.DataFrame) -> list[Block]:
    """For one searched instance: each method's best time at each target, or why it has none."""
    found, lines, declined = ranking.verdicts(rows), [], []
    has_drift = rows["drift"].notna().any()
    for method, own in grouping.with_contenders(rows).groupby("contender", sort=False):
        if (own["cause"] == Cause.DECLINED).all():
            declined.append(method)
            continue
        cells, total, tightest = [], 0.0, None
        for verdict in found:
            runs = [verdict.automatic] if method == AUTOMATIC else verdict.ranking
            if (
                best := next((r for r in runs if r is not None and r["contender"] == method), None)
            ) is None:
                cells.append(why_none(own, verdict.target))
                total += 1e9
            else:
                cells.append(formatting.duration((tightest := best)["time"]))
                total += best["time"] / verdict.ranking[0]["time"]
        if has_drift:
            cells += (
                ["", ""] if tightest is None else [f"{tightest[k]:.0e}" for k in ("error", "drift")]
            )
        lines.append((total, [str(method), own["origin"].iloc[0], *cells]))
    header = ["method", "by", *(formatting.target(verdict.target) for verdict in found)]
    notes = [f"Declined: {formatting.listed(declined)}."] if declined else []
    if has_drift:
        header += ["error", "drift"]
        names = formatting.joined(sorted(set(rows["invariant"]) - {""}))
        notes.append(f"Error and drift (of {names}) are those of the method's most accurate run.")
    if chosen := set(rows["chosen"]) - {""}:
        notes.append(f"{AUTOMATIC} chose {formatting.joined(sorted(chosen))}.")
    table = Table(header, [cells for _, cells in sorted(lines)])
    return [table, Paragraph(" ".join(notes))] if notes else [table]


def answer(rows: pd.DataFrame) -> list[Block]:
    """For the solves of one machine."""
    if not (instances := ranking.instances(rows)):
        return [Paragraph("No case has both a time and an error, so no method can be advised.")]
    header = ["problem", "target error", "fastest", "rank", "steps", "time", "error", "next"]
    lines = [line for each in instances for line in _fastest_rows(each)]
    return [Table(header, lines)]


def orders(instances: list[pd.DataFrame]) -> list[Block]:
    """Where a method falls short of its declared order, and which methods do not."""
    findings = []
    for rows in instances:
        reduced, kept, exact = {}, set(), set()
        for line in grouping.groups(rows, grouping.SERIES):
            order, count = grouping.fitted_order(line)
            name, declared = line["method"].iloc[0], line["order"].iloc[0]
            if order is not None and order < declared - 0.4:
                reduced[name] = f"{name} ({order:.2f} instead of {declared:g})"
            elif order is not None:
                kept.add(name)
            elif count == 0 and len(line) > 1 and line["error"].max() < rows["error"].max() / 100:
                exact.add(name)
        # A method that keeps its order at one rank is short of rank, not of order, at the others.
        if shown := [text for name, text in reduced.items() if name not in kept]:
            text = (
                f"{formatting.problem(rows.iloc[0])}: the order is reduced for {', '.join(shown)}."
            )
            if kept:
                text += f" It holds for {formatting.listed(kept)}."
            if exact := exact - kept - set(reduced):
                text += (
                    f" No error of the step shows above the floor for {formatting.listed(exact)}."
                )
            findings.append(text)
    return [Bullets(findings)] if findings else []


def order_table(rows: pd.DataFrame) -> Table:
    """For one instance: each line's errors, with the order against the run before."""
    rows = grouping.without_strays(rows)
    steps, lines = sorted(set(rows["steps"])), []
    for line in grouping.groups(rows, grouping.SERIES):
        cells = {}
        for _, run in grouping.observed_orders(line).iterrows():
            order = "" if pd.isna(run["observed_order"]) else f" ({run['observed_order']:z.2f})"
            cells[run["steps"]] = f"{run['error']:.1e}{order}"
        fit = grouping.fitted_order(line)[0]
        fitted = "" if len(line) < 2 else "floor" if fit is None else f"{fit:z.2f}"
        lines.append([formatting.method(line.iloc[0]), *(cells.get(n, "") for n in steps), fitted])
    return Table(["method", *(f"{count} steps" for count in steps), "fitted order"], lines)


_MOST_NAMED = 4


def _winners(races: list[Verdict], cases: str = "") -> str:
    """Those with the most wins. The first count is followed by the words ``cases``."""
    counts = Counter(race.ranking[0]["contender"] for race in races).most_common(_MOST_NAMED)
    first, *others = (f"{name} in {count}" for name, count in counts)
    if rest := len(races) - sum(count for _, count in counts):
        others.append(f"another method in {rest}")
    return formatting.joined([first + cases, *others])


def best_of_each_side(race: Verdict) -> tuple[Any, Any]:
    """The fastest run of this package, and that of another library. Either may be None."""
    ours = (row for row in race.ranking if row["origin"] not in _NOT_OURS)
    theirs = (row for row in race.ranking if row["origin"] == origins.LIBRARY)
    return next(ours, None), next(theirs, None)


_NOT_OURS = (origins.LIBRARY, origins.USER)


def _has_rivals(rows: pd.DataFrame) -> bool:
    return origins.LIBRARY in set(rows["origin"])


def _lost(races: list[Verdict]) -> str:
    lost: dict[str, list[str]] = {}
    for race in races:
        ours, theirs = best_of_each_side(race)
        if theirs is not None and (
            ours is None or ranking.slowdown(ours, theirs).standing is Standing.BEHIND
        ):
            lost.setdefault(race.instance["problem"], []).append(theirs["method"])
    if not lost:
        text = "No other library is shown to be faster than every method of lrsolvers in any"
        return f"{text}{without(races)}."
    count = sum(map(len, lost.values()))
    where = [f"{formatting.joined(sorted(set(own)))} on {problem}" for problem, own in lost.items()]
    return f"Another library beats every method of lrsolvers in {count}: {'; '.join(where)}."


def _untuned(races: list[Verdict], rows: pd.DataFrame) -> list[str]:
    if not (met := [race for race in races if race.automatic is not None]):
        return []
    factors = [ranking.slowdown(race.automatic, race.ranking[0]).ratio for race in met]
    asked = (rows["method"] == AUTOMATIC).sum()
    return [
        "The winners were tuned against the known solution, which a user does not have. "
        f"solve(problem, accuracy=E), shown as {AUTOMATIC}, met its error within the limits in "
        f"{len(met)} of {asked} and took {formatting.factor(statistics.median(factors))} the "
        f"winner's time in the median, at worst {formatting.factor(max(factors))}."
    ]


def opening(rows: pd.DataFrame) -> list[Block]:
    """For the rows of one machine."""
    rows = rows[rows["target"].notna()]
    every = [race for each in ranking.instances(rows) for race in ranking.verdicts(each)]
    if not (races := [race for race in every if race.ranking]):
        return []
    won = [race for race in races if race.is_won]
    cases = f"the {len(races)} cases" if len(races) > 1 else "the one case"
    cases += " (a problem and a target error)"
    if not won:
        sentences = [f"Of {cases}, none has a clear winner."]
    elif len(races) == 1:
        sentences = [f"The fastest is {won[0].ranking[0]['contender']} in {cases}."]
    else:
        sentences = [f"The fastest is {_winners(won, f' of {cases}')}."]
    if close := sum(bool(race.level) for race in races):
        sentences[0] += f" In {close} the leading methods are tied or undecided."
    if alone := sum(not race.is_contested for race in races):
        sentences[0] += f" In {alone} only one method was timed, which is no win."
    if lacking := sum(bool(race.absent) for race in races):
        sentences[0] += f" In {lacking} the field was incomplete{without(races)}."
    is_foreign = lambda race: origins.of_problem(race.instance["problem"]) == origins.LITERATURE
    foreign = list(filter(is_foreign, races))
    if len(foreign) < len(races) and any(race.is_won for race in foreign):
        sentences.append(
            f"Of the {len(foreign)} on the literature's problems, which we did not choose, the "
            f"fastest is {_winners([race for race in foreign if race.is_won])}."
        )
    sentences += [text for sweep in sweeps.searched(rows) for text in atlas.overtaking(sweep)]
    if _has_rivals(rows):
        sentences.append(_lost(races))
    sentences += _untuned(races, rows)
    return [Bullets(sentences)]


def _speed_up(ours: Run, theirs: Run) -> str:
    """Their time over ours, with its confidence interval."""
    ratio, interval, found = ranking.slowdown(theirs, ours)
    text = formatting.factor(ratio) if ratio >= 1 else f"{ratio:.2g}×"
    text = _with_interval(text, [] if interval is None else [interval.low, interval.high])
    return text + {Standing.TIE: ", a tie", Standing.UNDECIDED: ", undecided"}.get(found, "")


def against_libraries(rows: pd.DataFrame) -> list[Block]:
    """Each searched problem of one machine, at the tightest error that both sides reached."""
    lines = []
    for each in filter(_has_rivals, ranking.instances(rows[rows["target"].notna()])):
        sides = lambda race: sum(row is not None for row in best_of_each_side(race))
        race = max(ranking.verdicts(each)[::-1], key=sides)
        ours, theirs = best_of_each_side(race)
        run = lambda row: (
            ["none", ""] if row is None else [row["method"], formatting.duration(row["time"])]
        )
        untuned = "" if race.automatic is None else formatting.duration(race.automatic["time"])
        lines.append(
            [
                formatting.problem(race.instance, "alpha"),
                origins.of_problem(race.instance["problem"]),
                formatting.target(race.target),
                *run(ours),
                *run(theirs),
                _speed_up(ours, theirs) + without([race]) if sides(race) == 2 else "",
                untuned,
            ]
        )
    header = ["problem", "by", "error", "fastest of lrsolvers", "time", "fastest other library"]
    return [Table([*header, "time", "speed-up", AUTOMATIC], lines)] if lines else []
