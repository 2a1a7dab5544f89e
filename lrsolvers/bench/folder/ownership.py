"""Whose the files in an output folder are, so that writing there loses none of them."""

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
from lrsolvers.bench.results import problem_summaries
from lrsolvers.bench.results.loading import measured_rows
from lrsolvers.bench.results.rows import MOST_MEGABYTES, UNFINISHED_FILE, Row
from lrsolvers.bench.results.table import records
from lrsolvers.bench.study.spec.schema import KEPT_STUDY
from lrsolvers.files.text import read_text

TEX_MARK = "% Written by lrsolvers report.\n"
_SIGNATURE = "<!-- Written by lrsolvers: "
_PAGES = ("index.html", "report.md")
_OF_A_STUDY = (KEPT_STUDY, *software.FILES)
_PROVENANCE = r"Provenance.*machine.{1,20}software.{1,20}BLAS threads"
#: Each file that we write, and a pattern that it has in every release.
_FILES = {
    "results.csv": r"(?i)\A.{0,2000}format_version.{0,2000}reference_error",
    **dict.fromkeys(_PAGES, f"{_SIGNATURE}|{_PROVENANCE}"),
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
OF_REPORT = ("results.csv", *_PAGES, problem_summaries.FILE, "figures", "replaced")
OF_COPY = (*_OF_A_STUDY, "code", "objects")
OF_STUDY = (*OF_REPORT, *OF_COPY, UNFINISHED_FILE, ".lock", "cases", "times", "references")
# A study answers a question anew, and its answer replaces the one from this machine. A report
# measures nothing, so it replaces only the very same measurement.
_QUESTION = ("problem", "parameters", "m", "alpha", "method", "variant", "solve_seed", "target")
_QUESTION_HERE = (*_QUESTION, "definition", "host")
_MEASUREMENT = (*_QUESTION_HERE, "commit", "source", "date")


def _text(path: Path) -> str:
    """Return the text of a file, or a null character if it cannot be one of ours."""
    with contextlib.suppress(ValueError):
        return read_text(path, MOST_MEGABYTES)
    return "\0"


def signed(page: str) -> str:
    """With a last line by which a later report sees that nobody has edited it."""
    return f"{page}\n{_SIGNATURE}{hashlib.sha256(page.encode()).hexdigest()[:16]} -->\n"


def _is_as_written(path: Path) -> bool:
    return (text := _text(path)) == signed(text.rpartition(f"\n{_SIGNATURE}")[0])


def _is_ours(path: Path) -> bool:
    if path.name not in _FILES:  # a folder, in which our files take names that are free
        return path.is_dir()
    return path.is_file() and bool(re.search(_FILES[path.name], _text(path), re.DOTALL))


def require_own(folder: Path, names: Iterable[str], formats: Iterable[str] = ()) -> None:
    """Raise ValueError if writing these would overwrite another's file, or follow a link."""
    paths = [folder / name for name in (*names, *["tables.tex"] * ("tex" in formats))]
    foreign = [p.name for p in paths if p.is_symlink() or (p.exists() and not _is_ours(p))]
    if foreign:
        raise ValueError(
            f"{folder} has {', '.join(foreign)}, which lrsolvers did not write and would have to "
            "overwrite; give another folder"
        )


def stored_rows(file: Path) -> list[Row] | None:
    """None if the file is there but cannot be read."""
    with contextlib.suppress(OSError, ValueError), warnings.catch_warnings(action="ignore"):
        return measured_rows(file) if file.exists() else []
    return None


def _cases(rows: list[Row], columns: tuple[str, ...]) -> set[tuple[object, ...]]:
    given = lambda row: () if row["target"] else ("options", "rank", "steps")
    measured = (row for row in rows if row["status"] == "ok")
    return {tuple(row[key] for key in (*columns, *given(row))) for row in measured}


def set_aside(folder: Path, table: pd.DataFrame, is_measured_here: bool = False) -> None:
    """Keep in ``replaced`` what writing this table would lose: other results, or edited pages."""
    columns = _QUESTION_HERE if is_measured_here else _MEASUREMENT
    new, tables = _cases(records(table), columns), ["results.csv"]
    tables += [] if is_measured_here else [UNFINISHED_FILE]
    earlier = {name: stored_rows(folder / name) for name in tables}
    lost = [name for name, rows in earlier.items() if rows is None or _cases(rows, columns) - new]
    pages = [name for name in _PAGES if (folder / name).is_file()]
    if not lost and all(_is_as_written(folder / name) for name in pages):
        return
    places = (folder / "replaced" / str(number) for number in itertools.count(1))
    (place := next(each for each in places if not (each.exists() or each.is_symlink()))).mkdir(
        parents=True
    )
    if lost:
        copies.copy_study(folder, place)
        if (pictures := folder / problem_summaries.FILE).is_file():
            shutil.copyfile(pictures, place / problem_summaries.FILE)
    for name in (*lost, *pages):
        (folder / name).rename(place / name)
    # The earlier study's files would pass for this table's, unless that is a part of the earlier.
    if lost and not new <= _cases(
        [row for rows in earlier.values() for row in rows or []], columns
    ):
        for path in (folder / name for name in (*_OF_A_STUDY, problem_summaries.FILE)):
            if (place / path.name).exists():
                path.unlink()
    command = shlex.join(["lrsolvers", "report", str(place), "--out", str(place)])
    what = f"other results; `{command}` reports on them" if lost else "pages that we had not signed"
    print(f"note: {place} now keeps what {folder} had of {what}", file=sys.stderr)
