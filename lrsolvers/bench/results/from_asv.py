"""Reading asv's result files, and the notes that our benchmarks keep beside them."""

import ast
import itertools
import json
import math
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from lrsolvers.bench.harness import asv_notes
from lrsolvers.bench.harness.accuracy import WORK_COUNTS
from lrsolvers.bench.harness.axes import AXES
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.harness.endings import Cause, Ending, divergence
from lrsolvers.bench.harness.machine import format_date, lineage
from lrsolvers.bench.results import migrate
from lrsolvers.bench.results.columns import INSTANCE, MOST_MEGABYTES, SERIES, STUDY_SUITE, Row
from lrsolvers.bench.results.rows import case_columns
from lrsolvers.files.text import read_text, require_small

_ASV_VERSION = 2
#: Beside the results that one job of `lrsolvers history` has measured.
JOB_FILE, JOB_VERSION = "job.json", 1
_COLUMN_OF_BENCHMARK = {
    "time_run": "time",
    "track_relative_time": "relative_time",
    "peakmem_run": "peak_rss_bytes",
    "track_memory": "memory_bytes",
    "track_allocated": "allocated_bytes",
    "track_error": "error",
    "track_order": "observed_order",
    "track_reference_error": "reference_error",
    **{f"track_{count}": count for count in WORK_COUNTS},
}
_STATISTICS_OF_TIME = {"time_q1": "stats_q_25", "time_q3": "stats_q_75", "repeats": "stats_repeat"}

#: One of asv's result files, as it was read.
ResultFile = dict[str, Any]
#: The suite, the text of the case, and the version of the benchmark.
Key = tuple[str, str, str]


class OtherVersion(ValueError):
    """The file is sound, but in a format that this release cannot read."""


def require_version(found: object, known: int) -> None:
    if found != known:
        raise OtherVersion(f"it has format version {found}; upgrade lrsolvers")


@dataclass
class _Note:
    """All that has been noted of one case."""

    columns: Row = field(default_factory=dict)
    #: By each process that has measured something of it, how that ended.
    endings: dict[str, Ending] = field(default_factory=dict)

    def latest(self, status: str) -> Ending | None:
        return next((end for end in reversed(self.endings.values()) if end.status == status), None)


def _notes(path: Path, stored: ResultFile) -> dict[Key, _Note]:
    """Read the notes of this commit and machine. Later lines overrule earlier ones."""
    file = path.resolve().parent.parent / "notes" / f"{stored['commit_hash'][:8]}.jsonl"
    if not file.is_file() or file.resolve() != file:  # no link is followed
        return {}
    require_small(file, MOST_MEGABYTES)
    by_host: dict[str, dict[Key, _Note]] = {}
    for number, text in enumerate(file.read_bytes().splitlines(), start=1):
        try:
            line = json.loads(text)
        except ValueError:
            warnings.warn(f"skipped line {number} of {file}: it is damaged", stacklevel=2)
            continue
        require_version(line["version"], asv_notes.FORMAT_VERSION)
        if (line := migrate.line_of_notes(line))["env_name"] == stored["env_name"]:
            columns = line["columns"]
            key = line["suite"], line["case"], columns["definition"]
            note = by_host.setdefault(columns["host"], {}).setdefault(key, _Note())
            note.columns |= columns
            if line["ending"]:
                note.endings[line["process"]] = Ending(*line["ending"])
    # asv's name for a machine need not be its host name.
    only = next(iter(by_host.values())) if len(by_host) == 1 else {}
    return by_host.get(stored["params"]["machine"], only)


def _case(suite: str, parameters: list[Any]) -> tuple[Case, str]:
    """Return the case that these values of asv's parameters stand for, and its text."""
    if suite == STUDY_SUITE:
        return Case.parse(*parameters), parameters[0]
    if suite in AXES:
        method, value, held = parameters
        return (case := replace(AXES[suite], held=held).case(value, method)), str(case)
    return (case := Case.of_suite(*parameters)), str(case)


def _results(stored: ResultFile) -> Iterator[tuple[Key, Case, Row]]:
    """Yield the columns that each benchmark gave for each case. None stands for asv's null."""
    for name, values in stored["results"].items():
        result = dict(zip(stored["result_columns"], values, strict=False))
        suite, _, benchmark = name.partition(".")[2].partition(".")
        if (column := _COLUMN_OF_BENCHMARK.get(benchmark)) is None:
            continue
        # A benchmark with a version of its own goes with the others of its suite.
        version = result["version"].removesuffix(asv_notes.WARM)
        beside = stored["results"].get(name.removesuffix(benchmark) + "track_memory")
        if beside and version != result["version"]:
            version = beside[stored["result_columns"].index("version")]
        sources = {column: "result"} | (_STATISTICS_OF_TIME if column == "time" else {})
        for index, quoted in enumerate(itertools.product(*result["params"])):
            case, text = _case(suite, list(map(ast.literal_eval, quoted)))
            value = result["result"][index] if result["result"] else None
            columns = {column: None} if value is None else {}
            if value is not None and not math.isnan(value):
                columns = {k: result[key][index] for k, key in sources.items() if result.get(key)}
            yield (suite, text, version), case, columns


def _ending(measured: Row, note: _Note, notes: dict[Key, _Note]) -> Ending | None:
    """Return how a case ended, or None if it never ran.

    asv has null both for a failure and for a case that a later run added and did not select.
    """
    values = {name: measured[name] for name in _COLUMN_OF_BENCHMARK.values() if name in measured}
    if None in values.values() and (noted := note.latest("failed") or note.latest("skipped")):
        return noted
    notes_every_start = any(process for other in notes.values() for process in other.endings)
    if None in values.values() and not notes_every_start:
        return Ending("failed", Cause.ERROR, "asv has no result, and no note says why")
    if any(value is not None for name, value in values.items() if name != "reference_error"):
        warned = "; ".join(filter(None, map(note.columns.get, ("reason", "warning"))))
        return divergence(values.get("error")) or Ending("ok", "", warned)
    unknown = Ending("skipped", Cause.DECLINED, "skipped or not selected; asv keeps no reason")
    return note.latest("skipped") if notes else unknown


def job_in(folder: Path) -> dict[str, str]:
    """Return the job, its suite and the commit of a folder of results; nothing for plain asv's."""
    if not (file := folder / JOB_FILE).is_file() or file.is_symlink():
        return {}
    stored = json.loads(read_text(file, 1))
    require_version(stored["version"], JOB_VERSION)
    return {name: str(stored[name]) for name in ("job", "suite", "commit")}


def _of_commit(path: Path, stored: ResultFile, notes: dict[Key, _Note]) -> Row:
    """Return the columns that all rows of a file share."""
    commit, date = stored["commit_hash"], datetime.fromtimestamp(stored["date"] / 1000, UTC)
    common = {"source": "asv", "commit": commit, "date": format_date(date), "shared": False}
    common |= {"host": stored["params"]["machine"], "cpu": stored["params"].get("cpu")}
    common["job"] = job_in(path.resolve().parent.parent).get("job", "")
    if not notes:
        common |= {name: stored["requirements"].get(name) for name in ("numpy", "scipy")}
        common |= {"python": stored["python"]}
    for note in (note.columns for note in notes.values() if "depth" in note.columns):
        return common | {"subject": note["subject"], "depth": note["depth"]}
    return common | (lineage(commit, str(path.resolve().parent)) or lineage(commit, os.getcwd()))


def rows_from_asv(path: Path, stored: ResultFile) -> list[Row]:
    if stored["version"] != _ASV_VERSION:
        raise OtherVersion(f"it has asv's format {stored['version']}; run `asv update` on it")
    notes, by_key = _notes(path, stored), dict[Key, tuple[Case, Row]]()
    for (suite, text, version), case, columns in _results(stored):
        earlier_key = suite, migrate.name_in_notes(text), version
        key = (suite, text, version)
        key = earlier_key if key not in notes and earlier_key in notes else key
        by_key.setdefault(key, (case, {}))[1].update(columns)
    common, rows = _of_commit(path, stored, notes), []
    for key, (case, measured) in by_key.items():
        if ending := _ending(measured, note := notes.get(key, _Note()), notes):
            row: Row = {"suite": key[0], "definition": key[2]} | common | measured
            row = {name: value for name, value in row.items() if value is not None}
            row = identifying_columns(case, note.columns) | row | ending._asdict()
            # As in a study, a run that diverged keeps its counts of work, and nothing else.
            void = _COLUMN_OF_BENCHMARK.values() if divergence(measured.get("error")) else ()
            rows.append(row | dict.fromkeys({*void} - {*WORK_COUNTS}))
    return rows


def identifying_columns(case: Case, note: Row) -> Row:
    """Add to a note the columns of its case. Those that follow from these, ``migrate`` adds."""
    columns = case_columns(case)
    names = [*INSTANCE, *SERIES, "steps", "solve_seed"]
    # A note of a user's study names its case itself, which is surer than reading the text.
    own = {} if "method" in note else {name: columns.get(name) for name in names}
    return {"m": None} | note | {name: value for name, value in own.items() if value is not None}
