"""Recording the software that a study ran on, and saying how this machine's differs from it."""

import contextlib
import json
import platform
import re
from importlib import metadata
from pathlib import Path

import lrsolvers as lr
from lrsolvers.bench.harness import machine
from lrsolvers.bench.results import origins
from lrsolvers.bench.results.columns import Row
from lrsolvers.bench.study.spec.schema import MOST_MEGABYTES
from lrsolvers.bench.study.user_code import loaded_files
from lrsolvers.files.atomic import write_atomically
from lrsolvers.files.text import read_text

FILES = ENVIRONMENT, REQUIREMENTS = "environment.json", "requirements.txt"
HEADER = "# Written by lrsolvers"
_VERSION = 1
_IN_EVERY_ROW = ("python", "lrsolvers", "numpy", "scipy")


def _of_rows(rows: list[Row]) -> set[tuple[str, str]]:
    """Collect the libraries that a table names, each with its version."""
    found = {(name, row[name]) for row in rows for name in _IN_EVERY_ROW if row.get(name)}
    rivals = (row.get("method_version", "") for row in rows if row.get("origin") == origins.LIBRARY)
    return found | {tuple(text.split(" ", 1)) for text in rivals if " " in text}


def keep(folder: Path, rows: list[Row], files: loaded_files.Files, not_copied: list[str]) -> None:
    """Write the record. ``not_copied`` are those of the loaded ``files`` that the folder lacks."""
    described = machine.describe(lr) | {"threads": rows[0].get("threads")}
    record = {"version": _VERSION} | described | {"not_copied": not_copied}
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
    own = {"python": platform.python_version(), "lrsolvers": lr.__version__}
    with contextlib.suppress(metadata.PackageNotFoundError):
        return own.get(name) or metadata.version(name)
    return "none"


def notes_on_replay(folder: Path, rows: list[Row]) -> list[str]:
    """Say which versions differ from those of the folder, and which files it lacks."""
    versions, lacking = _of_rows(rows), []
    with contextlib.suppress(OSError, ValueError):
        versions |= set(
            re.findall(r"^([\w.-]+)==(\S+)", read_text(folder / REQUIREMENTS, MOST_MEGABYTES), re.M)
        )
    with contextlib.suppress(OSError, ValueError, AttributeError):
        record = json.loads(read_text(folder / ENVIRONMENT, MOST_MEGABYTES))
        versions, lacking = versions | _of_rows([record]), record.get("not_copied", [])
    notes = [
        f"the study ran on {name} {version}, and this has {_installed(name)}"
        for name, version in sorted(versions)
        if version != _installed(name)
    ]
    return notes + [f"the folder lacks {file}, which the study read" for file in lacking]
