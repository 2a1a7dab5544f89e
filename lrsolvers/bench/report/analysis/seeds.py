"""Merging the runs of a case with several seeds into one row: their median, with their range."""

import statistics

import pandas as pd
from pandas.api.types import is_integer_dtype

from lrsolvers.bench.report.analysis.grouping import cases_as_asked, groups
from lrsolvers.bench.results.columns import MACHINE
from lrsolvers.bench.results.table import counts_in

_MEASURES = ["error", "time", "memory_bytes", "allocated_bytes", "final_rank", "drift"]
_MEASURES += ["evaluations", "flow_applications", "factorizations"]


def range_of(column: str) -> tuple[str, str]:
    """Name the columns with the least and the largest value of a column over the seeds."""
    return f"least {column}", f"largest {column}"


def _median(runs: pd.DataFrame) -> pd.DataFrame:
    """Take the median. A failed seed counts as the worst, so a case fails if half of them do."""
    is_search = runs["target"].notna().any()
    runs = runs.assign(failed=runs["status"] != "ok").sort_values(["failed", "time"])
    runs = runs.drop_duplicates("solve_seed")  # a search may have found several runs for a seed
    row = runs.iloc[[len(runs) // 2]].assign(solve_seed=runs["solve_seed"].min())
    ended, worst = runs[~runs["failed"]], runs["failed"].sum()
    for column in [] if row["failed"].item() else [*_MEASURES, *counts_in(runs.columns)]:
        if not (values := ended[column].dropna().tolist()):
            continue
        least, largest = range_of(column)
        row[least], row[largest] = float(min(values)), float(max(values))
        # A searched run stays whole, since its error and its work go with its own steps.
        if not is_search:
            median = statistics.median(values + [max(values)] * worst)
            row[column] = round(median) if is_integer_dtype(runs[column]) else median
    return row.astype(runs.dtypes).drop(columns="failed")


def across_seeds(table: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Merge the rows that differ only in their seed. Returns the most seeds that a case has too."""
    if table["solve_seed"].nunique() < 2:
        return table, 1
    keyed, keys = table.assign(asked=cases_as_asked(table)), [*MACHINE, "timing", "asked"]
    counts = keyed.groupby(keys, dropna=False)["solve_seed"].transform("nunique")
    medians = [_median(runs) for runs in groups(keyed[counts > 1], keys)]
    merged = pd.concat([keyed[counts <= 1], *medians])
    return merged.drop(columns="asked").sort_index(), counts.max()
