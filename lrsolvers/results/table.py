"""The results table and its CSV form."""

import csv
import io
import re
from collections.abc import Iterable

import pandas as pd

from lrsolvers.results.rows import COLUMNS, FORMAT_VERSION, Row

_TEXT = [name for name, kind in COLUMNS.items() if kind == "str"]
# A spreadsheet would run a cell that starts like this. The apostrophe is included to be reversible.
_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r]")


def to_table(rows: Iterable[Row]) -> pd.DataFrame:
    table = pd.DataFrame(list(rows), columns=list(COLUMNS), dtype=object)
    table["format_version"] = FORMAT_VERSION
    for name, kind in COLUMNS.items():
        filled = [("" if kind == "str" else None) if pd.isna(v) else v for v in table[name]]
        table[name] = pd.Series(filled, dtype=object).astype(kind)
    return table


def to_csv(table: pd.DataFrame) -> str:
    guarded = table.copy()
    for name in _TEXT:
        guarded[name] = ["'" + text if _FORMULA.match(text) else text for text in table[name]]
    return guarded.to_csv(index=False, lineterminator="\n")


def _cell(name: str, text: str) -> object:
    kind = COLUMNS[name]
    if kind == "str":
        return text.removeprefix("'")
    if text == "":
        return None
    if kind == "boolean":
        return {"true": True, "false": False}[text.lower()]
    return int(float(text)) if kind == "Int64" else float(text)


def rows_from_csv(text: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), strict=True)
    header = next(reader)
    if "format_version" not in header:
        raise ValueError("not a results table of lrsolvers: it has no format_version column")
    rows = []
    for cells in filter(any, reader):
        if len(cells) != len(header):
            raise ValueError(
                f"truncated: line {reader.line_num} has {len(cells)} of {len(header)} cells"
            )
        found = dict(zip(header, cells, strict=True))
        if found["format_version"] != str(FORMAT_VERSION):
            raise ValueError(f"it has format version {found['format_version']}; upgrade lrsolvers")
        if missing := [name for name in COLUMNS if name not in found]:
            raise ValueError(f"it lacks the columns {', '.join(missing)}")
        if not found["seed"]:
            raise ValueError(f"truncated: line {reader.line_num} lacks its last cell")
        try:
            rows.append({name: _cell(name, found[name]) for name in COLUMNS})
        except (ValueError, KeyError, OverflowError) as error:
            raise ValueError(f"line {reader.line_num} has an invalid value: {error}") from None
    return rows
