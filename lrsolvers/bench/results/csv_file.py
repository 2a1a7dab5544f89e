"""Writing the table as a CSV file, and reading it back, also after a spreadsheet has saved it.

pandas.read_csv would pad a short line in silence, and cannot say on which line a cell is wrong.
"""

import csv
import io
import re

import pandas as pd

from lrsolvers.bench.harness.accuracy import COUNT
from lrsolvers.bench.results.columns import COLUMNS, INSTANCE, MACHINE, SERIES, TABLE_VERSION, Row
from lrsolvers.bench.results.table import TEXT_COLUMNS

# A blank beside one of these names is a slip of the hand, unless an apostrophe guards it.
_NAMES = ("problem", "parameters", "method", "options", "variant", "status", "cause", "source")
# Without one of these, different cases or machines would pass for one.
_REQUIRED = [*INSTANCE, *SERIES, "steps", "status", *MACHINE, "seed"]
# A spreadsheet would run a cell that starts like this. The apostrophe is included to be reversible.
_FORMULA = re.compile(r"\s*[=+\-@']|\t")
_KINDS = {"Int64": "a whole number", "float64": "a number", "boolean": "true or false"}
# Spreadsheets translate these.
_BOOLEANS = dict.fromkeys(["true", "1", "wahr", "vrai", "verdadero", "vero", "waar"], True)
_BOOLEANS |= dict.fromkeys(["false", "0", "falsch", "faux", "falso", "onwaar"], False)


def _guarded(text: str) -> str:
    """Keep a text from being read as a formula, or as the end of its line."""
    text = re.sub("\r\n?", "\n", text)
    return "'" + text if _FORMULA.match(text) or text != text.strip() else text


def guarded_csv(table: pd.DataFrame, text_columns: list[str]) -> str:
    """Write a table so that a spreadsheet takes these columns for text."""
    guarded = table.assign(**{name: list(map(_guarded, table[name])) for name in text_columns})
    return guarded.to_csv(index=False, lineterminator="\n")


def to_csv(table: pd.DataFrame) -> str:
    # The seed is always given, so in the last place it shows whether a line was cut short.
    return guarded_csv(table[[*table.columns.drop("seed"), "seed"]], TEXT_COLUMNS)


def _value(name: str, text: str, decimal_comma: bool) -> object:
    kind = COLUMNS.get(name, "float64")
    if kind == "str":
        return text.strip() if name in _NAMES and text[:1] != "'" else text.removeprefix("'")
    if text.strip() == "":
        return None
    if kind == "boolean":
        return _BOOLEANS[text.strip().lower()]
    number = float(text.replace(",", ".") if decimal_comma else text)
    if kind == "Int64" and number != int(number):
        raise ValueError("it must be a whole number")
    return int(number) if kind == "Int64" else number


def _row(cells: dict[str, str], line: str, decimal_comma: bool) -> Row:
    if not cells["seed"]:
        raise ValueError(f"truncated: {line} lacks its last cell")
    row = {}
    for name in (name for name in cells if name in COLUMNS or name.startswith(COUNT)):
        try:
            row[name] = _value(name, cells[name], decimal_comma)
        except (ValueError, KeyError, OverflowError):
            raise ValueError(
                f"{line} has an invalid value in the column {name}: {cells[name]!r} is not "
                f"{_KINDS[COLUMNS.get(name, 'float64')]}; leave empty what was not measured"
            ) from None
    if row["format_version"] not in range(1, TABLE_VERSION + 1):
        raise ValueError(f"{line} has format version {row['format_version']}; upgrade lrsolvers")
    return row


def rows_from_csv(text: str) -> list[Row]:
    """Read the rows, whatever the delimiter, with decimal commas or with a sep= line on top."""
    lines = text.split("\n")
    first = next((k for k, line in enumerate(lines[:20]) if "format_version" in line.lower()), None)
    if first is None:
        raise ValueError("not a results table of lrsolvers: it has no format_version column")
    delimiter, body = max(",;\t|", key=lines[first].count), io.StringIO("\n".join(lines[first:]))
    reader = csv.reader(body, delimiter=delimiter, strict=True, skipinitialspace=True)
    header = [name.strip() for name in next(reader)]
    spelling = {name.lower(): name for name in COLUMNS}
    header = [
        name if name.startswith(COUNT) else spelling.get(name.lower(), name.lower())
        for name in header
    ]
    if missing := [name for name in ["format_version", *_REQUIRED] if name not in header]:
        raise ValueError(f"it lacks the columns {', '.join(missing)}")
    rows = []
    for cells in (cells for cells in reader if "".join(cells).strip()):
        line = f"line {reader.line_num + first}"
        if len(cells) != len(header):
            raise ValueError(f"truncated: {line} has {len(cells)} of {len(header)} cells")
        rows.append(_row(dict(zip(header, cells, strict=True)), line, delimiter != ","))
    return rows
