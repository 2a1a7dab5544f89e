"""How a case ended, from asv's null and the notes of its processes."""

import json
import time

import pytest

import lrsolvers as lr
from lrsolvers.bench.harness.asv_suite import CaseBenchmark
from lrsolvers.bench.harness.case import Case
from lrsolvers.bench.harness.endings import SkipCase

COMMIT, CASE = "a" * 40, Case("cubic", "lie-trotter", {"m": 8}, {"steps": 2})


class Study(CaseBenchmark):
    library, version = lr, "v"

    def __init__(self, call):
        self.prepare = lambda case: call

    prepare = work = None


@pytest.fixture
def row(tmp_path, monkeypatch):
    """Return a function that loads the row of a case for which asv has stored null."""
    variables = {"ASV_COMMIT": COMMIT, "ASV_CONF_DIR": str(tmp_path), "ASV_ENV_NAME": "e"}
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    stored = {"version": 2, "commit_hash": COMMIT, "env_name": "e", "date": 0}
    stored |= {"params": {"machine": "h"}, "result_columns": ["result", "params", "version"]}
    stored["results"] = {"study.Study.track_error": [None, [[repr(str(CASE))]], "v"]}
    (tmp_path / "results/h").mkdir(parents=True)
    (tmp_path / "results/h/a.json").write_text(json.dumps(stored))
    return lambda: tuple(lr.load_results(tmp_path / "results").iloc[0][["status", "cause"]])


def test_a_process_that_never_ends_has_crashed_though_a_later_one_ends(row):
    Study(lambda: None).start(CASE)
    (later := Study(lambda: None)).start(CASE)
    later.finish()
    assert row() == ("failed", "error")


def test_a_process_that_outlives_the_timeout_has_met_a_time_limit(row, tmp_path):
    def hang():
        deadline = time.monotonic() + 30
        while "timeout" not in (tmp_path / "results/notes/aaaaaaaa.jsonl").read_text():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    (benchmark := Study(hang)).timeout = 0.01
    benchmark.start(CASE)
    assert row() == ("failed", "time limit")


def test_a_decline_that_the_release_stored_as_null_is_a_skip(row, tmp_path):
    def decline():
        raise SkipCase("no")

    with pytest.raises(NotImplementedError):
        Study(decline).start(CASE)
    notes = tmp_path / "results/notes/aaaaaaaa.jsonl"
    line = json.loads(notes.read_text().splitlines()[-1])
    del line["process"], line["ending"]
    line["columns"] |= {"status": "skipped", "reason": "no"}
    notes.write_text(json.dumps(line))
    assert row() == ("skipped", "declined")
