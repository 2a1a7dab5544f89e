"""Selecting and grouping rows of the table, in the ways that all analyses share."""

from collections.abc import Iterator
from typing import TypeAlias

import pandas as pd

from lrsolvers.bench.harness.endings import DIVERGED, Ending, divergence
from lrsolvers.bench.results.columns import CASE

#: One row of the table.
Run: TypeAlias = pd.Series
#: The measures of memory, the truer one first.
MEMORY = {"memory_bytes": "memory", "allocated_bytes": "traced allocation"}

FULL_RANK = "full-strang"


def groups(table: pd.DataFrame, keys: list[str]) -> Iterator[pd.DataFrame]:
    """Group rows in the order of their first appearance. A missing value counts as any other."""
    table = table.copy()  # gathers the columns of one type, which makes each slice far cheaper
    return (group for _, group in table.groupby(keys, dropna=False, sort=False))


def keys_of(rows: pd.DataFrame, columns: list[str]) -> pd.Series:
    """Give each row a key, which is the same where these columns are."""
    values = rows[columns].astype(object).itertuples(index=False, name=None)
    return pd.Series(list(map(repr, values)), rows.index, str)


def as_asked(rows: pd.DataFrame) -> pd.DataFrame:
    """Blank what a search found, which is the steps, the rank and the tuned options."""
    is_given = rows["target"].isna()
    given = {key: rows[key].where(is_given) for key in ("rank", "steps")}
    return rows.assign(**given, options=rows["options"].where(is_given, rows["variant"]))


def cases_as_asked(rows: pd.DataFrame) -> pd.Series:
    """Give each row a key for its problem, its method as the study set it up, and its target."""
    return keys_of(as_asked(rows), CASE)


def with_labels(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``label``: the method, and its variant if these rows have several."""
    has_several = rows.groupby("method")["variant"].transform("nunique") > 1
    named = rows["method"] + ", " + rows["variant"]
    return rows.assign(label=named.where(has_several & (rows["variant"] != ""), rows["method"]))


def memory_column(rows: pd.DataFrame) -> str:
    """Choose the measure of memory that more of these rows have. The two never meet in a figure."""
    return max(MEMORY, key=lambda column: rows[column].count())


def is_low_rank(rows: pd.DataFrame) -> pd.Series:
    return rows["final_rank"].notna() | rows["rank"].notna()


def in_order_of_history(table: pd.DataFrame) -> pd.DataFrame:
    """Sort by git's order if every commit has it, since a date may be a run's; else by date."""
    table = table.assign(
        depth=table["depth"].fillna(table.groupby("commit")["depth"].transform("max"))
    )
    known = table["depth"].notna().all()
    return table.sort_values(["depth", "date"] if known else ["date", "depth"], kind="stable")


def without_diverged(table: pd.DataFrame) -> pd.DataFrame:
    """Mark the runs that diverged as failed, whichever source called them fine."""
    table, diverged = table.copy(), (table["status"] == "ok") & (table["error"] > DIVERGED)
    for index, error in table.loc[diverged, "error"].items():
        table.loc[index, list(Ending._fields)] = list(map(str, divergence(error) or ()))
    return table


def timed(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the runs that have both an error and a time."""
    return rows[(rows["status"] == "ok") & rows["error"].notna() & rows["time"].notna()]


def latest(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Keep the most recent row for each value of the keys. Nothing is averaged."""
    return in_order_of_history(table).drop_duplicates(keys, keep="last").sort_index()
