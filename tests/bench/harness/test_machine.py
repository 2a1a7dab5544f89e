import pytest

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
