"""Finding the files of results under a path, and reading each into the table."""

import csv
import json
import os
import warnings
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from lrsolvers.bench.harness import pytest_suite
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.harness.machine import format_date
from lrsolvers.bench.results import migrate, problem_summaries
from lrsolvers.bench.results.ancestry import with_ancestry
from lrsolvers.bench.results.columns import MOST_MEGABYTES, Row
from lrsolvers.bench.results.csv_file import rows_from_csv
from lrsolvers.bench.results.from_asv import (
    JOB_FILE,
    OtherVersion,
    identifying_columns,
    require_version,
    rows_from_asv,
)
from lrsolvers.bench.results.table import rows_of, to_table, without_copied_rows
from lrsolvers.files.text import read_text

#: Where a study keeps its rows so far, until it has ended.
UNFINISHED_FILE, UNFINISHED_VERSION = "unfinished.json", 1
_MALFORMED = (KeyError, TypeError, IndexError, AttributeError, SyntaxError)
_NOT_RESULTS = ("benchmarks.json", "machine.json", JOB_FILE, problem_summaries.FILE)


class _NotOurs(ValueError):
    """The file is sound, but has nothing of ours in it."""


def _rows_from_pytest(stored: dict[str, Any]) -> list[Row]:
    """Our columns are in ``extra_info``, and cases without a time are under ``lrsolvers``."""
    notes: list[tuple[Row, Row]] = [(note, {}) for note in stored.get("lrsolvers", [])]
    for benchmark in stored["benchmarks"]:
        if "lrsolvers" in benchmark["extra_info"]:
            stats = benchmark["stats"]
            timing = {"time": stats["median"], "repeats": stats["rounds"]}
            timing |= {"time_q1": stats["q1"], "time_q3": stats["q3"]}
            notes.append((benchmark["extra_info"]["lrsolvers"], timing))
    common, rows = {"source": "pytest-benchmark", "shared": False}, []
    for note, timing in notes:
        require_version(note["version"], pytest_suite.FORMAT_VERSION)
        row = common | identifying_columns(Case.parse(note["case"]), note["columns"]) | timing
        rows.append(row | {"date": format_date(datetime.fromisoformat(stored["datetime"]))})
    return rows


def _rows_in(path: Path) -> list[Row]:
    text = read_text(path, MOST_MEGABYTES)
    if not text.strip():
        raise ValueError("the file is empty")
    if text.lstrip()[0] not in "{[":
        return rows_from_csv(text)
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"truncated or invalid JSON ({error})") from None
    if "result_columns" in stored:
        return rows_from_asv(path, stored)
    if "benchmarks" in stored and "machine_info" in stored:
        return _rows_from_pytest(stored)
    if "version" in stored and any(key in stored for key in ("unfinished", "row", "probes")):
        require_version(stored["version"], UNFINISHED_VERSION)
        return stored["unfinished"] if "unfinished" in stored else migrate.rows_of_case_file(stored)
    raise _NotOurs("not results of asv, pytest-benchmark or lrsolvers compare")


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise FileNotFoundError(f"{path}: no such file or folder")
    if not path.is_dir():
        return [path]
    # A link in a folder that was sent could lead to any file of the reader's.
    inside = {item.name: item for item in sorted(path.iterdir()) if not item.is_symlink()}
    for name in (UNFINISHED_FILE, "results.csv"):  # the first is newer than the second beside it
        if name in inside and inside[name].is_file():
            return [inside[name]]
    folders = {name: item for name, item in inside.items() if item.is_dir()}
    if "cases" in folders:
        return _files(folders["cases"])
    if "results" in folders and (path / "results" / "benchmarks.json").is_file():
        return _files(folders["results"])  # asv's folder, which has its environments too
    stored = [item for name, item in inside.items() if name.endswith(".json") and item.is_file()]
    stored = [file for file in stored if file.name not in _NOT_RESULTS]
    return stored + [file for folder in folders.values() for file in _files(folder)]


def _tables_under(path: Path) -> list[pd.DataFrame]:
    """Read each file. In a history each is one commit, so a damaged one only costs a warning."""
    tables, skipped = [], []
    for file in _files(path):
        try:
            if not (rows := _rows_in(file)):
                raise _NotOurs("it holds no results of lrsolvers")
            tables.append(to_table(rows))
        except _NotOurs as reason:
            skipped.append(f"{file}: {reason}")
        except (ValueError, csv.Error, *_MALFORMED) as error:
            cause = f"damaged, or not our results ({error!r})"
            skipped.append(f"{file}: {cause if isinstance(error, _MALFORMED) else error}")
            if file == path or file.suffix != ".json" or isinstance(error, OtherVersion):
                raise ValueError(skipped[-1]) from None
    if not tables:
        nothing = f"{path}: the folder holds no results; links in it are not followed"
        raise ValueError(skipped[0] if skipped else nothing)
    for note in skipped:
        warnings.warn(f"skipped {note}", stacklevel=5)
    return tables


def load_results(*paths: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the results of asv, pytest-benchmark and ``compare`` as one table."""
    if not (tables := [table for path in paths for table in _tables_under(Path(path))]):
        raise ValueError("give at least one path")
    places = [Path(path).resolve() for path in paths]
    folders = [*(place if place.is_dir() else place.parent for place in places), Path.cwd()]
    table = with_ancestry(pd.concat(tables, ignore_index=True), folders)
    return table.drop_duplicates().reset_index(drop=True)


def measured_rows(path: Path) -> list[Row]:
    """Return the rows that are stored there, without any that were copied unmeasured."""
    return rows_of(without_copied_rows(load_results(path)))
