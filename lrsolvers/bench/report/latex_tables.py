"""The tables of a paper: errors with their orders, or the time to each target."""

from collections.abc import Iterator

import pandas as pd

from lrsolvers.bench.report.analysis.comparable_rows import comparable
from lrsolvers.bench.report.analysis.grouping import Run, groups, with_labels
from lrsolvers.bench.report.analysis.orders import observed_orders
from lrsolvers.bench.report.analysis.ranking import races_of
from lrsolvers.bench.report.render import formatting, latex
from lrsolvers.bench.results.columns import INSTANCE, SERIES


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


def _at_tolerances(title: str, rows: pd.DataFrame) -> str:
    """Tabulate the methods that pick their own steps."""
    cells = lambda run: [
        latex.escaped(formatting.method(run)),
        _error(run),
        formatting.duration(run["time"]),
    ]
    return latex.tabular(
        title, ["method", "error", "time"], [cells(run) for _, run in rows.iterrows()]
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


def _of_instance(rows: pd.DataFrame, setup: str) -> Iterator[str]:
    first, is_searched = rows.iloc[0], rows["target"].notna()
    title = ". ".join(filter(None, [formatting.problem(first), setup]))
    has_steps = rows["steps"].notna() & ~is_searched
    # A method that declines a searched problem has neither a target nor steps.
    is_searched |= is_searched.any() & ~has_steps & (rows["status"] != "ok")
    kinds = (_costs, is_searched), (_errors, has_steps), (_at_tolerances, ~is_searched & ~has_steps)
    return (table(title, rows[chosen]) for table, chosen in kinds if chosen.any())


def tables(table: pd.DataFrame) -> str:
    """See ``lrsolvers.to_latex``."""
    setups = formatting.setups(rows := comparable(table).rows)
    instances = groups(rows, ["setup", *INSTANCE])
    parts = (part for own in instances for part in _of_instance(own, setups[own["setup"].iloc[0]]))
    return "\n\n\\bigskip\n\n".join(parts) + "\n"
