"""The table of results as a DataFrame with the right types."""

from collections.abc import Iterable

import pandas as pd

from lrsolvers.bench.harness.accuracy import COUNT
from lrsolvers.bench.results import migrate
from lrsolvers.bench.results.columns import COLUMNS, Row

TEXT_COLUMNS = [name for name, kind in COLUMNS.items() if kind == "str"]


def counts_in(names: Iterable[str]) -> list[str]:
    """Return the columns of ``run.count`` among these."""
    return sorted({name for name in names if str(name).startswith(COUNT)})


def to_table(rows: Iterable[Row]) -> pd.DataFrame:
    """Make the table from rows of any version. Keys that name no column are dropped."""
    present = [migrate.row(row) for row in rows]
    kinds = COLUMNS | dict.fromkeys(counts_in(name for row in present for name in row), "float64")
    table = pd.DataFrame(present, columns=list(kinds), dtype=object)
    for name, kind in kinds.items():
        missing = "" if kind == "str" else None
        filled = [missing if pd.isna(value) else value for value in table[name]]
        table[name] = pd.Series(filled, dtype=object).astype(kind)
    return table


def rows_of(table: pd.DataFrame) -> list[Row]:
    """Return the rows of a table, with None for what is missing."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def without_copied_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["source"] != migrate.COPIED_SOURCE]


def _has_its_types(table: pd.DataFrame) -> bool:
    if not set(COLUMNS) <= set(table.columns) or table[TEXT_COLUMNS].isna().any(axis=None):
        return False
    return all(table[name].dtype == kind for name, kind in COLUMNS.items() if kind != "str")


def checked_table(table: pd.DataFrame) -> pd.DataFrame:
    """Check a table from the user, which may be a selection or a union, and number it afresh."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"the table must be a DataFrame of results, not {type(table).__name__}")
    if table.empty:
        raise ValueError("the table has no rows")
    if missing := [name for name in ("problem", "method") if name not in table]:
        raise ValueError(f"the table lacks the column {missing[0]}; use that of lr.compare")
    rows = table.reset_index(drop=True)
    if not _has_its_types(rows):
        typed = to_table({"status": "ok"} | row for row in rows_of(rows))
        rows = typed.join(rows.drop(columns=list(typed.columns), errors="ignore"))
    rows.attrs = {}  # pandas would copy them at every step
    return rows
