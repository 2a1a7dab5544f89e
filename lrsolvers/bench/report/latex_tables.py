"""The tables of a paper: errors with their orders, or the time to each target."""

from collections.abc import Iterator

import pandas as pd

from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.report.analysis.grouping import MEMORY, Run, groups, memory_column, with_labels
from lrsolvers.bench.report.analysis.orders import observed_orders
from lrsolvers.bench.report.analysis.ranking import races_of
from lrsolvers.bench.report.render import formatting, latex
from lrsolvers.bench.results.columns import INSTANCE, PROBLEM, SERIES


def _error(run: Run) -> str:
    if run["status"] != "ok" or pd.isna(run["error"]):
        return latex.escaped(run["cause"] or "no error")
    bound = r"\le " if run["error"] <= run["reference_error"] else ""
    return f"${bound}{latex.power(run['error'])}$"


def _errors(title: str, rows: pd.DataFrame) -> str:
    steps, lines = sorted(set(rows["steps"])), []
    for line in groups(rows, SERIES):
        found = observed_orders(line[["steps", "tau", "error"]])
        orders = dict(zip(found["steps"], found["observed_order"], strict=True))
        cells = {run["steps"]: _error(run) for _, run in line.iterrows()}
        for count in (count for count in cells if pd.notna(orders[count])):
            cells[count] += f" (${orders[count]:z.2f}$)"
        lines.append(
            [latex.escaped(formatting.method(line.iloc[0])), *(cells.get(n, "") for n in steps)]
        )
    header = ["method", *(f"{count} steps" for count in steps)]
    return latex.tabular(f"{title}: error (observed order)", header, lines)


def _runs(title: str, rows: pd.DataFrame) -> str:
    """Tabulate runs one to a line: a sweep of the size or the rank, or of a tolerance."""
    memory, lines = memory_column(rows), []
    swept = [key for key in ("m", "alpha") if rows[key].nunique() > 1]
    for _, run in rows.iterrows():
        name = ", ".join(filter(None, [run["method"], run["options"]]))
        given = ("" if pd.isna(run[key]) else f"{run[key]:g}" for key in (*swept, "steps", "rank"))
        costs = formatting.duration(run["time"]), formatting.megabytes(run[memory])
        lines.append([latex.escaped(name), *given, *costs, _error(run)])
    axes = (latex.escaped(formatting.symbol(key)) for key in swept)
    return latex.tabular(
        title, ["method", *axes, "steps", "rank", "time", MEMORY[memory], "error"], lines
    )


def _costs(title: str, rows: pd.DataFrame) -> str:
    races, lines = races_of(rows), []
    for own in groups(with_labels(rows), ["label"]):
        cells = [latex.escaped(name := own["label"].iloc[0])]
        for race in races:
            run = race.run_of(name)
            why = formatting.why_no_time(own, race.target)
            cells.append(latex.escaped(why) if run is None else formatting.duration(run["time"]))
        lines.append(cells)
    targets = [latex.power(race.target).removeprefix(r"1.0\times") for race in races]
    return latex.tabular(
        f"{title}: time to each error", ["method", *(f"${t}$" for t in targets)], lines
    )


def _of_problem(rows: pd.DataFrame, setup: str) -> Iterator[str]:
    title = lambda run, *without: ". ".join(
        filter(None, [formatting.problem(run, *without), setup])
    )
    single_runs = []
    for own in groups(rows, INSTANCE):
        is_searched = own["target"].notna()
        # A method that declines a searched problem has neither a target nor steps.
        is_searched |= is_searched.any() & own["steps"].isna() & (own["status"] != "ok")
        if is_searched.any():
            yield _costs(title(own.iloc[0]), own[is_searched])
        grid = own[~is_searched]
        has_orders = grid.groupby(SERIES, dropna=False)["steps"].transform("nunique") > 1
        if has_orders.any():
            yield _errors(title(own.iloc[0]), grid[has_orders])
        is_swept = len(rows.drop_duplicates(INSTANCE)) > 1 or own["rank"].nunique() > 1
        single_runs.append(grid if is_swept else grid[~has_orders])
    if len(runs := pd.concat(single_runs)):
        yield _runs(
            title(runs.iloc[0], *(k for k in ("m", "alpha") if runs[k].nunique() > 1)), runs
        )


def tables(table: pd.DataFrame) -> str:
    """See ``lrsolvers.to_latex``."""
    setups = formatting.setups(rows := comparable(table).rows)
    problems = groups(rows, ["setup", *PROBLEM])
    parts = (part for own in problems for part in _of_problem(own, setups[own["setup"].iloc[0]]))
    return "\n\n\\bigskip\n\n".join(parts) + "\n"
