"""The history that CI keeps, against a bare repository on this machine."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from projects import RIGHT, WRONG, Project, study, wrapper
from ruamel.yaml import YAML

import lrsolvers as lr
from lrsolvers.bench.harness import machine
from lrsolvers.bench.repository import results_branch, scaffold, workflows
from lrsolvers.bench.results.table import to_table


def with_remote(tmp_path):
    project = Project(tmp_path / "project")
    project.git("init", "-q", "--bare", str(tmp_path / "remote.git"))
    project.git("remote", "add", "origin", str(tmp_path / "remote.git"))
    return project


@pytest.mark.slow
def test_each_job_adds_its_commit_and_measures_its_baseline_again(tmp_path):
    project = with_remote(tmp_path)
    project.commit(
        "Start", {"wrapper.py": wrapper(), "study.toml": study(), "schemes/rk.py": RIGHT}
    )
    assert project.run("lrsolvers", "init", "study.toml").returncode == 0
    for host in ("first", "second"):
        project.variables["LRSOLVERS_HOST"] = host
        done = project.run(
            "lrsolvers", "history", "--out", tmp_path / "site", "--bench=track_error"
        )
        assert done.returncode == 0, done.stderr
        project.commit("Break a weight", {"schemes/rk.py": WRONG + f"# {host}\n"})
        project.write({"schemes/rk.py": "def unfinished(:"})
    log = project.git("-C", str(tmp_path / "remote.git"), "log", "--format=%s", "benchmark-results")
    assert [line.split()[-1] for line in log.splitlines()] == ["second", "second", "first"]
    changes = (tmp_path / "site/report.md").read_text(encoding="utf-8").split("\n## ")[1]
    assert changes.count("Break a weight | error") == 1 and "were not measured" in changes
    assert (tmp_path / "site/asv/index.html").is_file()
    assert project.git("branch", "--list").count("\n") == 0
    assert not (tmp_path / ".asv-machine.json").exists()
    edits = ["log", "--format=", "--name-only", "--diff-filter=MD", "benchmark-results"]
    assert not project.git("-C", str(tmp_path / "remote.git"), *edits)


def test_two_jobs_at_once_lose_nothing(tmp_path):
    root = with_remote(tmp_path).folder
    jobs = [
        results_branch.ResultsBranch(root, "origin", "results", tmp_path / name) for name in "ab"
    ]
    for name, job in zip("ab", jobs, strict=True):
        (tmp_path / "measured").mkdir()
        job.add(tmp_path / "measured", name, f"suite {name}", "12345678abc")
        job.push(name)
    later = results_branch.ResultsBranch(root, "origin", "results", tmp_path / "c")
    kept = lambda: {file.parts[-3] for file in later.folder.rglob("job.json")}
    assert kept() == {"a", "b"}
    later.keep_only("suite b")
    assert kept() == {"b"}


def test_the_baseline_is_the_nearest_good_result_of_each_case():
    states = {"a": "ok ok", "b": "ok ok", "c": "ok failed", "d": "failed failed"}
    stored = to_table(
        {"commit": commit, "problem": "p", "method": method, "status": status}
        for commit, both in states.items()
        for method, status in zip("xy", both.split(), strict=True)
    )
    assert results_branch.wanted_commits(list("gfedcba"), stored, 2) == list("bcfg")
    assert results_branch.wanted_commits(list("dcba"), stored, 2) == []


def test_the_workflows_serve_forks_models_and_the_users_python():
    texts = workflows.workflows(
        "git+https://example.org/x", [], "a b.toml", "asv.conf.json", "trunk"
    )
    for text in texts.values():
        assert "vars." not in text
        for job in YAML(typ="safe").load(text)["jobs"].values():
            checkout, python, install, *_ = job["steps"]
            assert checkout["with"]["lfs"] is True
            assert python["with"]["python-version"] == "{}.{}".format(*sys.version_info)
            assert install["env"] == {"LRSOLVERS_SOURCE": "git+https://example.org/x"}


@pytest.mark.parametrize("pages", [False, True])
def test_only_a_job_of_its_own_publishes_and_only_if_asked(pages):
    text = workflows.workflows("x", [], "s.toml", "a.json", "main", pages)["lrsolvers-history.yml"]
    jobs = YAML(typ="safe").load(text)["jobs"]
    assert ("deploy" in jobs) == ("pages" in text) == pages
    assert jobs["history"]["permissions"] == {"contents": "write"}


@pytest.mark.parametrize(
    "given", ["git+https://x:TOKEN@a.invalid/r@v1", "https://a.invalid/r@v1?k=TOKEN"]
)
def test_no_token_reaches_a_workflow(tmp_path, monkeypatch, given):
    monkeypatch.setenv(workflows.VARIABLE, given)
    assert scaffold.source_for_ci(tmp_path).endswith("https://a.invalid/r@v1")


def test_an_arm_processor_is_named_by_its_model(monkeypatch):
    listing = SimpleNamespace(
        stdout="Vendor ID: ARM\nBIOS Model name: x\n  Model name:   Neoverse-N2\n"
    )
    monkeypatch.setattr(machine.Path, "read_text", lambda path: "CPU part: 0xd49")
    monkeypatch.setattr(machine.subprocess, "run", lambda *words, **options: listing)
    assert machine.cpu_name.__wrapped__() == "Neoverse-N2"


@pytest.mark.slow
def test_a_branch_of_2aaa51c_goes_on(tmp_path):
    project = with_remote(tmp_path)
    bundle = Path(__file__).parents[2] / "data/2aaa51c/repository.bundle"
    project.git(
        "-C", str(tmp_path / "remote.git"), "fetch", "-q", str(bundle), "refs/heads/*:refs/heads/*"
    )
    project.git("pull", "-q", "origin", "main")
    project.commit("Go on", {"NOTES": "Nothing."})
    done = project.run("lrsolvers", "history", "--out", tmp_path / "site", "--bench=track_error")
    assert done.returncode == 0, done.stderr
    table = lr.load_results(tmp_path / "site")
    assert (table["job"] == "").sum() == 10
    assert set(table["subject"][table["job"] != ""]) == {"Count the stages", "Go on"}
    assert "followed over 3 commits" in (tmp_path / "site/report.md").read_text(encoding="utf-8")
