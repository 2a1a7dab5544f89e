"""The software that a study ran on: its record in the folder, and how this machine's differs."""

import contextlib
import json
import platform
import re
from importlib import metadata
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.harness import machine
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.rows import FORMAT_VERSION, Row
from lrsolvers.bench.study.user_code import loaded_files
from lrsolvers.files.atomic import write_atomically

FILES = ENVIRONMENT, REQUIREMENTS = "environment.json", "requirements.txt"
HEADER = "# Written by lrsolvers"
_IN_EVERY_ROW = ("python", "lrsolvers", "numpy", "scipy")


def _of_rows(rows: list[Row]) -> set[tuple[str, str]]:
    """The names and versions that a table has; a rival's is its name, a blank and its version."""
    found = {(name, row[name]) for row in rows for name in _IN_EVERY_ROW if row.get(name)}
    rivals = (r.get("method_version") or "" for r in rows if r.get("origin") == origins.LIBRARY)
    return found | {
        (name, number) for name, _, number in (each.partition(" ") for each in rivals) if number
    }


def keep(folder: Path, rows: list[Row], files: loaded_files.Files, not_copied: list[str]) -> None:
    """``files`` are all that its cases loaded, and ``not_copied`` those that the folder lacks."""
    described = machine.describe(lr) | {"threads": rows[0].get("threads")}
    record = {"version": FORMAT_VERSION} | described | {"not_copied": not_copied}
    write_atomically(folder / ENVIRONMENT, json.dumps(record, indent=2) + "\n")
    versions = dict(_of_rows(rows)) | {
        name: metadata.version(name) for name in loaded_files.distributions(files)
    }
    # Neither of these two is on a package index.
    python, own = (versions.pop(name, "") for name in ("python", "lrsolvers"))
    lines = [f"{HEADER} {own}, on Python {python}."]
    lines += [f"{name}=={version}" for name, version in sorted(versions.items())]
    write_atomically(folder / REQUIREMENTS, "\n".join([*lines, ""]))


def _installed(name: str) -> str:
    with contextlib.suppress(metadata.PackageNotFoundError):
        return {"python": platform.python_version(), "lrsolvers": lr.__version__}.get(
            name
        ) or metadata.version(name)
    return "none"


def notes_on_replay(folder: Path, rows: list[Row]) -> list[str]:
    """Which versions differ from those of the folder, and which files it lacks."""
    versions, lacking = _of_rows(rows), []
    with contextlib.suppress(OSError, ValueError):
        versions |= set(
            re.findall(r"^([\w.-]+)==(\S+)", (folder / REQUIREMENTS).read_text("utf-8"), re.M)
        )
    with contextlib.suppress(OSError, ValueError, AttributeError):
        record = json.loads((folder / ENVIRONMENT).read_bytes())
        versions, lacking = versions | _of_rows([record]), record.get("not_copied", [])
    notes = [
        f"the study ran on {name} {version}, and this has {_installed(name)}"
        for name, version in sorted(versions)
        if version != _installed(name)
    ]
    return notes + [f"the folder lacks {file}, which the study read" for file in lacking]
