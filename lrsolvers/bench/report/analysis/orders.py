"""Orders of convergence, from the runs of a method at several numbers of steps."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lrsolvers.bench.report.analysis.grouping import FULL_RANK, groups
from lrsolvers.bench.results.columns import INSTANCE, SERIES

# An error within this factor of a floor says more about the floor than about the step.
_FLOOR_FACTOR = 3.0
# A line whose last order is under this has gone flat.
_FLAT_SLOPE = 0.15
# An order counts as reduced if it is this much under the declared one.
_REDUCTION = 0.4
# Two step sizes are the same if their logarithms differ by less than this.
_SAME_STEP = 1e-9


def step_sweeps(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the instances in which some method was run, by one suite, at several step counts."""
    lines = lambda rows: groups(rows, [*SERIES, "suite"])
    swept = lambda rows: any(line["steps"].nunique() > 1 for line in lines(rows))
    return [rows for rows in groups(table, INSTANCE) if swept(rows)]


def step_sweeps_of_grid(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Return those that were not found by a search, and that have an error."""
    grid = rows[rows["target"].isna() & (rows["status"] != "skipped")]
    return [sweep for sweep in step_sweeps(grid) if sweep["error"].notna().any()]


def without_strays(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the single runs, from some other sweep, of methods that have a whole line."""
    runs = rows.groupby(SERIES, dropna=False)["method"].transform("size")
    longest = runs.groupby(rows["method"]).transform("max")
    return rows[(runs > 1) | (longest == 1)]


def _log_step(line: pd.DataFrame) -> pd.Series:
    """Return log τ of the longest step taken; if a run lacks that, log(1 / steps) for all."""
    has_tau = "tau" in line and line.loc[line["error"].notna(), "tau"].notna().all()
    return np.log(line["tau"].astype(float) if has_tau else 1 / line["steps"].astype(float))


def _successive_orders(line: pd.DataFrame) -> pd.Series:
    """Return log(e₁/e₂) / log(τ₁/τ₂) against the run before. Runs of one τ give no order."""
    errors, gaps = line["error"].astype(float), _log_step(line).diff()
    return np.log(errors.where(errors > 0)).diff() / gaps.where(gaps.abs() > _SAME_STEP)


def on_floor(line: pd.DataFrame) -> pd.Series:
    """Mark the runs of one line that are limited by the rank or the reference, not by the step."""
    line = line.sort_values("steps")
    errors, floor = line["error"], line[["best_error", "reference_error"]].max(axis=1).fillna(0.0)
    is_flat = _successive_orders(line).iloc[-1] < _FLAT_SLOPE
    # An error that stays near one is no floor: the method has not begun to converge.
    if is_flat and errors.min() < 0.8 and line["method"].iloc[0] != FULL_RANK:
        floor = floor.clip(lower=errors.iloc[-1])
    return errors <= _FLOOR_FACTOR * floor


def order_of(line: pd.DataFrame, column: str = "error") -> float:
    """Fit the order at which a column falls with the step, by least squares over all runs."""
    return float(np.polyfit(_log_step(line), np.log(line[column]), 1)[0])


def fitted_order(line: pd.DataFrame) -> tuple[float | None, int]:
    """Fit the order to the runs above the floor, and return it with the number of those."""
    usable = line[~on_floor(line).reindex(line.index)]
    has_two_steps = len(usable) > 1 and np.ptp(_log_step(usable)) > _SAME_STEP
    return order_of(usable) if has_two_steps else None, len(usable)


def observed_orders(table: pd.DataFrame) -> pd.DataFrame:
    """See ``lrsolvers.observed_orders``."""
    if not {"steps", "error"} <= set(table.columns):
        raise ValueError("the table needs the columns steps and error")
    rows = table[table["steps"].notna()].reset_index(drop=True)
    if "target" in rows:  # what a search found varies in the rank too
        rows = rows[rows["target"].isna()]
    if rows.empty:
        raise ValueError("no run in the table has given steps; compare with steps=[...]")
    keys = [key for key in (*INSTANCE, *SERIES) if key in rows]
    # Runs of different seeds, commits or machines are different lines.
    apart = ("solve_seed", "commit", "lrsolvers", "host", "suite")
    keys += [key for key in apart if key in rows and rows[key].nunique() > 1]
    lines = []
    for line in groups(rows, keys) if keys else [rows]:
        line = line.sort_values("steps", kind="stable").drop_duplicates("steps", keep="last")
        lines.append(line.assign(observed_order=_successive_orders(line)))
    shown = [*keys, *(key for key in ("steps", "tau", "error", "time") if key in rows)]
    return pd.concat(lines, ignore_index=True)[[*shown, "observed_order"]]


class OrderReduction(NamedTuple):
    """The methods of one instance, by what became of their declared order."""

    #: For each that falls short of it: the fitted order, and the declared one.
    reduced: dict[str, tuple[float, float]]
    kept: set[str]
    #: Those in which no error of the step shows above the floor.
    exact: set[str]


def order_reduction(rows: pd.DataFrame) -> OrderReduction:
    reduced, kept, exact = {}, set(), set()
    for line in groups(rows, SERIES):
        order, count = fitted_order(line)
        name, declared = line["method"].iloc[0], line["order"].iloc[0]
        if order is not None and order < declared - _REDUCTION:
            reduced[name] = order, declared
        elif order is not None:
            kept.add(name)
        elif count == 0 and len(line) > 1 and line["error"].max() < rows["error"].max() / 100:
            exact.add(name)
    # A method that keeps its order at one rank is short of rank, not of order, at the others.
    short = {name: orders for name, orders in reduced.items() if name not in kept}
    return OrderReduction(short, kept, exact - kept - set(reduced))
