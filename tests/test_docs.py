"""The manual's examples run, its commands parse, and its links lead somewhere."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT
from jupyter_client.manager import start_new_kernel

import lrsolvers as lr
from lrsolvers.bench.results.columns import COLUMNS
from lrsolvers.bench.study.plan import plan
from lrsolvers.bench.study.spec.schema import read_document
from lrsolvers.cli.main import build_parser
from lrsolvers.linalg.lowrank import size_of

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TUTORIALS = "tutorial.md", "notebook.md"


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    """Those marked `skip` need something that the tests do not have."""
    return re.findall(rf"^```{language}\n(.*?)^```", text(name), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in PAGES if blocks(name, "python") and name not in TUTORIALS]
)
def test_python_examples(name, tmp_path, monkeypatch):
    (tmp_path / "reports").symlink_to(ROOT / "reports")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    exec("\n".join(blocks(name, "python")), namespace)
    solutions = [value for value in namespace.values() if isinstance(value, lr.Solution)]
    assert all(np.isfinite(size_of(solution.final)) for solution in solutions)
    tables = [value for value in namespace.values() if isinstance(value, pd.DataFrame)]
    assert not any(table.empty for table in tables) and solutions + tables


@pytest.mark.slow
def test_the_tutorial_word_for_word(tmp_path):
    """In an empty folder. Its search is left out: that takes minutes, and has tests of its own."""
    page = text("tutorial.md")
    for name, contents in re.findall(r"as `(\S+)`:\n\n```\w+\n(.*?)^```", page, re.S | re.M):
        (tmp_path / name).write_text(contents, encoding="utf-8")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/index.html").touch()
    variables = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
    variables |= {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    variables |= {"HOME": str(tmp_path / "out")}
    (tmp_path / "out/.gitconfig").write_text("[user]\nname = test\nemail = t@example.invalid\n")
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        if not line.startswith("lrsolvers compare"):
            done = subprocess.run(
                line, shell=True, cwd=tmp_path, env=variables, capture_output=True
            )
            assert done.returncode == line.startswith("lrsolvers check"), (line, done.stderr)
    assert "Change a weight" in (tmp_path / "out/history/report.md").read_text().split("\n## ")[1]
    assert b"out/" not in subprocess.check_output(["git", "ls-files"], cwd=tmp_path)
    assert (tmp_path / "bloom.png").is_file()


@pytest.mark.slow
def test_the_notebook_in_a_real_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    manager, client = start_new_kernel(kernel_name="python3", cwd=tmp_path)
    printed = []
    try:
        for cell in blocks("notebook.md", "python"):
            keep = lambda message: printed.append(message["content"].get("text", ""))
            reply = client.execute_interactive(cell, timeout=200, output_hook=keep)["content"]
            assert reply["status"] == "ok", reply
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    order = re.search(r"lawson-euler.*\(\$(\S+)\$\) \\\\", "".join(printed))[1]
    assert float(order) == pytest.approx(1, abs=0.1) and "accuracy" in "".join(printed)
    for name in ("convergence", "work-precision", "rank"):
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")


def test_the_example_study(tmp_path):
    (study,) = blocks("studies.md", "toml")
    (tmp_path / "study.toml").write_text(study, encoding="utf-8")
    assert len(plan(read_document(tmp_path / "study.toml"))) == 32


def test_commands_parse():
    scripts = "".join(block for name in PAGES for block in blocks(name, "sh"))
    commands = re.findall(r"(?:^|bin/)lrsolvers (.+)", scripts, re.MULTILINE)
    used = {
        build_parser().parse_args(shlex.split(line, comments=True)).command for line in commands
    }
    assert used == {"compare", "report", "reproduce", "check", "init", "solve", "conform"}


@pytest.mark.parametrize("name", PAGES)
def test_links(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(name)):
        path = PAGES[name].parent / (target or name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


@pytest.mark.slow
def test_the_readmes_figures_are_those_of_the_stored_results(monkeypatch):
    """If this fails, run tools/publish/readme.py."""
    monkeypatch.syspath_prepend(ROOT / "tools/publish")
    rewritten = runpy.run_path(str(ROOT / "tools/publish/readme.py"))["rewritten"]
    assert rewritten(text("README.md")) == text("README.md")


def test_every_column_is_described():
    assert [name for name in COLUMNS if f"`{name}`" not in text("reports.md")] == []


def test_ci_runs_the_readmes_test_command():
    assert (ROOT / ".ci/run").read_text().splitlines()[-1] in text("README.md")
