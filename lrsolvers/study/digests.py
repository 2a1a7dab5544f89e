"""Telling when the code or the data behind a stored result has changed."""

import ast
import hashlib
import importlib
import platform
from collections.abc import Iterable, Iterator
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import scipy

from lrsolvers.integrators.registry import ENTRY_POINT_GROUP, RIVALS

_PACKAGE = Path(__file__).parents[1]


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(files):
        with path.open("rb") as file:
            digest.update(path.name.encode() + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:16]


def of_library() -> str:
    versions = platform.python_version(), np.__version__, scipy.__version__
    return "-".join([_digest(_PACKAGE.rglob("*.py")), *versions])


def _imported_by(file: Path, folder: Path) -> Iterator[Path]:
    """The files under ``folder`` that the import statements of ``file`` can reach."""
    try:
        nodes = list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):  # importing it reports that
        return
    for node in nodes:
        root, names = folder, []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            root = file.parents[min(node.level, len(file.parents)) - 1] if node.level else folder
            names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
        for parts in (name.split(".") for name in names if name.partition(".")[0] != "lrsolvers"):
            for stem in (root.joinpath(*parts[: k + 1]) for k in range(len(parts))):
                yield from filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py"))


def _with_local_imports(file: Path) -> set[Path]:
    found, pending = {file}, [file]
    while pending:
        fresh = set(_imported_by(pending.pop(), file.parent)) - found
        found |= fresh
        pending += fresh
    return found


def of_source(group: str, name: str, file: str | None = None, model: str | None = None) -> str:
    """A digest of what a study entry brings from outside the library; empty if nothing."""
    if model is not None:
        path = Path(model)
        return _digest(filter(Path.is_file, path.iterdir()) if path.is_dir() else [path])
    if file is not None:
        return _digest(_with_local_imports(Path(file)))
    for entry in entry_points(group=group, name=name):
        top = importlib.import_module(entry.module.partition(".")[0])
        files = [f for folder in getattr(top, "__path__", []) for f in Path(folder).rglob("*.py")]
        version = entry.dist.version if entry.dist else ""
        return _digest(files or [Path(str(top.__file__))]) + version
    return RIVALS[name]().version if group == ENTRY_POINT_GROUP and name in RIVALS else ""
