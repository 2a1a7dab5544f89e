"""The gate and asv in a user's repository, with lrsolvers installed from a wheel."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT

import lrsolvers as lr
from lrsolvers.bench.report.analysis.commit_changes import History
from lrsolvers.bench.repository import scaffold

STUDY = """
problems = ["fisher.py:fisher"]
methods = [{ name = "LawsonHeun", file = "lawson_heun.py" }, "lowrank-strang"]
grid = { m = 48, rank = 6, steps = 20 }
"""
STEP = "        K1 = tangent_slope(run, t, Y)\n"
SLOWER = STEP, f"{STEP}        __import__('time').sleep(0.004)\n"
LESS_ACCURATE = "+ h / 2 * K2)", "+ h / 2.05 * K2)"


@pytest.fixture(scope="module")
def tools(tmp_path_factory):
    """An environment with the wheel, which sees the libraries of this one."""
    folder = tmp_path_factory.mktemp("environment")
    pip = [sys.executable, "-m", "pip", "-q", "--disable-pip-version-check"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", folder, ROOT], check=True
    )
    venv.create(folder / "venv")
    python, (wheel,) = folder / "venv/bin/python", folder.glob("*.whl")
    subprocess.run(
        [*pip, "--python", python, "install", "--no-deps", "--no-index", wheel], check=True
    )
    (site,) = folder.glob("venv/lib/*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    # pytest-benchmark switches itself off if it takes its process for a worker of this run.
    environ = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "PYTEST_"))}
    environ["HOME"] = str(folder)
    return lambda cwd, *words: subprocess.run(
        [python, "-m", *words], cwd=cwd, env=environ, capture_output=True, text=True, timeout=500
    )


def git(folder, *words):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    return subprocess.check_output(["git", *identity, *words], cwd=folder, text=True).strip()


def commit(folder, subject, file=None, old="", new=""):
    if file:
        assert old in (text := (folder / file).read_text(encoding="utf-8"))
        (folder / file).write_text(text.replace(old, new, 1), encoding="utf-8")
    git(folder, "add", "-A")
    git(folder, "commit", "-qm", subject)


@pytest.fixture
def loose(tmp_path):
    """The study lies in a subfolder, on a path with spaces."""
    folder = tmp_path / "my repository" / "sub folder"
    shutil.copytree(ROOT / "examples", folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "study.toml").write_text(STUDY)
    git(folder.parent, "init", "-q")
    commit(folder, "Start")
    commit(folder, "Comment", "lawson_heun.py", STEP, f"        # the slope\n{STEP}")
    commit(folder, "Slower", "lawson_heun.py", *SLOWER)
    commit(folder, "Less accurate", "lawson_heun.py", *LESS_ACCURATE)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def regressions(done):
    rows = [line.split(" | ") for line in done.stdout.splitlines() if line.endswith("regression |")]
    return done.returncode, {row[1] for row in rows}


@pytest.mark.slow
def test_the_gate_on_loose_files(tools, loose):
    (loose / "lawson_heun.py").write_text((loose / "lawson_heun.py").read_text() + "# a draft\n")
    before = contents(loose.parent)
    check = lambda *commits: tools(loose, "lrsolvers", "check", *commits, "--study", "study.toml")
    assert regressions(done := check("HEAD~3", "HEAD~2")) == (0, set()), done.stderr
    assert "1 of 1 cases compared" in done.stdout and "uncommitted" in done.stderr
    assert regressions(check("HEAD~2", "HEAD~1")) == (1, {"time"})
    code, signals = regressions(check("HEAD~1"))
    assert code == 1 and "error" in signals
    assert contents(loose.parent) == before


@pytest.mark.slow
def test_asv_names_the_two_commits_and_no_other(tools, loose):
    assert (done := tools(loose, "lrsolvers", "init", "study.toml")).returncode == 0, done.stderr
    assert scaffold.VARIABLE in done.stderr
    for words in (["machine", "--yes"], ["run", "ALL", "--show-stderr"], ["publish"]):
        assert (done := tools(loose, "asv", *words)).returncode == 0, done.stdout + done.stderr
    table = lr.load_results(loose / ".asv/results")
    assert set(table["method"]) == {"lawson-heun", "lowrank-strang"}
    assert set(table["lrsolvers"]) == {lr.__version__}
    found = History(table).changes()
    assert {c.row["subject"] for c in found if c.signal != "time"} == {"Less accurate"}
    # A sleep does not slow down with the machine as the yardstick does, so load moves its ratio.
    assert {c.row["subject"] for c in found if c.signal == "time"} - {"Less accurate"} == {"Slower"}
    done = tools(loose, "pytest", "benchmarks", "--benchmark-json=out.json")
    assert done.returncode == 0, done.stdout
    both = lr.load_results(loose / "out.json", loose / ".asv/results")
    assert (both["source"] == "pytest-benchmark").sum() == 2 and set(both["order"]) == {2}
    assert pd.to_datetime(both["date"]).notna().all() and set(both["rank_mode"]) == {"fixed"}


PACKAGE = """
[build-system]
requires = ["flit_core"]
build-backend = "flit_core.buildapi"
[project]
name = "mine"
version = "1"
description = "A user's package"
entry-points."lrsolvers.integrators".lawson-heun = "mine.lawson_heun:LawsonHeun"
entry-points."lrsolvers.problems".fisher = "mine.fisher:fisher"
"""


@pytest.mark.slow
def test_a_package_is_searched_once_and_a_changed_problem_is_not_compared(tools, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "src/mine", ignore=shutil.ignore_patterns("__*"))
    (tmp_path / "src/mine/__init__.py").touch()
    (tmp_path / "pyproject.toml").write_text(PACKAGE)
    study = 'targets = [3e-2]\nproblems = ["fisher"]\nmethods = ["lawson-heun"]\ngrid.m = 32\n'
    (tmp_path / "study.toml").write_text(study)
    git(tmp_path, "init", "-q")
    commit(tmp_path, "Start")
    commit(tmp_path, "Another problem", "src/mine/fisher.py", "(0, 1)", "(0, 1.5)")
    commit(tmp_path, "Less accurate", "src/mine/lawson_heun.py", "h / 2 * K2", "h / 2.5 * K2")
    check = lambda *words: tools(tmp_path, "lrsolvers", "check", *words, "--study", "study.toml")
    done = check("HEAD~2", "HEAD~1")
    assert done.returncode == 2 and "the problem changed" in done.stdout, done.stderr
    assert "No regression" not in done.stdout
    done = check("HEAD~1", "--samples", "samples.json")
    (comparison,) = json.loads((tmp_path / "samples.json").read_text())["comparisons"]
    assert comparison["signals"]["error"][0] < 3e-2 and "error" in regressions(done)[1]


@pytest.mark.slow
def test_init_overwrites_nothing_and_freezes_a_search(tools, loose):
    (loose / "study.toml").write_text("targets = [3e-2]\n" + STUDY)
    (loose / "asv.conf.json").write_text("mine")
    done = tools(loose, "lrsolvers", "init", "study.toml")
    assert (loose / "asv.conf.json").read_text() == "mine"
    assert "--config asv.lrsolvers.json" in done.stdout
    searches = json.loads((loose / "lrsolvers_benchmarks/runs.json").read_text())["searches"]
    assert len(searches) == 2 and all("steps" in run for run, *_ in searches.values())
    workflow, history = (
        loose.parent / f".github/workflows/lrsolvers{end}.yml" for end in ("", "-history")
    )
    assert "'--study=sub folder/study.toml'" in workflow.read_text()
    done = tools(
        loose, "check_jsonschema", "--builtin-schema", "vendor.github-workflows", workflow, history
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.slow
def test_what_cannot_be_compared_says_why(tools, loose, tmp_path):
    git(tmp_path, "clone", "-q", "--depth=1", loose.parent.as_uri(), "shallow")
    done = tools(tmp_path / "shallow", "lrsolvers", "check", "HEAD~1", "--study", "study.toml")
    assert done.returncode == 2 and "shallow" in done.stderr
    (loose / "ours.toml").write_text('problems = ["cubic"]\nmethods = ["lie-trotter"]')
    done = tools(loose, "lrsolvers", "check", "HEAD~1", "--study", "ours.toml")
    assert done.returncode == 2 and "no method of ours.toml is code of this" in done.stderr


@pytest.mark.parametrize(
    ("origin", "expected"),
    [
        (
            {
                "url": "https://me:token@example.invalid/l.git",
                "vcs_info": {"vcs": "git", "commit_id": "abc"},
            },
            "git+https://example.invalid/l.git@abc",
        ),
        ({"url": "https://example.invalid/l.whl"}, "https://example.invalid/l.whl"),
        ({"url": "file:///elsewhere/l.whl"}, None),
    ],
)
def test_ci_installs_lrsolvers_from_where_it_came(monkeypatch, origin, expected):
    found = type("Found", (), {"read_text": lambda self, name: json.dumps(origin)})
    monkeypatch.setattr(scaffold.metadata, "distribution", lambda name: found())
    assert scaffold.source_for_ci(Path("/repository")) == expected
