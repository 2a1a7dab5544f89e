"""Reading stored results of any kind into the table."""

import csv
import json
import os
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.results.ancestry import with_ancestry
from lrsolvers.bench.results.from_asv import OtherVersion, rows_from_asv
from lrsolvers.bench.results.rows import (
    FORMAT_VERSION,
    MOST_MEGABYTES,
    UNFINISHED_FILE,
    Row,
    case_columns,
    untimed,
)
from lrsolvers.bench.results.table import as_measured, records, rows_from_csv, to_table
from lrsolvers.files.text import read_text

_MALFORMED = (KeyError, TypeError, IndexError, AttributeError, SyntaxError)
_ASV_INDEX_FILES = ("benchmarks.json", "machine.json", problem_summaries.FILE)


class _NotOurs(ValueError):
    """A sound file that has nothing of ours in it."""


def _rows_from_pytest(stored: dict[str, Any]) -> list[Row]:
    """Our columns are in ``extra_info``, and cases without a time under ``lrsolvers``."""
    rows: list[tuple[Row, Row]] = [(note, {}) for note in stored.get("lrsolvers", [])]
    for benchmark in stored["benchmarks"]:
        if "lrsolvers" in benchmark["extra_info"]:
            stats = benchmark["stats"]
            timing = {"time": stats["median"], "repeats": stats["rounds"]}
            timing |= {"time_q1": stats["q1"], "time_q3": stats["q3"]}
            rows.append((benchmark["extra_info"]["lrsolvers"], timing))
    if any(note["version"] != FORMAT_VERSION for note, _ in rows):
        raise OtherVersion("it has a newer format version; upgrade lrsolvers")
    common = {"source": "pytest-benchmark", "date": stored["datetime"], "shared": False}
    return [
        common | case_columns(Case.parse(note["case"])) | note["columns"] | timing
        for note, timing in rows
    ]


def _rows_of_unfinished_study(stored: dict[str, Any]) -> list[Row]:
    """From the rows that a running study keeps of itself, or from the runs of one of its cases."""
    if stored["version"] != FORMAT_VERSION:
        raise OtherVersion(f"it has format version {stored['version']}; upgrade lrsolvers")
    if "unfinished" in stored:
        return list(stored["unfinished"])
    runs = [stored["row"]] if "row" in stored else stored["probes"].values()
    return [untimed(row) for row in runs]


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
        return _rows_of_unfinished_study(stored)
    raise _NotOurs("not results of asv, pytest-benchmark or lrsolvers compare")


def _files(path: Path) -> list[Path]:
    if not path.exists():
        raise FileNotFoundError(f"{path}: no such file or folder")
    if not path.is_dir():
        return [path]
    # A link in a folder that was sent could lead to any file of the reader's.
    inside = {each.name: each for each in sorted(path.iterdir()) if not each.is_symlink()}
    for name in (UNFINISHED_FILE, "results.csv"):  # the first is newer than the second beside it
        if name in inside and inside[name].is_file():
            return [inside[name]]
    folders = {name: each for name, each in inside.items() if each.is_dir()}
    if "cases" in folders:  # all that a study stopped early may have
        return _files(folders["cases"])
    if "results" in folders and (path / "results" / "benchmarks.json").is_file():
        return _files(folders["results"])  # asv's folder, which has its environments too
    stored = [each for name, each in inside.items() if name.endswith(".json") and each.is_file()]
    stored = [file for file in stored if file.name not in _ASV_INDEX_FILES]
    return stored + [file for folder in folders.values() for file in _files(folder)]


def load_results(*paths: str | os.PathLike[str]) -> pd.DataFrame:
    """One tidy table from asv results, pytest-benchmark JSON and the output of ``compare``.

    Each path is a file or a folder. A row is one case, on one machine, at one commit.
    """
    tables: list[pd.DataFrame] = []
    for path in map(Path, paths):
        if not (files := _files(path)):
            raise ValueError(f"{path}: the folder holds no results; links in it are not followed")
        before, foreign = len(tables), []
        for file in files:
            try:
                if not (rows := _rows_in(file)):
                    raise _NotOurs("it holds no results of lrsolvers")
                tables.append(to_table(rows))
            except _NotOurs as reason:
                foreign.append(f"{file}: {reason}")
            except (ValueError, csv.Error, *_MALFORMED) as error:
                cause = f"damaged, or not our results ({error!r})"
                cause = cause if isinstance(error, _MALFORMED) else str(error)
                # In a history each file is one commit, and the others are worth reporting.
                if file == path or file.suffix != ".json" or isinstance(error, OtherVersion):
                    raise ValueError(f"{file}: {cause}") from None
                foreign.append(f"{file}: {cause}")
        if len(tables) == before:
            raise ValueError(foreign[0])
        for note in foreign:
            warnings.warn(f"skipped {note}", stacklevel=3)
    if not tables:
        raise ValueError("give at least one path")
    folders = [Path(path).resolve() for path in paths]
    folders = [*(each if each.is_dir() else each.parent for each in folders), Path.cwd()]
    table = with_ancestry(pd.concat(tables, ignore_index=True), folders)
    return table.drop_duplicates().reset_index(drop=True)


def measured_rows(path: Path) -> list[Row]:
    """The rows that are stored there, without any that were copied unmeasured."""
    return records(as_measured(load_results(path)))
