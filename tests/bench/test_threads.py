import os

import lrsolvers as lr
from lrsolvers.bench.harness import machine as environment
from lrsolvers.bench.study.pool import workers as supervisor
from lrsolvers.cli.main import main


def test_a_blas_that_cannot_be_seen_has_unknown_threads(tmp_path, monkeypatch):
    monkeypatch.setattr(environment, "threadpool_info", list)
    monkeypatch.setattr(supervisor, "_environment", lambda: environment.describe(lr))
    flags = ["--problem=cubic", "--method=full-strang", "--m=8", "--steps=2", "--repeats=1"]
    assert main(["compare", *flags, "--out", str(tmp_path)]) == 0
    assert lr.load_results(tmp_path)["threads"].isna().all()
    assert "; unknown | unknown |" in (tmp_path / "report.md").read_text(encoding="utf-8")


def test_accelerate_is_given_its_threads_at_the_start():
    class Checks(lr.integrators.FullStrang):
        def prepare(self, run):
            assert os.environ["VECLIB_MAXIMUM_THREADS"] == "2"
            return super().prepare(run)

    assert lr.compare("cubic", Checks, m=8, steps=2, repeats=1, threads=2).status.item() == "ok"
