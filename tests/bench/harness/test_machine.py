import json
import shutil
from types import SimpleNamespace

import pytest
from projects import Project

import lrsolvers as lr
from lrsolvers.bench.harness import machine
from lrsolvers.bench.study import store
from lrsolvers.cli.main import main


@pytest.mark.slow
def test_a_blas_that_cannot_be_seen_has_unknown_threads(tmp_path, monkeypatch):
    monkeypatch.setattr(machine, "threadpool_info", list)
    monkeypatch.setattr(store, "_this_machine", machine.this_machine)
    flags = ["--problem=cubic", "--method=full-strang", "--m=8", "--steps=2", "--repeats=1"]
    assert main(["compare", *flags, "--out", str(tmp_path)]) == 0
    assert lr.load_results(tmp_path)["threads"].isna().all()
    assert "; unknown | unknown |" in (tmp_path / "report.md").read_text(encoding="utf-8")


def test_a_copy_that_pip_took_from_a_clone_has_its_commit_until_that_changes(tmp_path, monkeypatch):
    clone, installed = Project(tmp_path / "my clone"), tmp_path / "site/lrsolvers"
    clone.commit("Begin", {"lrsolvers/a.py": "x = 1"})
    shutil.copytree(clone.folder / "lrsolvers", installed)
    origin = json.dumps({"url": clone.folder.as_uri(), "dir_info": {}})
    distribution = SimpleNamespace(read_text=lambda name: origin)
    monkeypatch.setattr(machine.metadata, "distribution", lambda name: distribution)
    commit = machine._commit.__wrapped__
    assert commit(installed) == clone.git("rev-parse", "HEAD")
    clone.commit("Go on", {"lrsolvers/a.py": "x = 2"})
    assert commit(installed) == ""
