"""The manual's examples run, its commands parse, and its links lead somewhere."""

import re
import runpy
import shlex

import pytest
from helpers import ROOT

from lrsolvers.cli.main import build_parser
from lrsolvers.results.rows import COLUMNS
from lrsolvers.study.document import read_document
from lrsolvers.study.jobs import plan

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    """Those marked `skip` need something that the tests do not have."""
    return re.findall(rf"^```{language}\n(.*?)^```", text(name), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "python")])
def test_python_examples(name, tmp_path, monkeypatch):
    (tmp_path / "reports").symlink_to(ROOT / "reports")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    exec("\n".join(blocks(name, "python")), namespace)
    assert "lr" in namespace


def test_the_example_study(tmp_path):
    (study,) = blocks("studies.md", "toml")
    (tmp_path / "study.toml").write_text(study, encoding="utf-8")
    assert len(plan(read_document(tmp_path / "study.toml"))) == 32


def test_commands_parse():
    scripts = "".join(block for name in PAGES for block in blocks(name, "sh"))
    commands = re.findall(r"(?:^|bin/)lrsolvers (.*)", scripts, re.MULTILINE)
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


def test_the_readmes_figures_are_those_of_the_stored_results():
    """If this fails, run tools/readme.py."""
    assert runpy.run_path(str(ROOT / "tools/readme.py"))["headline"]() in text("README.md")


def test_every_column_is_described():
    assert [name for name in COLUMNS if f"`{name}`" not in text("reports.md")] == []


def test_ci_runs_the_readmes_test_command():
    assert (ROOT / ".ci/run").read_text().splitlines()[-1] in text("README.md")
