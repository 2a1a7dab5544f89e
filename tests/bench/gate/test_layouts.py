"""Repositories as people have them: the code that is measured is the code that was named."""

import json
import os
import subprocess
import sys

import pytest
from helpers import DATA

import lrsolvers as lr
from lrsolvers.bench.report import history
from lrsolvers.bench.repository import scaffold

HEUN = """
def heun(f, t, h, y):
    k = f(t, y)
    return y + h * (0.5 * k + {weight} * f(t + h, y + h * k))
"""
RIGHT, WRONG = HEUN.format(weight=0.5), HEUN.format(weight=0.45)
WRAPPER = """
import lrsolvers as lr
{top}

class {kind}(lr.Integrator):
    name, order, low_rank = "{name}", 2, False

    def step(self, run, t, h, X):
        {inside}
        return run.flow(h / 2, heun(run.G, t, h, run.flow(h / 2, X)))
"""
FLIT = """
[build-system]
requires = ["flit_core"]
build-backend = "flit_core.buildapi"
[project]
name = "schemes"
version = "1"
description = "A user's package"
"""
MODEL = """
import lrsolvers as lr
from settings import DIFFUSION

def model(m=12):
    return lr.problems.cubic(m, alpha=DIFFUSION)
"""


def wrapper(top="from schemes.rk import heun", inside="", name="mine", kind="Mine"):
    return WRAPPER.format(top=top, inside=inside, name=name, kind=kind)


def study(*methods, problem="cubic"):
    methods = json.dumps(methods or ["wrapper.py:Mine"])
    return f'problems = ["{problem}"]\nmethods = {methods}\nrepeats = 1\n' + (
        "grid = { m = 12, steps = 16 }\n"
    )


class Project:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        self.variables = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
        self.variables["HOME"] = str(folder.parent)
        self.git("init", "-q")

    def git(self, *words):
        settings = ["user.name=test", "user.email=t@example.invalid", "protocol.file.allow=always"]
        flags = [word for setting in settings for word in ("-c", setting)]
        return subprocess.check_output(["git", *flags, *words], cwd=self.folder, text=True).strip()

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)

    def commit(self, subject, files):
        self.write(files)
        self.git("add", *files)
        self.git("commit", "-qm", subject)

    def run(self, *words):
        options = {"capture_output": True, "text": True, "timeout": 400, "env": self.variables}
        return subprocess.run([sys.executable, "-P", "-m", *words], cwd=self.folder, **options)

    def check(self, *words):
        return self.run("lrsolvers", "check", *words, "--study", "study.toml")

    def measure_history(self, *flags, results=".asv/results"):
        assert self.run("asv", "machine", "--yes").returncode == 0
        done = self.run("asv", "run", *flags, "ALL", "--bench", "track_error", "--show-stderr")
        assert (self.folder / results).is_dir(), done.stdout + done.stderr
        return lr.load_results(self.folder / results)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "a project")


def blamed(table):
    return {
        each.row["subject"] for each in history.changes(history.series(history.measured(table)))
    }


def error_rose(done):
    rows = [line for line in done.stdout.splitlines() if line.endswith("regression |")]
    return done.returncode == 1 and any("| error |" in row for row in rows)


def test_no_commit_has_the_wrapper_and_it_imports_late(project):
    project.commit("Begin", {"schemes/rk.py": RIGHT})
    project.commit("Break", {"schemes/rk.py": WRONG})
    late = wrapper(top="", inside="from schemes.rk import heun")
    project.write({"wrapper.py": late, "study.toml": study(), "schemes/rk.py": RIGHT})
    assert error_rose(done := project.check("HEAD~1")), done.stdout + done.stderr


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


def test_a_submodule_is_at_the_commit_that_was_pinned(project, tmp_path):
    inner = Project(tmp_path / "inner")
    inner.commit("Begin", {"rk.py": RIGHT})
    project.git("submodule", "add", "-q", str(inner.folder), "schemes")
    project.commit("Begin", {"wrapper.py": wrapper(), "study.toml": study()})
    inner.commit("Break", {"rk.py": WRONG})
    project.git("-C", "schemes", "pull", "-q")
    project.git("commit", "-qam", "Follow the submodule")
    assert error_rose(done := project.check("HEAD~1")), done.stdout + done.stderr


def test_code_of_the_working_tree_is_an_error_that_names_it(project):
    project.commit("Begin", {"rk.py": RIGHT})
    project.commit("Break", {"rk.py": WRONG})
    by_path = f"import runpy; heun = runpy.run_path({str(project.folder / 'rk.py')!r})['heun']"
    project.write({"wrapper.py": wrapper(by_path), "study.toml": study()})
    done = project.check("HEAD~1")
    assert done.returncode == 2 and f"{project.folder / 'rk.py'} was loaded" in done.stderr


def test_what_lies_beside_the_wrapper_comes_before_an_installed_copy(project):
    project.write({"wrapper.py": wrapper(), "schemes/rk.py": WRONG, "schemes/__init__.py": ""})
    project.write({"../site/schemes/rk.py": RIGHT, "../site/schemes/__init__.py": ""})
    project.variables["PYTHONPATH"] = str(project.folder.parent / "site")
    assert project.run("lrsolvers", "conform", "wrapper.py:Mine").returncode == 1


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


def test_a_renamed_method_is_followed_and_a_dropped_one_is_named(project):
    files = {f"{name}.py": wrapper(RIGHT, name=name) for name in ("one", "two", "three")}
    project.commit("Begin", files | {"study.toml": study(*(f"{file}:Mine" for file in files))})
    project.git("mv", "two.py", "second.py")
    renamed = wrapper(WRONG, name="second", kind="Second")
    project.commit("Rename", {"second.py": renamed, "study.toml": study("second.py:Second")})
    done = project.check("HEAD~1")
    assert error_rose(done) and "`three` | run" in done.stdout, done.stdout + done.stderr


def test_a_dropped_method_is_never_no_regression(project):
    files = {f"{name}.py": wrapper(RIGHT, name=name) for name in ("one", "two")}
    project.commit("Begin", files | {"study.toml": study("one.py:Mine", "two.py:Mine")})
    project.commit("Drop one", {"study.toml": study("one.py:Mine")})
    done = project.check("HEAD~1")
    assert done.returncode != 0 and "No regression" not in done.stdout


def test_uncommitted_work(project):
    project.commit(
        "Begin", {"schemes/rk.py": RIGHT, "wrapper.py": wrapper(), "study.toml": study()}
    )
    project.write({"schemes/rk.py": "from .new import heun", "schemes/new.py": WRONG})
    done = project.check("HEAD")
    assert done.returncode == 2 and "--worktree" in done.stderr.splitlines()[-1]
    assert error_rose(done := project.check("HEAD", "--worktree")), done.stdout + done.stderr


def test_a_missing_dependency_is_named_with_its_cure(project):
    code = {"schemes/rk.py": "import not_installed\n" + RIGHT, "wrapper.py": wrapper()}
    project.commit("Begin", code | {"study.toml": study()})
    done = project.check("HEAD")
    assert done.returncode == 2 and "pip install not_installed" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_workflow_installs_what_the_project_needs(project):
    project.write({"pyproject.toml": FLIT, "requirements.txt": "", "bench/study.toml": ""})
    root, imported = project.folder, {pytest.__file__: ""}
    files = scaffold.files(root, root, scaffold.Layout(), root / "bench/study.toml", imported)
    assert "./. -r requirements.txt pytest" in files[root / ".github/workflows/lrsolvers.yml"]
