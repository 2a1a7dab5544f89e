"""Repositories as people have them: the code that is measured is the code that was named."""

import json

import pytest
from helpers import DATA
from projects import FLIT, MODEL, RIGHT, WRONG, Project, study, wrapper

import lrsolvers as lr
from lrsolvers.bench.report.analysis.commit_changes import History


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "a project")


def blamed(table):
    return {each.row["subject"] for each in History(table).changes()}


def error_rose(done):
    rows = [line for line in done.stdout.splitlines() if line.endswith("regression |")]
    return done.returncode == 1 and any("| error |" in row for row in rows)


@pytest.mark.slow
def test_no_commit_has_the_wrapper_and_it_imports_late(project):
    project.commit("Begin", {"schemes/rk.py": RIGHT})
    project.commit("Break", {"schemes/rk.py": WRONG})
    late = wrapper(top="", inside="from schemes.rk import heun")
    project.write({"wrapper.py": late, "study.toml": study(), "schemes/rk.py": RIGHT})
    assert error_rose(done := project.check("HEAD~1")), done.stdout + done.stderr


@pytest.mark.slow
def test_a_wrapper_outside_that_puts_the_working_tree_on_the_path(project):
    """Beside a suite of the user's own; one commit lacks the code, and one fails."""
    own = {
        "asv.conf.json": '{"version": 1, "repo": "."}',
        "benchmarks/own.py": "def time_it(): pass",
    }
    project.commit("Nothing yet", own)
    project.commit("Begin", {"lib/schemes/rk.py": RIGHT})
    project.commit("Raise", {"lib/schemes/rk.py": "raise RuntimeError('half done')"})
    project.commit("Break", {"lib/schemes/rk.py": WRONG})
    on_path = f"import sys; sys.path.insert(0, {str(project.folder / 'lib')!r})"
    outside = wrapper(f"{on_path}\nfrom schemes.rk import heun")
    project.write({"../wrapper.py": outside, "study.toml": study("../wrapper.py:Mine")})
    assert project.run("lrsolvers", "init", "study.toml").returncode == 0
    assert project.git("status", "--short", *own, "benchmarks") == ""
    results = ".asv-lrsolvers/results"
    table = project.measure_history("--config", "asv.lrsolvers.json", results=results)
    assert blamed(table) == {"Break"}
    assert set(table.loc[table["status"] == "ok", "files"]) == {"lib/schemes/rk.py, wrapper.py"}
    assert project.run("lrsolvers", "report", results, "--out", "out").returncode == 0
    failures = (project.folder / "out/report.md").read_text().partition("## Failed")[2]
    assert "half done" in failures and "No module named" in failures


@pytest.mark.slow
def test_files_of_the_released_init_and_a_problem_that_changes(project):
    """The wrapper lies in a subfolder, and asv's configuration has its other name."""
    released = json.loads((DATA / "395966f/init.json").read_text())
    released["asv.conf.jsonc"] = released.pop("asv.conf.json")
    code = {"methods/wrapper.py": wrapper("from rk import heun"), "methods/rk.py": RIGHT}
    posed = {"model.py": MODEL, "settings.py": "DIFFUSION = 0.02"}
    named = study("methods/wrapper.py:Mine", problem="model.py:model")
    project.commit("Begin", code | posed | {"study.toml": named})
    project.commit("Another problem", {"settings.py": "DIFFUSION = 0.2"})
    project.commit("Break", {"methods/rk.py": WRONG})
    project.write(released)
    assert blamed(project.measure_history()) == {"Break"}


@pytest.mark.slow
def test_a_build_that_asks_git(project):
    backend = """
import pathlib, subprocess
from flit_core.buildapi import *
tag = subprocess.check_output(["git", "describe", "--tags"], text=True)
pathlib.Path("src/schemes/version.py").write_text(f"TAG = {tag!r}")
"""
    settings = FLIT.replace('"flit_core.buildapi"', '"backend"\nbackend-path = ["."]')
    package = {"src/schemes/__init__.py": "from .version import TAG", "src/schemes/rk.py": RIGHT}
    project.commit("Begin", package | {"pyproject.toml": settings, "backend.py": backend})
    project.git("tag", "v1")
    project.commit("Break", {"src/schemes/rk.py": WRONG})
    project.write({"wrapper.py": wrapper(), "study.toml": study()})
    assert error_rose(done := project.check("v1")), done.stdout + done.stderr


@pytest.mark.slow
def test_a_submodule_is_at_the_commit_that_was_pinned(project, tmp_path):
    inner = Project(tmp_path / "inner")
    inner.commit("Begin", {"rk.py": RIGHT})
    project.git("submodule", "add", "-q", str(inner.folder), "schemes")
    project.commit("Begin", {"wrapper.py": wrapper(), "study.toml": study()})
    inner.commit("Break", {"rk.py": WRONG})
    project.git("-C", "schemes", "pull", "-q")
    project.git("commit", "-qam", "Follow the submodule")
    assert error_rose(done := project.check("HEAD~1")), done.stdout + done.stderr


@pytest.mark.slow
def test_code_of_the_working_tree_is_an_error_that_names_it(project):
    project.commit("Begin", {"rk.py": RIGHT})
    project.commit("Break", {"rk.py": WRONG})
    by_path = f"import runpy; heun = runpy.run_path({str(project.folder / 'rk.py')!r})['heun']"
    project.write({"wrapper.py": wrapper(by_path), "study.toml": study()})
    done = project.check("HEAD~1")
    assert done.returncode == 2 and f"{project.folder.name}/rk.py was loaded" in done.stderr


def test_what_lies_beside_the_wrapper_comes_before_an_installed_copy(project):
    project.write({"wrapper.py": wrapper(), "schemes/rk.py": WRONG, "schemes/__init__.py": ""})
    project.write({"../site/schemes/rk.py": RIGHT, "../site/schemes/__init__.py": ""})
    project.variables["PYTHONPATH"] = str(project.folder.parent / "site")
    assert project.run("lrsolvers", "conform", "wrapper.py:Mine").returncode == 1


@pytest.mark.slow
def test_an_edit_anywhere_makes_a_result_stale_and_shows_in_its_commit(project):
    late = wrapper(top="", inside="from schemes.rk import heun")
    project.commit("Begin", {"src/schemes/rk.py": RIGHT, "wrapper.py": late, "study.toml": study()})
    project.variables["PYTHONPATH"] = str(project.folder / "src")
    rows = []
    for code in (RIGHT, WRONG):
        project.write({"src/schemes/rk.py": code})
        assert project.run("lrsolvers", "compare", "study.toml", "--out", "out").returncode == 0
        rows.append(lr.load_results(project.folder / "out").iloc[0])
    head = project.git("rev-parse", "HEAD")
    assert [row["commit"] for row in rows] == [head, f"{head}-dirty"]
    assert rows[1]["error"] > 2 * rows[0]["error"] and "src/schemes/rk.py" in rows[0]["files"]


@pytest.mark.slow
def test_a_renamed_method_is_followed_and_a_dropped_one_is_named(project):
    files = {f"{name}.py": wrapper(RIGHT, name=name) for name in ("one", "two", "three")}
    project.commit("Begin", files | {"study.toml": study(*(f"{file}:Mine" for file in files))})
    project.git("mv", "two.py", "second.py")
    renamed = wrapper(WRONG, name="second", kind="Second")
    project.commit("Rename", {"second.py": renamed, "study.toml": study("second.py:Second")})
    done = project.check("HEAD~1")
    assert error_rose(done) and "`three` | run" in done.stdout, done.stdout + done.stderr


@pytest.mark.slow
def test_a_dropped_method_is_never_no_regression(project):
    files = {f"{name}.py": wrapper(RIGHT, name=name) for name in ("one", "two")}
    project.commit("Begin", files | {"study.toml": study("one.py:Mine", "two.py:Mine")})
    project.commit("Drop one", {"study.toml": study("one.py:Mine")})
    done = project.check("HEAD~1")
    assert done.returncode != 0 and "No regression" not in done.stdout


@pytest.mark.slow
def test_uncommitted_work(project):
    project.commit(
        "Begin", {"schemes/rk.py": RIGHT, "wrapper.py": wrapper(), "study.toml": study()}
    )
    project.write({"schemes/rk.py": "from .new import heun", "schemes/new.py": WRONG})
    done = project.check("HEAD")
    assert done.returncode == 2 and "--worktree" in done.stderr.splitlines()[-1]
    assert error_rose(done := project.check("HEAD", "--worktree")), done.stdout + done.stderr


@pytest.mark.slow
def test_a_missing_dependency_is_named_with_its_cure(project):
    code = {"schemes/rk.py": "import not_installed\n" + RIGHT, "wrapper.py": wrapper()}
    project.commit("Begin", code | {"study.toml": study()})
    done = project.check("HEAD")
    assert done.returncode == 2 and "pip install not_installed" in done.stderr
    assert "Traceback" not in done.stderr
