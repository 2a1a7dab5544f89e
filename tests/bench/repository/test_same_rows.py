"""One case gives one row, whether compare, asv or pytest-benchmark runs it."""

import pandas as pd
import pytest
from projects import Project

import lrsolvers as lr

METHODS = """
import os
import lrsolvers as lr

class Good(lr.Integrator):
    name, order, low_rank = "good", 1, False
    def step(self, run, t, h, X):
        import scipy.special, decimal  # what a first call loads is no allocation of the method's
        run.count("stages")
        return run.flow(h, X + h * run.G(t, X))

class Raising(Good):
    name = "raising"
    def step(self, run, t, h, X):
        raise NotImplementedError("asv would take this for a skip")

class Crashing(Good):
    name = "crashing"
    def step(self, run, t, h, X):
        os.abort()

class Diverging(Good):
    name = "diverging"
    def step(self, run, t, h, X):
        return 3 * X + 0 * run.G(t, X)
"""
STUDY = """
problems = ["cubic"]
methods = ["m.py:Good", "krylov-galerkin", "m.py:Raising", "m.py:Crashing", "m.py:Diverging"]
repeats = 1
grid = { m = 48, steps = 4, rank = 4 }
"""
SAME = ["status", "cause", "error", "evaluations", "flow_applications", "count_stages", "options"]


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path / "project")
    project.commit("Begin", {"m.py": METHODS, "study.toml": STUDY})
    assert project.run("lrsolvers", "init", "study.toml").returncode == 0
    return project


@pytest.mark.slow
def test_all_three_give_the_same_rows(project):
    assert project.run("lrsolvers", "compare", "study.toml", "--out", "out").returncode == 0
    project.run("pytest", "benchmarks", "--benchmark-json", "out.json")
    project.measure_history("--bench", "track_allocated")
    expected, *others = (
        lr.load_results(project.folder / name).set_index("method").sort_index()
        for name in ("out", "out.json", ".asv/results")
    )
    assert dict(zip(expected.index, expected["cause"], strict=True)) == {
        "crashing": "error",
        "diverging": "instability",
        "good": "",
        "krylov-galerkin": "declined",
        "raising": "error",
    }
    for table in others:
        pd.testing.assert_frame_equal(table[SAME], expected[SAME], rtol=1e-9)
        allocated = table["allocated_bytes"].dropna().to_dict()
        assert allocated == {"good": pytest.approx(expected["allocated_bytes"]["good"], rel=0.03)}


@pytest.mark.slow
def test_pytest_saves_a_run_in_which_nothing_was_timed(project):
    done = project.run("pytest", "benchmarks", "-k", "method[raising]", "--benchmark-json=o.json")
    assert "1 failed, 4 deselected" in done.stdout
    assert lr.load_results(project.folder / "o.json")["status"].tolist() == ["failed"]


@pytest.mark.slow
def test_with_parallel_builds_each_commit_has_its_own_counts_and_a_new_case_has_not_failed(project):
    project.commit(
        "Evaluate twice", {"m.py": METHODS.replace('run.count("stages")', "run.G(t, X)")}
    )
    project.run("asv", "machine", "--yes")
    project.run("asv", "run", "ALL", "-j", "2", "--bench", "track_error.*good")
    project.write({"study.toml": STUDY.replace('"krylov', '"full-strang", "lie-trotter", "krylov')})
    project.run("asv", "run", "HEAD^!", "--bench", "track_error.*full-strang")
    table = lr.load_results(project.folder / ".asv/results")
    assert sorted(table[["subject", "method", "evaluations"]].values.tolist()) == [
        ["Begin", "good", 4],
        ["Evaluate twice", "full-strang", 8],
        ["Evaluate twice", "good", 8],
    ]
