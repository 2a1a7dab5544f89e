"""The sections on sweeps over the steps: their orders, their work and their error budgets."""

import pandas as pd

from lrsolvers.bench.error_budget import ErrorBudget
from lrsolvers.bench.report.analysis import orders
from lrsolvers.bench.report.analysis.grouping import groups, timed
from lrsolvers.bench.report.figures import framed
from lrsolvers.bench.report.figures.style import Palette
from lrsolvers.bench.report.render import formatting
from lrsolvers.bench.report.render.blocks import Block, Bullets, Figure, Heading, Table
from lrsolvers.bench.results.columns import INSTANCE, SERIES


def _reduction(rows: pd.DataFrame) -> str:
    """Say where a method falls short of its declared order, and which methods do not."""
    reduced, kept, exact = orders.order_reduction(rows)
    short = [
        f"{name} ({seen:.2f} instead of {declared:g})" for name, (seen, declared) in reduced.items()
    ]
    text = f"{formatting.problem(rows.iloc[0])}: the order is reduced for {', '.join(short)}."
    if kept:
        text += f" It holds for {formatting.listed(kept)}."
    if exact:
        text += (
            f" The error of the steps is too small to show an order for {formatting.listed(exact)}."
        )
    return text if reduced else ""


def _table(rows: pd.DataFrame) -> Table:
    """Tabulate each method's errors on one problem, with the order between successive runs."""
    rows = orders.without_strays(rows)
    steps, lines = sorted(set(rows["steps"])), []
    for line in groups(rows, SERIES):
        cells = {}
        for _, run in orders.observed_orders(line).iterrows():
            order = "" if pd.isna(run["observed_order"]) else f" ({run['observed_order']:z.2f})"
            cells[run["steps"]] = f"{run['error']:.1e}{order}"
        fit, count = orders.fitted_order(line)
        fitted = f"{fit:z.2f}" if fit is not None else "floor" if count < 2 <= len(line) else ""
        lines.append([formatting.method(line.iloc[0]), *(cells.get(n, "") for n in steps), fitted])
    return Table(["method", *(f"{count} steps" for count in steps), "fitted order"], lines)


def of_orders(rows: pd.DataFrame, palette: Palette) -> list[Block]:
    """Show the error against the steps for each problem, and say where an order is reduced."""
    sentences, blocks = list[str](), list[Block]()
    for sweep in orders.step_sweeps_of_grid(rows[rows["steps"].notna()]):
        name = formatting.problem(sweep.iloc[0])
        ended = sweep[sweep["error"].notna() & (sweep["status"] == "ok")]
        figure = Figure(f"convergence {name}", framed.convergence(sweep, palette))
        blocks += [Heading(name, 3), figure, _table(ended)]
        sentences += filter(None, [_reduction(ended)])
    return [Bullets(sentences), *blocks] if sentences else blocks


def of_work(rows: pd.DataFrame, palette: Palette) -> list[Block]:
    """Draw the time against the error for each problem."""
    return [
        Figure(f"work-precision {formatting.problem(runs.iloc[0])}", canvas)
        for runs in filter(len, map(timed, orders.step_sweeps_of_grid(rows)))
        for canvas in [framed.work_precision(runs, palette, set())]
    ]


def of_budgets(rows: pd.DataFrame, palette: Palette) -> list[Block]:
    """Tabulate the parts of the error, and draw them where they were measured at several steps."""
    rows, parts = rows[rows["error_lowrank"].notna()], list(ErrorBudget._fields)
    lines = [
        [formatting.problem(run), formatting.method(run), str(run["steps"]), formatting.error(run)]
        + ["" if pd.isna(run[part]) else f"{run[part]:.1e}" for part in parts]
        for _, run in rows.iterrows()
    ]
    header = ["problem", "method", "steps", "error", "splitting", "inner scheme"]
    header += ["those two together", "truncating X₀", "low-rank steps"]
    figures = [
        Figure(f"budget {name}", framed.error_budget(line, palette))
        for line in groups(rows, [*INSTANCE, *SERIES])
        for name in [f"{formatting.problem(line.iloc[0])}, {formatting.method(line.iloc[0])}"]
        if len(line) > 1
    ]
    return [Table(header, lines), *figures] if lines else []
