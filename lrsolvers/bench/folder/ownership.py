"""Telling our files in an output folder from the user's, so that writing there loses none."""

import contextlib
import hashlib
import itertools
import re
import shlex
import shutil
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from lrsolvers.bench.folder import copies, software
from lrsolvers.bench.results import migrate, problem_summaries
from lrsolvers.bench.results.columns import MOST_MEGABYTES, SEARCH, Row
from lrsolvers.bench.results.loading import UNFINISHED_FILE, measured_rows
from lrsolvers.bench.results.table import rows_of
from lrsolvers.bench.study.spec.schema import KEPT_STUDY
from lrsolvers.files.text import read_text

TEX_MARK = "% Written by lrsolvers report.\n"
_SIGNATURE = "<!-- Written by lrsolvers: "
_PAGES = ("index.html", "report.md")
#: Each file that we write, and a pattern by which we know it.
_FILES = {
    "results.csv": r"(?i)\A.{0,2000}format_version.{0,2000}reference_error",
    "changes.csv": r"\A.{0,9}commit.{1,3}baseline.{1,3}problem.{1,3}method.{1,3}signal",
    **dict.fromkeys(_PAGES, f"{_SIGNATURE}|{migrate.UNSIGNED_PAGE}"),
    problem_summaries.FILE: r'\A\{"version":\d+,"problems":',
    UNFINISHED_FILE: r'\A\{"version": \d+, "unfinished":',
    KEPT_STUDY: r"(?m)^problems = \[|^\[\[problems\]\]",
    software.ENVIRONMENT: r'"version": \d+,.*"blas":',
    software.REQUIREMENTS: rf"\A{software.HEADER}",
    "tables.tex": rf"\A{TEX_MARK.strip()}",
    "verdict.md": r"\A\*\*[^*]+\*\* from .+ cases compared",
    ".lock": r"\A\Z",
}
#: What a report writes; and what a study writes beside that.
OF_REPORT = ("results.csv", "changes.csv", *_PAGES, problem_summaries.FILE, "figures", "replaced")
OF_COPY = (*copies.OF_A_STUDY, "code", "objects")
OF_STUDY = (*OF_REPORT, *OF_COPY, UNFINISHED_FILE, ".lock", "cases", "times", "references")
# A study that measures a case anew replaces its result from this machine. A report measures
# nothing, so it replaces only the very same measurement.
_ON_THIS_MACHINE = (*SEARCH, "solve_seed", "definition", "host")
_MEASUREMENT = (*_ON_THIS_MACHINE, "commit", "source", "date", "job")


def _text(path: Path) -> str:
    """Return the text of a file, or a null character if it cannot be one of ours."""
    with contextlib.suppress(ValueError):
        return read_text(path, MOST_MEGABYTES)
    return "\0"


def signed(page: str) -> str:
    """Add a last line by which a later report sees that nobody has edited the page."""
    return f"{page}\n{_SIGNATURE}{hashlib.sha256(page.encode()).hexdigest()[:16]} -->\n"


def _is_as_written(path: Path) -> bool:
    return (text := _text(path)) == signed(text.rpartition(f"\n{_SIGNATURE}")[0])


def _may_write(path: Path) -> bool:
    if not path.exists():
        return True
    if path.name not in _FILES:  # a folder, in which our files take names that are free
        return path.is_dir()
    return path.is_file() and bool(re.search(_FILES[path.name], _text(path), re.DOTALL))


def require_own(folder: Path, names: Iterable[str], formats: Iterable[str] = ()) -> None:
    """Raise ValueError if writing these would overwrite another's file, or follow a link."""
    paths = [folder / name for name in (*names, *["tables.tex"] * ("tex" in formats))]
    foreign = [path.name for path in paths if path.is_symlink() or not _may_write(path)]
    if foreign:
        raise ValueError(
            f"{folder} has {', '.join(foreign)}, which lrsolvers did not write and would have to "
            "overwrite; give another folder"
        )


def stored_rows(file: Path) -> list[Row] | None:
    """Return the measured rows of a file; None if it is there but cannot be read."""
    with contextlib.suppress(OSError, ValueError), warnings.catch_warnings(action="ignore"):
        return measured_rows(file) if file.exists() else []
    return None


def _cases(rows: list[Row], columns: tuple[str, ...]) -> set[tuple[object, ...]]:
    given = lambda row: () if row["target"] else ("options", "rank", "steps")
    measured = (row for row in rows if row["status"] == "ok")
    return {tuple(row[key] for key in (*columns, *given(row))) for row in measured}


def set_aside(folder: Path, table: pd.DataFrame, is_measured_here: bool = False) -> None:
    """Keep in ``replaced`` what writing this table would lose: other results, or edited pages."""
    columns = _ON_THIS_MACHINE if is_measured_here else _MEASUREMENT
    new, tables = _cases(rows_of(table), columns), ["results.csv"]
    tables += [] if is_measured_here else [UNFINISHED_FILE]
    earlier = {name: stored_rows(folder / name) for name in tables}
    lost = [name for name, rows in earlier.items() if rows is None or _cases(rows, columns) - new]
    pages = [name for name in _PAGES if (folder / name).is_file()]
    if not lost and all(_is_as_written(folder / name) for name in pages):
        return
    places = (folder / "replaced" / str(number) for number in itertools.count(1))
    place = next(place for place in places if not (place.exists() or place.is_symlink()))
    place.mkdir(parents=True)
    if lost:
        copies.copy_study(folder, place)
        if (pictures := folder / problem_summaries.FILE).is_file():
            shutil.copyfile(pictures, place / problem_summaries.FILE)
    for name in (*lost, *pages):
        (folder / name).rename(place / name)
    # The earlier study's files would pass for this table's, unless that is a part of the earlier.
    if lost and not new <= set().union(*(_cases(rows or [], columns) for rows in earlier.values())):
        for path in (folder / name for name in (*copies.OF_A_STUDY, problem_summaries.FILE)):
            if (place / path.name).exists():
                path.unlink()
    command = shlex.join(["lrsolvers", "report", str(place), "--out", str(place)])
    what = f"other results; `{command}` reports on them" if lost else "pages that we had not signed"
    print(f"note: {place} now keeps what {folder} had of {what}", file=sys.stderr)
