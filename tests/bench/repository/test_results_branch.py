"""The history that CI keeps, against a bare repository on this machine."""

import sys

import pytest
from projects import RIGHT, WRONG, Project, study, wrapper
from ruamel.yaml import YAML

from lrsolvers.bench.repository import results_branch, workflows


def with_remote(tmp_path):
    project = Project(tmp_path / "project")
    project.git("init", "-q", "--bare", str(tmp_path / "remote.git"))
    project.git("remote", "add", "origin", str(tmp_path / "remote.git"))
    return project


@pytest.mark.slow
def test_each_job_adds_its_commit_and_another_machine_gets_a_baseline(tmp_path):
    project = with_remote(tmp_path)
    project.commit(
        "Start", {"wrapper.py": wrapper(), "study.toml": study(), "schemes/rk.py": RIGHT}
    )
    assert project.run("lrsolvers", "init", "study.toml").returncode == 0
    for machine in ("first", "second"):
        project.variables["LRSOLVERS_HOST"] = machine
        done = project.run(
            "lrsolvers", "history", "--out", tmp_path / "site", "--bench=track_error"
        )
        assert done.returncode == 0, done.stderr
        project.commit("Break a weight", {"schemes/rk.py": WRONG + f"# {machine}\n"})
        project.write({"schemes/rk.py": "def unfinished(:"})
    log = project.git("-C", str(tmp_path / "remote.git"), "log", "--format=%s", "benchmark-results")
    assert [line.split()[-1] for line in log.splitlines()] == ["second", "second", "first"]
    changes = (tmp_path / "site/report.md").read_text(encoding="utf-8").split("\n## ")[1]
    assert changes.count("Break a weight | error") == 1 and "were not measured" in changes
    assert (tmp_path / "site/asv/index.html").is_file()
    assert project.git("branch", "--list").count("\n") == 0
    assert not list(project.folder.glob(".asv-history*"))


def test_two_jobs_at_once_lose_nothing(tmp_path):
    root = with_remote(tmp_path).folder
    jobs = [
        results_branch.ResultsBranch(root, "origin", "results", tmp_path / name) for name in "ab"
    ]
    for name, job in zip("ab", jobs, strict=True):
        (job.folder / "benchmarks.json").write_text("{}")
        (job.folder / name).mkdir()
        (job.folder / name / "12345678-env.json").write_text("{}")
        job.push(name)
    later = results_branch.ResultsBranch(root, "origin", "results", tmp_path / "c")
    assert later.machines_with("12345678abc") == {"a", "b"}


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
