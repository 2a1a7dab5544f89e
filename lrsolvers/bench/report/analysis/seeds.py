"""One row for a case that was run with several seeds: their median, with their range."""

import statistics

import pandas as pd
from pandas.api.types import is_integer_dtype

from lrsolvers.bench.report.analysis.grouping import MACHINE, groups, questions
from lrsolvers.bench.report.analysis.versions import Noted
from lrsolvers.bench.results.table import counts_in

_MEASURES = ["error", "time", "memory_bytes", "allocated_bytes", "final_rank", "drift"]
_MEASURES += ["evaluations", "flow_applications", "factorizations"]


def range_of(column: str) -> tuple[str, str]:
    """The columns with its least and its largest value over the seeds."""
    return f"least {column}", f"largest {column}"


def _median(runs: pd.DataFrame) -> pd.DataFrame:
    """A seed that failed counts as the worst, so a case fails if half of its seeds do."""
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


def across_seeds(table: pd.DataFrame) -> Noted:
    if table["solve_seed"].nunique() < 2:
        return Noted(table, [])
    keyed, keys = table.assign(question=questions(table)), [*MACHINE, "timing", "question"]
    counts = keyed.groupby(keys, dropna=False)["solve_seed"].transform("nunique")
    if not (several := counts > 1).any():
        return Noted(table, [])
    medians = [_median(runs) for runs in groups(keyed[several], keys)]
    rows = pd.concat([keyed[~several], *medians]).drop(columns="question").sort_index()
    note = (
        f"Cases were run with up to {counts.max()} seeds. Each figure is their median, in which a "
        "seed that failed counts as the worst, and a bar spans those that ended."
    )
    return Noted(rows, [note])
