"""What the results table says: every conclusion in a report is computed here."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import pandas as pd

from lrsolvers.bench.results.rows import DIVERGED, Cause

#: Times may be compared only between rows that agree in all of these.
MACHINE = ["host", "cpu", "shared", "python", "numpy", "scipy", "blas", "threads"]
PROBLEM = ["problem", "parameters"]
INSTANCE = [*PROBLEM, "m", "alpha"]
SERIES = ["method", "options", "rank"]
CASE = [*INSTANCE, *SERIES, "steps", "target"]

#: One row of the table.
Run: TypeAlias = pd.Series
#: The measures of memory, the truer one first.
MEMORY = {"memory_bytes": "memory", "allocated_bytes": "traced allocation"}

TARGETS = (1e-2, 1e-4, 1e-6, 1e-8)
FULL_RANK = "full-strang"
# An error within this factor of a floor says more about the floor than about the step.
_FLOOR_FACTOR = 3.0
_FLAT_SLOPE = 0.15


def groups(table: pd.DataFrame, keys: list[str]) -> Iterator[pd.DataFrame]:
    """In order of first appearance, with missing values as a value like any other."""
    table = table.copy()  # gathers the columns of one type, which makes each slice far cheaper
    return (group for _, group in table.groupby(keys, dropna=False, sort=False))


def keys_of(rows: pd.DataFrame, columns: list[str]) -> pd.Series:
    """One text for each row, the same where these columns are."""
    values = rows[columns].astype(object).itertuples(index=False, name=None)
    return pd.Series(list(map(repr, values)), rows.index, str)


def as_asked(rows: pd.DataFrame) -> pd.DataFrame:
    """Without what a search found: the steps, the rank and the tuned options are its answer."""
    is_given = rows["target"].isna()
    given = {key: rows[key].where(is_given) for key in ("rank", "steps")}
    return rows.assign(**given, options=rows["options"].where(is_given, rows["variant"]))


def questions(rows: pd.DataFrame) -> pd.Series:
    """A question is a problem, a method as it was configured, and the target if there is one."""
    return keys_of(as_asked(rows), CASE)


def with_contenders(rows: pd.DataFrame) -> pd.DataFrame:
    """With the column ``contender``: the method, and its variant if these rows have several."""
    has_several = rows.groupby("method")["variant"].transform("nunique") > 1
    named = rows["method"] + ", " + rows["variant"]
    return rows.assign(contender=named.where(has_several & (rows["variant"] != ""), rows["method"]))


def memory_column(rows: pd.DataFrame) -> str:
    """The two measures never meet in one figure, so the one that more of these rows have."""
    return max(MEMORY, key=lambda column: rows[column].count())


def is_low_rank(rows: pd.DataFrame) -> pd.Series:
    return rows["final_rank"].notna() | rows["rank"].notna()


def in_order_of_history(table: pd.DataFrame) -> pd.DataFrame:
    """By git's order where every commit has it, since a date may be that of a run; else by date."""
    table = table.assign(
        depth=table["depth"].fillna(table.groupby("commit")["depth"].transform("max"))
    )
    known = table["depth"].notna().all()
    return table.sort_values(["depth", "date"] if known else ["date", "depth"], kind="stable")


def without_diverged(table: pd.DataFrame) -> pd.DataFrame:
    """With runs that diverged marked as failed, whichever source called them fine."""
    table, diverged = table.copy(), (table["status"] == "ok") & (table["error"] > DIVERGED)
    reasons = [f"diverged: the error is {error:.1e}" for error in table.loc[diverged, "error"]]
    table.loc[diverged, "status"], table.loc[diverged, "reason"] = (
        "failed",
        pd.Series(reasons, table.index[diverged], str),
    )
    table.loc[diverged, "cause"] = str(Cause.INSTABILITY)
    return table


def latest(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row for each value of the keys: the most recent, never an average."""
    return in_order_of_history(table).drop_duplicates(keys, keep="last").sort_index()


def step_sweeps(table: pd.DataFrame) -> list[pd.DataFrame]:
    """The instances in which some method was run, by one suite, at several step counts."""
    lines = lambda rows: groups(rows, [*SERIES, "suite"])
    swept = lambda rows: any(line["steps"].nunique() > 1 for line in lines(rows))
    return [rows for rows in groups(table, INSTANCE) if swept(rows)]


def without_strays(rows: pd.DataFrame) -> pd.DataFrame:
    """Without the single runs, from some other sweep, of methods that have a whole line."""
    runs = rows.groupby(SERIES, dropna=False)["method"].transform("size")
    longest = runs.groupby(rows["method"]).transform("max")
    return rows[(runs > 1) | (longest == 1)]


def headline_instances(table: pd.DataFrame) -> list[pd.DataFrame]:
    """For each problem its step sweeps; without any, the largest instance with most methods."""
    chosen = []
    for rows in groups(table, PROBLEM):
        breadth = lambda each: (each["method"].nunique(), len(each), each["m"].fillna(0).max())
        chosen += step_sweeps(rows) or [max(groups(rows, INSTANCE), key=breadth)]
    return chosen


def on_floor(line: pd.DataFrame) -> pd.Series:
    """Which runs of one line are limited by the rank or the reference, and not by the step."""
    line = line.sort_values("steps")
    errors = line["error"]
    floor = line[["best_error", "reference_error"]].max(axis=1).fillna(0.0)
    if len(line) > 1:
        gain = np.log(errors.iloc[-2] / errors.iloc[-1])
        slope = gain / np.log(line["steps"].iloc[-1] / line["steps"].iloc[-2])
        # An error that stays near one is no floor: the method has not begun to converge.
        if slope < _FLAT_SLOPE and errors.min() < 0.8 and line["method"].iloc[0] != FULL_RANK:
            floor = floor.clip(lower=errors.iloc[-1])
    return errors <= _FLOOR_FACTOR * floor


def order_of(line: pd.DataFrame, column: str = "error") -> float:
    """The least-squares order at which a column falls with the steps, over all the runs."""
    return -float(np.polyfit(np.log(line["steps"].to_numpy(float)), np.log(line[column]), 1)[0])


def fitted_order(line: pd.DataFrame) -> tuple[float | None, int]:
    """The least-squares order over the runs above the floor, and how many those are."""
    usable = line[~on_floor(line).reindex(line.index)]
    if len(usable) < 2:
        return None, len(usable)
    return order_of(usable), len(usable)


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
        errors, steps = (line[key].astype(float) for key in ("error", "steps"))
        orders = -np.log(errors.where(errors > 0)).diff() / np.log(steps).diff()
        lines.append(line.assign(observed_order=orders))
    shown = [*keys, *(key for key in ("steps", "tau", "error", "time") if key in rows)]
    return pd.concat(lines, ignore_index=True)[[*shown, "observed_order"]]


def cut_short(rows: pd.DataFrame, target: float, time: float) -> set[str]:
    """Methods whose steps ended above the target, but whose trend would meet it within ``time``."""
    found = set()
    for line in groups(rows[rows["steps"].notna()], SERIES):
        last = line.sort_values("steps").iloc[-1]
        order, _ = fitted_order(line)
        if order is None or order < 0.3 or last["error"] <= target or last["best_error"] > target:
            continue
        if last["time"] * (last["error"] / target) ** (1 / order) < time:
            found.add(last["method"])
    return found - set(rows.loc[(rows["error"] <= target) & (rows["time"] <= time), "method"])
