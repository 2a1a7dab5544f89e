"""The files that `lrsolvers init` writes."""

import json
import os
import shlex
from importlib import metadata
from pathlib import Path
from urllib.parse import unquote, urlsplit

from lrsolvers.repository import trees
from lrsolvers.repository.git import tracked

_BENCHMARKS = '''"""{purpose}"""

from lrsolvers.repository import suite

{name} = suite.{function}(__file__, {study!r})
'''
_WORKFLOW = """name: lrsolvers gate

on: pull_request

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      # HEAD is the pull request merged into its target, and the target is its first parent.
      - uses: actions/checkout@v4
        with:
          fetch-depth: 2
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install
        env:
          # lrsolvers is on no index: this is a git URL or a wheel, as pip takes it.
          LRSOLVERS: {source}
        run: {install}
      - name: Compare with the target branch
        shell: bash
        run: {check}
"""
VARIABLE = "LRSOLVERS_SOURCE"


def source_for_ci(root: Path) -> str | None:
    """Where this lrsolvers came from, if another machine can get it there too."""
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
    if url.scheme.startswith("http"):  # a token must not end up in the repository
        url = url._replace(netloc=url.netloc.rpartition("@")[2], query="")
    if vcs := origin.get("vcs_info"):
        return f"{vcs['vcs']}+{url.geturl()}@{vcs['commit_id']}"
    return str(url.geturl())


def _workflow(root: Path, study: Path) -> str:
    near = study.parent.relative_to(root)
    own = [f"./{folder.as_posix()}" for folder in trees.packages(root, near, tracked(root))]
    own += ["-r", "requirements.txt"] * (root / "requirements.txt").is_file()
    where = f"--study={study.relative_to(root).as_posix()}"
    if "${{" in where + "".join(own):
        raise ValueError("a workflow would read the ${{ in this path as an expression; rename it")
    # A JSON string is a YAML string, whatever the path has in it.
    quoted = lambda text: json.dumps(text.strip(), ensure_ascii=False)
    return _WORKFLOW.format(
        source=quoted(source_for_ci(root) or f"${{{{ vars.{VARIABLE} }}}}"),
        install=quoted(
            f'pip install "${{LRSOLVERS:?set the variable {VARIABLE}}}" {shlex.join(own)}'
        ),
        check=quoted(
            f'lrsolvers check HEAD^1 HEAD {shlex.quote(where)} | tee -a "$GITHUB_STEP_SUMMARY"'
        ),
    )


def files(root: Path, folder: Path, study: Path) -> dict[Path, str]:
    """By path. asv is to be run in ``folder``."""
    benchmarks = folder / "benchmarks"
    relative = Path(os.path.relpath(study, benchmarks)).as_posix()
    settings = {
        "version": 1,
        "project": root.name,
        "repo": Path(os.path.relpath(root, folder)).as_posix(),
        "branches": ["HEAD"],
        "plugins": [".lrsolvers.repository.asv_environment"],
        "environment_type": "lrsolvers",
        "benchmark_dir": "benchmarks",
        **{f"{name}_dir": f".asv/{name}" for name in ("env", "results", "html")},
    }
    module = lambda purpose, name, function: _BENCHMARKS.format(
        purpose=purpose, name=name, function=function, study=relative
    )
    return {
        folder / "asv.conf.json": json.dumps(settings, indent=4) + "\n",
        folder / ".asv/.gitignore": "*\n",
        benchmarks / "__init__.py": "",
        benchmarks / "study.py": module("The study under `asv run`.", "Study", "for_asv"),
        benchmarks / "test_study.py": module(
            "The study under pytest-benchmark.", "test_study", "for_pytest"
        ),
        root / ".github/workflows/lrsolvers.yml": _workflow(root, study),
    }
