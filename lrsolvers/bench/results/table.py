"""The results table and its CSV form."""

import csv
import io
import re
from collections.abc import Iterable

import pandas as pd

from lrsolvers.bench.harness.case import unspell
from lrsolvers.bench.harness.measure import COUNT
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.rows import (
    COLUMNS,
    FORMAT_VERSION,
    OPTIONAL,
    Row,
    cause_of_stored,
    variant_of,
)

_TEXT = [name for name, kind in COLUMNS.items() if kind == "str"]
_TIMED_IN_ROUNDS = ("compare", "check")
# A blank beside one of these names is a slip of the hand, unless an apostrophe guards it.
_NAMES = ("problem", "parameters", "method", "options", "variant", "status", "cause", "source")
# A spreadsheet would run a cell that starts like this. The apostrophe is included to be reversible.
_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r]")
_KINDS = {"Int64": "a whole number", "float64": "a number", "boolean": "true or false"}
# Spreadsheets translate these.
_BOOLEANS = dict.fromkeys(["true", "1", "wahr", "vrai", "verdadero", "vero", "waar"], True)
_BOOLEANS |= dict.fromkeys(["false", "0", "falsch", "faux", "falso", "onwaar"], False)


def _completed(row: Row) -> Row:
    """With what it implies for the columns that older releases and other tools do not store."""
    row = {key: value for key, value in row.items() if not (pd.isna(value) or value == "")}
    method, is_searched = str(row.get("method")), "target" in row
    implied = {"seed": 0, "solve_seed": 0, "origin": origins.of_method(method)}
    if "cause" not in row:
        implied["cause"] = cause_of_stored(str(row.get("status")), str(row.get("reason")))
    # A row that has its limit has its variant too, though that may be empty.
    if "variant" not in row and "options" in row and "time_limit" not in row:
        options = unspell(str(row["options"]))
        if is_searched:  # the search may have chosen it
            options.pop("inner", None)
        implied["variant"] = variant_of(method, options, is_searched)
    if row.get("source") in _TIMED_IN_ROUNDS:
        implied["timing"] = f"{row.get('problem')} {row.get('date')}"
    row = implied | row | {"format_version": FORMAT_VERSION}
    return row | {"cause": str(row["cause"])}


def counts_in(names: Iterable[str]) -> list[str]:
    """The columns of ``run.count`` among these."""
    return sorted({name for name in names if str(name).startswith(COUNT)})


def to_table(rows: Iterable[Row]) -> pd.DataFrame:
    rows = list(rows)
    kinds = COLUMNS | dict.fromkeys(counts_in(name for row in rows for name in row), "float64")
    rows = [_completed({name: row[name] for name in kinds if name in row}) for row in rows]
    table = pd.DataFrame(rows, columns=list(kinds), dtype=object)
    for name, kind in kinds.items():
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
    # The seed is always given, so in the last place it shows whether a line was cut short.
    guarded = table[[*table.columns.drop("seed"), "seed"]].copy()
    needs_guard = lambda text: _FORMULA.match(text) or text != text.strip()
    for name in _TEXT:
        guarded[name] = ["'" + text if needs_guard(text) else text for text in table[name]]
    return guarded.to_csv(index=False, lineterminator="\n")


def _number(text: str, decimal_comma: bool) -> float:
    return float(text.replace(",", ".") if decimal_comma else text)


def _cell(name: str, text: str, decimal_comma: bool) -> object:
    kind = COLUMNS.get(name, "float64")
    if kind == "str":
        return text.strip() if name in _NAMES and text[:1] != "'" else text.removeprefix("'")
    if text.strip() == "":
        return None
    if kind == "boolean":
        return _BOOLEANS[text.strip().lower()]
    number = _number(text, decimal_comma)
    if kind == "Int64" and number != int(number):
        raise ValueError("it must be a whole number")
    return int(number) if kind == "Int64" else number


def _dialect(text: str) -> tuple[str, str, int]:
    """The text from the header on, its delimiter, and the number of lines before it."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:20]):
        if "format_version" in line.lower():
            return "\n".join(lines[number:]), max(",;\t|", key=line.count), number
    raise ValueError("not a results table of lrsolvers: it has no format_version column")


def rows_from_csv(text: str) -> list[Row]:
    """Also as a spreadsheet saves it: with another delimiter, decimal commas or a sep= line."""
    text, delimiter, skipped = _dialect(text.rstrip("\x1a"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, strict=True, skipinitialspace=True)
    header, rows = [name.strip() for name in next(reader)], list[Row]()
    header = [name if name.startswith(COUNT) else name.lower() for name in header]
    names = [*COLUMNS, *counts_in(header)]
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
        rows.append(row := {})
        for name in names:
            try:
                row[name] = _cell(name, found[name], delimiter != ",")
            except (ValueError, KeyError, OverflowError):
                wanted = _KINDS[COLUMNS.get(name, "float64")]
                raise ValueError(
                    f"{line} has an invalid value in the column {name}: {found[name]!r} is not "
                    f"{wanted}; leave empty what was not measured"
                ) from None
    return rows


def records(table: pd.DataFrame) -> list[Row]:
    """Its rows, with None for what is missing."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def as_measured(table: pd.DataFrame) -> pd.DataFrame:
    """Without the rows that release 0.5.0 copied from an earlier comparison, unmeasured."""
    return table[table["source"] != "earlier compare"]
