"""The sentences of the first page. Each is made from one record of the analysis."""

import statistics
from collections.abc import Callable, Iterator

import pandas as pd

from lrsolvers.bench.harness.endings import Cause
from lrsolvers.bench.harness.shares import SHARES
from lrsolvers.bench.report.analysis import along_axes
from lrsolvers.bench.report.analysis.along_axes import Adaptivity, Choice, Stretch, Trend
from lrsolvers.bench.report.analysis.grouping import Run, memory_column
from lrsolvers.bench.report.analysis.ranking import Standing, slowdown
from lrsolvers.bench.report.analysis.side_by_side import Pair
from lrsolvers.bench.report.analysis.sweeps import Sweep
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.formatting import duration, error, joined, megabytes

_NAMES = {
    "full-strang": "full-rank Strang",
    "lie-trotter": "Lie–Trotter",
    "lowrank-strang": "low-rank Strang",
    "lowrank-strang-published": "published low-rank Strang",
    "lie-trotter-published": "published Lie–Trotter",
}
_SPEED = {Standing.AHEAD: "faster", Standing.BEHIND: "slower", Standing.UNDECIDED: "close"}
# A smaller share of the time is left to the table.
_NOTABLE_SHARE = 0.15


def name(run: Run) -> str:
    """Name the method as the field does, with the options that set it apart."""
    method = _NAMES.get(run["method"], run["method"])
    return f"{method} ({run['variant']})" if run["variant"] else method


def settings(run: Run, *without: str) -> str:
    """Write the size, the rank and the steps of a run, apart from those that are named here."""
    keys = [key for key in ("m", "rank", "rtol", "tol", "steps") if key not in without]
    if "given rank" in run and pd.isna(run["target"]):  # an adaptive run has been given a place
        run = run.where(run.index != "rank", run["given rank"])
    inner = [f"inner {run['inner']}"] if run["inner"] not in f"heun {run['variant']}" else []
    return ", ".join(filter(None, [*(formatting.setting(key, run[key]) for key in keys), *inner]))


def _where(run: Run, *without: str) -> str:
    given = settings(run, *without)
    return f"On {formatting.problem(run, 'm', *without)}" + (f" at {given}" if given else "")


def _span(axis: str, first: float, last: float) -> str:
    return formatting.setting(axis, first) + (f" to {last:g}" if last != first else "")


def _speed(axis: str, stretches: list[Stretch], baseline: Run) -> str:
    """As in "is slower than X at m = 15 to 63, close at m = 127 and faster at m = 255 to 1023"."""
    parts = [f"{_SPEED[s.standing]} at {_span(axis, s.first, s.last)}" for s in stretches]
    link = "to" if stretches[0].standing is Standing.UNDECIDED else "than"
    return "is " + joined(parts).replace(" at ", f" {link} {name(baseline)} at ", 1)


def _against(value: float, other: float, written: Callable[[float], str], differs: bool) -> str:
    text, (low, high) = f"{written(value)} against {written(other)}", sorted([value, other])
    if not (differs and high > 1.05 * low > 0):
        return text
    return f"{text} ({formatting.factor(high / low)} {'less' if value < other else 'as much'})"


def _times(run: Run, other: Run) -> str:
    differs = slowdown(run, other).standing in (Standing.AHEAD, Standing.BEHIND)
    return _against(run["time"], other["time"], duration, differs)


def _errors(run: Run, other: Run) -> str:
    if pd.isna([run["error"], other["error"]]).any():
        return ""
    if along_axes.has_same_error(run, other):
        return f", for the same error, {error(run)}"
    return f", for an error of {error(run)} against {error(other)}"


def at_equal_error(choices: list[Choice]) -> str:
    """Say which method to use at which size, and what each takes at the largest."""
    if not (won := [choice for choice in choices if choice.labels]):
        return ""
    sizes = lambda races: _span("m", races[0].instance["m"], races[-1].instance["m"])
    named = lambda choice: (name(choice.races[0].run_of(label)) for label in choice.labels)
    uses = joined(f"{' or '.join(named(choice))} at {sizes(choice.races)}" for choice in won)
    race = won[-1].races[-1]
    costs = (f"{name(run)} {duration(run['time'])} ({settings(run, 'm')})" for run in race.ranking)
    return (
        f"For an error of {formatting.target(race.target)} on "
        f"{formatting.problem(race.instance, 'm')}, use {uses}. The times at m = "
        f"{race.instance['m']} are: {'; '.join(costs)}."
    )


def along_size(sweep: Sweep) -> Iterator[str]:
    memory = memory_column(sweep.rows)
    for run, baseline, speed, smaller_from in along_axes.along_size(sweep):
        claims, costs = [_speed("m", speed, baseline)] if speed else [], []
        if smaller_from:
            than = "" if speed else f" than {name(baseline)}"
            claims.append(f"needs less memory{than} from m = {smaller_from}")
        if pd.notna([run["time"], baseline["time"]]).all():
            costs.append(f"takes {_times(run, baseline)}")
        if pd.notna([run[memory], baseline[memory]]).all():
            costs.append(f"needs {_against(run[memory], baseline[memory], megabytes, True)}")
        claim = "; it ".join(claims) or f"was run beside {name(baseline)}"
        at_largest = f" At m = {run['m']} it {joined(costs)}{_errors(run, baseline)}."
        yield f"{_where(run, 'm')}, {name(run)} {claim}." + at_largest * bool(costs)


def along_rank(sweep: Sweep) -> Iterator[str]:
    for run, highest, full, speed in along_axes.along_rank(sweep):
        ratio = float("nan") if full is None else run["error"] / full["error"]
        claim = f"gains nothing beyond rank {run['rank']}, where its error is {error(run)}"
        if full is not None and ratio < 1 / along_axes.SAME_ERROR:
            claim = f"has an error of {error(run)} at rank {run['rank']}, below that of "
            claim += f"{name(full)} ({error(full)})"
        elif full is not None and ratio <= along_axes.SAME_ERROR:
            claim = f"has the error of {name(full)} ({error(full)}) from rank {run['rank']}"
        elif run["rank"] == highest["rank"]:
            claim = f"still gains at rank {run['rank']}, where its error is {error(run)}"
        text = f"{_where(run, 'rank')}, {name(run)} {claim}."
        if speed and full is not None:
            text += f" It {_speed('rank', speed, full)}"
            has_time = pd.notna(highest["time"])
            text += f"; rank {highest['rank']} takes {_times(highest, full)}." if has_time else "."
        yield text


def _movement(line: pd.DataFrame, column: str, written: Callable[[Run], str]) -> list[str]:
    if (trend := along_axes.trend(line, column)) is None:
        return []
    first, last = (written(line.dropna(subset=column).iloc[end]) for end in (0, -1))
    ends = f"at {last}" if trend is Trend.STAYS else f"from {first} to {last}"
    return [f"{trend.value} {ends}"]


def of_errors(sweep: Sweep) -> Iterator[str]:
    """Say how each method's error and order move with the stiffness, or with α."""
    axis = sweep.axes[0]
    baseline, lines = along_axes.baseline_and_others(sweep.lines())
    for line in (line.dropna(subset="error") for line in [*lines, baseline] if line is not None):
        errors = _movement(line, "error", error)
        orders = _movement(line, "observed_order", lambda run: f"{run['observed_order']:z.1f}")
        clauses = [f"error {text}" for text in errors] + [f"order {text}" for text in orders]
        if not clauses:
            continue
        first, last = line.iloc[0], line.iloc[-1]
        change = f"α from {first['alpha']:g} to {last['alpha']:g}"
        if axis == "stiffness":
            low, high = (f"{float(formatting.number(run[axis])):,g}" for run in (first, last))
            change = f"τ‖A‖ from {low} to {high} ({_span('m', first['m'], last['m'])})"
        where = _where(last, "alpha" if axis == "alpha" else "m")
        yield f"{where}, with {change}, {name(last)}'s {' and its '.join(clauses)}."


def of_gaps(sweep: Sweep) -> Iterator[str]:
    """Name the points that a method lacks, and why."""
    axis = sweep.axes[0].replace("stiffness", "m")
    for run, values in along_axes.gaps(sweep):
        why = {"failed": "failed", "skipped": "has no result", "ok": "was not run"}[run["status"]]
        why = "was not run" if run["cause"] == Cause.LEFT_OUT else why
        if run["status"] == "skipped" and pd.notna(run["target"]):
            why = f"does not reach the error {formatting.target(run['target'])}"
        places = f" at {joined(formatting.setting(axis, v) for v in values)}" if values else ""
        cause = f" ({run['cause']})" if run["cause"] and why != "was not run" else ""
        yield f"On {run['problem']}, {name(run)} {why}{places}{cause}."


def of_adaptivity(found: Adaptivity) -> str:
    fixed, run = found
    text = f"{_where(fixed, 'rank')}, {name(run)}"
    if not found.is_as_accurate:
        return (
            f"{text} has an error of {error(fixed)} at rank {fixed['rank']}, which no tolerance "
            f"here reaches: the least is {error(run)}, at {settings(run, 'm', 'steps')}."
        )
    return (
        f"{text} is as accurate at {settings(run, 'm', 'steps')} as at rank {fixed['rank']}. It "
        f"then reaches rank {formatting.highest_rank(run)}, and takes {_times(run, fixed)}."
    )


def of_shares(runs: list[Run]) -> str:
    """Name the larger parts of the time of runs on one instance."""
    clauses = []
    for run in runs:
        shares = sorted(((run[key], formatting.SHARES[key]) for key in SHARES), reverse=True)
        parts = [f"{share:.0%} in {part}" for share, part in shares if share >= _NOTABLE_SHARE]
        clauses += [f"{name(run)} spends {joined(parts)}"] if parts else []
    return f"{_where(runs[0])}, of its time {'; '.join(clauses)}." if clauses else ""


def of_structure(pairs: list[Pair]) -> str:
    run, baseline = pairs[0]
    gains = (
        f"{formatting.factor(pair.gain)} with {formatting.structure(pair.run)}" for pair in pairs
    )
    return (
        f"The gain depends on A. {_where(run)}, the time of {name(baseline)} over that of "
        f"{name(run)} is {joined(gains)}."
    )


def of_published(pairs: list[Pair]) -> str:
    def spread(ratios: list[float]) -> str:
        low, middle, high = (formatting.factor(of(ratios)) for of in (min, statistics.median, max))
        return f"{middle} ours" + f" ({low} to {high})" * (low != high)

    errors = [pair.baseline["error"] / pair.run["error"] for pair in pairs]
    return (
        f"Our {name(pairs[0].run)} departs from the published scheme. In the median of "
        f"{len(pairs)} case{'s' * (len(pairs) > 1)}, that one's time is "
        f"{spread([pair.gain for pair in pairs])}, and its error {spread(errors)}."
    )
