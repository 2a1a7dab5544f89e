"""The results table and its CSV form."""

import csv
import io
import re
from collections.abc import Iterable

import pandas as pd

from lrsolvers.bench.results.rows import COLUMNS, FORMAT_VERSION, OPTIONAL, Row, cause_of_stored

_TEXT = [name for name, kind in COLUMNS.items() if kind == "str"]
# A spreadsheet would run a cell that starts like this. The apostrophe is included to be reversible.
_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r]")
# Spreadsheets translate these.
_BOOLEANS = dict.fromkeys(["true", "1", "wahr", "vrai", "verdadero", "vero", "waar"], True)
_BOOLEANS |= dict.fromkeys(["false", "0", "falsch", "faux", "falso", "onwaar"], False)


def to_table(rows: Iterable[Row]) -> pd.DataFrame:
    table = pd.DataFrame(list(rows), columns=list(COLUMNS), dtype=object)
    table["format_version"] = FORMAT_VERSION
    table["cause"] = [
        str(cause)
        if isinstance(cause, str) and cause
        else str(cause_of_stored(str(status), str(reason)))
        for cause, status, reason in zip(
            table["cause"], table["status"], table["reason"], strict=True
        )
    ]
    for name, kind in COLUMNS.items():
        filled = [("" if kind == "str" else None) if pd.isna(v) else v for v in table[name]]
        table[name] = pd.Series(filled, dtype=object).astype(kind)
    return table


def _has_its_types(table: pd.DataFrame) -> bool:
    if not set(COLUMNS) <= set(table.columns) or table[_TEXT].isna().any(axis=None):
        return False
    return all(table[name].dtype == kind for name, kind in COLUMNS.items() if kind != "str")


def checked_table(table: pd.DataFrame) -> pd.DataFrame:
    """A user's table of results, which may be a selection or a union, with rows numbered afresh."""
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"the table must be a DataFrame of results, not {type(table).__name__}")
    if table.empty:
        raise ValueError("the table has no rows")
    if missing := [name for name in ("problem", "method") if name not in table]:
        raise ValueError(f"the table lacks the column {missing[0]}; use that of lr.compare")
    rows = table.reset_index(drop=True)
    if not _has_its_types(rows):
        typed = to_table({"status": "ok"} | row for row in rows.to_dict("records"))
        rows = typed.join(rows.drop(columns=list(typed.columns), errors="ignore"))
    rows.attrs = {}  # pandas would copy them at every step
    return rows


def to_csv(table: pd.DataFrame) -> str:
    guarded = table.copy()
    for name in _TEXT:
        guarded[name] = ["'" + text if _FORMULA.match(text) else text for text in table[name]]
    return guarded.to_csv(index=False, lineterminator="\n")


def _number(text: str, decimal_comma: bool) -> float:
    return float(text.replace(",", ".") if decimal_comma else text)


def _cell(name: str, text: str, decimal_comma: bool) -> object:
    kind = COLUMNS[name]
    if kind == "str":
        return text.removeprefix("'")
    if text.strip() == "":
        return None
    if kind == "boolean":
        return _BOOLEANS[text.strip().lower()]
    number = _number(text, decimal_comma)
    if kind == "Int64" and number != int(number):
        raise ValueError(f"{name} must be a whole number, not {text}")
    return int(number) if kind == "Int64" else number


def _dialect(text: str) -> tuple[str, str, int]:
    """The text from the header on, its delimiter, and the number of lines before it."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:20]):
        if "format_version" in line:
            return "\n".join(lines[number:]), max(",;\t|", key=line.count), number
    raise ValueError("not a results table of lrsolvers: it has no format_version column")


def rows_from_csv(text: str) -> list[Row]:
    """Also as a spreadsheet saves it: with another delimiter, decimal commas or a sep= line."""
    text, delimiter, skipped = _dialect(text.rstrip("\x1a"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True, skipinitialspace=True)
    header, rows = [name.strip() for name in next(reader)], []
    for cells in reader:
        if not "".join(cells).strip():
            continue
        line = f"line {reader.line_num + skipped}"
        if len(cells) != len(header):
            raise ValueError(f"truncated: {line} has {len(cells)} of {len(header)} cells")
        found = dict.fromkeys(OPTIONAL, "") | dict(zip(header, cells, strict=True))
        version = found.get("format_version", "").strip()
        if not re.fullmatch(rf"{FORMAT_VERSION}([.,]0*)?", version):
            newer = re.fullmatch(r"\d+([.,]0*)?", version)
            raise ValueError(
                f"it has format version {version}; upgrade lrsolvers"
                if newer
                else f"{line} has {version!r} as its format version"
            )
        if missing := [name for name in COLUMNS if name not in found]:
            raise ValueError(f"it lacks the columns {', '.join(missing)}")
        if not found["seed"]:
            raise ValueError(f"truncated: {line} lacks its last cell")
        try:
            rows.append({name: _cell(name, found[name], delimiter != ",") for name in COLUMNS})
        except (ValueError, KeyError, OverflowError) as error:
            raise ValueError(f"{line} has an invalid value: {error}") from None
    return rows
