"""Rows from asv's result files, completed from the notes that the benchmarks keep beside them."""

import ast
import itertools
import json
import math
import os
import warnings
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from lrsolvers.bench.harness.axes import AXES
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.harness.machine import lineage
from lrsolvers.bench.results.rows import Row, case_columns

_ASV_FORMAT, _NOTES_FORMAT = 2, 1
_MEASURED_COLUMN = {
    "time_run": "time",
    "track_relative_time": "relative_time",
    "peakmem_run": "peak_rss_bytes",
    "track_memory": "memory_bytes",
    "track_allocated": "allocated_bytes",
    "track_error": "error",
    "track_reference_error": "reference_error",
    "track_evaluations": "evaluations",
    "track_flow_applications": "flow_applications",
    "track_factorizations": "factorizations",
}


class OtherVersion(ValueError):
    """A sound file, in a format that this release cannot read."""


def _notes(path: Path, stored: dict[str, Any]) -> dict[tuple[str, str, str], Row]:
    """By suite, case and definition. Later lines overrule earlier ones."""
    file = path.resolve().parent.parent / "notes" / f"{stored['commit_hash'][:8]}.jsonl"
    is_plain = file.is_file() and file.resolve() == file  # no link is followed
    lines = file.read_text("utf-8", "replace").splitlines() if is_plain else []
    by_host: dict[str, dict[tuple[str, str, str], Row]] = {}
    for number, line in enumerate(lines, start=1):
        try:
            note = json.loads(line)
        except ValueError:
            warnings.warn(f"skipped line {number} of {file}: it is damaged", stacklevel=2)
            continue
        if note["version"] != _NOTES_FORMAT:
            raise OtherVersion(f"{file} has format version {note['version']}; upgrade lrsolvers")
        if note["env_name"] == stored["env_name"]:
            columns = note["columns"]
            key = note["suite"], note["case"], columns["definition"]
            by_host.setdefault(columns["host"], {}).setdefault(key, {}).update(columns)
    # asv's name for a machine need not be its host name.
    only = next(iter(by_host.values())) if len(by_host) == 1 else {}
    return by_host.get(stored["params"]["machine"], only)


def _case(suite: str, parameters: list[Any]) -> Case:
    if suite not in AXES:
        return Case.parse(*parameters)
    method, value, held = parameters
    return replace(AXES[suite], held=held).case(value, method)


def _finish(row: Row, note: Row) -> Row | None:
    """The row with its status, or None for a case that was not selected."""
    failed, measured = row.pop("failed", False), row.pop("measured", False)
    if failed:
        status = "failed"
        reason = note["reason"] if note.get("status") == "failed" else "crashed or timed out"
    elif measured:
        status, reason = "ok", note["reason"] if note.get("status") == "ok" else ""
        reason = "; ".join(filter(None, [reason, note.get("warning")]))
    elif note.get("status") == "skipped":
        status, reason = "skipped", note["reason"]
    elif row.pop("has_notes"):
        return None
    else:
        status, reason = "skipped", "skipped or not selected; asv keeps no reason"
    known = {key: value for key, value in row.items() if value is not None}
    # A user's labels and options need not survive being spelled as a case, so the notes have them.
    named = {
        key: note[key] for key in ("problem", "parameters", "method", "options") if key in note
    }
    return note | known | named | {"status": status, "reason": reason}


def rows_from_asv(path: Path, stored: dict[str, Any]) -> list[Row]:
    if stored["version"] != _ASV_FORMAT:
        raise OtherVersion(f"it has asv's format {stored['version']}; run `asv update` on it")
    notes, machine = _notes(path, stored), stored["params"]
    common = {
        "source": "asv",
        "commit": stored["commit_hash"],
        "date": datetime.fromtimestamp(stored["date"] / 1000, UTC).isoformat(timespec="seconds"),
        "host": machine["machine"],
        "cpu": machine.get("cpu"),
        "shared": False,
        "has_notes": bool(notes),
    }
    # The notes have these too, unless the first release wrote them.
    noted = (
        {key: note[key] for key in ("subject", "depth")}
        for note in notes.values()
        if "depth" in note
    )
    commit = stored["commit_hash"]
    common |= (
        next(noted, {})
        or lineage(commit, str(path.resolve().parent))
        or lineage(commit, os.getcwd())
    )
    if not notes:
        common |= {name: stored["requirements"].get(name) for name in ("numpy", "scipy")}
        common |= {"python": stored["python"]}
    rows: dict[tuple[str, str, str], Row] = {}
    for name, values in stored["results"].items():
        result = dict(zip(stored["result_columns"], values, strict=False))
        suite, _, benchmark = name.partition(".")[2].partition(".")
        if benchmark not in _MEASURED_COLUMN:
            continue
        for index, quoted in enumerate(itertools.product(*result["params"])):
            case = _case(suite, [ast.literal_eval(each) for each in quoted])
            identity = {"suite": suite, "definition": result["version"]}
            key = suite, str(case), result["version"]
            row = rows.setdefault(key, common | case_columns(case) | identity)
            value = result["result"][index] if result["result"] else None
            if value is None:
                row["failed"] = True
            elif not math.isnan(value):
                row[_MEASURED_COLUMN[benchmark]] = value
                row["measured"] = row.get("measured") or benchmark != "track_reference_error"
                spread = {"time_q1": "q_25", "time_q3": "q_75", "repeats": "repeat"}
                for column, stat in spread.items():
                    if benchmark == "time_run" and result.get(f"stats_{stat}"):
                        row[column] = result[f"stats_{stat}"][index]
    finished = (_finish(row, notes.get(key, {})) for key, row in rows.items())
    return [row for row in finished if row]
