"""The files that `lrsolvers init` writes."""

import contextlib
import json
import os
import re
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from urllib.parse import unquote, urlsplit

from lrsolvers.bench.harness import git
from lrsolvers.bench.repository import dependencies, export
from lrsolvers.bench.repository.workflows import VARIABLE, workflows
from lrsolvers.bench.study.user_code import loaded_files

_BENCHMARKS = '''"""{purpose}"""

from lrsolvers.repository import suite

{name} = suite.{function}(__file__, {study!r})
'''
_KEYWORDS = '''"""Lets `pytest -k "m[64]"` select cases."""

from lrsolvers.repository import suite

pytest_collection_modifyitems = suite.pytest_collection_modifyitems
'''
_PLUGIN = "lrsolvers.repository.asv_environment"
#: The rise from which asv's site lists a regression.
_REGRESSIONS = {"relative_time": 0.25, "memory": 0.5, "allocated": 0.1, "error": 0.02}


@dataclass(frozen=True)
class Layout:
    """The names of asv's configuration, of the folder of benchmarks, and of that of results."""

    configuration: str = "asv.conf.json"
    benchmarks: str = "benchmarks"
    output: str = ".asv"


def _mentions(file: Path, text: str) -> bool:
    return file.is_file() and text in file.read_text("utf-8", "replace")


def layout_in(folder: Path) -> Layout:
    """Choose asv's usual names, unless the user has a suite or a folder of their own under them."""
    apart = Layout("asv.lrsolvers.json", "lrsolvers_benchmarks", ".asv-lrsolvers")
    present = [name for name in ("asv.conf.json", "asv.conf.jsonc") if (folder / name).exists()]
    if not all(_mentions(folder / name, _PLUGIN) for name in present):
        return apart
    configuration = present[0] if present else Layout.configuration
    if (folder / apart.configuration).exists() and not present:
        return apart
    usual = folder / Layout.benchmarks
    is_taken = usual.exists() and not _mentions(usual / "study.py", "lrsolvers.repository")
    return Layout(configuration, apart.benchmarks if is_taken else Layout.benchmarks)


def _without_secrets(source: str) -> str:
    """Drop a web address's user, password and query, any of which may be a token."""
    return re.sub(r"(https?://)(?:[^/\s]*@)?([^?#\s]*)(?:\?[^#\s]*)?", r"\1\2", source)


def source_for_ci(root: Path) -> str | None:
    """Return where this lrsolvers came from, if another machine can get it there too."""
    if given := os.environ.get(VARIABLE):
        return _without_secrets(given)
    try:
        origin = json.loads(metadata.distribution("lrsolvers").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return None
    url = urlsplit(origin.get("url", ""))
    if url.scheme == "file":
        path = Path(unquote(url.path)).resolve()
        is_inside = path.is_file() and path.is_relative_to(root)
        return f"./{path.relative_to(root).as_posix()}" if is_inside else None
    if not url.scheme:
        return None
    address = _without_secrets(url.geturl())
    if vcs := origin.get("vcs_info"):
        return f"{vcs['vcs']}+{address}@{vcs['commit_id']}"
    return address


def _workflows(
    root: Path, study: Path, configuration: Path, imported: loaded_files.Files, pages: bool
) -> dict[Path, str]:
    near, names = study.parent.relative_to(root), git.listed(root, untracked=True)
    own = [f"./{folder.as_posix()}" for folder in export.packages(root, near, names)]
    for file in dependencies.requirement_files(root, near):
        own += ["-r", file.as_posix()]
    own += loaded_files.distributions(imported)
    paths = (path.relative_to(root).as_posix() for path in (study, configuration))
    texts = workflows(
        source_for_ci(root) or "", own, next(paths), next(paths), _main_branch(root), pages
    )
    return {root / ".github/workflows" / name: text for name, text in texts.items()}


def _main_branch(root: Path) -> str:
    """Return the remote's default branch if it is known, else the one that is checked out."""
    for reference in ("refs/remotes/origin/HEAD", "HEAD"):
        with contextlib.suppress(git.CannotMeasure):
            return git.git(root, "symbolic-ref", "--short", reference).removeprefix("origin/")
    return "main"


def files(
    root: Path,
    folder: Path,
    layout: Layout,
    study: Path,
    imported: loaded_files.Files,
    pages: bool = False,
) -> dict[Path, str]:
    """Return each file's text by its path. ``imported`` is what the study's code loads."""
    benchmarks = folder / layout.benchmarks
    relative = Path(os.path.relpath(study, benchmarks)).as_posix()
    settings = {
        "version": 1,
        "project": root.name,
        "repo": Path(os.path.relpath(root, folder)).as_posix(),
        "branches": ["HEAD"],
        "plugins": [f".{_PLUGIN}"],
        "environment_type": "lrsolvers",
        "benchmark_dir": layout.benchmarks,
        # Bare seconds and the peak of the whole process follow the machine more than the code.
        "regressions_first_commits": {".*[.](time_run|peakmem_run|track_reference_error)": None},
        "regressions_thresholds": {
            f".*[.]track_{name}": rise for name, rise in _REGRESSIONS.items()
        },
        **{f"{name}_dir": f"{layout.output}/{name}" for name in ("env", "results", "html")},
    }
    module = lambda purpose, name, function: _BENCHMARKS.format(
        purpose=purpose, name=name, function=function, study=relative
    )
    return {
        folder / layout.configuration: json.dumps(settings, indent=4) + "\n",
        folder / layout.output / ".gitignore": "*\n",
        benchmarks / "__init__.py": "",
        benchmarks / "conftest.py": _KEYWORDS,
        benchmarks / "study.py": module("The study under `asv run`.", "Study", "for_asv"),
        benchmarks / "test_study.py": module(
            "The study under pytest-benchmark.", "test_study", "for_pytest"
        ),
        **_workflows(root, study, folder / layout.configuration, imported, pages),
    }
